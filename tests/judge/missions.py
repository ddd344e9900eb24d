"""One random mission for each seed: a site, an aircraft, targets and troubles, and then home."""

import random
from itertools import pairwise
from typing import NamedTuple

from tests.judge import coverage, field_settings, random_sites, sensing, troubles
from tests.judge.field import Field

_TAKEOFF_S, _TROUBLED_S = 8, 20
# After a takeover that it never heard of, the controller takes 20 s to see that it is stuck.
_PATIENCE_S = 25
# On a link that loses packets, a departure may be given up on the ground for these reasons.
_UNANSWERED = ("the link was lost", "was not confirmed", "disarmed while taking-off")
_EXTRAS = {
    troubles.second_path: 0.08,
    troubles.late_packet: 0.1,
    troubles.crash_before_takeoff: 0.03,
}
_TIME_TO_LIVE_SHARE, _DEAD_LINK_SHARE, STAYS_LOSSY_SHARE = 0.2, 0.05, 0.25
LATE_S = 12
_NEARLY_FLAT_PCT, _FAILSAFE_MODES = 10, ("RTL", "LAND", "FAILSAFE HOLD")
ALOFT = ("transit", "covering", "holding")


class Outcome(NamedTuple):
    field: Field
    findings: list
    features: set
    """What the run was drawn with and how far it got, so that a suite can show its breadth."""


def draw_sections(rng, site):
    floor_m = rng.uniform(4, 10)
    policies = ["minimax"] if len(site.line) == 2 else []
    flight = {
        "floor_m": floor_m,
        "ceiling_m": floor_m + rng.uniform(10, 40) + (20 if site.hills else 0),
        "cover_launch": rng.random() < 0.5,
    }
    if rng.random() < 0.4:
        flight["policy"] = rng.choice([*policies, "straight-up", "greedy", "beta-hedge", "aim"])
    if rng.random() < 0.2:
        flight["descend_after_s"] = 3
    wide_deg = rng.uniform(30, 55)
    camera = {
        "half_angle_deg": wide_deg,
        "cross_half_angle_deg": wide_deg * rng.choice([1, 0.7]),
        "mount": rng.choice(["gimbal", "gimbal", "gimbal", "body"]),
        "wide_side": rng.choice(["left-right", "front-back"]),
    }
    return {"flight": flight, "camera": camera}


def target(field, rng, name, near, reach_m):
    """It appears, and may then walk on or leave."""
    site, priority = field.site, rng.choice([0, 0, 0, 1])
    field.detect(name, spot := random_sites.draw_spot(rng, site, near, reach_m), priority)
    for _ in range(rng.choice([0, 0, 12])):
        yield 0.6
        field.detect(name, spot := random_sites.draw_spot(rng, site, spot, 2.5), priority)
    if rng.random() < 0.2:
        yield rng.uniform(1, 8)
        field.leave(name)


def hand_back(field, aircraft):
    """What a pilot and an operator do about an aircraft that waits for them."""
    state = field.state_of(aircraft)
    if state == "overridden" and aircraft.now.is_flying:
        if aircraft.now.charge_pct < _NEARLY_FLAT_PCT and aircraft.now.mode in _FAILSAFE_MODES:
            return  # No pilot would interrupt that.
        aircraft.pilot_hands_back()
        field.run(1.2)
    if state in ("overridden", "holding"):
        field.order("resume", aircraft if field.is_watch else None)


def draw_time_to_live(field, rng):
    """Some detectors report every target again and again, and never say that one has gone."""
    if rng.random() >= _TIME_TO_LIVE_SHARE:
        return set()
    field.config["detections"] = {"time_to_live_s": rng.choice([5, 8, 12])}
    field.detector.repeat_s = 2
    return {"time to live"}


def fly(seed, folder, *, has_extras=True, has_sensing=True):
    """The extras come from a generator of their own, so a seed's scene is the same without them."""
    sensing_rng = sensing.generator(seed) if has_extras and has_sensing else None
    if sensing_rng and sensing_rng.random() < sensing.CHASE_SHARE:
        return _chase(seed, folder, sensing_rng)
    return _troubled(seed, folder, has_extras, sensing_rng)


def _chase(seed, folder, rng):
    """One person moves about, and nothing goes wrong."""
    site, (pad,) = random_sites.draw_site(rng)
    sections = draw_sections(rng, site)
    sensing.widen_for_a_chase(sections, site, rng)
    field = Field(folder, site, seed=seed, **sections)
    aircraft, features = field_settings.add_aircraft(field, rng, pad, 1500, 0)
    aircraft.wire.mend()
    features |= {"kind chase", *site_features(site), *draw_time_to_live(field, rng)}
    features |= sensing.draw_settings(field, rng, is_chase=True)
    field.start().run_until(lambda: field.state in ALOFT, 90)
    course, reporting, drawn = sensing.draw_chase(field, rng, features)
    field.follow("person", course, reporting)
    features |= drawn | sensing.end_chase(field.run(course.duration_s), "person")
    _bring_home(field, aircraft, False, troubles.Schedule(field))
    return Outcome(field, field.verdict(), features)


def _troubled(seed, folder, has_extras, sensing_rng):
    rng, extra_rng = random.Random(seed), random.Random(f"extras {seed}")
    site, (pad,) = random_sites.draw_site(rng)
    is_short_of_charge = rng.random() < 0.12
    safety = {"broker_loss_s": rng.choice([8, 120]), "battery_reserve_pct": rng.uniform(20, 40)}
    field = Field(folder, site, seed=seed, safety=safety, **draw_sections(rng, site))
    endurance_s = 180 if is_short_of_charge else 1500
    aircraft, settings = field_settings.add_aircraft(field, rng, pad, endurance_s)
    drawn = troubles.draw(rng, rng.choice([0, 1, 2, 3, 5]))
    features = {*settings, *site_features(site), *(trouble.__name__ for trouble in drawn)}
    features.add(field.config["flight"].get("policy", "default policy"))
    extras = troubles.draw_rare(extra_rng, _EXTRAS) if has_extras else []
    features |= {trouble.__name__ for trouble in extras}
    if has_extras:
        features |= draw_time_to_live(field, extra_rng)
        field_settings.hasten(field, extra_rng)
    if sensing_rng:
        features |= sensing.draw_settings(field, sensing_rng)

    field.start()
    schedule = troubles.Schedule(field)
    for trouble in extras:
        delay_s = extra_rng.uniform(0, _TAKEOFF_S) if trouble is troubles.late_packet else 0
        schedule.add(delay_s, trouble(field, aircraft, extra_rng))
    schedule.run()
    starts_early = rng.random() < 0.2
    if not starts_early:
        field.run_until(lambda: field.state in ALOFT or field.process is None, 90)
    troubled_s = _TROUBLED_S * (draw_time_share(extra_rng) if has_extras else 1)
    for number in range(rng.randint(1, 6)):
        schedule.add(rng.uniform(0, troubled_s), target(field, rng, f"t{number}", pad, 70))
    for trouble in drawn:
        schedule.add(rng.uniform(0, troubled_s), trouble(field, aircraft, rng))
    if sensing_rng:
        features |= sensing.add_movers(field, sensing_rng, schedule, troubled_s)
    schedule.run()
    is_lossy = aircraft.wire.loss > 0
    if has_extras and is_lossy and extra_rng.random() < STAYS_LOSSY_SHARE:
        features.add("lossy to the end")
    else:
        aircraft.wire.mend()

    if _settle(field, aircraft):
        field.judge_coverage()
        features.add("coverage judged")
    elif not (is_short_of_charge or _may_end_early(field, drawn + extras, starts_early, is_lossy)):
        field.fail("gave up", f"{field.state}: {field.status.get('reason')}")
    if has_extras and field.state in ALOFT and extra_rng.random() < _DEAD_LINK_SHARE:
        _lose_for_good(field, aircraft)
        return Outcome(field, field.verdict(), features | {"dead_link"})
    late = draw_late_troubles(extra_rng) if has_extras else []
    features |= {"late troubles"} if late else set()
    for trouble in late:
        schedule.add(extra_rng.uniform(0, LATE_S), trouble(field, aircraft, extra_rng))
    _bring_home(field, aircraft, is_short_of_charge, schedule)
    features.add(f"outcome {field.status.get('outcome')}")
    return Outcome(field, field.verdict(), features)


def draw_time_share(rng):
    """Most runs pack their alarms and troubles into less time, which is cheaper and no easier."""
    return rng.choice([0.4, 0.6, 1])


def draw_late_troubles(rng):
    """Those that begin on the way home or in the landing."""
    drawn = troubles.draw(rng, rng.choice([0, 0, 0, 0, 0, 0, 1, 2]))
    return drawn + troubles.draw_rare(rng, {troubles.late_packet: 0.05})


def site_features(site):
    closes = site.line[0] == site.line[-1]
    shape = "straight" if len(site.line) == 2 else "ring" if closes else "bent"
    yield "area" if site.is_area else shape
    yield from (name for name in ("hills", "polygon", "zones") if getattr(site, name))


def _settle(field, aircraft):
    """True once the aircraft covers and is at rest; False if its flight is ending."""
    # A camera that is fixed to the body has its lean learned in a hover.
    rest_s = 6 if field.config["camera"]["mount"] == "body" else 2
    turned_s = field.now_s
    for _ in range(150):
        if field.process is None or field.state in ("returning", "landing"):
            return False
        hand_back(field, aircraft)
        states, heading_rad = {field.state}, aircraft.now.heading_rad
        states.add(field.run(1).state)
        if states != {"covering"} or abs(aircraft.now.heading_rad - heading_rad) > 1e-3:
            turned_s = field.now_s
        still_s = min(aircraft.now.still_for_s, field.now_s - turned_s)
        if still_s >= _PATIENCE_S or (still_s >= rest_s and not any(coverage.objections(field))):
            return True
    field.fail("stuck", f"{field.state}: {field.status.get('reason')}")
    return False


def _may_end_early(field, drawn, starts_early, is_lossy):
    """Whether something happened for which a mission is rightly given up."""
    if is_lossy and any(words in field.status["reason"] for words in _UNANSWERED):
        return not field.fleet[0].sorties
    if "has not reported its battery" in field.status["reason"]:
        times_s = [*field.fleet[0].battery_heard_s, field.now_s]
        return max(later - earlier for earlier, later in pairwise(times_s)) >= 9.9
    is_cut_off = troubles.lost_broker in drawn and field.config["safety"]["broker_loss_s"] < 20
    had_failsafe = field.fleet[0].authority.had_failsafe
    is_ended = any(trouble in troubles.FINAL for trouble in drawn)
    is_ended |= troubles.crash_before_takeoff in drawn
    drawn = [trouble for trouble in drawn if trouble not in _EXTRAS]
    return (starts_early and drawn) or is_cut_off or had_failsafe or is_ended


def _lose_for_good(field, aircraft):
    aircraft.wire.is_cut = True
    if field.run(8).process is not None and field.status["link"]["up"]:
        field.fail("status", "the link has been cut for 8 s, and the status says that it is up")


def _bring_home(field, aircraft, is_short_of_charge, late_troubles):
    if not is_short_of_charge and field.state in ALOFT:
        field.order("return")
    late_troubles.run()
    for _ in range(300):
        if field.process is None:
            break
        if field.state in ("overridden", "holding"):
            hand_back(field, aircraft)
            field.order("return")
        elif field.state in ALOFT and not is_short_of_charge:
            field.order("return")
        field.run(1)
    if field.process is not None or aircraft.now.is_flying:
        field.fail("stuck", f"still {field.state} at the end: {field.status.get('reason')}")
