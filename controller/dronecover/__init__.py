"""Keeps targets on a line in a copter's view while flying as little as possible."""

from dronecover.coverage.offline import Plan, plan
from dronecover.coverage.region import Point, Region
from dronecover.errors import DronecoverError, InputError

__all__ = ["DronecoverError", "InputError", "Plan", "Point", "Region", "plan"]
