"""Points the gimbal down, and follows where it reports looking."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox
from dronecover.world.frame import turn_deg

_PITCH_TOLERANCE_DEG, _YAW_TOLERANCE_DEG = 5.0, 10.0
_CHANGE_DEG = 3.0
_REPORT_LASTS_S = 5.0
# A servo gimbal lags when the aircraft brakes, and takes a while to swing down.
_SETTLING_S = 4.0
_TRIES, _REPEAT_S = 3, 1.0
_VIDEO_ANSWER_S = 3.0


class GimbalControl:
    """An ack proves nothing: the command is accepted even where the gimbal's travel ends short.

    It is sent only until the gimbal has once reported looking down, so an operator who moves the
    gimbal afterwards is not fought.
    """

    def __init__(self, conditions: Conditions, outbox: Outbox) -> None:
        self._conditions, self._outbox = conditions, outbox
        self.look: tuple[float, float] | None = None
        """Pitch and true yaw, while the camera looks elsewhere than configured."""
        self._off_since_s: float | None = None
        self._wants_video = self._video_is_acked = False
        self._video_tries = _TRIES
        self._video_s = -math.inf
        self.point_again()

    def point_again(self) -> None:
        self._tries = 0 if self._conditions.config.camera.point_down else _TRIES
        self._sent_s = -math.inf

    def leave_alone(self) -> None:
        self._tries = _TRIES

    @property
    def is_pointing(self) -> bool:
        """Whether it is too early to say what became of the command."""
        return self._tries < _TRIES or self._conditions.now.host_s - self._sent_s < _REPEAT_S

    def take_report(self, report: events.Gimbal) -> None:
        conditions, attitude = self._conditions, self._conditions.attitude
        if conditions.config.camera.mount == "body":
            return
        kind, pitch_deg = conditions.autopilot.gimbal, report.pitch_deg
        yaw_tolerance_deg = _YAW_TOLERANCE_DEG
        if kind.counts_from_body:
            # Looking down, the roll that it adds against the airframe's reads as yaw.
            pitch_deg += attitude.pitch_deg
            yaw_tolerance_deg += abs(attitude.roll_deg)
        lean_deg = attitude.pitch_deg if kind.is_steadied_by_autopilot else 0.0
        pitch_deg = max(pitch_deg, kind.least_pitch_deg + lean_deg)
        nose_deg = conditions.pose.heading_deg if conditions.pose else attitude.yaw_deg
        turned_deg = turn_deg(nose_deg if report.yaw_is_from_north else 0.0, report.yaw_deg)
        if abs(pitch_deg + 90) <= _PITCH_TOLERANCE_DEG and abs(turned_deg) <= yaw_tolerance_deg:
            self._off_since_s = None
            if self._tries:
                self._tries, self._sent_s = _TRIES, -math.inf
            self._set_look(None)
            return
        if self._off_since_s is None:
            self._off_since_s = conditions.now.clock_s
        self._set_look((round(pitch_deg, 1), round((nose_deg + turned_deg) % 360, 1)))

    def _set_look(self, look: tuple[float, float] | None) -> None:
        old = self.look
        if look and old:
            if max(abs(turn_deg(a, b)) for a, b in zip(look, old, strict=True)) < _CHANGE_DEG:
                return
        elif look == old:
            return
        self.look = look
        self._outbox.add(actions.Look(*(look or (None, None))))

    def take_ack(self, ack: events.Ack) -> None:
        if ack.command.startswith("VIDEO") and not self._video_is_acked:
            self._video_is_acked = True
            if ack.result != "ACCEPTED" and self._wants_video:
                text = f"the camera does not record: the answer was {ack.result}"
                self._outbox.tell("warning", "video", text)

    def advance(self, *, is_covering: bool) -> None:
        """Call it only while the aircraft is ours to command."""
        conditions, host_s = self._conditions, self._conditions.now.host_s
        if not conditions.link_is_up:
            return
        if self._tries < _TRIES and host_s - self._sent_s >= _REPEAT_S:
            self._tries, self._sent_s = self._tries + 1, host_s
            self._outbox.add(actions.PointDown())
        if conditions.config.camera.record_video and is_covering != self._wants_video:
            self._wants_video, self._video_is_acked, self._video_tries = is_covering, False, 0
        is_due = host_s - self._video_s >= _REPEAT_S or not self._video_tries
        if self._video_is_acked or not is_due:
            return
        if self._video_tries < _TRIES:
            self._video_tries, self._video_s = self._video_tries + 1, host_s
            self._outbox.add(actions.Video(self._wants_video))
        elif self._wants_video and host_s - self._video_s >= _VIDEO_ANSWER_S:
            self._video_is_acked = True
            self._outbox.tell("warning", "video", "no camera has answered, so none may record")

    def problem(self) -> str | None:
        conditions, camera = self._conditions, self._conditions.config.camera
        if self.is_pointing or not conditions.link_is_up or camera.mount == "body":
            return None
        if conditions.age_s(events.Gimbal) > _REPORT_LASTS_S:
            if conditions.gimbal is not None:
                return "the gimbal has stopped reporting where it looks"
            if camera.point_down:
                return "no gimbal reports where it looks; make sure that the camera looks down"
            return None
        if self.look is None or self._off_since_s is None:
            return None
        if conditions.is_armed and conditions.now.clock_s - self._off_since_s < _SETTLING_S:
            return None
        pitch_deg, yaw_deg = self.look
        where = f"{-pitch_deg:.0f}° below the horizon, not straight down"
        if abs(pitch_deg + 90) <= _PITCH_TOLERANCE_DEG and conditions.pose:
            where = f"{abs(turn_deg(conditions.pose.heading_deg, yaw_deg)):.0f}° away from the nose"
        cure = "check its travel, or `resume` to point it again"
        if not camera.point_down:
            cure = "point it down, or set camera.point_down"
        return f"the gimbal looks {where}; {cure}"
