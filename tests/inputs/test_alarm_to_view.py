"""The settings that `init` writes, flown by a stock copter from an alarm to the first view."""

import pytest

from dronecover.site.config import load_config
from tests.flight.pilot import until
from tests.flight.rig import open_rig, read_site
from tests.flight.truth import sees
from tests.sites import HOME


@pytest.mark.sitl
@pytest.mark.parametrize("length_deg", [0.009, 0.5], ids=["800-m", "45-km"])
async def test_a_target_300_m_away_is_in_view_within_45_s(cli, tmp_path, length_deg):
    lat, lon, ground_m = HOME
    path = tmp_path / "written.toml"
    ends = ("--start", f"{lat},{lon}", "--end", f"{lat},{lon + length_deg}")
    assert cli("init", *ends, "-o", path)[0] == 0
    shape = load_config(path).shape
    target = shape.frame.to_global(*shape.spot_at(300))
    async with open_rig(tmp_path, "sitl", speedup=2, site=read_site(path)) as rig:
        await rig.start(command="watch")
        await until(lambda: rig.status.get("state") == "watching")
        await until(lambda: rig.status["aircraft"][0]["state"] == "ready")
        alarm_s = rig.pilot.time_s
        await rig.publish("detections", {"id": "a", "along_m": 300})
        await rig.pilot.wait(50)
        seen = next(each for each in rig.pilot.truth if sees(each, *target, ground_m))
    print(f"in view after {seen.time_s - alarm_s:.1f} s")
    assert seen.time_s - alarm_s < 45
