"""The latest word from the vehicle, and how old each part of it is."""

import math
from collections import deque

from dronecover import events
from dronecover.aircraft.clock import MissionClock, Now, VehicleClock
from dronecover.aircraft.probes import ProbeAnswers

_WARNINGS_LAST_S = 10.0
_SLOWEST_POSITION_INTERVAL_S = 0.2
_STREAM_SILENCE_S, _THIN_STREAM_SILENCE_S = 3.0, 4.5
_ACCELERATION_OVER_S = 0.3
_NOTHING_TO_MEASURE_S = 8.0
_STREAMS = (events.Position, events.Attitude, events.Gps, events.Estimator, events.Health)


class Telemetry:
    def __init__(self, clock: MissionClock) -> None:
        self._clock, self.now = clock, Now(0.0, 0.0)
        self.forget_vehicle()

    def forget_vehicle(self) -> None:
        """As if it had never been heard."""
        self._vehicle_clock = VehicleClock(self._clock)
        self.heartbeat: events.Heartbeat | None = None
        self.position: events.Position | None = None
        self.acceleration_mps2 = 0j
        """East and north."""
        self.attitude = events.Attitude(0.0, 0.0, 0.0)
        self.receivers: dict[type[events.Event], events.Gps | events.SecondGps] = {}
        self.estimator: events.Estimator | None = None
        self.health: events.Health | None = None
        self.low_batteries: dict[int, events.BatteryLevel] = {}
        self.reported_home: events.Home | None = None
        self.gimbal: events.Gimbal | None = None
        self.field_of_view: events.FieldOfView | None = None
        self.probes = ProbeAnswers()
        self.link_detail = ""
        self.neighbours: set[int] = set()
        self._heard_s: dict[type, float] = {}
        self._flown_without_health_s = 0.0
        self._beats_since_health = 0
        self.link_rate: events.LinkRate | None = None
        self._position_interval_s = 0.0
        self._texts: deque[tuple[float, events.Text]] = deque(maxlen=30)

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if it is out of date and must be ignored."""
        match event:
            case events.Position():
                if not self._vehicle_clock.observe(host_s, event.boot_s):
                    return False
                self._take_position(event)
            case events.Attitude():
                self.attitude = event
            case events.Heartbeat():
                if event.armed and not self.is_armed:
                    self._texts.clear()  # Complaints from before arming explain nothing now.
                self.heartbeat = event
                self._beats_since_health += 1
            case events.Gps() | events.SecondGps():
                self.receivers[type(event)] = event
            case events.Estimator():
                self.estimator = event
            case events.Health():
                self.health, self._beats_since_health = event, 0
                self._flown_without_health_s = 0.0
            case _:
                self._take_rare(host_s, event)
        self._heard_s[type(event)] = host_s
        return True

    def _take_rare(self, host_s: float, event: events.Event) -> None:
        match event:
            case events.BatteryLevel(is_low=True):
                self.low_batteries[event.number] = event
            case events.BatteryLevel():
                self.low_batteries.pop(event.number, None)
            case events.Gimbal():
                self.gimbal = event
            case events.Home():
                self.reported_home = event
            case events.FieldOfView():
                self.field_of_view = event
            case events.ProbeAnswer():
                self.probes.take(host_s, event.token)
            case events.Neighbour():
                self.neighbours.add(event.system_id)
            case events.Text():
                self._texts.append((host_s, event))
            case events.LinkRate():
                self.link_rate = event
            case events.Link():
                self.link_detail = event.detail
                if not event.up:
                    self._forget_when_heard()
            case events.Restart():
                self.neighbours.clear()
                self._forget_when_heard()

    def _forget_when_heard(self) -> None:
        """Nothing is fresh any more. The wait for word of the battery goes on as it was."""
        self._heard_s = {events.Health: self._heard_s.get(events.Health, -math.inf)}

    def _take_position(self, position: events.Position) -> None:
        if self.position is not None:
            interval_s = min(1.0, abs(position.boot_s - self.position.boot_s))
            self._position_interval_s += (interval_s - self._position_interval_s) / 5
            self._flown_without_health_s += interval_s
            self._note_acceleration(self.position, position, interval_s)
            if position.boot_s < self.position.boot_s:
                self.reported_home, self.low_batteries = None, {}
        self.position = position

    def _note_acceleration(self, old: events.Position, new: events.Position, step_s: float) -> None:
        gained_mps = complex(new.east_mps - old.east_mps, new.north_mps - old.north_mps)
        surprise_mps = gained_mps - self.acceleration_mps2 * step_s
        self.acceleration_mps2 += surprise_mps / max(step_s, _ACCELERATION_OVER_S)

    def age_s(self, kind: type[events.Event]) -> float:
        age_s = self.now.host_s - self._heard_s.get(kind, -math.inf)
        return age_s + self._vehicle_clock.delay_s if kind is events.Position else age_s

    def health_is_missing(self, for_s: float) -> bool:
        """Whether heartbeats have come for this long, and no word of the battery.

        Counting them tells a message that has stopped from a link that has only just come back.
        """
        # A sped-up clock leaps when positions come back, which says nothing about this message.
        silent_s = max(self.age_s(events.Health), self._flown_without_health_s)
        return self._beats_since_health >= for_s and silent_s >= for_s

    def streams_are_slow(self, *, is_idle: bool) -> bool:
        """Whether the messages we asked for have stopped, or another station has slowed them."""
        slowest_s = min(_SLOWEST_POSITION_INTERVAL_S * self.slowdown, 0.9)
        silence_s = _THIN_STREAM_SILENCE_S if self.link_is_thin else _STREAM_SILENCE_S
        return (
            (self._position_interval_s > slowest_s and not is_idle)
            or any(self.age_s(kind) > silence_s for kind in _STREAMS)
            or self.health_is_missing(silence_s)
        )

    @property
    def position_hz(self) -> float:
        """The rate that the link carries."""
        return self.link_rate.position_hz if self.link_rate else events.FULL_POSITION_HZ

    @property
    def slowdown(self) -> float:
        """How many times less often a thin link is asked for positions. 1 on any other."""
        return events.FULL_POSITION_HZ / self.position_hz

    @property
    def link_is_thin(self) -> bool:
        """Whether the link is asked for less than the full rate."""
        return self.position_hz < events.FULL_POSITION_HZ

    @property
    def position_delay_s(self) -> float:
        """How long the latest position waited in the link."""
        return self._vehicle_clock.delay_s

    @property
    def link_is_being_measured(self) -> bool:
        """An autopilot that sends nothing that we ask for gives nothing to measure."""
        is_measuring = self.link_rate is not None and self.link_rate.finding == "measuring"
        kinds = (events.LinkRate, events.Attitude, events.Position)
        return is_measuring and min(map(self.age_s, kinds)) < _NOTHING_TO_MEASURE_S

    def quoted_warnings(self, prefix: str = "") -> str:
        """The autopilot's recent warnings, to end a sentence with; empty if there are none."""
        recent = dict.fromkeys(
            text.text
            for host_s, text in self._texts
            if self.now.host_s - host_s < _WARNINGS_LAST_S
            and text.severity <= 4
            and text.text.startswith(prefix)
        )
        quoted = ", ".join(f'"{text}"' for text in list(recent)[-5:])
        return f"; the autopilot says {quoted}" if quoted else ""

    @property
    def mode(self) -> str | None:
        return self.heartbeat.mode if self.heartbeat else None

    @property
    def is_armed(self) -> bool:
        return self.heartbeat is not None and self.heartbeat.armed

    @property
    def speed_mps(self) -> float:
        at = self.position
        return math.hypot(at.north_mps, at.east_mps, at.up_mps) if at else 0.0
