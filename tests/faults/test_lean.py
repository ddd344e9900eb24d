"""A body-fixed camera in wind, with no height left to climb."""

import pytest

from tests.faults import scenes
from tests.judge import coverage
from tests.judge.ground_truth import TrueSite

FAR_ZONE = ((0, 60), (20, 60), (20, 80), (0, 80))
NARROW = {"half_angle_deg": 40, "cross_half_angle_deg": 10, "mount": "body"}


@pytest.mark.parametrize("wind_from_deg", [0, 180])
def test_the_picture_is_turned_when_no_place_would_keep_the_target(tmp_path, wind_from_deg):
    """The wind leans it further than the narrow side, and the polygon leaves no room upwind."""
    site = TrueSite(polygon=((-20, -5), (420, -5), (420, 5), (-20, 5)), exclusions=(FAR_ZONE,))
    wind = {"SIM_WIND_SPD": 9, "SIM_WIND_DIR": wind_from_deg}
    flight = {"cover_launch": False, "floor_m": 25, "ceiling_m": 30}
    field, aircraft = scenes.covering(tmp_path, wind, site, camera=NARROW, flight=flight)
    field.detect("van", (230, 0))
    scenes.assert_covers(field.run(40), aircraft)
    assert not coverage.unseen(field)
    headings_rad = [sample.heading_rad for sample in field.run(20).fleet[0].samples[-100:]]
    assert max(headings_rad) - min(headings_rad) < 0.02
