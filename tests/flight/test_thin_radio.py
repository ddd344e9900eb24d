"""A radio of 400 bytes a second each way, with a buffer of 2 kB. Only real speed is a fair test."""

import json

import pytest

from dronecover import actions
from tests.flight.pilot import HOME
from tests.flight.radio import Relay
from tests.flight.rig import ENDURANCE, at, has_later_names, open_rig, until
from tests.flight.truth import across_m, sees

pytestmark = [pytest.mark.long, pytest.mark.timeout(600)]
GROUPS = ("RAW_SENS", "EXT_STAT", "RC_CHAN", "POSITION", "EXTRA1", "EXTRA2", "EXTRA3")


@pytest.mark.sitl
@pytest.mark.parametrize("others_hz", [0, 2], ids=["stock", "as a ground station leaves it"])
async def test_a_mission_covers_its_targets_and_comes_home_with_no_hold(tmp_path, others_hz):
    params = {f"{'MAV1' if has_later_names() else 'SR0'}_{group}": others_hz for group in GROUPS}
    async with (
        open_rig(tmp_path, "sitl", ENDURANCE | params, speedup=1) as rig,
        Relay(rig.vehicle.connect, bytes_per_s=400) as radio,
    ):
        rig.configure(vehicle={"connect": radio.connect})
        await rig.start()
        await until(lambda: rig.pilot.armed, 130)
        await rig.until("covering")
        offsets_m = (25, -30, 40)
        for offset_m in offsets_m:
            await rig.cover(str(offset_m), offset_m)
        assert all(sees(rig.pilot.truth[-1], *at(m, 0), HOME[2]) for m in offsets_m)
        await rig.come_home()
        assert across_m(rig.pilot.truth[-1], *HOME[:2]) < 1
        assert "holding" not in {each.state for each in rig.logged(actions.StateChange)}
        assert not rig.logged(actions.Stop)
        assert (await rig.run("replay", rig.log))[0] == 0


async def test_check_says_what_it_carries(tmp_path, kind):
    async with (
        open_rig(tmp_path, kind, speedup=1) as rig,
        Relay(rig.vehicle.connect, bytes_per_s=400) as radio,
    ):
        rig.configure(vehicle={"connect": radio.connect})
        code, out, _ = await rig.run("check", rig.config, "--json", "--wait", 90)
        facts = json.loads(out)
        print("FIGURES", facts["link"])
        assert code == 0, facts["findings"]
        assert int(facts["link"].split()[2]) == pytest.approx(400, rel=0.12)
        assert facts["link"].endswith("enough for positions at 2 Hz")
        assert "link-thin" in {each["code"] for each in facts["findings"]}
