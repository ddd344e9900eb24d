"""Scenes with true targets and faulty detectors, on the settings that `init` writes.

Each takes a seed and an empty folder, and returns its `Figures`.
"""

import contextlib
import io
import itertools
import json
import math
import random
import tomllib
from pathlib import Path
from typing import NamedTuple

import shapely
import shapely.ops

from tests.judge import adapter, crew, following, motion
from tests.judge.coverage import seen_by
from tests.judge.field import Field
from tests.judge.ground_truth import Hill, TrueSite
from tests.judge.motion import WALKING_MPS, Reporting

_TRACKS = Path(__file__).parents[3] / "shared" / "data" / "tracks"
# The judge's own idea of the camera: it holds whatever `init` writes to these figures.
CAMERA = {
    "half_angle_deg": 40.5,
    "cross_half_angle_deg": 25.7,
    "width_px": 1920,
    "min_px_per_m": 25,
}
USUAL = Reporting()
_STRAIGHT = ((0, 0), (600, 0))
_BENT = ((0, 0), (120, 0), (190, 90), (300, 60), (330, -50), (450, -70), (520, 20))
_HILLS = (Hill(170, 30, 18, 60), Hill(340, -20, -8, 55), Hill(470, 10, 14, 50))
SITES = {
    "straight": TrueSite(_STRAIGHT),
    "bent": TrueSite(_BENT),
    "hilly": TrueSite(_BENT, hills=_HILLS),
}
_DRAWN_WITHIN_M, _AROUND_M, _OFF_THE_WAY_M = 5, 30, 5
_SHORT_BATTERY_S = 330


class Figures(NamedTuple):
    field: Field
    truth: following.Following
    """Of the target that was least in view."""
    reported_share: float | None
    launches: int
    findings: list

    def __str__(self):
        reported = "nothing" if self.reported_share is None else f"{self.reported_share:.1%}"
        words = f"{self.truth}; the report says {reported}; launches {self.launches}"
        return "; ".join([words, *map(str, self.findings[:1])])


def written_by_init(folder, site, *options):
    """The path of the configuration that `init` writes for a drawing of this site."""
    ring = [site.to_global(spot)[::-1] for spot in site.line]
    shape = shapely.Polygon(ring) if site.is_area else shapely.LineString(ring)
    drawing, path = folder / "drawing.geojson", folder / "written.toml"
    drawing.write_text(json.dumps(shapely.geometry.mapping(shape)))
    options += ("--area",) if site.is_area else ()
    options += ("--terrain", site.sections(folder)["terrain"]["file"]) if site.hills else ()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        adapter.run_command("init", drawing, "--half-angle", 40.5, "-o", path, *options)
    return path


def ready_field(seed, folder, site, pads, *, is_px4=False, is_watch=True, params=None):
    """Stock aircraft that stand a watch, or one that has flown to its station."""
    written = tomllib.loads(written_by_init(folder, site).read_text())
    assert CAMERA.items() <= written["camera"].items(), written["camera"]
    field = Field(folder, site, seed=seed, **({"watch": {}} if is_watch else {}))
    if site.hills:
        written["terrain"]["file"] = field.config["terrain"]["file"]
        params = (params or {}) | ({"RTL_RETURN_ALT": 100} if is_px4 else {"RTL_ALT_TYPE": 1})
    field.config |= {key: value for key, value in written.items() if key not in ("name", "vehicle")}
    for pad in pads:
        field.add(pad, params, is_px4=is_px4).copter.set_endurance(crew.AMPLE_S)
    if is_watch:
        crew.begin(field)
    else:
        assert field.start().run_until(lambda: field.state == "covering", 120), field.status
    return field


def _figures(field, since_s=0.0):
    scores = [following.score(field, name, since_s) for name in field.detector.movers]
    field.kill()
    return Figures(
        field,
        min(scores, key=lambda each: each.share),
        adapter.reported_share(field.log),
        sum(len(aircraft.sorties) for aircraft in field.fleet),
        field.verdict(),
    )


def _chase(field, course, reporting, duration_s=None):
    field.follow("person", course, reporting)
    return _figures(field.run(duration_s or course.duration_s))


def _pads(seed, spot, count=1):
    """In a row, 15 m south of somewhere near this spot."""
    east_m = spot[0] + random.Random(f"pads {seed}").uniform(-10, 10)
    return [(east_m - 25 * number, spot[1] - 15) for number in range(count)]


def _pad_beside(seed, course):
    """Near its start, but off its way: nobody runs under an aircraft that is lifting off."""
    way = shapely.LineString(course.spots)
    pads = (_pads(each, course.spot_at(0))[0] for each in itertools.count(100 * seed))
    return next(pad for pad in pads if way.distance(shapely.Point(pad)) >= _OFF_THE_WAY_M)


def recorded(name):
    return motion.recorded(_TRACKS / f"{name}-path.csv")


def site_around(course, is_area):
    """What a user would draw: a few corners along the way, or an outline round it."""
    way = shapely.LineString(course.spots)
    if is_area:
        outline = way.convex_hull.buffer(_AROUND_M).simplify(_DRAWN_WITHIN_M)
        return TrueSite(tuple(outline.exterior.coords[:-1]), is_area=True)
    return TrueSite(tuple(way.simplify(_DRAWN_WITHIN_M, preserve_topology=False).coords))


def track(seed, folder, name="hiker", is_area=False, reporting=USUAL, **options):
    """A recorded hiker, runner or cyclist sets off at the alarm."""
    course = recorded(name)
    site = site_around(course, is_area)
    field = ready_field(seed, folder, site, [_pad_beside(seed, course)], **options)
    return _chase(field, course, reporting)


def walk_along(site, first_m, duration_s, speed_mps=WALKING_MPS):
    part = shapely.ops.substring(site.shape, first_m, first_m + speed_mps * duration_s)
    return motion.steady(list(part.coords), speed_mps)


def walker(seed, folder, site="straight", reporting=USUAL, duration_s=180, **options):
    course = walk_along(SITES[site], 60, duration_s)
    field = ready_field(seed, folder, SITES[site], _pads(seed, (40, 0)), **options)
    return _chase(field, course, reporting)


def wanderer(seed, folder, site="bent", reporting=USUAL, **options):
    """Someone who walks, runs, stops and turns back."""
    course = motion.wandering(random.Random(seed), SITES[site].shape, 100, 180)
    field = ready_field(seed, folder, SITES[site], _pads(seed, (80, 0)), **options)
    return _chase(field, course, reporting)


def relief(seed, folder, site="straight", reporting=USUAL, **options):
    """The first aircraft's battery does not last the walk."""
    course = walk_along(SITES[site], 60, 300)
    field = ready_field(seed, folder, SITES[site], _pads(seed, (60, 0), 2), **options)
    field.follow("person", course, reporting)
    if field.run_until(lambda: any(each.now.is_armed for each in field.fleet), 10):
        first = next(each for each in field.fleet if each.now.is_armed)
        first.copter.set_endurance(_SHORT_BATTERY_S)
    return _figures(field.run(course.duration_s))


def pair(seed, folder, site="straight", **options):
    """Two people stand 35 m apart. The three minutes begin when an aircraft stops and sees both."""
    field = ready_field(seed, folder, SITES[site], _pads(seed, (30, 0), 2), **options)
    places = [SITES[site].on_ground((east_m, 0)) for east_m in (70, 105)]
    for name, place in zip(("one", "other"), places, strict=True):
        field.follow(name, motion.standing(place[:2]), Reporting(noise_m=3))

    def has_arrived():
        return any(
            each.now.still_for_s >= 1 and len(seen_by(field, each)) == 2 for each in field.fleet
        )

    # One that never stops has had time enough to arrive by then.
    field.run_until(has_arrived, 60)
    arrived_at_s = field.now_s
    return _figures(field.run(180), arrived_at_s)


def far_target(seed, folder, site="straight", **options):
    """Someone stands 300 m from the pad."""
    (pad,) = _pads(seed, (20, 0))
    circle = shapely.Point(pad).buffer(300, quad_segs=64).exterior
    spot = shapely.get_coordinates(circle.intersection(SITES[site].shape))[0]
    field = ready_field(seed, folder, SITES[site], [pad], **options)
    return _chase(field, motion.standing(spot), USUAL, 75)


def one_fix(seed, folder, site="bent", **options):
    """A person who stands is reported once, 3 m off."""
    field = ready_field(seed, folder, SITES[site], _pads(seed, (60, 0)), **options)
    spot = SITES[site].shape.interpolate(field.rng.uniform(100, 220)).coords[0]
    angle_rad = field.rng.uniform(0, math.tau)
    reported = spot[0] + 3 * math.cos(angle_rad), spot[1] + 3 * math.sin(angle_rad)
    # The detector is late, and so gives the first spot of the course.
    course = motion.Course([0, 0.01], [reported, spot])
    return _chase(field, course, Reporting(interval_s=math.inf, noise_m=0), 60)


def spread(seed, folder, count=2, **options):
    """Two people stand 150 m apart: within one picture from the ceiling, but not a usable one."""
    field = ready_field(seed, folder, SITES["straight"], _pads(seed, (150, 0), count), **options)
    for name, east_m in (("one", 60), ("other", 210)):
        field.follow(name, motion.standing((east_m, 0)), USUAL)
    return _figures(field.run(90))


def car(seed, folder, speed_mps=20, **options):
    """It passes the aircraft at twice the speed at which that can fly."""
    site = TrueSite(((0, 0), (1000, 0)))
    field = ready_field(seed, folder, site, _pads(seed, (100, 0)), **options)
    field.follow("car", motion.steady([(120, 0), (1000, 0)], speed_mps, after_s=30), USUAL)
    return _figures(field.run(60))
