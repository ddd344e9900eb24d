"""How a takeover is recognised and a command is confirmed, on each side of each threshold."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from dronecover import actions, events
from dronecover.aircraft.authority import ModeTracker
from dronecover.aircraft.clock import Now
from dronecover.aircraft.pending import mode_change, probe_at
from dronecover.aircraft.shared_hold import SharedHoldGuard
from dronecover.aircraft.states import State
from dronecover.autopilots.interface import SharedHold
from tests.mission.harness import HOME_AMSL_M, Flight, covering

RTL = actions.ModeChange("RTL")


class Asking:
    """A change to RTL, in conditions whose clock and heartbeats the test gives by hand."""

    def __init__(self, answers_probes=True):
        self._flight = covering(safety={"link_loss_s": 30})
        self.conditions = self._flight.mission.members[None].aircraft.conditions
        self.conditions.probes.count = int(answers_probes)
        self.pending = mode_change(self.conditions, "RTL", 5)
        self.wait(1, has_heartbeat=True)

    def wait(self, duration_s, *, has_heartbeat=False):
        event = self._flight.toy.heartbeat() if has_heartbeat else events.Tick()
        self.conditions.take(self.conditions.now.host_s + duration_s, event)
        return self.pending


@pytest.mark.parametrize(("age_s", "sent"), [(1.375, [RTL]), (1.5, [])])
def test_a_mode_change_needs_a_heartbeat_under_a_second_and_a_half_old(age_s, sent):
    assert Asking(answers_probes=False).wait(age_s).poll() == sent


@pytest.mark.parametrize(
    ("heartbeat_s", "poll_s", "sent"),
    [(0.875, 0.875, []), (1, 1, [RTL]), (0.5, 1, []), (0.625, 1, [RTL])],
)
def test_a_repeat_waits_a_second_and_for_a_heartbeat_in_its_later_half(heartbeat_s, poll_s, sent):
    asking = Asking(answers_probes=False)
    assert asking.pending.poll() == [RTL]
    asking.wait(heartbeat_s, has_heartbeat=True)
    assert asking.wait(poll_s - heartbeat_s).poll() == sent
    assert asking.pending.tries == 1 + len(sent)


def test_a_probe_goes_first_and_is_repeated_four_times_a_second():
    asking = Asking()
    assert asking.pending.poll() == [probe_at(asking.conditions.now.host_s)]
    assert asking.wait(0.125).poll() == []
    assert asking.wait(0.125).poll() == [probe_at(asking.conditions.now.host_s)]
    assert (probe_at(0), probe_at(2.5)) == (actions.Probe(1), actions.Probe(2501))


@pytest.mark.parametrize(
    ("round_trip_s", "later_s", "is_sent"), [(2, 0, True), (2.125, 0, False), (0, 0.125, False)]
)
def test_the_command_leaves_only_as_a_prompt_answer_arrives(round_trip_s, later_s, is_sent):
    asking = Asking()
    token = round(asking.conditions.now.host_s * 1000)
    asking.wait(round_trip_s, has_heartbeat=True).take(events.ProbeAnswer(token))
    assert (asking.wait(later_s).poll() == [RTL]) == is_sent


@pytest.mark.parametrize("result", ["ACCEPTED", "IN_PROGRESS"])
def test_only_the_ack_of_a_command_that_was_sent_ends_its_repeats(result):
    asking = Asking(answers_probes=False)
    pending = asking.pending
    pending.take(events.Ack("DO_SET_MODE", result))
    assert pending.poll() == [RTL]
    pending.take(events.Ack("NAV_TAKEOFF", result))
    pending.take(events.Ack("DO_SET_MODE", "DENIED"))
    assert pending.describe() == "the change to RTL was refused (DENIED)"
    pending.take(events.Ack("DO_SET_MODE", result))
    pending.take(events.Ack("DO_SET_MODE", "DENIED"))
    assert pending.refusal is None
    assert asking.wait(2, has_heartbeat=True).poll() == []


def test_a_command_fails_once_its_time_with_a_link_is_up():
    asking = Asking()
    assert asking.pending.failure() is None
    assert asking.wait(31).failure() is None
    assert asking.wait(5, has_heartbeat=True).failure() is None
    assert asking.wait(0.125).failure() == "the change to RTL was not confirmed within 5 s"


def test_a_commands_time_starts_again_while_it_waits_out_a_failsafe():
    asking = Asking()
    assert asking.pending.refusal is None
    asking.conditions.hold_guard.take(FAILSAFE, asking.conditions.now, SharedHold(5, "Failsafe"))
    assert asking.wait(1).poll() == []
    assert "not confirmed" in asking.wait(5.125).failure()


def echo(flight, along_m, height_m=10):
    flight.feed(events.TargetEcho(*flight.toy.line.place(along_m, 0), HOME_AMSL_M + height_m))
    return flight


@pytest.mark.parametrize(("height_m", "state"), [(11, "covering"), (11.05, "overridden")])
def test_an_echo_over_a_metre_from_every_waypoint_of_ours_is_a_takeover(height_m, state):
    assert echo(covering(), 200, height_m - 0.001).state == state


@pytest.mark.parametrize(("off_m", "state"), [(0.95, "covering"), (1.05, "overridden")])
def test_the_waypoint_that_was_resumed_from_is_no_second_takeover(off_m, state):
    flight = echo(covering(), 230)
    assert "a waypoint that we did not send" in flight.status["reason"]
    assert flight.order("resume").obeyed
    assert echo(flight, 230 + off_m).state == state


@pytest.mark.parametrize(("off_m", "is_repeated"), [(0.25, False), (0.35, True)])
def test_only_an_echo_close_to_the_waypoint_confirms_it(off_m, is_repeated):
    flight = covering().run(1)
    mark = len(flight.detect(260).records)
    goto = flight.sent(actions.Goto)[-1]
    flight.now_s += 0.75
    alt_amsl_m = HOME_AMSL_M + goto.height_m + off_m
    flight.feed(events.TargetEcho(goto.lat_deg, goto.lon_deg, alt_amsl_m))
    assert flight.sent(actions.Goto, mark) == [goto] * is_repeated


def test_the_echo_of_a_return_that_we_asked_for_is_no_takeover():
    flight = covering()
    flight.toy.refusals["RTL"] = None
    flight.order("return")
    assert echo(flight, 230).state == "returning"
    flight.feed(replace(flight.toy.heartbeat(), mode="RTL"))
    assert echo(flight, 240).state == "returning"


def test_another_stations_waypoint_during_the_takeoff_is_a_takeover():
    flight = Flight()
    flight.until(lambda: flight.toy.spot[2] > 2)
    assert echo(flight, 230).state == "overridden"


def test_the_reason_follows_the_pilots_latest_mode_with_the_autopilots_words():
    flight = covering().pilot("LOITER")
    flight.feed(events.Text(2, "Fence breach"))
    assert flight.pilot("BRAKE").status["reason"] == (
        'the pilot or a failsafe changed the mode to BRAKE; the autopilot says "Fence breach"'
    )


@pytest.mark.parametrize(("height_m", "is_obeyed"), [(0.9, False), (1, True)])
def test_a_resume_needs_a_metre_of_height(height_m, is_obeyed):
    flight = covering().pilot("LOITER")
    flight.toy.spot = (200, 0, height_m)
    assert flight.pilot("GUIDED").run(1).order("resume").obeyed == is_obeyed


def test_a_resume_needs_both_a_recent_heartbeat_and_a_recent_position():
    flight = covering().pilot("LOITER").pilot("GUIDED")
    flight.toy.sends_position = False
    assert "no recent word" in flight.run(3).order("resume").text
    flight.toy.sends_position, flight.toy.slow_telemetry = True, tuple
    assert "no recent word" in flight.run(4).order("resume").text


def test_a_resume_says_what_fault_or_state_is_in_its_way():
    flight = covering()
    flight.toy.has_position = False
    assert "the EKF has no position" in flight.run(1).order("resume").text
    flight.order("land")
    assert "nothing to resume while landing" in flight.order("resume").text


ECHO, FAILSAFE = events.TargetEcho(1, 2, 3), events.Text(2, "Failsafe activated")
ACTIVE = events.Heartbeat(1, "PX4", "QUADROTOR", "HOLD", True, "ACTIVE")
CRITICAL = replace(ACTIVE, status="CRITICAL")


@pytest.mark.parametrize(
    ("heard", "now_s", "may_steer", "may_change_mode"),
    [
        ({}, 0, True, True),
        ({0: ACTIVE}, 0, False, True),
        ({0: ECHO}, 0.5, True, True),
        ({0: ECHO}, 0.625, False, True),
        ({0: ECHO, 0.25: events.Restart()}, 0.25, False, True),
        ({0: FAILSAFE, 1: ECHO}, 1.375, False, False),
        ({0: FAILSAFE, 1: ECHO}, 1.5, True, True),
        ({0: events.Text(2, "Armed"), 1: ECHO}, 1, True, True),
        ({0: CRITICAL, 3: CRITICAL, 6.5: ECHO}, 6.5, False, False),
        ({0: CRITICAL, 3: CRITICAL, 6.5: ECHO}, 6.625, False, True),
        ({0: CRITICAL, 3: FAILSAFE}, 9.5, False, False),
        ({0: CRITICAL, 1: ACTIVE, 2: ECHO}, 2, True, True),
        ({0: CRITICAL, 1: events.Restart(), 2: ECHO}, 2, True, True),
        ({0: replace(CRITICAL, armed=False), 1: ECHO}, 1, True, True),
    ],
)
def test_px4s_hold_is_ours_only_with_an_echo_and_no_failsafe(
    heard, now_s, may_steer, may_change_mode
):
    users, now = SharedHoldGuard(), Now(now_s, now_s)
    for time_s, event in heard.items():
        users.take(
            event, Now(time_s, time_s), SharedHold(failsafe_wait_s=5, failsafe_prefix="Failsafe")
        )
    assert (users.allows_waypoint(now), users.allows_mode_change(now)) == (
        may_steer,
        may_change_mode,
    )


def tracked(mode, takeoff_modes=()):
    autopilot = SimpleNamespace(steered_mode="HOLD", takeoff_modes=takeoff_modes)
    return ModeTracker(SimpleNamespace(autopilot=autopilot, mode=mode))


def is_ours(modes, mode, state=State.COVERING):
    return modes.is_ours(replace(ACTIVE, mode=mode), state)


def test_a_mode_is_ours_while_it_stays_and_once_for_each_time_that_we_ask():
    modes = tracked("HOLD")
    assert is_ours(modes, "HOLD")
    modes.note_sent(actions.ModeChange("LAND"))
    assert [is_ours(modes, mode) for mode in ("LAND", "HOLD", "LAND")] == [True, False, False]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("TAKEOFF", "HOLD", True), ("TAKEOFF", "POSITION", False), ("POSITION", "HOLD", False)],
)
def test_only_the_end_of_the_takeoff_mode_is_the_autopilots_own_change(old, new, expected):
    assert is_ours(tracked(old, ("TAKEOFF",)), new, State.TAKING_OFF) == expected


def test_a_change_of_mode_before_arming_ends_the_mission_as_overridden():
    flight = Flight()
    flight.consents = None
    assert flight.until("awaiting-consent").pilot("LOITER").end.outcome == "overridden"


def test_a_takeover_and_a_resume_are_recorded_with_their_time_and_reason():
    flight = covering().pilot("LOITER")
    machine = flight.mission.members[None].aircraft.machine
    assert machine.since.host_s == flight.now_s
    flight.toy.has_position = False
    flight.pilot("GUIDED").run(1).order("resume")
    assert machine.since.host_s == flight.now_s
    assert flight.sent(actions.StateChange)[-1].reason == "resumed by the operator"


def test_an_echo_from_before_the_launch_point_is_known_is_no_takeover():
    flight = Flight()
    flight.until(lambda: flight.state == "taking-off")
    assert flight.mission.members[None].aircraft.conditions.launch is None
    assert echo(flight, 230).state == "taking-off"


@pytest.mark.parametrize(("age_s", "may_send"), [(0, True), (1, False), (1.125, True)])
def test_what_can_wait_is_sent_just_after_an_echo_or_once_echoes_have_stopped(age_s, may_send):
    flight = echo(covering().run(2), 200)
    aircraft = flight.mission.members[None].aircraft
    aircraft.conditions.take(flight.now_s + age_s, events.Tick())
    assert aircraft.navigator.guidance.may_send(is_urgent=False) == may_send
