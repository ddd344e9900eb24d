"""The camera's mount: where it was told to point, what it reports, and where it truly looks."""

import math

from dronecover_sim.copter.parameters import Parameters
from dronecover_sim.copter.physics import Airframe

_SERVO = 1  # in MNT1_TYPE. The autopilot steadies this one; every other steadies itself.
_CAMERAS_WITH_VIDEO = (4, 5, 6, 7)  # in CAM1_TYPE. A servo or a relay only takes pictures.


class Gimbal:
    """It starts in the middle of its travel, where a centred knob on the transmitter puts it."""

    def __init__(self, params: Parameters, airframe: Airframe) -> None:
        self._params = params
        self._airframe = airframe
        self._pitch_deg: float | None = None
        self._yaw_deg = 0.0
        self.yaw_locked = self.recording = False

    @property
    def fitted(self) -> bool:
        return bool(self._params["MNT1_TYPE"])

    @property
    def can_record(self) -> bool:
        return self._params["CAM1_TYPE"] in _CAMERAS_WITH_VIDEO

    def point(self, pitch_deg: float, yaw_deg: float, yaw_locked: bool = False) -> None:
        """A locked yaw counts from north, and any other from the nose."""
        self._pitch_deg = self._within_travel("PITCH", pitch_deg)
        self._yaw_deg, self.yaw_locked = yaw_deg, yaw_locked

    def record(self, on: bool) -> bool:
        self.recording = on and self.can_record
        return self.can_record

    def reported_deg(self) -> tuple[float, float, float]:
        """Roll, pitch and yaw from the nose. A servo mount gives its own joints' angles."""
        params, pitch_deg = self._params, self._pitch_deg
        if pitch_deg is None:
            pitch_deg = (params["MNT1_PITCH_MIN"] + params["MNT1_PITCH_MAX"]) / 2
        yaw_deg = self._yaw_deg - math.degrees(self._airframe.yaw_rad) * self.yaw_locked
        yaw_deg = self._within_travel("YAW", math.remainder(yaw_deg, 360))
        lean_roll_deg, lean_pitch_deg = self._lean_deg(yaw_deg)
        return (
            self._within_travel("ROLL", -lean_roll_deg),
            self._within_travel("PITCH", pitch_deg - lean_pitch_deg),
            yaw_deg,
        )

    def look_deg(self) -> tuple[float, float]:
        """True pitch against the horizon, and yaw from north."""
        _, pitch_deg, yaw_deg = self.reported_deg()
        heading_deg = math.degrees(self._airframe.yaw_rad)
        return pitch_deg + self._lean_deg(yaw_deg)[1], (heading_deg + yaw_deg) % 360

    def _lean_deg(self, yaw_deg: float) -> tuple[float, float]:
        """The roll and pitch of the body that the joints must make up for."""
        if self._params["MNT1_TYPE"] != _SERVO:
            return 0.0, 0.0
        roll, pitch = math.degrees(self._airframe.roll_rad), math.degrees(self._airframe.pitch_rad)
        cos, sin = math.cos(math.radians(yaw_deg)), math.sin(math.radians(yaw_deg))
        return roll * cos + pitch * sin, pitch * cos - roll * sin

    def _within_travel(self, axis: str, angle_deg: float) -> float:
        least, most = self._params[f"MNT1_{axis}_MIN"], self._params[f"MNT1_{axis}_MAX"]
        return max(least, min(most, angle_deg))
