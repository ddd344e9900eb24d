"""Turns a scenario into what a real detector would send of it."""

import math
import random
from collections.abc import Sequence

from dronecover.world.shapes import Shape
from dronecover_sim.scenarios import Announcement

LATE_S = 0.5
NOISE_M = 2.0


def repeated(script: Sequence[Announcement], every_s: float) -> list[Announcement]:
    """Until the script ends, a target that is present is reported at least this often."""
    repeats = []
    next_at_s: dict[object, float] = {}
    for time_s, payload in reversed(script):
        until_s = next_at_s.get(payload["id"], script[-1].time_s)
        next_at_s[payload["id"]] = time_s
        if not payload.get("gone"):
            steps = range(1, math.ceil(round((until_s - time_s) / every_s, 6)))
            repeats += [Announcement(time_s + step * every_s, payload) for step in steps]
    return sorted([*script, *repeats], key=lambda each: each.time_s)


def late_and_noisy(script: Sequence[Announcement], shape: Shape, seed: int) -> list[Announcement]:
    """Each fix is off along and across the site, but stays where it would be believed."""
    rng = random.Random(f"detector {seed}")
    aside_m = math.inf if shape.kind == "area" else shape.corridor_width_m / 2

    def scattered(place_m: float, least_m: float, most_m: float) -> float:
        return round(min(max(rng.gauss(place_m, NOISE_M), least_m + 0.01), most_m - 0.01), 2)

    fixes = []
    for time_s, payload in script:
        if "along_m" in payload:
            payload = payload | {
                "along_m": scattered(float(payload["along_m"]), 0.0, shape.length_m),
                "cross_m": scattered(0.0, -aside_m, aside_m),
            }
        fixes.append(Announcement(time_s + LATE_S, payload))
    return fixes
