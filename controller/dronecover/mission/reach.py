"""Where a mission would send an aircraft from its launch point, for the preflight to judge."""

from dronecover.aircraft.pad import Reach
from dronecover.mission.planners.factory import flies_the_line, line_problem, station_for
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place


def find_reach(config: Config, airspace: Airspace, launch: Place) -> Reach:
    shape, station = config.shape, station_for(config, airspace, launch)
    if not flies_the_line(config, airspace) or airspace.is_open:
        return Reach(station, shape.spots, None)
    problem = line_problem(config, airspace, launch, station)
    first_m, last_m = problem.min_along_m, problem.max_along_m
    narrowed = None
    if (first_m, last_m) != (0.0, shape.length_m):
        narrowed = (
            f"the inclusion polygon keeps the aircraft between {first_m:.0f} m and {last_m:.0f} m"
        )
    return Reach(station, [shape.spot_at(first_m), shape.spot_at(last_m)], narrowed)
