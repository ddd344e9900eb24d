import random

import numpy as np
import pytest
from pytest import approx

from dronecover.coverage.problem import Request
from dronecover.report import sightings
from dronecover.report.model import Poses, ScoredPart
from dronecover.report.scene import view_outline
from dronecover.site.footprint import Footprint, Pose
from tests.sites import make_config

STEP_S = 0.25
SAMPLES = 160


def wandering(chance):
    pose, rows = np.array([200.0, 0, 30, 0, 0, 0]), []
    for _ in range(SAMPLES):
        pose = pose + [chance.gauss(0, 1.5) for _ in pose]
        rows.append(pose.round(2))
    return Poses(np.arange(SAMPLES) * STEP_S, np.array(rows))


@pytest.mark.parametrize("few_pairs", [1, 300, 10**9])
@pytest.mark.parametrize("mount", ["gimbal", "body"])
def test_agrees_with_asking_the_footprint_at_every_sample(monkeypatch, mount, few_pairs):
    monkeypatch.setattr(sightings, "_FEW_PAIRS", few_pairs)
    chance = random.Random(7)
    config = make_config(camera={"mount": mount, "cross_half_angle_deg": 30})
    poses = wandering(chance)
    requests = [
        Request(
            chance.uniform(150, 250),
            chance.uniform(-20, 20),
            f"t{chance.randrange(60)}",
            gone=chance.random() < 0.15,
            time_s=time_s,
        )
        for time_s in poses.time_s.tolist()
    ]
    end_s = SAMPLES * STEP_S
    part = ScoredPart(config, config.problem(200), 0, end_s, "", poses, requests, [], {}, True, "")

    present, history = {}, {}
    for index, request in enumerate(requests):
        present.pop(request.id, None)
        if not request.gone:
            present[request.id] = request
        footprint = Footprint(config, poses.pose(index))
        for name, target in present.items():
            history.setdefault(name, []).append(footprint.sees(target.along_m, target.cross_m))

    found = sightings.judge(part, sightings.find_stays(part))
    assert [target.id for target in found] == list(history)
    assert 0 < sum(target.time_to_cover_s is None for target in found) < len(found)
    for target in found:
        seen = history[target.id]
        assert target.in_view_s == approx(sum(seen) * STEP_S)
        assert (target.fate == "gone") == (target.id not in present)
        if True not in seen:
            assert (target.time_to_cover_s, target.out_of_view_s) == (None, 0)
            continue
        assert target.time_to_cover_s == approx(seen.index(True) * STEP_S)
        assert target.out_of_view_s == approx(seen[seen.index(True) :].count(False) * STEP_S)


@pytest.mark.parametrize("angles", [(0, 0, 0), (35, 0, 0), (200, 12, -9)])
def test_the_drawn_outline_is_the_edge_of_what_is_seen(angles):
    config = make_config(camera={"mount": "body", "cross_half_angle_deg": 30})
    pose = Pose(200, 4, 40, *angles)
    corners = np.array(view_outline(config, pose))
    middle, footprint = corners.mean(axis=0), Footprint(config, pose)
    assert all(footprint.sees(*(middle + 0.99 * (corner - middle))) for corner in corners)
    assert not any(footprint.sees(*(middle + 1.01 * (corner - middle))) for corner in corners)
