"""Made-up sites at the stated limits, as a configuration's keys. It loads no array library."""

import math
import random

from dronecover.site.geography import MOST_EXCLUSIONS, MOST_POINTS
from dronecover.world.frame import Frame, LatLon

FRAME = Frame(LatLon(46.5, 7.5))
STRAIGHT = [(0.0, 0.0), (4000.0, 0.0)]
BENT = [(100.0 * index, 60 * math.sin(index / 2)) for index in range(41)]
LONGEST = [(9.7 * index, 60 * math.sin(index / 20)) for index in range(MOST_POINTS)]
"""Just under 50 km."""
PADS_ALONG_M = 2000


def outline(spots):
    return [dict(zip(("lat", "lon"), FRAME.to_global(*spot), strict=True)) for spot in spots]


def ragged(rng, centre, radius_m, corners, stretch=1.0):
    """Like a shore, it has bays of every size. `stretch` makes it that much longer to the east."""
    waves = [(count, rng.uniform(0, math.tau)) for count in (3, 7, 17, 41, 101, 251, 601)]
    waves = [(count, phase) for count, phase in waves if 4 * count < corners]
    spots = []
    for index in range(corners):
        angle = math.tau * index / corners
        bays = sum(math.sin(count * angle + phase) / count for count, phase in waves)
        reach_m = radius_m * (1 + 0.4 * bays)
        east_m, north_m = stretch * reach_m * math.cos(angle), reach_m * math.sin(angle)
        spots.append((centre[0] + east_m, centre[1] + north_m))
    return spots


def fence(corners):
    """Around `LONGEST`: a town of small zones east of the pads, a lake beyond it, and more lakes.

    Every exclusion has this many corners. The town and the first lake lie across the barrier.
    """
    rng = random.Random(1)
    places = [
        ((2750 + 85 * column + rng.uniform(-9, 9), 85 * row + rng.uniform(-9, 9)), 24)
        for column in range(15)
        for row in range(-5, 5)
    ]
    places.append(((4450, 0), 300))
    while len(places) < MOST_EXCLUSIONS:
        index = MOST_EXCLUSIONS - len(places)
        places.append(((5000 + 850 * index, 500 * (-1) ** index), 300))
    return {
        "polygon": outline(ragged(rng, (24_000, 0), 3000, MOST_POINTS, stretch=12)),
        "exclusions": [outline(ragged(rng, *place, corners)) for place in places],
    }
