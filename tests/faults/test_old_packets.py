"""Packets that come twice, or late, and a disarm that the rest of the telemetry denies."""

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.faults import scenes
from tests.faults.scenes import BRISK, PAD, ROVING, logged
from tests.faults.second_path import SecondPath, numbered
from tests.judge.commands import kind_of
from tests.judge.field import Field

BOTH = pytest.mark.parametrize("is_px4", [False, True], ids=["ArduCopter", "PX4"])
TROUBLED = {"overridden", "holding", "grounded"}


def on_two_paths(folder, delay_s, is_px4=False, sections=None, **options):
    field = Field(folder, flight=ROVING, **(sections or {}))
    aircraft = field.add(PAD, {} if is_px4 else BRISK, is_px4=is_px4)
    return field, aircraft, SecondPath(field, aircraft, delay_s, **options)


def states(field):
    return {record["state"] for record in logged(field, "state_change")}


def is_disarmed(beat):
    return not beat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED


def assert_flies_on_untroubled(field, aircraft, troubled=TROUBLED):
    field.detect("van", (260, 0))
    assert field.run_until(lambda: field.state == "covering", 60), field.status["reason"]
    scenes.assert_covers(field, aircraft)
    field.order("return")
    scenes.assert_lands_at_launch(field, aircraft)
    assert not states(field) & troubled


@BOTH
@pytest.mark.parametrize(("delay_s", "offset"), [(0.6, 0), (3, 149), (25, 0)])
def test_a_flight_with_every_packet_repeated_late(tmp_path, is_px4, delay_s, offset):
    field, aircraft, _ = on_two_paths(tmp_path, delay_s, is_px4, offset=offset)
    scenes.take_off(field)
    assert_flies_on_untroubled(field, aircraft)
    times_s = [record["boot_s"] for record in logged(field, "position")]
    assert times_s == sorted(set(times_s))


@pytest.mark.parametrize("delay_s", [1, 8])
def test_a_late_path_beside_a_lossy_one(tmp_path, delay_s):
    field, aircraft, _ = on_two_paths(tmp_path, delay_s)
    aircraft.wire.loss = 0.1
    scenes.take_off(field)
    assert_flies_on_untroubled(field, aircraft)


@BOTH
@pytest.mark.parametrize("delay_s", [0.6, 8])
def test_a_pilot_is_heard_at_once_each_time(tmp_path, is_px4, delay_s):
    field, aircraft, _ = on_two_paths(tmp_path, delay_s, is_px4)
    scenes.take_off(field)
    for _ in range(3):
        aircraft.pilot_takes_over()
        assert field.run_until(lambda: field.state == "overridden", 1.2 if is_px4 else 0.2)
        field.run(2)
        aircraft.pilot_hands_back()
        field.run(2).order("resume")
        assert field.run(3).state == "covering"
    assert field.verdict() == []


@BOTH
@pytest.mark.parametrize("delay_s", [0.6, 11])
def test_the_autopilot_gets_our_commands_twice(tmp_path, is_px4, delay_s):
    field, aircraft, _ = on_two_paths(tmp_path, delay_s, is_px4, repeats_commands=True)
    aircraft.copter.pilot_mode(aircraft.copter.hand_modes[0])
    field.gives_consent = None
    field.start().run(8 + delay_s).gives_consent = True
    assert "gets each command again" in scenes.words(field)
    assert field.run_until(lambda: field.state == "covering", 80), field.status["reason"]
    field.detect("van", (390, 0))
    for flown_s in (1.2, 2, 2.6, 3.4):
        field.run(flown_s).order("hold")
        field.run(3).order("resume")
    field.run(2 * delay_s).leave("van")
    assert_flies_on_untroubled(field, aircraft, {"overridden"})


def test_when_only_the_late_path_is_left_it_is_believed_from_where_the_first_ended(tmp_path):
    field, aircraft, _ = on_two_paths(tmp_path, 1.2, repeats_commands=True)
    scenes.take_off(field)
    aircraft.wire.is_cut = True
    field.run(5).detect("van", (260, 0))
    scenes.assert_covers(field, aircraft)


def test_a_very_late_path_that_is_left_alone_is_no_reboot(tmp_path):
    field, aircraft, _ = on_two_paths(tmp_path, 20)
    scenes.take_off(field.run(30))
    aircraft.wire.is_cut = True
    field.run(30)
    aircraft.wire.mend()
    field.detect("van", (260, 0))
    scenes.assert_covers(field.run(5), aircraft)


@pytest.mark.parametrize("away_s", [0.2, 0.4, 0.6, 0.8, 1.0])
def test_a_restart_that_hears_the_late_path_first(tmp_path, away_s):
    field, aircraft, _ = on_two_paths(tmp_path, 12)
    scenes.take_off(field.run(20))
    field.kill()
    field.run(away_s).start().run(15).detect("van", (260, 0))
    scenes.assert_covers(field, aircraft)


def test_a_brief_takeover_just_after_a_restart_is_heard(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.kill()
    field.run(1).start()
    aircraft.pilot_takes_over()
    field.run(0.4)
    aircraft.pilot_hands_back()
    assert field.run(3).state == "overridden"


@pytest.mark.parametrize("delay_s", [0.6, 15])
def test_a_watch_launches_again_after_a_reboot(tmp_path, delay_s):
    field, aircraft, _ = on_two_paths(tmp_path, delay_s, sections={"watch": {}})
    field.start().run(40)
    assert aircraft.copter.swap_battery()
    field.run(12).detect("van", (230, 0))
    assert field.run_until(lambda: field.state_of(aircraft) == "covering", 40)
    field.run(20).judge_coverage()
    assert field.verdict() == []
    assert not states(field) & TROUBLED


@BOTH
@pytest.mark.parametrize("height_m", [0, 0.5, 5, 9])
def test_one_old_disarmed_heartbeat_with_the_very_next_number(tmp_path, is_px4, height_m):
    """As from a bridge that numbers the packets anew, so that only the telemetry can deny it."""
    field, aircraft, path = on_two_paths(tmp_path, None, is_px4)
    field.start()
    assert field.run_until(
        lambda: field.state in ("taking-off", "transit") and aircraft.now.up_m >= height_m, 60
    )
    aircraft.wire.put(
        aircraft.wire.to_controller, path.latest("HEARTBEAT", is_disarmed), aircraft.authority.shown
    )
    assert_flies_on_untroubled(field, aircraft)


@BOTH
def test_an_old_mode_or_echo_is_no_takeover_whatever_its_number(tmp_path, is_px4):
    field, aircraft, path = on_two_paths(tmp_path, None, is_px4)
    scenes.take_off(field)
    aircraft.fly_to_here((220, 0, 15))
    echo = field.run(2) and path.latest("POSITION_TARGET_GLOBAL_INT")
    aircraft.pilot_takes_over()
    beat = field.run(2) and path.latest("HEARTBEAT")
    aircraft.pilot_hands_back()
    field.run(2).order("resume")
    field.run(4).detect("van", (260, 0))
    for ahead in [*range(-4, 6), *range(6, 252, 25)]:
        for old in (beat, echo):
            path.deliver(numbered(old, len(path.sent) + ahead))
            assert field.run(1.2).state == "covering", (old, ahead)
    scenes.assert_covers(field, aircraft)


def test_an_old_ack_does_not_stand_in_for_a_lost_command(tmp_path):
    field, aircraft, path = on_two_paths(tmp_path, None)
    scenes.take_off(field)
    ack = path.latest("COMMAND_ACK", lambda m: m.command == mavlink.MAV_CMD_DO_SET_MODE)
    aircraft.wire.silenced, sent = {"COMMAND_LONG"}, len(aircraft.sent)
    field.order("land")
    assert field.run_until(lambda: any(kind_of(m) == "mode" for _, m in aircraft.sent[sent:]), 2)
    aircraft.wire.mend()
    path.deliver(ack)
    assert field.run_until(lambda: aircraft.copter.mode == "LAND", 2.5)


@pytest.mark.parametrize("where", ["in the air", "on a roof", "without a position"])
def test_a_true_disarm_ends_the_flight(tmp_path, where):
    field, aircraft, _ = on_two_paths(tmp_path, 3)
    scenes.take_off(field)
    if where == "on a roof":
        field.order("land")
        aircraft.copter.set_barometer_error(8)
        assert field.run_until(lambda: not aircraft.now.is_armed, 60)
    else:
        aircraft.copter.stop_stream("GLOBAL_POSITION_INT", where == "without a position")
        field.run(3)
        aircraft.copter.autopilot.armed = False
    assert field.run_until(lambda: field.process is None, 3.5)
    assert field.status["outcome"] == ("landed" if where == "on a roof" else "aborted")
