import random

import numpy as np
import pytest
from pytest import approx

from dronecover.coverage.problem import Request
from dronecover.report.model.detections import detected
from dronecover.report.model.planning import Planning, ScoredPart
from dronecover.report.model.poses import Poses
from dronecover.report.score import target_paths, view
from dronecover.report.score.sortie import Score
from dronecover.world.camera import Footprint
from tests.sites import make_config
from tests.world import hills

STEP_S = 0.25
SAMPLES = 160


def wandering(chance, site):
    """Now and then the gimbal looks elsewhere."""
    pose, rows, looks = np.array([*site.shape.spot_at(200), 0, 0, 0, 0]), [], []
    pose[2] = site.ground.up_m(pose[:2]) + 30
    for sample in range(SAMPLES):
        pose = pose + [chance.gauss(0, 1.5) for _ in pose]
        rows.append(pose.round(2))
        looks.append((-50, 3 * sample) if 60 <= sample < 100 else (np.nan, np.nan))
    return Poses(np.arange(SAMPLES) * STEP_S, np.array(rows), np.array(looks))


def rough_site(folder, camera):
    """Cells of 90 m, each 150 m above or below its neighbours."""
    heights = 1000 + 150 * (np.indices((1201, 1201)).sum(axis=0) % 2)
    terrain = {"file": str(hills.write_tile(folder, heights))}
    return hills.site_config([(0, 0), (150, 0), (400, 90)], camera=camera, terrain=terrain)


@pytest.mark.parametrize(
    ("few_pairs", "is_rough"), [(1, False), (300, False), (10**9, False), (300, True)]
)
@pytest.mark.parametrize("mount", ["gimbal", "body"])
def test_agrees_with_asking_the_footprint_at_every_sample(
    monkeypatch, tmp_path, mount, few_pairs, is_rough
):
    monkeypatch.setattr(view, "_FEW_PAIRS", few_pairs)
    monkeypatch.setattr(view, "_CELL_M", 0.01)
    monkeypatch.setattr(target_paths, "LONGEST_SILENCE_S", 0.0)  # so that each place is held
    chance = random.Random(7)
    camera = {"mount": mount, "half_angle_deg": 75 if is_rough else 45, "cross_half_angle_deg": 30}
    camera |= {"width_px": 1000, "min_px_per_m": 1 if is_rough else 18}
    config = rough_site(tmp_path, camera) if is_rough else make_config(camera=camera)
    site, reach_m = config.site, 150 if is_rough else 50
    poses = wandering(chance, site)
    requests = [
        Request(
            200 + chance.uniform(-reach_m, reach_m),
            chance.uniform(-20, 20),
            f"t{chance.randrange(60)}",
            gone=chance.random() < 0.15,
            time_s=time_s,
        )
        for time_s in poses.time_s.tolist()
    ]
    detections = [detected(site.shape, request, None) for request in requests]
    planning = Planning(config, site, site.airspace, config.problem(200))
    part = ScoredPart(planning, 0, SAMPLES * STEP_S, "", poses, detections, [], {}, True, "")

    present, history, hidden = {}, {}, 0
    for index, request in enumerate(requests):
        present.pop(request.id, None)
        if not request.gone:
            present[request.id] = request
        footprint = Footprint(site.camera, site.frame, poses.pose(index), look=poses.look(index))
        for name, target in present.items():
            place = site.on_ground(site.shape.spot_at(target.along_m, target.cross_m))
            is_hidden = footprint.sees(place) and site.ground.hides(footprint.pose.place, place)
            history.setdefault(name, []).append(footprint.sees(place) and not is_hidden)
            hidden += is_hidden

    assert bool(hidden) == is_rough
    found = Score(part).targets
    assert [target.id for target in found] == list(history)
    assert is_rough or found.too_coarse_s > 10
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
