"""How long a simulated copter truly needs for a flight, from its own parameters."""

import math
from typing import NamedTuple

# From the first command to the lift-off.
_START_S = 5.0


class Speeds(NamedTuple):
    across_mps: float
    acceleration_mps2: float
    up_mps: float
    down_mps: float
    landing_mps: float
    landing_from_m: float
    return_height_m: float
    return_pause_s: float
    takeoff_mps: float

    def flight_s(self, start, end):
        """Straight from one place in the air to another, from rest to rest."""
        climb_m = end[2] - start[2]
        vertical_s = max(climb_m / self.up_mps, -climb_m / self.down_mps)
        across_s = math.dist(start[:2], end[:2]) / self.across_mps
        return max(across_s, vertical_s) + self.across_mps / self.acceleration_mps2

    def launch_s(self, pad, floor_m, end):
        """From standing disarmed at `pad`, by way of the floor above it."""
        overhead = (*pad[:2], pad[2] + floor_m)
        return _START_S + floor_m / self.takeoff_mps + self.flight_s(overhead, end)

    def landing_s(self, height_m):
        slow_m = min(height_m, self.landing_from_m)
        return (height_m - slow_m) / self.down_mps + slow_m / self.landing_mps

    def return_s(self, start, pad):
        """By the autopilot's own return, which is the slower way and must be allowed for."""
        top = (*start[:2], max(start[2], pad[2] + self.return_height_m))
        climb_s = (top[2] - start[2]) / self.up_mps
        across_s = self.flight_s(top, (*pad[:2], top[2]))
        return climb_s + across_s + self.return_pause_s + self.landing_s(top[2] - pad[2])
