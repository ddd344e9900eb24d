"""One random watch for each seed: two to six aircraft, alarms, troubles, and then all home."""

import random

from tests.judge import coverage, field_settings, missions, random_sites, troubles, view
from tests.judge.field import Field

_TROUBLED_S = 35
_SHORT_S, _AMPLE_S = 260, 2500


def stand(seed, folder):
    rng = random.Random(seed)
    count = rng.choice([2, 2, 3, 3, 4, 5, 6])
    if rng.random() < 0.7:
        site = random_sites.straight_site(rng, 300)
        pads = random_sites.draw_pads(rng, site, count)
    else:
        site, pads = random_sites.draw_site(rng, count)
    sections = missions.draw_sections(rng, site)
    sections["camera"]["mount"] = "gimbal"
    sections["watch"] = {"land_after_s": rng.choice([3, 10]), "relaunch": rng.random() < 0.2}
    field = Field(folder, site, seed=seed, is_link_shared=rng.random() < 0.3, **sections)
    drawn = troubles.draw(rng, rng.choice([0, 1, 2, 3, 5]))
    features = {f"{count} aircraft", *missions.site_features(site)}
    features |= {trouble.__name__ for trouble in drawn}
    needs_relief = rng.random() < 0.3
    for pad in pads:
        endurance_s = _SHORT_S if needs_relief and not field.fleet else _AMPLE_S
        features |= field_settings.add_aircraft(field, rng, pad, endurance_s)[1]

    field.start()
    field.run_until(lambda: all(field.state_of(each) == "ready" for each in field.fleet), 30)
    schedule = troubles.Schedule(field)
    schedule.add(0, troubles.junk(field, field.fleet[0], rng))
    for number in range(rng.randint(1, 7)):
        visit = missions.target(field, rng, f"t{number}", pads[0], 130)
        schedule.add(rng.uniform(2, _TROUBLED_S * 0.7), visit)
    for trouble in drawn:
        # Those nearest the first pad fly most.
        aircraft = rng.choice([field.fleet[0], *field.fleet])
        schedule.add(rng.uniform(2, _TROUBLED_S), trouble(field, aircraft, rng))
    schedule.run()
    for aircraft in field.fleet:
        aircraft.wire.mend()

    _settle(field)
    field.judge_coverage()
    if needs_relief and not drawn and _relieve(field):
        features.add("relief judged")
    features.add(f"{sum(each.now.is_flying for each in field.fleet)} aloft at the end")
    _stand_down(field, rng)
    return missions.Outcome(field, field.verdict(), features)


def _tend(field):
    """What the pilots, the operator and the ground crew do about aircraft that wait for them."""
    for aircraft in field.fleet:
        missions.hand_back(field, aircraft)
        is_flat = aircraft.now.charge_pct < 80 or aircraft.copter.has_battery_alarm
        if aircraft.is_on_pad and not aircraft.now.is_armed:
            if is_flat:
                aircraft.copter.set_endurance(_AMPLE_S)
                aircraft.copter.swap_battery()
            elif field.state_of(aircraft) == "grounded":
                field.order("ready", aircraft)


def _settle(field):
    """Wait until all is in view, or nothing has moved for so long that nothing will."""
    field.order("resume")
    begun_s = field.now_s
    for _ in range(240):
        _tend(field)
        field.run(1)
        still_s = min(field.now_s - begun_s, *(each.now.still_for_s for each in field.fleet))
        if still_s >= (25 if coverage.unseen(field) else 2):
            return
    field.fail("stuck", f"the fleet never came to rest: {_states(field)}")


def _relieve(field):
    """With an aircraft to spare, no target is lost from view while a short battery is relieved."""
    first, places = field.fleet[0], [target.place for target in field.targets.values()]
    is_due = first.now.is_flying and len(first.sorties) == 1
    if not (is_due and field.site.is_plain and field.site.inclusion is None):
        return False
    aloft = sum(each.now.is_flying for each in field.fleet)
    needed = max(aloft, view.aircraft_needed(field.site, field.config, places))
    if coverage.unseen(field) or needed >= len(field.fleet):
        return False
    for _ in range(300):
        _tend(field)
        if field.run_until(lambda: coverage.unseen(field) or not first.now.is_flying, 1):
            break
    if lost := coverage.unseen(field):
        field.fail("relief", f"{sorted(lost)} were lost from view: {_states(field)}")
    return True


def _stand_down(field, rng):
    if rng.random() < 0.5:
        field.order("return")
    else:
        for name in list(field.targets):
            field.leave(name)
    for _ in range(300):
        if not any(aircraft.now.is_armed for aircraft in field.fleet):
            break
        for aircraft in field.fleet:
            if field.state_of(aircraft) == "overridden":
                missions.hand_back(field, aircraft)
        field.run(1)
    else:
        field.fail("stuck", f"not all have landed: {_states(field)}")
    field.run(3).kill()


def _states(field):
    aircraft = field.status.get("aircraft", ())
    return "; ".join(f"{each['name']} {each['state']} ({each['reason']})" for each in aircraft)
