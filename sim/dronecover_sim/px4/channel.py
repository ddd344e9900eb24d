"""One MAVLink channel of the simulated PX4, and how it answers each message."""

import contextlib
import math
from collections.abc import Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter.commands import ACCEPTED, DENIED, FAILED, UNSUPPORTED
from dronecover_sim.copter.physics import Vector
from dronecover_sim.copter.port import Port
from dronecover_sim.copter.telemetry import Message
from dronecover_sim.copter.transfer import TRANSFER_MESSAGES, Sender, Transfer
from dronecover_sim.px4 import messages
from dronecover_sim.px4.commander import Commander
from dronecover_sim.px4.messages import Builder
from dronecover_sim.px4.modes import Px4Mode, mode_numbered
from dronecover_sim.px4.notices import Announcement, EventMessage

_REJECTED: int = mavlink.MAV_RESULT_TEMPORARILY_REJECTED
_NO_COORDINATE = 2**31 - 1
_TEXTS_NEED_HEARTBEAT_S = 2.5
_FULL_STICK_MS = 10.0


def _parameters(command: Message) -> list[float]:
    """The seven of a COMMAND_LONG or a COMMAND_INT. The frame is not looked at."""
    first = [command.param1, command.param2, command.param3, command.param4]
    if command.get_type() == "COMMAND_LONG":
        return [*first, command.param5, command.param6, command.param7]
    if command.x == command.y == _NO_COORDINATE:
        return [*first, math.nan, math.nan, command.z]
    return [*first, command.x / 1e7, command.y / 1e7, command.z]


def _whole(value: float) -> int:
    return int(value) if math.isfinite(value) else 0


class Px4Channel(Port):
    """It streams without being asked. Messages whose builders are in `stopped` are left out."""

    def __init__(self, px4: Commander, stopped: set[Builder], reboot: Callable[[], bool]) -> None:
        super().__init__()
        self._stopped = stopped
        self._reboot = reboot
        self.boot(px4)

    def boot(self, px4: Commander) -> None:
        self._px4 = px4
        self._transfer = Transfer(px4.stored)
        self._codec.srcSystem = int(px4.params["MAV_SYS_ID"])
        self._heard_s = -math.inf
        self._events = 0
        self._download: tuple[int, int] | None = None
        self.reset_rates()

    def reset_rates(self) -> None:
        self._intervals: dict[Builder, int] = {}
        for builder, interval_s in messages.DEFAULT_INTERVALS_S.items():
            self._set_interval(builder, interval_s)

    def step(self) -> None:
        for builder, steps in self._intervals.items():
            if self._px4.steps % steps == 0:
                self._send_built(builder)

    def announce(self, news: Announcement) -> None:
        self._events += 1
        self.send(EventMessage(news, messages.time_ms(self._px4), self._events))
        if news.text and self._px4.time_s - self._heard_s < _TEXTS_NEED_HEARTBEAT_S:
            # The closing tab marks a text that an event repeats.
            text = f"{news.text}\t".encode()[:50]
            self.send(mavlink.MAVLink_statustext_message(news.level, text))

    def handle(self, message: Message, sender: Sender) -> None:
        px4 = self._px4
        match message.get_type():
            case "HEARTBEAT" if message.type == mavlink.MAV_TYPE_GCS:
                self._heard_s = px4.senses.ground_station_heard_s = px4.time_s
            case "COMMAND_LONG" | "COMMAND_INT":
                result = self._obey(message.command, _parameters(message))
                self._acknowledge(message.command, result, sender)
            case "SET_MODE":
                self._choose(message.custom_mode >> 16 & 0xFF, message.custom_mode >> 24)
            case "TIMESYNC" if message.tc1 == 0:
                self.send(mavlink.MAVLink_timesync_message(round(px4.time_s * 1e9), message.ts1))
            case "MANUAL_CONTROL":
                self._move_sticks(message)
            case "MISSION_ACK" if self._download and self._download[0] == message.mission_type:
                self._download = None
            case kind if kind in TRANSFER_MESSAGES and self._is_in_turn(message):
                self.send(self._transfer.answer(message, sender))
            case "PARAM_REQUEST_LIST":
                for name in px4.params:
                    self._send_parameter(name)
            case "PARAM_REQUEST_READ" if message.param_id in px4.params:
                self._send_parameter(message.param_id)
            case "PARAM_SET":
                with contextlib.suppress(ValueError):
                    name = message.param_id
                    px4.params.write_from_wire(name, message.param_value, message.param_type)
                    self._send_parameter(name)

    def _is_in_turn(self, request: Message) -> bool:
        """It sends one list at a time, in order. A gap ends the download; a repeat does not."""
        kind, sent = self._download or (None, 0)
        if request.get_type() == "MISSION_REQUEST_LIST":
            is_over = kind is None or sent == len(self._px4.stored.items.get(kind, ()))
            if is_free := is_over or kind == request.mission_type:
                self._download = request.mission_type, 0
            return bool(is_free)
        if not request.get_type().startswith("MISSION_REQUEST"):
            return True
        if kind is None or kind != request.mission_type:
            return False
        self._download = (kind, request.seq + 1) if request.seq in (sent - 1, sent) else None
        return self._download is not None

    def _obey(self, number: int, params: list[float]) -> int:
        px4, first = self._px4, _whole(params[0])
        match number:
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                return self._ask_for_stream(first, params[1] / 1e6)
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                builder = messages.BY_ID.get(first)
                return ACCEPTED if builder and self._send_built(builder) else DENIED
            case mavlink.MAV_CMD_DO_REPOSITION:
                return self._reposition(params)
            case mavlink.MAV_CMD_DO_SET_MODE:
                done = self._choose(_whole(params[1]), _whole(params[2]))
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM if first in (0, 1):
                done = px4.arm() if first else px4.disarm()
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                done = px4.take_off(*params[4:])
            case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                done = px4.choose(Px4Mode.RETURN)
            case mavlink.MAV_CMD_NAV_LAND:
                done = px4.choose(Px4Mode.LAND)
            case mavlink.MAV_CMD_RUN_PREARM_CHECKS:
                px4.report_checks()
                done = True
            case mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN if first == 1:
                done = not px4.armed and self._reboot()
            case _:
                return UNSUPPORTED
        return ACCEPTED if done else _REJECTED

    def _reposition(self, params: list[float]) -> int:
        """It flies whatever the answer. The change-mode flag overrides pilots and failsafes."""
        px4, yaw_rad = self._px4, params[3] if math.isfinite(params[3]) else None
        is_pause = yaw_rad is None and not any(map(math.isfinite, params[4:]))
        px4.reposition(None if is_pause else px4.locate(*params[4:]), yaw_rad)
        if _whole(params[1]) != mavlink.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE:
            return UNSUPPORTED
        return ACCEPTED if px4.choose(Px4Mode.HOLD) else _REJECTED

    def _choose(self, main: int, sub: int) -> bool:
        mode = mode_numbered(main, sub)
        return mode is not None and self._px4.choose(mode)

    def _move_sticks(self, sticks: Message) -> None:
        yaw_rad, scale = self._px4.airframe.yaw_rad, _FULL_STICK_MS / 1000
        cos, sin = math.cos(yaw_rad) * scale, math.sin(yaw_rad) * scale
        north_ms, east_ms = sticks.x * cos - sticks.y * sin, sticks.x * sin + sticks.y * cos
        self._px4.move_sticks(Vector(north_ms, east_ms, (sticks.z - 500) / 250))

    def _ask_for_stream(self, number: int, interval_s: float) -> int:
        """The heartbeat's rate cannot be changed."""
        builder = messages.BY_ID.get(number)
        if builder is None or builder is messages.heartbeat or not math.isfinite(interval_s):
            return FAILED
        self._set_interval(builder, interval_s or messages.DEFAULT_INTERVALS_S[builder])
        return ACCEPTED

    def _set_interval(self, builder: Builder, interval_s: float) -> None:
        if interval_s > 0:
            self._intervals[builder] = max(1, round(interval_s / self._px4.airframe.step_s))
        else:
            self._intervals.pop(builder, None)

    def _send_built(self, builder: Builder) -> bool:
        message = None if builder in self._stopped else builder(self._px4)
        self.send(message)
        return message is not None

    def _send_parameter(self, name: str) -> None:
        params = self._px4.params
        place = len(params), list(params).index(name)
        self.send(mavlink.MAVLink_param_value_message(name.encode(), *params.to_wire(name), *place))
