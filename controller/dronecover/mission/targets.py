"""From a detection to a target on the site's ground."""

from dronecover import events
from dronecover.mission.planners.interface import Target
from dronecover.world.site import Site


def target_of(site: Site, detection: events.Detection, time_s: float) -> Target:
    along_m, cross_m = detection.along_m, detection.cross_m
    if detection.east_m is None or detection.north_m is None:
        spot = site.shape.spot_at(along_m, cross_m)
    else:
        spot = detection.east_m, detection.north_m
    place = site.on_ground(spot)
    return Target(detection.name, place, along_m, cross_m, detection.priority, time_s)
