"""Random sites: straight or bent, open or fenced, level or hilly, with or without zones."""

import math

import shapely

from tests.judge.ground_truth import Hill, TrueSite

_ORIGINS = ((-35.363261, 149.163027), (49.98, 11.64), (69.6, 18.9), (0.001, -0.001))
_LENGTH_M = 200
SHAPES = ("straight", "bent", "ring", "area")


def straight_site(rng, length_m=_LENGTH_M):
    return TrueSite(_walk(rng, [length_m], 0), origin=rng.choice(_ORIGINS))


def draw_site(rng, pad_count=1, shape=None):
    """A site, and launch points beside it."""
    shape = shape or rng.choices(SHAPES, [5, 3, 1, 1])[0]
    if shape == "straight":
        line = _walk(rng, [_LENGTH_M], 0)
    elif shape == "bent":
        line = _walk(rng, [rng.uniform(40, 80) for _ in range(rng.randint(2, 5))], 1.4)
    else:
        line = _outline(rng, (0, 0), rng.randint(4, 7), 40, 70)
        line += line[:1] if shape == "ring" else ()
    bare = TrueSite(line, shape == "area")
    pads = draw_pads(rng, bare, pad_count)
    rough = 0.2 if shape == "straight" else 0.6
    zones = _zones(rng, bare, pads) if rng.random() < rough else []
    circles = [zone for zone in zones if rng.random() < 0.3]
    site = TrueSite(
        line,
        bare.is_area,
        polygon=_polygon(rng, bare, pads) if rng.random() < 0.35 else (),
        exclusions=tuple(
            _outline(rng, at, 5, 0.7 * r, r) for at, r in zones if (at, r) not in circles
        ),
        stored_circles=tuple(circles),
        hills=_hills(rng, pads[0]) if rng.random() < rough else (),
        origin=rng.choice(_ORIGINS),
    )
    return site, pads


def draw_pads(rng, site, count):
    """The first lies near the site's middle, and the others 15 m or more from each other."""
    border = shapely.LineString(site.line)
    middle = border.interpolate(rng.uniform(0.3, 0.7), normalized=True).coords[0]
    pads = []
    while len(pads) < count:
        pad = _near(rng, middle, rng.uniform(0, 15 + 20 * len(pads)))
        if all(math.dist(pad, other) >= 15 for other in pads):
            pads.append(pad)
    return pads


def draw_spot(rng, site, near, reach_m):
    """A spot that the site accepts: in the area, or within a few metres of the barrier."""
    spot = site.nearest(_near(rng, near, rng.uniform(0, reach_m)))
    if site.is_area:
        inner = site.shape.buffer(-1)
        return shapely.shortest_line(inner, shapely.Point(spot)).coords[0]
    along_m = min(max(site.shape.project(shapely.Point(spot)), 5), site.shape.length - 5)
    return _near(rng, site.shape.interpolate(along_m).coords[0], rng.choice([0, 0, 4]))


def _near(rng, spot, distance_m):
    angle_rad = rng.uniform(0, math.tau)
    return spot[0] + distance_m * math.cos(angle_rad), spot[1] + distance_m * math.sin(angle_rad)


def _walk(rng, lengths_m, most_turn_rad):
    spots, angle_rad = [(0.0, 0.0)], rng.uniform(0, math.tau)
    for length_m in lengths_m:
        east_m, north_m = spots[-1]
        spots.append(
            (east_m + length_m * math.cos(angle_rad), north_m + length_m * math.sin(angle_rad))
        )
        angle_rad += rng.uniform(-most_turn_rad, most_turn_rad)
    return tuple(spots)


def _outline(rng, centre, corners, least_m, most_m):
    spokes = [(math.tau * n / corners, rng.uniform(least_m, most_m)) for n in range(corners)]
    return tuple((centre[0] + m * math.cos(a), centre[1] + m * math.sin(a)) for a, m in spokes)


def _zones(rng, site, pads):
    """Centres and radii, apart from each other and from the way between each pad and the site."""
    kept_clear = [shapely.LineString([pad, site.nearest(pad)]) for pad in pads]
    zones = []
    for _ in range(6):
        centre, radius_m = _near(rng, draw_spot(rng, site, pads[0], 90), 6), rng.uniform(4, 12)
        circle = shapely.Point(centre).buffer(radius_m)
        if len(zones) < 2 and min(shapely.distance(circle, kept_clear)) > 12:
            zones.append((centre, radius_m))
            kept_clear.append(circle)
    return zones


def _polygon(rng, site, pads):
    """An outline round the site and the pads, mostly with a notch that cuts into it."""
    whole = shapely.MultiPoint([*site.line, *pads]).convex_hull
    area = whole.buffer(rng.uniform(10, 30), cap_style="square", join_style="mitre")
    tip = draw_spot(rng, site, pads[0], 90)
    far = _near(rng, tip, 400)
    notch = shapely.Polygon([tip, far, _near(rng, far, 120)])
    ways = [shapely.LineString([pad, site.nearest(pad)]) for pad in pads]
    cut = area.difference(notch)
    if cut.geom_type == "Polygon" and min(shapely.distance(notch, ways)) > 10:
        area = cut
    return tuple(area.exterior.coords[:-1])


def _hills(rng, pad):
    """No slope is steep enough to hide one part of a picture behind another."""
    widths_m = [rng.uniform(25, 60) for _ in range(2)]
    return tuple(
        Hill(*_near(rng, pad, rng.uniform(30, 90)), rng.uniform(-0.15, 0.33) * width_m, width_m)
        for width_m in widths_m
    )
