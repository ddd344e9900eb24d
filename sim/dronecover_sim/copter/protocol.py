"""One MAVLink channel, with message rates and signing of its own."""

import contextlib
from collections.abc import Callable

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import commands, streams, telemetry
from dronecover_sim.copter.autopilot import Autopilot
from dronecover_sim.copter.commands import ACCEPTED, DENIED, FAILED, Command
from dronecover_sim.copter.port import Port
from dronecover_sim.copter.streams import Builder
from dronecover_sim.copter.telemetry import Message
from dronecover_sim.copter.transfer import TRANSFER_MESSAGES, Sender, Transfer

_GUIDED_ITEM = 2  # in a mission item's `current`


class Channel(Port):
    """Like a port of the autopilot: it sends heartbeats, and everything else only on request.

    Messages whose builders are in `stopped` are left out.
    """

    def __init__(
        self,
        autopilot: Autopilot,
        stopped: set[Builder],
        reboot: Callable[[], bool],
        signing_key: bytes | None = None,
    ) -> None:
        super().__init__(signing_key)
        self._stopped = stopped
        self._reboot = reboot
        self._battery_turn = 0
        self.boot(autopilot)

    def boot(self, autopilot: Autopilot) -> None:
        self._autopilot = autopilot
        self._transfer = Transfer(autopilot.stored)
        self._codec.srcSystem = int(autopilot.params["SYSID_THISMAV"])
        self.reset_rates()

    def reset_rates(self) -> None:
        self._intervals: dict[Builder, int] = {}
        self._set_interval(telemetry.heartbeat, 1)

    def step(self) -> None:
        now = self._autopilot.steps
        for builder, steps in self._intervals.items():
            if now % steps == 0:
                self.send_built(builder)

    def send_built(self, builder: Builder) -> None:
        if builder in self._stopped:
            return
        if builder is telemetry.battery_status:
            self.send(telemetry.battery_status(self._autopilot, self._battery_turn))
            self._battery_turn += 1
        else:
            self.send(builder(self._autopilot))

    def accepts(self, message: Message, sender: Sender) -> bool:
        params = self._autopilot.params
        return super().accepts(message, sender) and (
            not params["SYSID_ENFORCE"] or sender[0] == params["SYSID_MYGCS"]
        )

    def handle(self, message: Message, sender: Sender) -> None:
        autopilot = self._autopilot
        match message.get_type():
            case "HEARTBEAT" if sender[0] == autopilot.params["SYSID_MYGCS"]:
                autopilot.ground_station_heard_s = autopilot.time_s
            case "COMMAND_LONG" | "COMMAND_INT":
                self._command(Command.of(message), sender)
            case "SET_MODE" if message.base_mode & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
                done = autopilot.set_mode(message.custom_mode)
                self._acknowledge(message.get_msgId(), ACCEPTED if done else FAILED, sender)
            case "SET_POSITION_TARGET_GLOBAL_INT" | "SET_POSITION_TARGET_LOCAL_NED":
                commands.follow_target(autopilot, message)
            case "MISSION_ITEM" | "MISSION_ITEM_INT" if message.current == _GUIDED_ITEM:
                result = commands.follow_mission_item(autopilot, message)
                self.send(
                    mavlink.MAVLink_mission_ack_message(*sender, result, message.mission_type)
                )
            case kind if kind in TRANSFER_MESSAGES:
                self.send(self._transfer.answer(message, sender))
            case "REQUEST_DATA_STREAM":
                rate_hz = message.req_message_rate if message.start_stop else 0
                for builder in streams.in_stream(message.req_stream_id):
                    self._set_interval(builder, 1 / rate_hz if rate_hz else 0)
            case "PARAM_REQUEST_LIST":
                for index, name in enumerate(autopilot.params.names):
                    self.send(telemetry.param_value(autopilot, name, index))
            case "PARAM_REQUEST_READ":
                self._read_parameter(message.param_id, message.param_index)
            case "PARAM_SET":
                with contextlib.suppress(ValueError):  # The answer shows the value that stands.
                    autopilot.params.write(message.param_id, message.param_value)
                autopilot.read_parameters()
                self._read_parameter(message.param_id)
            case "TIMESYNC" if message.tc1 == 0:
                now_ns = round(autopilot.time_s * 1e9)
                self.send(mavlink.MAVLink_timesync_message(now_ns, message.ts1))

    def _read_parameter(self, name: str, index: int = -1) -> None:
        """An unknown parameter gets no answer at all."""
        names = self._autopilot.params.names
        if 0 <= index < len(names):
            self.send(telemetry.param_value(self._autopilot, names[index], index))
        elif index == -1 and name in names:
            self.send(telemetry.param_value(self._autopilot, name))

    def _set_interval(self, builder: Builder, interval_s: float) -> None:
        if interval_s > 0:
            self._intervals[builder] = max(1, round(interval_s / self._autopilot.airframe.step_s))
        elif builder is not telemetry.heartbeat:
            self._intervals.pop(builder, None)

    def _command(self, command: Command, sender: Sender) -> None:
        builder = streams.BY_ID.get(int(command.param1))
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
            case mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN if command.param1 == 1:
                result = ACCEPTED if not self._autopilot.armed and self._reboot() else FAILED
            case _:
                result = commands.obey(self._autopilot, command)
        self._acknowledge(command.number, result, sender)
        if requested:
            self.send_built(requested)
