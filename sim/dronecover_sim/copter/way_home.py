"""RTL: a climb, a straight line to home or a rally point, a wait, and the landing."""

from collections.abc import Callable

from dronecover_sim.copter.manoeuvres import Manoeuvre, Navigator
from dronecover_sim.copter.physics import Vector, distance_across_m

_SETTLING_S = 1.0
_LEAST_HEIGHT_M = 0.3
_ROUNDING_M = 1.0  # of the corner at the top of the climb


def terrain_fault(navigator: Navigator) -> str | None:
    """Why an RTL above the terrain, if that is asked for, bars arming."""
    params, range_m = navigator.params, navigator.estimator.range_m
    if params["RTL_ALT_TYPE"] != 1:
        return None
    if range_m:
        too_high = params["RTL_ALT"] / 100 > range_m
        return "RTL_ALT_TYPE is above-terrain but RTL_ALT>RNGFND_MAX_CM" if too_high else None
    if not params["TERRAIN_ENABLE"]:
        return "RTL_ALT_TYPE is above-terrain but no terrain data"
    return None if navigator.stored.has_terrain_data else "waiting for terrain data"


def _follows_terrain(navigator: Navigator) -> bool:
    """A rangefinder is preferred to terrain data, even when the ground is out of its reach."""
    params, range_m = navigator.params, navigator.estimator.range_m
    if params["RTL_ALT_TYPE"] != 1:
        return False
    if range_m:
        return navigator.airframe.clearance_m < range_m
    return bool(params["TERRAIN_ENABLE"]) and navigator.stored.has_terrain_data


def _return_height_m(
    navigator: Navigator,
    start_m: Vector,
    end_m: Vector,
    home_m: Vector,
    datum: Callable[[Vector], float],
) -> float:
    params = navigator.params
    present_m = navigator.estimator.here_m.up - datum(navigator.estimator.here_m)
    least_m = max(_LEAST_HEIGHT_M, present_m + max(0, params["RTL_CLIMB_MIN"] / 100))
    height_m = max(end_m.up - datum(end_m), params["RTL_ALT"] / 100, least_m)
    if params["RTL_CONE_SLOPE"] >= 0.5:
        cone_m = distance_across_m(start_m, end_m) * params["RTL_CONE_SLOPE"]
        height_m = min(height_m, max(cone_m, least_m))
    if params["FENCE_ENABLE"] and int(params["FENCE_TYPE"]) & 1:
        fence_m = home_m.up + params["FENCE_ALT_MAX"] - params["FENCE_MARGIN"]
        height_m = min(height_m, fence_m - datum(end_m))
    return max(height_m, present_m)


def fly_home(navigator: Navigator, home_m: Vector) -> Manoeuvre:
    params, follows = navigator.params, _follows_terrain(navigator)
    datum = navigator.stored.ground_m if follows else lambda point_m: home_m.up
    start_m = navigator.stopping_point_m()
    end_m = navigator.stored.return_point_m(navigator.estimator.here_m, home_m)
    height_m = _return_height_m(navigator, start_m, end_m, home_m, datum)
    navigator.set_speed(params["RTL_SPEED"] / 100 if params["RTL_SPEED"] > 0 else None)
    start_m, end_m = (point._replace(up=datum(point) + height_m) for point in (start_m, end_m))
    navigator.target_m = start_m
    yield from navigator.reach(start_m, _ROUNDING_M)
    yield from navigator.avoid(end_m)
    if follows:
        yield from navigator.follow_ground(end_m, height_m)
    yield from navigator.fly_leg(end_m)
    yield from navigator.cruise(Vector(), _SETTLING_S + params["RTL_LOIT_TIME"] / 1000)
    navigator.target_m = None
    if params["RTL_ALT_FINAL"] > 0:
        yield from navigator.reach(end_m._replace(up=home_m.up + params["RTL_ALT_FINAL"] / 100))
        yield from navigator.cruise(Vector())
    yield from navigator.land(home_m)
