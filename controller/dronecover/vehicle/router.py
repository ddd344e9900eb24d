"""Who is who on one link: from MAVLink messages to each aircraft's events, and back. No I/O."""

import time
from collections import Counter
from collections.abc import Callable, Mapping

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.autopilots.supported import why_unsupported
from dronecover.site.fleet import Vehicle
from dronecover.vehicle.ardupilot import ArduPilotDialect
from dronecover.vehicle.decode import Message, enum_name
from dronecover.vehicle.dialect import Dialect
from dronecover.vehicle.encode import Address, heartbeat
from dronecover.vehicle.link_meter import LinkMeter
from dronecover.vehicle.packet_filter import PacketFilter
from dronecover.vehicle.px4 import Px4Dialect

_DIALECTS: dict[int, type[Dialect]] = {
    mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ArduPilotDialect,
    mavlink.MAV_AUTOPILOT_PX4: Px4Dialect,
}
_NOT_VEHICLES = frozenset(
    {"GCS", "GIMBAL", "CAMERA", "ADSB", "FLARM", "ONBOARD_CONTROLLER", "ANTENNA_TRACKER", "ODID"}
)
_TIMED_BY_GIMBAL = (
    mavlink.MAVLINK_MSG_ID_GIMBAL_DEVICE_ATTITUDE_STATUS,
    mavlink.MAVLINK_MSG_ID_CAMERA_FOV_STATUS,
)
_TIMED_BY_AUTOPILOT = (
    mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    mavlink.MAVLINK_MSG_ID_ATTITUDE,
    mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
)


def _is_a_vehicle(beat: Message) -> bool:
    has_autopilot = beat.autopilot != mavlink.MAV_AUTOPILOT_INVALID
    return has_autopilot and enum_name("MAV_TYPE", beat.type) not in _NOT_VEHICLES


class Router:
    """`systems` gives the system id of each aircraft on the link, or None for the only copter."""

    def __init__(
        self,
        settings: Vehicle,
        systems: Mapping[str | None, int | None],
        on_event: Callable[[events.Event, str | None], None],
        on_packet: Callable[[bytes], None] = lambda packet: None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.settings, self._wanted, self._on_event = settings, dict(systems), on_event
        self.on_packet = on_packet
        """Gets every packet in either direction, for the tlog."""
        self._write: Callable[[Message], None] = lambda message: None
        self._our_system = settings.source_system
        self._dialects: dict[str | None, Dialect] = {}
        self._meters: dict[str | None, LinkMeter] = {}
        self._found: dict[int, tuple[Address, str | None]] = {}
        self._heartbeats: Counter[Address] = Counter()
        self._copters: dict[Address, int] = {}
        self._unanswered: set[int] = set()
        self._clock = clock
        self._filters: dict[Address, PacketFilter] = {}

    def attach(self, write: Callable[[Message], None], our_system: int | None = None) -> None:
        """`write` must send now or not at all: a command that waited could arrive out of place."""
        self._write, self._our_system = write, our_system or self._our_system

    @property
    def has_found_any(self) -> bool:
        return bool(self._found)

    def announce(self, event: events.Link) -> None:
        for name in self._wanted:
            self._on_event(event, name)

    def send(self, name: str | None, action: actions.Query | actions.Command) -> None:
        if (dialect := self._dialects.get(name)) is None:
            return
        if isinstance(action, actions.Command) and self._filters[dialect.target].holds_a_change:
            return  # As if lost, so it is sent again unless the pilot has taken over.
        if isinstance(action, actions.StreamRequest):
            self._meters[name].request(action)
            return
        for message in dialect.encode(action):
            self._write(message)

    def beat(self) -> None:
        self._unanswered.clear()
        self._write(heartbeat())

    def receive(self, message: Message) -> bool:
        """Take a message from anyone on the link. True if it is news from one of our aircraft."""
        system = message.get_srcSystem()
        source = (system, message.get_srcComponent())
        is_heartbeat = message.get_msgId() == mavlink.MAVLINK_MSG_ID_HEARTBEAT
        if is_heartbeat and system not in self._found:
            self._meet(source, message)
        address, name = self._found.get(system, (None, None))
        if is_heartbeat and source == address and not _is_a_vehicle(message):
            return False  # A companion computer that was given the autopilot's ids.
        is_ours = False
        for each in self._filter_for(source).take(message):
            if source == address and (rate := self._meters[name].take(each)):
                self._on_event(rate, name)
            # A gimbal or a camera may speak for itself, as another component of the system.
            if address and self._dialects[name].payload.admits(each):
                self._pass_on(name, each)
                is_ours = True
        return is_ours

    def _filter_for(self, source: Address) -> PacketFilter:
        if source not in self._filters:
            is_gimbal = enum_name("MAV_COMPONENT", source[1], "MAV_COMP_ID").startswith("GIMBAL")
            timed = _TIMED_BY_GIMBAL if is_gimbal else _TIMED_BY_AUTOPILOT
            self._filters[source] = PacketFilter(timed, self._clock)
        return self._filters[source]

    def _pass_on(self, name: str | None, message: Message) -> None:
        if message.get_msgId() == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            # In a sped-up simulation the vehicle's failsafe runs faster than our timer.
            if message.get_srcSystem() in self._unanswered:
                self.beat()
            self._unanswered.add(message.get_srcSystem())
        for event in self._dialects[name].decode(message):
            self._on_event(event, name)

    def _meet(self, source: Address, beat: Message) -> None:
        if not _is_a_vehicle(beat):
            return
        kind = enum_name("MAV_TYPE", beat.type)
        is_copter = not why_unsupported(enum_name("MAV_AUTOPILOT", beat.autopilot), kind)
        for name, system in self._wanted.items():
            if system is None:
                self._meet_unnamed(name, source, beat.autopilot, is_copter)
            elif system == source[0]:
                self._heartbeats[source] += 1
                is_first = is_copter and source[1] == mavlink.MAV_COMP_ID_AUTOPILOT1
                if is_first or self._heartbeats[source] >= (2 if is_copter else 3):
                    self._adopt(name, source, beat.autopilot)

    def _meet_unnamed(
        self, name: str | None, source: Address, autopilot: int, is_copter: bool
    ) -> None:
        """Lock on only once a heartbeat has come round again, so that all have been heard."""
        self._heartbeats[source] += 1
        newcomers = [source] if is_copter and source not in self._copters else []
        self._copters |= dict.fromkeys(newcomers, autopilot)
        if not self._found:
            if is_copter and self._heartbeats[source] >= 2:
                newcomers = sorted(self._copters)
                self._adopt(name, newcomers[0], self._copters[newcomers[0]])
            elif not self._copters and self._heartbeats[source] >= 3:
                self._adopt(name, source, autopilot)  # So that the mission can refuse it by name.
        for system, _ in newcomers:
            if self._found and system not in self._found:
                self._on_event(events.Neighbour(system), name)

    def _adopt(self, name: str | None, source: Address, autopilot: int) -> None:
        self._found[source[0]] = (source, name)
        dialect = _DIALECTS.get(autopilot, ArduPilotDialect)(self._our_system, source)
        self._dialects[name] = dialect
        self._meters[name] = LinkMeter(dialect, lambda message: self._write(message), self._clock)
