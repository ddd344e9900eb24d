"""Lets a policy for a line fly a straight barrier that has hills or zones."""

from dronecover.coverage.minimax import Minimax
from dronecover.coverage.policies import make_policy
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point, Region
from dronecover.coverage.region_3d import Point3D, Region3D
from dronecover.coverage.user_policies import PolicySpec, name_of, policy_3d


def lifted(spec: PolicySpec, problem: Problem, lowest_ground_m: float) -> type:
    """A 3D policy that asks `spec` about the vertical plane along the picture's wide side.

    Heights in that plane count from the lowest ground, so that they are never negative and the two
    ends of what must be seen never cross.
    """
    datum_m = lowest_ground_m * problem.climb_weight

    @policy_3d
    class Lifted:
        def __init__(self) -> None:
            self._policy = make_policy(spec, problem)
            if spec == "minimax" and isinstance(self._policy, Minimax):
                self.memory, self.restore = self._policy.memory, self._policy.restore

        def __call__(self, last: Point3D, region: Region3D) -> Point3D:
            beside_m = max(last.y_m - region.min_y_m, region.max_y_m - last.y_m)
            floor_m = min(max(region.floor_m, beside_m / region.slope_y), region.ceiling_m)
            shift_m = datum_m * region.slope_x
            plane = Region(
                region.min_x_m + shift_m,
                region.max_x_m - shift_m,
                region.slope_x,
                floor_m - datum_m,
                region.ceiling_m - datum_m,
            )
            point = Point(last.x_m, last.height_m - datum_m)
            x_m, height_m = point if plane.contains(point) else self._policy(point, plane)
            return Point3D(x_m, last.y_m, height_m + datum_m)

    Lifted.__name__ = name_of(spec)
    return Lifted
