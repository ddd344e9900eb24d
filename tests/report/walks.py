"""Logs of a target that moves, with the truth beside them. Nothing here uses the report."""

import math
import random

from dronecover import actions, events
from tests.judge.following import arrival
from tests.report.logs import MARKUP
from tests.report.site_logs import STEP_S, SiteLog
from tests.world import hills

WIDE_DEG, NARROW_DEG = 40.5, 25.7
WIDE, NARROW = (math.tan(math.radians(each)) for each in (WIDE_DEG, NARROW_DEG))
CAMERA = {"half_angle_deg": WIDE_DEG, "cross_half_angle_deg": NARROW_DEG, "width_px": 1920}
START_M = 100.0
LABEL = f"=1+1;@A1{MARKUP}\x1b[2J"
MOST_MPS, MOST_MPS2 = 10.0, 2.5


def launched(kind, camera=(), **sections):
    """One aircraft at its station, 10 m over a barrier that runs east."""
    if kind == "watch":
        sections["aircraft"] = [{"name": "a", "connect": "tcp:127.0.0.1:1"}]
    camera, flight = CAMERA | dict(camera), {"policy": "greedy"}
    config = hills.site_config([(0, 0), (5000, 0)], camera=camera, flight=flight, **sections)
    book = SiteLog(config, kind, a=(START_M, 0))
    return book, book.fleet["a"].launch()


def report_fix(book, name, spot, **said):
    located = book.site.shape.locate(spot)
    return book.log(events.Detection(name, *located, east_m=spot[0], north_m=spot[1], **said))


def steady(speed_mps):
    return lambda time_s: (START_M + speed_mps * time_s, 0.0)


def wandering(speed_mps):
    """It weaves, and slows to a stop every 80 s."""

    def spot_at(time_s):
        walked_s = time_s - 80 / math.tau * math.sin(math.tau * time_s / 80)
        east_m = speed_mps * walked_s / 1.5
        return START_M + east_m, 4 * math.sin(east_m / (6 * speed_mps))

    return spot_at


def ahead(fixes):
    """Follows well: from high up, over where the last few fixes lead."""
    (from_s, first), (until_s, last) = fixes[-4:][0], fixes[-1]
    lead = 3 / max(until_s - from_s, 3)
    return last[0] + lead * (last[0] - first[0]), 0.0, 38.0


def at_the_edge(inside_m):
    """Follows badly: from low down, with the last fix this far inside the picture's edge."""
    return lambda fixes: (max(spot[0] for _, spot in fixes) + inside_m - 18 * WIDE, 0.0, 18.0)


def follow(kind, spot_at, goal_of, *, seed=1, duration_s=300, every_s=1, late_s=0.5, **detector):
    """The log, and the true share of time in view from the arrival on.

    The detector has `noise_m` on each axis. It states `error_m`, and its lateness if `is_timed`.
    """
    book, aircraft = launched(kind)
    chance, start_s, noise_m = random.Random(seed), book.time_s, detector.get("noise_m", 2.0)
    said = {"error_m": detector.get("error_m", 1.5 * noise_m)}
    said["age_s"] = late_s if detector.get("is_timed") else None
    fixes, seen, velocity = [], [], (0.0, 0.0, 0.0)
    for step in range(round(duration_s / STEP_S)):
        time_s = book.time_s - start_s
        if step % round(every_s / STEP_S) == 0:
            spot = tuple(chance.gauss(each, noise_m) for each in spot_at(time_s - late_s))
            fixes.append((time_s, spot))
            report_fix(book, "t", spot, **said)
            goal = goal_of(fixes)
        (east_m, north_m), at = spot_at(time_s), aircraft.place
        is_along = abs(east_m - at[0]) <= at[2] * WIDE
        seen.append(is_along and abs(north_m - at[1]) <= at[2] * NARROW)
        velocity = tuple(map(_speed_towards, at, goal, velocity))
        aircraft.place = tuple(a + v * STEP_S for a, v in zip(at, velocity, strict=True))
        book.wait(STEP_S)
    since_first = seen[arrival(seen, STEP_S) :]
    return book, sum(since_first) / len(since_first)


def _speed_towards(at_m, goal_m, speed_mps):
    wanted_mps = min(max(0.7 * (goal_m - at_m), -MOST_MPS), MOST_MPS)
    return speed_mps + min(max(wanted_mps - speed_mps, -MOST_MPS2 * STEP_S), MOST_MPS2 * STEP_S)


def rising(kind, **camera):
    """Over a target for 10 s at 10 m, 40 s at 30 m and 20 s at 60 m. Another is never seen."""
    book, aircraft = launched(kind, camera)
    report_fix(book, "t", (100, 0), label=LABEL)
    report_fix(book, "far", (900, 0))
    for height_m, duration_s in [(10, 10), (30, 40), (60, 20)]:
        aircraft.place = (100, 0, height_m)
        report_fix(book.wait(duration_s), "t", (100, 0))
    aircraft.log(actions.Notice("warning", "outrun", f"{MARKUP} outruns the aircraft"))
    return book
