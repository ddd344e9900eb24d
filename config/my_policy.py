"""Three example policies. Copy this file and change it; docs/policies.md explains the interface.

dronecover compare --half-angle 45 --policy config/my_policy.py:stay_low
dronecover bounds --half-angle 45 --policy config/my_policy.py:Wary
dronecover bounds --3d --policy config/my_policy.py:halfway
"""

from dronecover import Point, Point3D, Region, Region3D, policy_3d


def stay_low(last: Point, region: Region) -> Point:
    """Slide along the barrier where that is enough, and climb no more than is needed."""
    height_m = max(last.height_m, region.lowest_m)
    first_m, last_m = region.stretch_at(height_m)
    return Point(min(max(last.along_m, first_m), last_m), height_m)


class Wary:
    """Take the shortest way until targets have drawn it both ways; from then on climb straight up.

    A class is created afresh for each mission, so it can remember what has happened.
    """

    def __init__(self) -> None:
        self._ways: set[bool] = set()

    def __call__(self, last: Point, region: Region) -> Point:
        nearest = region.nearest(last)
        self._ways.add(nearest.along_m > last.along_m)
        if len(self._ways) == 1:
            return nearest
        reach_m = max(last.along_m - region.left_m, region.right_m - last.along_m)
        # An answer outside the region, say above the ceiling, is moved to its nearest point.
        return Point(last.along_m, reach_m / region.slope)


@policy_3d
def halfway(last: Point3D, region: Region3D) -> Point3D:
    """For any site. Climb halfway between the shortest move and straight up, and slide the rest."""
    least_m = region.nearest(last).height_m
    upright_m = region.lowest_at(last.x_m, last.y_m)
    return region.clamp(last._replace(height_m=(least_m + upright_m) / 2))
