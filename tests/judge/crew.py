"""What the people at a watch do: tend the aircraft, wait for them to settle, and stand down."""

import math

from tests.judge import coverage, division, missions, thrift, troubles

AMPLE_S = 2500
"""The endurance of a battery that no run can use up."""
# The fleet is judged after each of these times at rest, until nothing is wrong.
_RESTS_S = (2, 6, 12, 25)
# To join two groups, hand over and send the spare aircraft home takes longer.
_IDLE_RESTS_S = (35, 45)
_LIMIT_S = 300


def begin(field):
    field.start()
    field.run_until(lambda: all(field.state_of(each) == "ready" for each in field.fleet), 30)


def _tend(field):
    """What the pilots, the operator and the ground crew do about aircraft that wait for them."""
    for aircraft in _linked(field):
        missions.hand_back(field, aircraft)
        is_flat = aircraft.now.charge_pct < 80 or aircraft.copter.has_battery_alarm
        if aircraft.is_on_pad and not aircraft.now.is_armed:
            if is_flat:
                aircraft.copter.set_endurance(AMPLE_S)
                aircraft.copter.swap_battery()
            elif field.state_of(aircraft) == "grounded":
                field.order("ready", aircraft)


def _linked(field):
    return [aircraft for aircraft in field.fleet if not aircraft.wire.is_cut]


def _note_blocked(field):
    for aircraft in _linked(field):
        is_pad_taken = any(
            math.dist(other.now.place[:2], aircraft.pad) < division.separation_m(field) + 1
            for other in field.fleet
            if other is not aircraft and not other.now.is_flying
        )
        is_blocked = is_pad_taken or division.is_hemmed_in(field, aircraft)
        aircraft.is_blocked |= aircraft.now.is_flying and is_blocked


def settle(field):
    """Judge the fleet once nothing is wrong, or nothing has moved for so long that nothing will."""
    field.order("resume")
    begun_s, judged_s = field.now_s, 0
    while field.now_s < begun_s + _LIMIT_S:
        _tend(field)
        _note_blocked(field)
        field.run(1)
        still_s = min(field.now_s - begun_s, *(each.now.still_for_s for each in field.fleet))
        rest_s = max((each for each in _RESTS_S + _IDLE_RESTS_S if each <= still_s), default=0)
        if rest_s > judged_s and _judge_at_rest(field, rest_s):
            return
        judged_s = rest_s
    field.fail("stuck", f"the fleet never came to rest: {field.states}")


def _judge_at_rest(field, rest_s):
    """False while it may yet mend what is wrong."""
    if found := list(coverage.objections(field)):
        rule, patience_s = "coverage", _RESTS_S[-1]
    else:
        found, rule, patience_s = list(thrift.idle_at_rest(field)), "idle", _IDLE_RESTS_S[-1]
    if found and rest_s < patience_s:
        return False
    for text in found:
        field.fail(rule, f"{text}: {field.states}")
    return True


def stand_down(field, is_ordered, late_troubles, rng):
    """End the alarm by an order or by the targets' leaving, and wait until all have landed."""

    def end_alarm():
        if is_ordered:
            field.order("return")
        else:
            field.detector.clear_site()

    end_alarm()
    schedule = troubles.Schedule(field)
    for trouble in late_troubles:
        aloft = [each for each in _linked(field) if each.now.is_flying]
        aircraft = rng.choice(aloft or _linked(field))
        schedule.add(rng.uniform(0, missions.LATE_S), trouble(field, aircraft, rng))
    schedule.run()
    begun_s = field.now_s
    while any(aircraft.now.is_armed for aircraft in _linked(field)):
        if field.now_s > begun_s + _LIMIT_S:
            field.fail("stuck", f"not all have landed: {field.states}")
            break
        _note_blocked(field)
        for aircraft in _linked(field):
            if field.state_of(aircraft) in ("overridden", "holding"):
                missions.hand_back(field, aircraft)
        if any(field.state_of(each) in missions.ALOFT for each in _linked(field)):
            end_alarm()
        field.run(1)
    field.run(2).kill()
    field.fail_at("needless launch", thrift.needless_launches(field))
    field.fail_at("idle", thrift.lingering(field))
