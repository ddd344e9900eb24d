"""Logs of each released format give the figures that the release which wrote them gave."""

import json
from pathlib import Path

import pytest

MISSIONS = Path(__file__).parents[1] / "data" / "missions"
# The release held each of this log's two walkers at its last fix. Along their paths they come into
# view 0.1 and 0.2 s later, and a gap of 0.09 s, which was only the step to the next fix, is gone.
CORRECTED_WATCH = {
    "in_view_share": 0.7514,
    "in_view_share_once_seen": 1.0,
    "mean_alarm_to_view_s": 34.96,
    "median_alarm_to_view_s": 34.96,
    "max_alarm_to_view_s": 37.4965,
    "gap_count": 0,
    "longest_gap_s": 0.0,
    "gaps": [],
}
CORRECTED_WALKERS = [
    {"time_to_cover_s": 32.4236, "in_view_s": 113.805, "out_of_view_s": 0.0},
    {"time_to_cover_s": 37.4965, "in_view_s": 97.4975},
]


def assert_holds(found, released, where=""):
    """Keys may have been added. Numbers agree to a millimetre or a millisecond."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(released, list):
        assert len(found) == len(released), where
        for index, pair in enumerate(zip(found, released, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    elif isinstance(released, float):
        assert found == pytest.approx(released, abs=1e-3, rel=0), where
    else:
        assert found == released, where


@pytest.mark.parametrize("log", sorted(MISSIONS.glob("v?/*")), ids=lambda path: path.name)
def test_a_released_log_gives_the_released_figures(cli, log):
    report = MISSIONS / f"{log.parent.name}-reports" / f"{log.name.split('.')[0]}.json"
    code, out, _ = cli("report", log, "--json")
    assert code == 0
    released = json.loads(report.read_text()) | {"log": str(log)}
    if log == MISSIONS / "v2" / "watch.jsonl.gz":
        released["watch"] |= CORRECTED_WATCH
        for target, figures in zip(released["watch"]["targets"], CORRECTED_WALKERS, strict=True):
            target.update(figures)
    assert_holds(json.loads(out), released)
