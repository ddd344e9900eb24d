"""Logs of each released format give the figures that the release which wrote them gave."""

import json
from pathlib import Path

import pytest

MISSIONS = Path(__file__).parents[1] / "data" / "missions"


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
    assert_holds(json.loads(out), json.loads(report.read_text()) | {"log": str(log)})
