"""All that the safety table judges: the vehicle, its settings, the site and the broker."""

import math
from collections import deque

from dronecover import events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.pad import FindReach, Pad
from dronecover.aircraft.telemetry import Telemetry
from dronecover.autopilots.choice import ASSUMED, AUTOPILOTS
from dronecover.autopilots.interface import Autopilot
from dronecover.site.schema import Config, Vehicle
from dronecover.world.frame import Pose

# Until the battery has been seen to drain, assume that a full one lasts ten minutes.
_ASSUMED_DRAIN_PCT_PER_S = 100 / 600
_DRAIN_WINDOW_S = 120.0


class Conditions:
    def __init__(self, config: Config, link: Vehicle, find_reach: FindReach) -> None:
        self.config, self.link, self.site = config, link, config.site
        self._find_reach = find_reach
        self.telemetry = Telemetry()
        self.autopilot: Autopilot = ASSUMED()
        self.now = Now(0.0, 0.0)
        self.pose: Pose | None = None
        self.pad: Pad | None = None
        self.armed_clock_s: float | None = None
        self.home_amsl_m: float | None = None
        """Taken just after lift-off: arming itself moves home to where the aircraft stands."""
        self.broker_down_since_s: float | None = 0.0
        self.broker_detail = ""
        self._battery: deque[tuple[float, float]] = deque()

    def pass_time(self, host_s: float) -> None:
        self.now = self.telemetry.clock.now(host_s)

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if it is out of date and must be ignored."""
        is_current = self.telemetry.take(host_s, event)
        self.pass_time(host_s)
        self.autopilot.settings.take(event)
        match event:
            case events.Position() if is_current:
                self._take_position(event)
            case events.Heartbeat():
                kind = AUTOPILOTS.get(event.autopilot, ASSUMED)
                if type(self.autopilot) is not kind:
                    self.autopilot = kind()
            case events.Health(battery_pct=percent) if percent is not None:
                self._take_battery(percent)
            case events.Broker(up=True):
                self.broker_down_since_s, self.broker_detail = None, ""
            case events.Broker():
                self.broker_detail = event.detail
                if self.broker_down_since_s is None:
                    self.broker_down_since_s = host_s
            case events.Restart():
                self.broker_down_since_s = host_s
        return is_current

    def note_arming(self) -> None:
        """From here on the pad is fixed, and the mission's time runs."""
        self.armed_clock_s = self.now.clock_s
        self.telemetry.clock.forget_reboot()

    def _take_position(self, position: events.Position) -> None:
        spot = self.site.frame.to_local(position.lat_deg, position.lon_deg)
        roll_deg, pitch_deg, yaw_deg = vars(self.telemetry.attitude).values()
        heading_deg = yaw_deg if position.heading_deg is None else position.heading_deg
        self.pose = Pose(*spot, position.height_m, heading_deg, roll_deg, pitch_deg)
        if self.armed_clock_s is None:
            if self.pad is None or math.dist(spot, self.pad.place[:2]) > 0.05:
                self.pad = Pad(self.site, position, self._find_reach)
        elif self.home_amsl_m is None and position.up_mps > 0.3:
            self.home_amsl_m = position.alt_amsl_m - position.height_m

    def _take_battery(self, percent: float) -> None:
        samples, clock_s = self._battery, self.now.clock_s
        if self.armed_clock_s is None or (samples and clock_s - samples[-1][0] < 1):
            return
        samples.append((clock_s, percent))
        while clock_s - samples[0][0] > _DRAIN_WINDOW_S:
            samples.popleft()

    @property
    def drain_pct_per_s(self) -> float:
        samples = self._battery
        if not samples or (span_s := samples[-1][0] - samples[0][0]) < 20:
            return _ASSUMED_DRAIN_PCT_PER_S
        # Percentages are whole numbers, so up to one more may have gone unseen.
        return max(0.0, samples[0][1] - samples[-1][1] + 1) / span_s

    @property
    def height_m(self) -> float:
        return self.pose.up_m if self.pose else 0.0

    @property
    def distance_home_m(self) -> float:
        return math.dist(self.pose[:2], self.pad.place[:2]) if self.pose and self.pad else 0.0

    @property
    def time_home_s(self) -> float:
        return self.autopilot.time_home_s(self.distance_home_m, self.height_m)

    def age_s(self, kind: type[events.Event]) -> float:
        return self.telemetry.age_s(kind, self.now)

    @property
    def link_is_up(self) -> bool:
        return self.age_s(events.Heartbeat) <= self.config.safety.link_loss_s

    @property
    def position_is_fresh(self) -> bool:
        return self.age_s(events.Position) <= self.config.safety.position_stale_s

    def quoted_warnings(self, prefix: str = "") -> str:
        return self.telemetry.quoted_warnings(self.now, prefix)
