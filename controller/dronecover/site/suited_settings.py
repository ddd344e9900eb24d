"""The `[flight]` settings that suit a site's size, for `dronecover init` to write."""

import math

from dronecover.site.schema import Config

# A lone target d metres away is watched from at most about this times d / climb_weight higher.
_HEDGE_PER_METRE = 0.9
_USED_SHARE_OF_HEIGHT = 0.75
_HEAVIEST_HEDGING_WEIGHT = 20
_DESCEND_AFTER_S = 20.0


def flight_settings(config: Config) -> dict[str, object]:
    """Nothing for a site that can be seen whole from above any point of it.

    On a longer one the station is not kept in view, and height is made just so costly that a lone
    target at the far end is watched from well under the ceiling. A greater weight would lengthen
    the flight to a near target, and so the time until it is in view.
    """
    import shapely

    extent_m = 2 * float(shapely.minimum_bounding_radius(shapely.LineString(config.shape.spots)))
    if extent_m <= config.widest_span_m / 2:
        return {}
    settings: dict[str, object] = {"cover_launch": False, "descend_after_s": _DESCEND_AFTER_S}
    slope = math.tan(math.radians(config.camera.half_angle_deg))
    top_m = config.widest_span_m / 2 / slope
    climb_m = _USED_SHARE_OF_HEIGHT * (top_m - config.flight.floor_m)
    if climb_m < 1:
        return settings
    weight = _HEDGE_PER_METRE * extent_m / climb_m
    if weight <= _HEAVIEST_HEDGING_WEIGHT:
        return settings | {"climb_weight": float(math.ceil(weight))}
    # Greedy climbs d·slope / weight², so it gets by with a weight that is still plausible. Off a
    # straight line, the target may enter at the picture's corner.
    reach = slope if config.shape.is_straight else slope * math.sqrt(2)
    weight = math.sqrt(extent_m * reach / climb_m)
    return settings | {"policy": "greedy", "climb_weight": math.ceil(2 * weight) / 2}
