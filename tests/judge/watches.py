"""One random watch for each seed: two to six aircraft, alarms, and then all home."""

import random

from tests.judge import (
    calm_watches,
    crew,
    field_settings,
    missions,
    random_sites,
    sensing,
    troubles,
)
from tests.judge.field import Field

_TROUBLED_S = 35
_SHORT_S = 260
_EXTRAS = {
    troubles.second_path: 0.15,
    troubles.late_packet: 0.25,
    troubles.crash_before_takeoff: 0.06,
    troubles.long_outage: 0.03,
}
_DEAD_LINK_SHARE = 0.1


def stand(seed, folder, *, has_sensing=True):
    kinds = {
        troubled: 44,
        calm_watches.relief: 37,
        calm_watches.sharing: 16,
        calm_watches.blocked_return: 3,
    }
    (kind,) = random.Random(f"kind {seed}").choices(list(kinds), list(kinds.values()))
    sensing_rng = sensing.generator(seed) if has_sensing else None
    if sensing_rng and sensing_rng.random() < sensing.CHASE_SHARE:
        kind = calm_watches.chase
    outcome = kind(seed, folder, sensing_rng)
    outcome.features.add(f"kind {kind.__name__}")
    return outcome


def troubled(seed, folder, sensing_rng=None, *, has_extras=True):
    """The extras come from a generator of their own, so a seed's scene is the same without them.

    But with them, fewer sites are long straight barriers, and most runs are smaller and shorter.
    """
    rng, extra_rng = random.Random(seed), random.Random(f"extras {seed}")
    count = rng.choice([2, 2, 3, 3, 4, 5, 6])
    if has_extras and extra_rng.random() < 0.5:
        count = min(count, 3)  # Each aircraft costs as much as a mission.
    if rng.random() < (0.15 if has_extras else 0.7):
        site = random_sites.straight_site(rng, 300)
        pads = random_sites.draw_pads(rng, site, count)
    else:
        shape = extra_rng.choice(random_sites.SHAPES) if has_extras else None
        site, pads = random_sites.draw_site(rng, count, shape)
    sections = missions.draw_sections(rng, site)
    sections["camera"]["mount"] = "gimbal"
    sections["watch"] = {"land_after_s": rng.choice([3, 10]), "relaunch": rng.random() < 0.2}
    field = Field(folder, site, seed=seed, is_link_shared=rng.random() < 0.3, **sections)
    drawn = troubles.draw(rng, rng.choice([0, 1, 2, 3, 5]))
    extras = troubles.draw_rare(extra_rng, _EXTRAS) if has_extras else []
    features = {f"{count} aircraft", *missions.site_features(site)}
    features |= {trouble.__name__ for trouble in drawn + extras}
    has_short_battery = rng.random() < 0.3
    for pad in pads:
        endurance_s = _SHORT_S if has_short_battery and not field.fleet else crew.AMPLE_S
        features |= field_settings.add_aircraft(field, rng, pad, endurance_s)[1]
    if has_extras:
        features |= missions.draw_time_to_live(field, extra_rng)
        field_settings.hasten(field, extra_rng)
    if sensing_rng:
        features |= sensing.draw_settings(field, sensing_rng)

    crew.begin(field)
    troubled_s = _TROUBLED_S * (missions.draw_time_share(extra_rng) if has_extras else 1)
    schedule = _schedule_alarms(field, rng, troubled_s, drawn, extras, extra_rng)
    if sensing_rng:
        features |= sensing.add_movers(field, sensing_rng, schedule, troubled_s)
    schedule.run()
    features |= _mend_links(field, extra_rng if has_extras else None)
    crew.settle(field)
    features.add(f"{sum(each.now.is_flying for each in field.fleet)} aloft at rest")
    features |= {"a target left out"} if field.status["uncovered"] else set()
    late = missions.draw_late_troubles(extra_rng) if has_extras else []
    features |= {"late troubles"} if late else set()
    crew.stand_down(field, rng.random() < 0.5, late, extra_rng)
    return missions.Outcome(field, field.verdict(), features)


def _schedule_alarms(field, rng, troubled_s, drawn, extras, extra_rng):
    schedule = troubles.Schedule(field)
    schedule.add(0, troubles.junk(field, field.fleet[0], rng))
    for number in range(rng.randint(1, 7)):
        visit = missions.target(field, rng, f"t{number}", field.fleet[0].pad, 130)
        schedule.add(rng.uniform(2, troubled_s * 0.7), visit)
    # Those nearest the first pad fly most.
    likely = [field.fleet[0], *field.fleet]
    for trouble in drawn:
        aircraft = rng.choice(likely)
        schedule.add(rng.uniform(2, troubled_s), trouble(field, aircraft, rng))
    for trouble in extras:
        aircraft = extra_rng.choice(likely)
        schedule.add(extra_rng.uniform(0, troubled_s / 2), trouble(field, aircraft, extra_rng))
    return schedule


def _mend_links(field, rng):
    """With `rng`, some stay lossy and one may die. Returns the names of what was drawn."""
    features = set()
    stays_lossy = rng is not None and rng.random() < missions.STAYS_LOSSY_SHARE
    for aircraft in field.fleet:
        loss = aircraft.wire.loss
        aircraft.wire.mend()
        if stays_lossy and loss:
            aircraft.wire.loss = loss
            features.add("lossy to the end")
    if rng is not None and rng.random() < _DEAD_LINK_SHARE:
        aloft = [each for each in field.fleet if each.now.is_flying]
        rng.choice(aloft or field.fleet).wire.is_cut = True
        features.add("dead_link")
    return features
