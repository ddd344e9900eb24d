"""What the camera sees, given where the aircraft really is and how it really leans."""

import math
from typing import NamedTuple

from dronecover.coverage.problem import Need
from dronecover.site.schema import CameraSection, Config

Vector = tuple[float, float, float]
"""Along the barrier, to its left, and up."""


class Pose(NamedTuple):
    along_m: float
    cross_m: float
    height_m: float
    heading_deg: float
    roll_deg: float = 0.0
    pitch_deg: float = 0.0


def holding_heading_deg(camera: CameraSection, bearing_deg: float) -> float:
    """The heading that lays the picture's wide side along a barrier of this bearing."""
    return (bearing_deg - 90 if camera.wide_side == "left-right" else bearing_deg) % 360


def turn_deg(from_deg: float, to_deg: float) -> float:
    return (to_deg - from_deg + 180) % 360 - 180


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


class Footprint:
    """The pyramid of view from one pose. A gimbal keeps it level; it always turns with the nose."""

    def __init__(self, config: Config, pose: Pose, spare_deg: float = 0.0) -> None:
        self.pose = pose
        camera = config.camera
        roll, pitch = 0.0, 0.0
        if camera.mount == "body":
            roll, pitch = math.radians(pose.roll_deg), math.radians(pose.pitch_deg)
        yaw = math.radians(pose.heading_deg - config.barrier.line.bearing_at_deg(pose.along_m))

        def to_barrier(forward: float, right: float, down: float) -> Vector:
            right, down = _rotate(right, down, roll)
            down, forward = _rotate(down, forward, pitch)
            forward, right = _rotate(forward, right, yaw)
            return forward, -right, -down

        side = math.radians(camera.half_angle_deg - spare_deg)
        front = math.radians((camera.cross_half_angle_deg or camera.half_angle_deg) - spare_deg)
        if camera.wide_side == "front-back":
            side, front = front, side
        self.faces: list[Vector] = [
            to_barrier(math.cos(front), 0.0, math.sin(front)),
            to_barrier(0.0, math.cos(side), math.sin(side)),
            to_barrier(-math.cos(front), 0.0, math.sin(front)),
            to_barrier(0.0, -math.cos(side), math.sin(side)),
        ]
        """The inward unit normals of the pyramid's four faces."""

    def sees(self, along_m: float, cross_m: float) -> bool:
        # Written out, because each status asks this of every target, on the flight loop.
        x, y, z = along_m - self.pose[0], cross_m - self.pose[1], -self.pose[2]
        for a, b, c in self.faces:  # noqa: SIM110
            if not a * x + b * y + c * z >= 0:
                return False
        return True

    def nearest_view_of(self, need: Need, low: Vector, high: Vector) -> Vector:
        """The place nearest this pose, within a box, from which this attitude sees all of `need`.

        Each face is a half-space for the aircraft, so Dykstra's alternating projections find it.
        If no such place exists, the answer is still inside the box.
        """
        limits = [
            min(face[0] * need.left_m, face[0] * need.right_m) - abs(face[1]) * need.beside_m
            for face in self.faces
        ]
        place = self.pose[:3]
        pushes = [0.0] * len(self.faces)
        box_push = (0.0, 0.0, 0.0)
        for _ in range(200):
            before = place
            for index, (face, limit) in enumerate(zip(self.faces, limits, strict=True)):
                push = max(0.0, pushes[index] + _dot(face, place) - limit)
                place = _shift(place, face, pushes[index] - push)
                pushes[index] = push
            free = _shift(place, box_push, 1.0)
            along, cross, height = (
                min(max(value, least), most)
                for value, least, most in zip(free, low, high, strict=True)
            )
            moved_m = math.dist(place, before)
            place = (along, cross, height)
            box_push = _shift(free, place, -1.0)
            if max(moved_m, math.dist(place, before)) < 1e-4:
                break
        return place


def _rotate(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return x * cos - y * sin, x * sin + y * cos


def _shift(place: Vector, direction: Vector, by: float) -> Vector:
    return (
        place[0] + by * direction[0],
        place[1] + by * direction[1],
        place[2] + by * direction[2],
    )
