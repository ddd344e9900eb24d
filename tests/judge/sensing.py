"""Random cameras and detectors: a limit of detail, stated errors, and targets that truly move."""

import math
import random

import shapely

from tests.judge import following, motion, view

_DETAIL_SHARE, _ERROR_SHARE, _MOVERS_SHARE = 0.35, 0.2, 0.3
_DETAIL_SHARE_OF_CHASES = 0.6
CHASE_SHARE = 0.15
"""Of the runs. These have one moving target and no trouble, so that every moment can be judged."""
_CHASE_S = 100
_WIDTH_PX = 1920
# What the picture of a chase reaches to each side, on its narrow side.
_CHASE_REACH_M = (20, 26)
_INSIDE_AREA_M = 8
_LONGEST_OUTAGE_S = 90


def generator(seed):
    """One of their own, so that a seed's scene is otherwise the same without these draws."""
    return random.Random(f"sensing {seed}")


def draw_settings(field, rng, is_chase=False):
    """Returns the names of what was drawn."""
    features = set()
    if rng.random() < (_DETAIL_SHARE_OF_CHASES if is_chase else _DETAIL_SHARE):
        _limit_detail(field.config, rng)
        features.add("detail")
    if rng.random() < _ERROR_SHARE:
        field.config.setdefault("detections", {})["error_m"] = rng.choice([1, 3])
        features.add("stated error")
    return features


def _limit_detail(config, rng):
    """The detail takes over from the ceiling, so the widest picture stays about as it was."""
    camera, flight = config["camera"], config["flight"]
    depth_m = flight["ceiling_m"] + view.SPARE_UNDER_DETAIL_M
    widest_m = 2 * depth_m * math.tan(math.radians(camera["half_angle_deg"]))
    camera |= {"width_px": _WIDTH_PX, "min_px_per_m": _WIDTH_PX / widest_m}
    flight["ceiling_m"] += rng.uniform(10, 30)


def _draw_reporting(field, rng):
    """Its fixes come before their target expires. Without ids, only expiry ends a target."""
    time_to_live_s = field.config.get("detections", {}).get("time_to_live_s")
    interval_s = rng.choice([0.2, 1, 1, 1, 2, 5])
    has_time = rng.random() < 0.4
    return motion.Reporting(
        interval_s=min(interval_s, (time_to_live_s or math.inf) / 2),
        late_s=rng.uniform(0, 2 if has_time else 1),
        noise_m=rng.choice([0, 1, 2, 2, 3]),
        has_id=time_to_live_s is None or rng.random() < 0.5,
        has_time=has_time,
        has_error=rng.random() < 0.4,
    )


def _draw_course(site, rng, near, duration_s, speeds_mps):
    line = site.shape.buffer(-_INSIDE_AREA_M).exterior if site.is_area else site.shape
    along_m = line.project(shapely.Point(near)) + rng.uniform(-40, 40)
    return motion.wandering(rng, line, min(max(along_m, 0), line.length), duration_s, speeds_mps)


def add_movers(field, rng, schedule, within_s):
    """In some runs one or two people pass through, and are gone before the rest is judged."""
    if rng.random() >= _MOVERS_SHARE:
        return set()
    features = {"moving targets"}
    for number in range(rng.randint(1, 2)):
        reporting = _draw_reporting(field, rng)
        speeds_mps = (0, motion.WALKING_MPS, motion.RUNNING_MPS, 7)
        course = _draw_course(field.site, rng, field.fleet[0].pad, rng.randint(10, 30), speeds_mps)
        visit = _visit(field, f"m{number}", course, reporting, rng.choice([0, 0, 1]))
        schedule.add(rng.uniform(0, within_s), visit)
        features |= set(_features(reporting))
    return features


def _visit(field, name, course, reporting, priority):
    field.follow(name, course, reporting, priority)
    yield course.duration_s
    for _ in range(_LONGEST_OUTAGE_S):
        field.leave(name)
        if name not in field.targets and name not in field.detector.doubtful:
            return
        yield 1


def _features(reporting):
    drawn = {
        "no ids": not reporting.has_id,
        "timed fixes": reporting.has_time,
        "fixes with errors": reporting.has_error,
        "sparse fixes": reporting.interval_s > 2,
    }
    return (name for name, is_drawn in drawn.items() if is_drawn)


def widen_for_a_chase(sections, site, rng):
    """A gimbal, and a picture that leaves room for a person's next few seconds."""
    camera, flight = sections["camera"], sections["flight"]
    camera["mount"], flight["cover_launch"] = "gimbal", False
    slope = math.tan(math.radians(camera["cross_half_angle_deg"]))
    height_m = max(rng.uniform(*_CHASE_REACH_M) / slope, flight["floor_m"] + 8)
    flight["ceiling_m"] = max(height_m + 15, flight["floor_m"] + 30) if site.hills else height_m


def draw_chase(field, rng, features):
    """A course, its detector, and their features.

    Nobody breaks into a run between sparse fixes, or where a waypoint is sent only every 4 s.
    """
    reporting = _draw_reporting(field, rng)
    is_nimble = "straight_legs" not in features
    speeds_mps = (0, motion.WALKING_MPS, motion.WALKING_MPS)
    speeds_mps += (motion.RUNNING_MPS,) if reporting.interval_s <= 1 and is_nimble else ()
    course = _draw_course(field.site, rng, field.fleet[0].pad, _CHASE_S, speeds_mps)
    return course, reporting, {"moving targets", *_features(reporting)}


def end_chase(field, name):
    """Judge it if that is fair, and see the target off. Returns the features."""
    is_fair = following.can_be_asked(field, name)
    for text in following.objections(field, name) if is_fair else ():
        field.fail("following", text)
    field.leave(name)
    return {"following judged"} if is_fair else set()
