"""What the camera sees, given where the aircraft really is and how it really leans."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from dronecover.world.frame import Frame, Place, Pose, Spot, Vector, between
from dronecover.world.terrain import Ground

# A ray at or above the horizon never meets the ground, so an outline is cut off this far out.
_FARTHEST_M = 2000.0


class Camera(NamedTuple):
    half_angle_deg: float
    cross_half_angle_deg: float
    is_body_fixed: bool = False
    wide_side: Literal["left-right", "front-back"] = "left-right"
    width_px: int | None = None
    min_px_per_m: float | None = None

    def px_per_m(self, depth_m: float) -> float | None:
        """The detail this far along the camera's axis. None if the picture's size is not known."""
        if self.width_px is None:
            return None
        return self.width_px / (2 * depth_m * math.tan(math.radians(self.half_angle_deg)))

    @property
    def most_depth_m(self) -> float:
        """Anything farther along the camera's axis is too coarse to count as in view."""
        at_one_m = self.px_per_m(1.0)
        return at_one_m / self.min_px_per_m if at_one_m and self.min_px_per_m else math.inf

    def holding_heading_deg(self, bearing_deg: float) -> float:
        """The heading that lays the picture's wide side along this bearing."""
        return (bearing_deg - 90 if self.wide_side == "left-right" else bearing_deg) % 360

    def wide_bearing_deg(self, heading_deg: float) -> float:
        """The inverse of `holding_heading_deg`."""
        return (heading_deg + 90 if self.wide_side == "left-right" else heading_deg) % 360


class Footprint:
    """The pyramid of view from one pose, narrowed by `spare_deg`.

    A gimbal keeps it level and turns it with the nose, unless `look` gives the pitch (-90 is down)
    and true yaw that the gimbal reports.
    """

    def __init__(
        self,
        camera: Camera,
        frame: Frame,
        pose: Pose,
        spare_deg: float = 0.0,
        look: tuple[float, float] | None = None,
    ) -> None:
        self.pose = pose
        roll_deg, pitch_deg, yaw_deg = 0.0, 0.0, pose.heading_deg
        if look is not None:
            pitch_deg, yaw_deg = look[0] + 90, look[1]
        elif camera.is_body_fixed:
            roll_deg, pitch_deg = pose.roll_deg, pose.pitch_deg
        yaw_deg -= frame.convergence_deg(pose.spot)
        self._angles = math.radians(roll_deg), math.radians(pitch_deg), math.radians(yaw_deg)
        side = math.radians(camera.half_angle_deg - spare_deg)
        front = math.radians(camera.cross_half_angle_deg - spare_deg)
        if camera.wide_side == "front-back":
            side, front = front, side
        self._slopes = math.tan(front), math.tan(side)
        self.faces: list[Vector] = [
            self._to_frame(math.cos(front), 0.0, math.sin(front)),
            self._to_frame(0.0, math.cos(side), math.sin(side)),
            self._to_frame(-math.cos(front), 0.0, math.sin(front)),
            self._to_frame(0.0, -math.cos(side), math.sin(side)),
        ]
        """The inward unit normals of the pyramid's four faces."""
        self.axis = self._to_frame(0.0, 0.0, 1.0)
        self._most_depth_m = camera.most_depth_m

    def sees(self, place: Vector) -> bool:
        """Whether it is in the picture, in enough detail. `Ground.hides` knows about hills."""
        if not self.holds(place):
            return False
        return self._most_depth_m == math.inf or self.depth_m(place) <= self._most_depth_m

    def holds(self, place: Vector) -> bool:
        """Whether `place` is inside the pyramid."""
        # Written out, because each status asks this of every target, on the flight loop.
        x, y, z = place[0] - self.pose[0], place[1] - self.pose[1], place[2] - self.pose[2]
        for a, b, c in self.faces:  # noqa: SIM110
            if not a * x + b * y + c * z >= 0:
                return False
        return True

    def depth_m(self, place: Vector) -> float:
        """How far `place` lies along the camera's axis."""
        (a, b, c), pose = self.axis, self.pose
        return a * (place[0] - pose[0]) + b * (place[1] - pose[1]) + c * (place[2] - pose[2])

    def spare_m(self, place: Vector) -> float:
        """How far `place` lies inside the pyramid's nearest face; negative if outside."""
        offset = _shift(place, self.pose.place, -1.0)
        return min(_dot(face, offset) for face in self.faces)

    def reach_m(self, lowest_up_m: float) -> float:
        """Seen from above, nothing in the picture that is at least this high lies farther away."""
        front, side = self._slopes
        rays = [self._to_frame(a, b, 1.0) for a in (-front, front) for b in (-side, side)]
        if any(up >= 0 for _, _, up in rays):
            return math.inf
        return (self.pose.up_m - lowest_up_m) * max(math.hypot(e, n) / -up for e, n, up in rays)

    def outline(self, ground: Ground) -> list[Spot]:
        """Where the picture's edge meets the ground: its corners, and more points over terrain."""
        front, side = self._slopes
        corners = [(front, side), (front, -side), (-front, -side), (-front, side)]
        rays = [self._to_frame(forward, right, 1.0) for forward, right in corners]
        shares = (0.0,) if ground.is_level else (0.0, 0.25, 0.5, 0.75)
        return [
            self._landing(between(ray, following, share), ground)
            for ray, following in zip(rays, [*rays[1:], rays[0]], strict=True)
            for share in shares
        ]

    def nearest_view_of(
        self, places: Iterable[Vector], low: Vector, high: Vector, along: Spot = (1.0, 0.0)
    ) -> Place:
        """The place nearest this pose, within a box, from which this attitude sees all `places`.

        The box's first axis is the unit vector `along`, and its second lies to the left of that.
        Each face is a half-space for the aircraft, so Dykstra's alternating projections find the
        place. If there is none, the answer is still inside the box.
        """

        def to_box(vector: Vector) -> Vector:
            east, north, up = vector
            return east * along[0] + north * along[1], north * along[0] - east * along[1], up

        faces, seen = [to_box(face) for face in self.faces], [to_box(each) for each in places]
        limits = [min((_dot(face, each) for each in seen), default=math.inf) for face in faces]
        place = to_box(self.pose.place)
        pushes = [0.0] * len(faces)
        box_push = (0.0, 0.0, 0.0)
        for _ in range(200):
            before = place
            for index, (face, limit) in enumerate(zip(faces, limits, strict=True)):
                push = max(0.0, pushes[index] + _dot(face, place) - limit)
                place = _shift(place, face, pushes[index] - push)
                pushes[index] = push
            free = _shift(place, box_push, 1.0)
            x, y, z = (
                min(max(value, least), most)
                for value, least, most in zip(free, low, high, strict=True)
            )
            moved_m = math.dist(place, before)
            place = (x, y, z)
            box_push = _shift(free, place, -1.0)
            if max(moved_m, math.dist(place, before)) < 1e-4:
                break
        return Place(x * along[0] - y * along[1], x * along[1] + y * along[0], z)

    def _to_frame(self, forward: float, right: float, down: float) -> Vector:
        roll, pitch, yaw = self._angles
        right, down = _rotate(right, down, roll)
        down, forward = _rotate(down, forward, pitch)
        north, east = _rotate(forward, right, yaw)
        return east, north, -down

    def _landing(self, ray: Vector, ground: Ground) -> Spot:
        eye = self.pose.place
        height_m = eye.up_m - ground.up_m(eye.spot)
        if height_m <= 0:
            return eye.spot
        farthest = _FARTHEST_M / math.hypot(*ray)
        level = min(height_m / -ray[2], farthest) if ray[2] < 0 else farthest
        if ground.is_level:
            return _shift(eye, ray, level)[:2]

        def is_aloft(reach: float) -> bool:
            east_m, north_m, up_m = _shift(eye, ray, reach)
            return up_m > ground.up_m((east_m, north_m))

        near, far = 0.0, level / 4
        while far < farthest and is_aloft(far):
            near, far = far, min(far * 1.5, farthest)
        while far - near > 0.05:
            middle = (near + far) / 2
            near, far = (middle, far) if is_aloft(middle) else (near, middle)
        return _shift(eye, ray, far)[:2]


def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _rotate(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return x * cos - y * sin, x * sin + y * cos


def _shift(place: Vector, direction: Vector, by: float) -> Vector:
    return (
        place[0] + by * direction[0],
        place[1] + by * direction[1],
        place[2] + by * direction[2],
    )
