import pytest

from dronecover.cli.terminal import status_lines
from dronecover.mission.mission import Mission
from dronecover.mission.status import status
from tests.sites import make_config


@pytest.mark.parametrize(
    ("state", "total", "shown"),
    [
        ("covering", 2, "2/2 targets in view"),
        ("returning", 2, "2 targets"),
        ("returning", 1, "1 target"),
    ],
)
def test_the_status_counts_targets(state, total, shown):
    flying = {"state": state, "target_count": total, "station": {"along_m": 200, "height_m": 10}}
    _, figures = status_lines(status(Mission(make_config())) | flying)
    assert figures.split(" | ")[0] == shown
