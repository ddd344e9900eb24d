"""Keeps targets in a copter's view while flying as little as possible."""

from typing import TYPE_CHECKING, Any

from dronecover.coverage.offline import Plan, plan, plan_area
from dronecover.coverage.region import Point, Region
from dronecover.coverage.region_3d import Point3D, Region3D
from dronecover.coverage.user_policies import policy_3d
from dronecover.errors import DronecoverError, InputError

if TYPE_CHECKING:
    from dronecover.runtime import fly, watch

__all__ = [
    "DronecoverError",
    "InputError",
    "Plan",
    "Point",
    "Point3D",
    "Region",
    "Region3D",
    "fly",
    "plan",
    "plan_area",
    "policy_3d",
    "watch",
]


def __getattr__(name: str) -> Any:
    # Planning should not have to wait for the MAVLink and MQTT libraries to load.
    if name in ("fly", "watch"):
        from dronecover import runtime

        return getattr(runtime, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
