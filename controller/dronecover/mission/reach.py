"""Where a mission would send an aircraft from its launch point, for the preflight to judge."""

import math

from dronecover.aircraft.pad import Reach
from dronecover.mission.planners.factory import flies_the_line, line_problem, station_for
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place
from dronecover.world.shapes import Shape

_SAMPLES = 200


def find_reach(config: Config, airspace: Airspace, launch: Place) -> Reach:
    shape, station = config.shape, station_for(config, airspace, launch)
    if not flies_the_line(config, airspace) or airspace.is_open:
        return Reach(station, shape.spots, _steep_ground(shape, airspace))
    problem = line_problem(config, airspace, launch, station)
    first_m, last_m = problem.min_along_m, problem.max_along_m
    narrowed = None
    if (first_m, last_m) != (0.0, shape.length_m):
        narrowed = (
            f"the inclusion polygon keeps the aircraft between {first_m:.0f} m and {last_m:.0f} m"
        )
    return Reach(station, [shape.spot_at(first_m), shape.spot_at(last_m)], narrowed)


def _steep_ground(shape: Shape, airspace: Airspace) -> str | None:
    """The floor is over the highest ground nearby, and the ceiling over the lowest."""

    def lacking_m(along_m: float) -> float:
        floor_m, ceiling_m = airspace.limits_up_m(shape.spot_at(along_m))
        return floor_m - ceiling_m

    worst_m = max((shape.length_m * n / _SAMPLES for n in range(_SAMPLES + 1)), key=lacking_m)
    if lacking_m(worst_m) <= 0:
        return None
    return (
        f"{worst_m:.0f} m along the site the ground is too steep for any height between the floor "
        f"and the ceiling; raise flight.ceiling_m by {math.ceil(lacking_m(worst_m))} m or more"
    )
