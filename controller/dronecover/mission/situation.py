"""All that the safety table judges: the vehicle, its settings, the site and the broker."""

import math
from collections import deque

from dronecover import events
from dronecover.mission.clock import Now
from dronecover.mission.layout import Layout
from dronecover.mission.states import State
from dronecover.mission.survey import Survey
from dronecover.mission.telemetry import Telemetry
from dronecover.site.fence import inclusion_area
from dronecover.site.schema import Config

# Until the battery has been seen to drain, assume that a full one lasts ten minutes.
_ASSUMED_DRAIN_PCT_PER_S = 100 / 600
_DRAIN_WINDOW_S = 120.0


class Situation:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.area = inclusion_area(config)
        self.telemetry = Telemetry(config.barrier.line)
        self.survey = Survey()
        self.now = Now(0.0, 0.0)
        self.state = State.CONNECTING
        self.layout: Layout | None = None
        self.armed_clock_s: float | None = None
        self.home_amsl_m: float | None = None
        """Taken just after lift-off: arming itself moves home to where the aircraft stands."""
        self.broker_down_since_s: float | None = 0.0
        self.broker_detail = ""
        self._battery: deque[tuple[float, float]] = deque()

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if it is out of date and must be ignored."""
        is_current = self.telemetry.take(host_s, event)
        self.now = self.telemetry.clock.now(host_s)
        self.survey.take(event)
        match event:
            case events.Position() if is_current and self.armed_clock_s is None:
                self._take_launch(event)
            case events.Position() if is_current and self.home_amsl_m is None:
                if event.up_mps > 0.3:
                    self.home_amsl_m = event.alt_amsl_m - event.height_m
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

    def _take_launch(self, position: events.Position) -> None:
        pose = self.telemetry.pose
        assert pose is not None
        if self.layout is None or math.dist(pose[:2], self.layout.launch_spot) > 0.05:
            self.layout = Layout(self.config, self.area, position)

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
    def distance_home_m(self) -> float:
        pose = self.telemetry.pose
        return math.dist(pose[:2], self.layout.launch_spot) if pose and self.layout else 0.0

    @property
    def time_home_s(self) -> float:
        return self.survey.time_home_s(self.distance_home_m, self.telemetry.height_m)

    def age_s(self, kind: type[events.Event]) -> float:
        return self.telemetry.age_s(kind, self.now)

    @property
    def link_is_up(self) -> bool:
        return self.age_s(events.Heartbeat) <= self.config.safety.link_loss_s

    @property
    def position_is_fresh(self) -> bool:
        return self.age_s(events.Position) <= self.config.safety.position_stale_s

    def words(self, prefix: str = "") -> str:
        return self.telemetry.words(self.now, prefix)
