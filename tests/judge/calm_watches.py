"""Random watches in which nothing goes wrong before the end, so that timing is judged."""

import math
import random

from tests.judge import (
    coverage,
    crew,
    field_settings,
    missions,
    pilots,
    random_sites,
    sensing,
    service,
)
from tests.judge.field import Field

_GROUP_RADIUS_M, _ALARMS_WITHIN_S = 5, 4
_SECOND_PATH_SHARE = 0.08
_STEADY_SAMPLES = 5
# A relief hovers beside the aircraft that it relieves, so it needs the wider picture.
_NARROW_M, _WIDE_M = (14, 20), (28, 36)


class _Scene:
    """`half_widths_m` bounds the widest picture, unless it is that of a chase."""

    def __init__(self, seed, folder, sensing_rng, counts, half_widths_m, *, is_chase=False):
        self.rng = rng = random.Random(seed)
        count = rng.choice(counts)
        site, pads = random_sites.draw_site(rng, count, rng.choice(random_sites.SHAPES))
        sections = _draw_sections(rng, site, rng.uniform(*half_widths_m))
        if is_chase:
            sensing.widen_for_a_chase(sections, site, sensing_rng)
        self.field = field = Field(
            folder, site, seed=seed, is_link_shared=rng.random() < 0.3, **sections
        )
        self.features = {f"{count} aircraft", *missions.site_features(site)}
        self.features |= missions.draw_time_to_live(field, rng)
        for pad in pads:
            aircraft, settings = field_settings.add_aircraft(field, rng, pad, crew.AMPLE_S, 0)
            self.features |= settings
            aircraft.wire.mend()
            aircraft.wire.least_intervals_s = field_settings.SLOW_S
        field_settings.hasten(field, rng)
        if rng.random() < _SECOND_PATH_SHARE:
            self.features.add("second_path")
            for aircraft in field.fleet:
                aircraft.wire.repeat_after_s = 0.6
        if sensing_rng:
            self.features |= sensing.draw_settings(field, sensing_rng, is_chase)
        crew.begin(field)

    def draw_groups(self, count, reach_m, least_size=1):
        """Each lies as far from the others as a few tries can put it."""
        rng, site, centres = self.rng, self.field.site, []
        pad = self.field.fleet[0].pad
        for _ in range(count):
            tries = [random_sites.draw_spot(rng, site, pad, reach_m) for _ in range(8)]
            centres.append(max(tries, key=lambda at: _least_m(at, centres)))
        return [
            random_sites.draw_spot(rng, site, centre, _GROUP_RADIUS_M)
            for centre in centres
            for _ in range(rng.randint(least_size, 3 if count < 3 else 2))
        ]

    def raise_alarms(self, spots, has_short_battery=False):
        """Returns the first aircraft to launch, if any does. It is the one with a short battery."""
        field, first = self.field, None
        for number, spot in enumerate(spots):
            field.detect(f"t{number}", spot, self.rng.choice([0, 0, 0, 1]))
            if first is None and field.run_until(self._first_armed, 2):
                first = self._first_armed()
                if has_short_battery:
                    first.copter.set_endurance(self._short_endurance_s(first, spots))
            field.run(self.rng.uniform(0, _ALARMS_WITHIN_S / len(spots)))
        return first

    def tire_the_first(self, spots):
        """Give the first aircraft to launch a battery that lasts only for a relief."""
        if self.field.run_until(self._first_armed, 2):
            first = self._first_armed()
            first.copter.set_endurance(self._short_endurance_s(first, spots))

    def end(self):
        field, rng = self.field, self.rng
        late = missions.draw_late_troubles(rng)
        self.features |= {"late troubles"} if late else set()
        crew.stand_down(field, rng.random() < 0.5, late, rng)
        return missions.Outcome(field, field.verdict(), self.features)

    def _first_armed(self):
        return next((each for each in self.field.fleet if each.now.is_armed), None)

    def _short_endurance_s(self, tired, spots):
        """Enough to get there, to be relieved by the slowest of the others, and to get back."""
        site, flight = self.field.site, self.field.config["flight"]
        tops = [(*spot, site.ground_m(*spot) + flight["ceiling_m"]) for spot in spots]
        out_s = max(
            each.copter.speeds.launch_s(site.on_ground(each.pad), flight["floor_m"], top)
            for each in self.field.fleet
            for top in tops
        )
        home_s = max(tired.copter.speeds.return_s(top, site.on_ground(tired.pad)) for top in tops)
        # The controller needs 20 s to measure the drain, and keeps more than the bare way home.
        flying_s = 2 * out_s + 1.5 * (home_s + 10) + self.rng.uniform(22, 27)
        return flying_s / (1 - self.field.config["safety"]["battery_reserve_pct"] / 100)


def _least_m(spot, others):
    return min((math.dist(spot, other) for other in others), default=0)


def _draw_sections(rng, site, half_width_m):
    sections = missions.draw_sections(rng, site)
    wide_deg, flight = rng.uniform(42, 55), sections["flight"]
    sections["camera"] |= {
        "half_angle_deg": wide_deg,
        "cross_half_angle_deg": wide_deg * rng.choice([1, 0.7]),
        "mount": "gimbal",
    }
    height_m = max(half_width_m / math.tan(math.radians(wide_deg)), flight["floor_m"] + 8)
    if site.hills:  # The terrain's error and the steepest slope take 22 m from between the limits.
        height_m = max(height_m + 10, flight["floor_m"] + 24)
    flight["ceiling_m"] = height_m
    flight.pop("descend_after_s", None)
    return sections | {"watch": {"land_after_s": rng.choice([3, 3, 10])}}


def relief(seed, folder, sensing_rng=None):
    """The first aircraft to launch has a short battery, and there is one to spare."""
    scene = _Scene(seed, folder, sensing_rng, [2, 2, 2, 2, 2, 3, 3, 4], _WIDE_M)
    field = scene.field
    groups = scene.rng.choice([1, 1, 2]) if len(field.fleet) > 2 else 1
    reach_m = scene.rng.choice([40, 40, 60, 110])
    tired = scene.raise_alarms(scene.draw_groups(groups, reach_m), has_short_battery=True)
    is_watched = field.run_until(lambda: _is_watched(field), 60)
    if tired and is_watched and service.judge_relief(field, tired):
        scene.features.add("relief judged")
    else:
        crew.settle(field)
    field.fail_at("arrival", service.slow_arrivals(field))
    return scene.end()


def _is_watched(field):
    """Whether every target is in view, from aircraft that have stopped moving and turning."""
    for aircraft in field.fleet:
        if coverage.seen_by(field, aircraft):
            recent = aircraft.samples[-_STEADY_SAMPLES:]
            if not all(each.still_for_s and each.state == "covering" for each in recent):
                return False
            if abs(recent[-1].heading_rad - recent[0].heading_rad) > 1e-3:
                return False
    return not coverage.unseen(field)


def sharing(seed, folder, sensing_rng=None):
    """Up to one group for each aircraft. Then a pilot flies one aircraft at another."""
    groups = random.Random(f"groups {seed}").choice([1, 1, 2, 2, 2, 3])
    # One group lies in a wide picture, so that any second launch is needless.
    scene = _Scene(seed, folder, sensing_rng, [2, 3, 3, 4], _WIDE_M if groups == 1 else _NARROW_M)
    field = scene.field
    spots = scene.draw_groups(min(groups, len(field.fleet)), 110, least_size=2)
    scene.raise_alarms(spots)
    crew.settle(field)
    field.fail_at("arrival", service.slow_arrivals(field))
    scene.features.add(f"{sum(each.now.is_flying for each in field.fleet)} aloft at rest")
    if pilots.close_in(field):
        scene.features.add("giving way judged")
    return scene.end()


def chase(seed, folder, sensing_rng):
    """One person moves about. In half of the runs, the first aircraft has a short battery."""
    scene = _Scene(seed, folder, sensing_rng, [2, 2, 3], _WIDE_M, is_chase=True)
    field = scene.field
    course, reporting, features = sensing.draw_chase(field, sensing_rng, scene.features)
    field.follow("person", course, reporting)
    if sensing_rng.random() < 0.5:
        scene.tire_the_first([tuple(spot) for spot in course.spots[::10]])
        features.add("short battery")
    scene.features |= features | sensing.end_chase(field.run(course.duration_s), "person")
    return scene.end()


def blocked_return(seed, folder, sensing_rng=None):
    """A pilot hovers over the pad of an aircraft with a short battery."""
    scene = _Scene(seed, folder, sensing_rng, [2], _NARROW_M)
    tired = scene.raise_alarms(scene.draw_groups(2, 110), has_short_battery=True)
    crew.settle(scene.field)
    if tired and pilots.block_pad(scene.field, tired):
        scene.features.add("blocked return judged")
    return scene.end()
