"""The traps that the simulated PX4 shares with the real one, and the handles on it."""

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.items import circle, rally_point
from dronecover_sim.px4.vehicle import Px4Copter
from tests.px4.station import HOME, NAN, Station

NORTH_100_M = 47.0009


def test_a_height_above_home_is_taken_as_above_sea_level():
    station = Station()
    copter = station.take_off()
    station.reposition(HOME[0], 35, frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT)
    station.wait(30)
    assert copter.clearance_m == 0


@pytest.mark.parametrize("mode", ["POSITION", "RETURN", "LAND"])
@pytest.mark.parametrize("flags", [0, 1])
def test_only_the_change_mode_flag_takes_it_from_the_pilot(mode, flags):
    station = Station()
    copter = station.take_off()
    assert copter.pilot_mode(mode)
    station.reposition(NORTH_100_M, 520, flags)
    station.wait(5)
    assert copter.mode == ("HOLD" if flags else mode)
    assert (copter.position_m.north > 10) == bool(flags)


@pytest.mark.parametrize(
    ("act", "mode", "stops"),
    [
        (lambda copter: copter.pilot_mode("HOLD"), "HOLD", False),
        (lambda copter: copter.pause(), "HOLD", True),
        (lambda copter: (copter.pilot_sticks(east_ms=1), copter.pilot_sticks()), "POSITION", True),
    ],
)
def test_pause_and_the_sticks_stop_a_leg_but_the_hold_switch_does_not(act, mode, stops):
    station = Station()
    copter = station.take_off()
    station.reposition(NORTH_100_M, 520)
    station.wait(5)
    act(copter)
    station.wait(30)
    assert (copter.mode, copter.position_m.north < 35) == (mode, stops)


@pytest.mark.parametrize("flags", [0, 1])
def test_a_failsafe_holds_then_returns_unless_the_flag_cancels_it(flags):
    station = Station({"COM_LOW_BAT_ACT": 1})
    copter = station.take_off()
    copter.set_charge(0.069)
    station.wait(1)
    station.reposition(NORTH_100_M, 520, flags)
    station.wait(3)
    assert (copter.mode, copter.velocity_ms.north > 1) == ("HOLD", True)
    station.wait(2)
    assert copter.mode == ("HOLD" if flags else "RETURN")


def test_silence_returns_it_to_the_nearest_rally_point_and_the_mode_reverts():
    station = Station({"NAV_DLL_ACT": 2})
    station.copter.store_rally([rally_point(NORTH_100_M, 8.0, 0)])
    copter = station.take_off()
    station.reposition(47.0007, 520)
    station.wait(19, heartbeats=False)
    assert copter.mode == "RETURN"
    station.wait(70)
    assert (copter.armed, copter.mode) == (False, "HOLD")
    assert copter.position_m.north == pytest.approx(100, abs=1)


@pytest.mark.parametrize(("firmware", "flies"), [("1.14", True), ("1.16", False)])
def test_inclusion_fences_are_joined_only_in_the_older_firmware(firmware, flies):
    station = Station(firmware=firmware)
    station.copter.store_fence(
        [*circle(*HOME[:2], 150, inclusion=True), *circle(*HOME[:2], 50, inclusion=True)]
    )
    copter = station.take_off()
    station.reposition(NORTH_100_M, 520)
    station.wait(5)
    assert (copter.position_m.north > 10) == flies


def test_a_reboot_keeps_the_charge_and_a_new_battery_fills_it():
    station = Station()
    copter = station.copter
    copter.set_charge(0.5)
    assert copter.reboot()
    station.wait(8)
    assert (copter.charge, copter.autopilot.time_s) == (0.5, 5)
    assert copter.swap_battery()
    station.wait(8)
    assert copter.charge == 1
    assert not station.take_off().reboot()


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"RTL_RETURN_AL": 1}, "mean RTL_RETURN_ALT"),
        ({"MPC_ACC_HOR": 0}, "from 0.01"),
        ({"GF_ACTION": NAN}, "not nan"),
    ],
)
def test_a_bad_parameter_is_named(params, complaint):
    with pytest.raises(ValueError, match=complaint):
        Px4Copter(HOME, params)
