"""One MAVLink channel: bytes in, bytes out, with message rates and signing of its own."""

import contextlib
import io
import time
from collections.abc import Iterator

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import commands, telemetry
from dronecover_sim.copter.autopilot import Autopilot
from dronecover_sim.copter.commands import ACCEPTED, DENIED, FAILED, Command
from dronecover_sim.copter.physics import STEP_S
from dronecover_sim.copter.telemetry import Builder, Message

_COMPONENT = mavlink.MAV_COMP_ID_AUTOPILOT1
_SIGNING_EPOCH_S = 1420070400


class Channel:
    """Like a port of the autopilot: it sends heartbeats, and everything else only on request."""

    def __init__(self, autopilot: Autopilot, signing_key: bytes | None = None) -> None:
        self._autopilot = autopilot
        self._output = io.BytesIO()
        system = int(autopilot.params["SYSID_THISMAV"])
        self._codec = mavlink.MAVLink(self._output, system, _COMPONENT)
        self._codec.robust_parsing = True
        if signing_key:
            signing = self._codec.signing
            signing.secret_key = signing_key
            signing.sign_outgoing = True
            signing.timestamp = int((time.time() - _SIGNING_EPOCH_S) * 1e5)
        self._intervals: dict[Builder, int] = {}
        self.reset_rates()

    def reset_rates(self) -> None:
        self._intervals = {telemetry.heartbeat: round(1 / STEP_S)}

    def send(self, message: Message | None) -> None:
        if message is not None:
            self._codec.send(message)

    def step(self) -> None:
        for builder, steps in self._intervals.items():
            if self._autopilot.steps % steps == 0:
                self.send(builder(self._autopilot))

    def take_output(self) -> bytes:
        data = self._output.getvalue()
        self._output.seek(0)
        self._output.truncate()
        return data

    def parse(self, data: bytes) -> Iterator[Message]:
        """The messages in `data` that are sound, properly signed and addressed to this copter."""
        for message in self._codec.parse_buffer(data) or ():
            if (
                message.get_msgId() in mavlink.mavlink_map
                and getattr(message, "target_system", 0) in (0, self._codec.srcSystem)
                and getattr(message, "target_component", 0) in (0, _COMPONENT)
            ):
                yield message

    def handle(self, message: Message) -> None:
        autopilot = self._autopilot
        sender = message.get_srcSystem(), message.get_srcComponent()
        match message.get_type():
            case "HEARTBEAT" if sender[0] == autopilot.params["SYSID_MYGCS"]:
                autopilot.ground_station_heard_s = autopilot.time_s
            case "COMMAND_LONG" | "COMMAND_INT":
                self._command(Command.of(message), sender)
            case "SET_MODE" if message.base_mode & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
                result = ACCEPTED if autopilot.set_mode(message.custom_mode) else FAILED
                self._codec.command_ack_send(message.get_msgId(), result, 0, 0, *sender)
            case "SET_POSITION_TARGET_GLOBAL_INT":
                commands.follow_target(autopilot, message)
            case "MISSION_ITEM" | "MISSION_ITEM_INT":
                result = commands.follow_mission_item(autopilot, message)
                self._codec.mission_ack_send(*sender, result, message.mission_type)
            case "MISSION_REQUEST_LIST":
                self._codec.mission_count_send(*sender, 0, message.mission_type)
            case "REQUEST_DATA_STREAM":
                rate_hz = message.req_message_rate if message.start_stop else 0
                for builder in telemetry.in_stream(message.req_stream_id):
                    self._set_interval(builder, 1 / rate_hz if rate_hz else 0)
            case "PARAM_REQUEST_LIST":
                for index, name in enumerate(autopilot.params.names):
                    self.send(telemetry.param_value(autopilot, name, index))
            case "PARAM_REQUEST_READ":
                self._read_parameter(message.param_id, message.param_index)
            case "PARAM_SET":
                with contextlib.suppress(ValueError):  # The answer shows the value that stands.
                    autopilot.params.write(message.param_id, message.param_value)
                self._read_parameter(message.param_id)
            case "TIMESYNC" if message.tc1 == 0:
                self._codec.timesync_send(round(autopilot.time_s * 1e9), message.ts1)

    def _read_parameter(self, name: str, index: int = -1) -> None:
        """An unknown parameter gets no answer at all."""
        names = self._autopilot.params.names
        if 0 <= index < len(names):
            self.send(telemetry.param_value(self._autopilot, names[index], index))
        elif index == -1 and name in names:
            self.send(telemetry.param_value(self._autopilot, name))

    def _set_interval(self, builder: Builder, interval_s: float) -> None:
        if interval_s > 0:
            self._intervals[builder] = max(1, round(interval_s / STEP_S))
        elif builder is not telemetry.heartbeat:
            self._intervals.pop(builder, None)

    def _command(self, command: Command, sender: tuple[int, int]) -> None:
        builder = telemetry.BUILDERS.get(int(command.param1))
        requested = None
        match command.number:
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                if builder:
                    self._set_interval(builder, command.param2 / 1e6)
                result = ACCEPTED if builder else DENIED
            case mavlink.MAV_CMD_REQUEST_MESSAGE:
                requested, result = builder, ACCEPTED if builder else FAILED
            case mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
                requested, result = telemetry.autopilot_version, ACCEPTED
            case mavlink.MAV_CMD_GET_HOME_POSITION:
                requested = telemetry.home_position
                result = FAILED if self._autopilot.home_m is None else ACCEPTED
            case _:
                result = commands.obey(self._autopilot, command)
        self._codec.command_ack_send(command.number, result, 0, 0, *sender)
        if requested:
            self.send(requested(self._autopilot))
