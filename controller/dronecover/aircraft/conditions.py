"""All that the safety table judges: the vehicle, its settings, the site and the broker."""

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise

from dronecover import actions, events
from dronecover.aircraft.battery import Drain
from dronecover.aircraft.clock import MissionClock, Now
from dronecover.aircraft.pad import FindReach, Pad
from dronecover.aircraft.shared_hold import SharedHoldGuard
from dronecover.aircraft.telemetry import Telemetry
from dronecover.aircraft.traffic import Traffic
from dronecover.autopilots.interface import Autopilot, HomePlace, ReturnPath
from dronecover.autopilots.supported import ASSUMED, AUTOPILOTS
from dronecover.site.schema import Config, Vehicle
from dronecover.world.frame import Place, Pose, Vector

# An acceleration goes on for about this long after a command to the contrary.
_UNLEAN_S = 0.5
BELOW_FLOOR_M = 0.75
"""Left lower than this by a pilot or a short takeoff, it climbs before it moves sideways."""

_HEALTH_LASTS_S = 5.0
# A receiver wanders, and judging a new pad can take a route's search.
_PAD_MOVED_M = 0.5
_SAME_PAD_M = 2.0
# Arming moves an unlocked home to the aircraft, which then reads about this near to zero.
_AT_HOME_HEIGHT_M = 0.5
_TIME_HOME_LASTS_S = 1.0
_TRAFFIC_DELAY_S = 15.0


class Conditions(Telemetry):
    """An aircraft that `stands_watch` waits on its pad, and may fly many times."""

    def __init__(
        self,
        config: Config,
        link: Vehicle,
        clock: MissionClock,
        find_reach: FindReach,
        traffic: Traffic,
        *,
        stands_watch: bool,
    ) -> None:
        self.config, self.link, self.site, self.traffic = config, link, config.site, traffic
        self._find_reach, self.stands_watch = find_reach, stands_watch
        self.broker = events.Broker(False)
        self.broker_down_since_s: float | None = 0.0
        super().__init__(clock)

    def forget_vehicle(self) -> None:
        super().forget_vehicle()
        self.autopilot: Autopilot = ASSUMED()
        self.pose: Pose | None = None
        self.can_fly_straight = False
        """Whether nothing can be in the way of any leg. Kept ready, to speed up a detection."""
        self.pad: Pad | None = None
        self.hold_guard = SharedHoldGuard()
        self._pad_settings = -1
        self._flown_from: actions.Launch | None = None
        self._warned: deque[str] = deque(maxlen=32)
        self.drain = Drain()
        self.last_drain_pct_per_s: float | None = None
        self.forget_flight()

    def forget_flight(self) -> None:
        if self.drain.is_measured:
            self.last_drain_pct_per_s = self.drain.pct_per_s
        self._try_full_rate()
        self.armed_clock_s: float | None = None
        self.launch: actions.Launch | None = None
        self.home_amsl_m: float | None = None
        """Taken just after lift-off: arming itself moves home to where the aircraft stands."""
        self.drain = Drain()
        self._reboots = self._vehicle_clock.reboots
        self.time_home_s = 0.0
        """To the ground, by our way home or by the autopilot's, whichever takes longer."""
        self._timed_home_at_s = -math.inf

    def _try_full_rate(self) -> None:
        """Only on the ground, where asking a link for too much does no harm."""
        if self.link_is_thin:
            self.link_rate = events.LinkRate(events.FULL_POSITION_HZ, None, "measuring")

    def is_news(self, warning: str) -> bool:
        """A watch finds the same faults before every flight, and says so once."""
        if is_new := warning not in self._warned:
            self._warned.append(warning)
        return is_new

    def pass_time(self, now: Now) -> None:
        self.now = now

    def take(self, host_s: float, event: events.Event) -> bool:
        is_current = super().take(host_s, event)
        self.now = self._clock.now(host_s)
        match event:
            case events.Position() if is_current:
                self._locate(event)
            case events.Heartbeat():
                kind = AUTOPILOTS.get(event.autopilot, ASSUMED)
                if type(self.autopilot) is not kind:
                    self.autopilot = kind()
            case events.Health(battery_pct=percent):
                if percent is not None and self.armed_clock_s is not None:
                    self.drain.add(self.now.clock_s, percent)
            case events.Broker():
                self.broker = event
                if event.up or self.broker_down_since_s is None:
                    self.broker_down_since_s = None if event.up else host_s
            case events.Restart():
                self.broker, self.broker_down_since_s = events.Broker(False), host_s
                if self.launch is None:  # Its settings may have changed meanwhile.
                    self.autopilot = type(self.autopilot)()
                    self._try_full_rate()
            case _:
                self.autopilot.settings.take(event)
        if shared := self.autopilot.shared_hold:
            self.hold_guard.take(event, self.now, shared)
        return is_current

    def restore_health(self, now: Now, health: events.Health) -> None:
        """An earlier report, from the log. Unlike `take`, it leaves the time as it is."""
        super().take(now.host_s, health)
        if health.battery_pct is not None and self.armed_clock_s is not None:
            self.drain.add(now.clock_s, health.battery_pct)

    def note_arming(self, clock_s: float) -> None:
        """From here on the pad stays where it is, and the mission's time runs."""
        self.armed_clock_s, self._reboots = clock_s, self._vehicle_clock.reboots

    def measure_launch(self) -> actions.Launch:
        """Where the aircraft stands, now that it is armed."""
        at = self.position
        assert at is not None
        over_home_m = at.height_m if abs(at.height_m) < _AT_HOME_HEIGHT_M else 0.0
        return actions.Launch(*self._pad_under(at), round(at.alt_amsl_m - over_home_m, 3))

    def _pad_under(self, at: events.Position) -> tuple[float, float]:
        """Each landing is a little off. Starting afresh from there, a pad would creep all day."""
        if (old := self._flown_from) is not None:
            spots = (self.site.frame.to_local(each.lat_deg, each.lon_deg) for each in (old, at))
            if math.dist(*spots) < _SAME_PAD_M:
                return old.lat_deg, old.lon_deg
        return at.lat_deg, at.lon_deg

    def note_launch(self, launch: actions.Launch) -> None:
        self.launch = self._flown_from = launch
        self.pad = Pad(self.site, launch, self.autopilot, self._find_reach)
        if self.position is not None:
            self._locate(self.position)

    def accept_home(self, alt_amsl_m: float) -> None:
        """The autopilot has corrected it, and nobody has moved it."""
        self.home_amsl_m = alt_amsl_m

    def shift_launch_altitude(self, drift_m: float) -> actions.LaunchAltitude:
        """The autopilot's altitude now reads so much higher, for the same true height."""
        assert self.launch and self.position
        self.launch = replace(self.launch, alt_amsl_m=round(self.launch.alt_amsl_m + drift_m, 3))
        self._locate(self.position)
        return actions.LaunchAltitude(self.launch.alt_amsl_m)

    def _locate(self, position: events.Position) -> None:
        spot = self.site.frame.to_local(position.lat_deg, position.lon_deg)
        if self.armed_clock_s is None and not self.is_armed:
            self._stand_at(position)
        elif self.launch and self.home_amsl_m is None and self._has_lifted(position):
            self.home_amsl_m = position.alt_amsl_m - position.height_m
        if self.launch and self.pad:
            up_m = self.pad.place.up_m + position.alt_amsl_m - self.launch.alt_amsl_m
        elif self.pad and self.armed_clock_s is None and self.is_armed:
            up_m = self.pad.place.up_m + position.height_m
        else:
            up_m = self.site.ground.up_m(spot)
        attitude = self.attitude
        heading_deg = attitude.yaw_deg if position.heading_deg is None else position.heading_deg
        self.pose = Pose(*spot, up_m, heading_deg, attitude.roll_deg, attitude.pitch_deg)
        is_open = self.traffic.is_empty and self.pad is not None and self.pad.airspace.is_open
        self.can_fly_straight = is_open and up_m >= self.site.floor_m - BELOW_FLOOR_M
        # On its own position, so that no one event searches the whole fleet's ways home.
        is_due = self.now.clock_s - self._timed_home_at_s >= _TIME_HOME_LASTS_S
        if is_due and self.pad and self.armed_clock_s is not None:
            self._timed_home_at_s = self.now.clock_s
            self.time_home_s = self._find_time_home_s(self.pose.place, self.pad)

    def _has_lifted(self, position: events.Position) -> bool:
        return position.up_mps > 0.3 or self.height_m > 1

    def _stand_at(self, position: events.Position) -> None:
        if self.has_rebooted:
            self.autopilot, self._reboots = type(self.autopilot)(), self._vehicle_clock.reboots
        settings = self.autopilot.settings
        changes = settings.changes if settings.is_done else -1
        under = self._pad_under(position)
        spot = self.site.frame.to_local(*under)
        has_moved = self.pad is None or math.dist(spot, self.pad.place.spot) > _PAD_MOVED_M
        if has_moved or changes != self._pad_settings:
            here = actions.Launch(*under, position.alt_amsl_m)
            self.pad = Pad(self.site, here, self.autopilot, self._find_reach)
            self._pad_settings = changes

    @property
    def pad_is_current(self) -> bool:
        """Whether the pad was judged with the settings that are now known."""
        settings = self.autopilot.settings
        return settings.is_done and self._pad_settings == settings.changes

    @property
    def has_rebooted(self) -> bool:
        return self._vehicle_clock.reboots != self._reboots

    @property
    def height_m(self) -> float:
        """Above the launch point."""
        return self.pose.up_m - self.pad.place.up_m if self.pose and self.pad else 0.0

    @property
    def above_ground_m(self) -> float:
        pose = self.pose
        assert pose is not None
        return pose.up_m - self.site.ground.up_m(pose.spot)

    def heights(self, up_m: float) -> tuple[float, float, float]:
        """The same height above the launch point, above home as it is now, and above sea level."""
        position = self.position
        assert self.pad is not None and self.launch is not None and position is not None
        height_m = up_m - self.pad.place.up_m
        alt_amsl_m = self.launch.alt_amsl_m + height_m
        over_home_m = self.launch.alt_amsl_m - (position.alt_amsl_m - position.height_m)
        # The two altitudes of a position are rounded apart, which must not move a waypoint.
        over_home_m = round(over_home_m, 2) if abs(over_home_m) > 0.055 else 0
        return height_m, height_m + over_home_m, alt_amsl_m

    @property
    def drift(self) -> Vector:
        """From the latest position to where the aircraft could stop."""
        return self._drift(counts_acceleration=False)

    @property
    def turning_drift(self) -> Vector:
        """The same with its acceleration, for a new leg that may turn it back beside another."""
        return self._drift(counts_acceleration=True)

    def _drift(self, *, counts_acceleration: bool) -> Vector:
        at, settings = self.position, self.autopilot.settings
        if at is None:
            return 0.0, 0.0, 0.0
        lag_s = self.autopilot.braking_lag_s + min(self.age_s(events.Position), 1.0)
        speed_mps = math.hypot(at.east_mps, at.north_mps)
        across_s = lag_s + speed_mps / (2 * max(settings["acceleration_mps2"], 0.1))
        up_s = lag_s + abs(at.up_mps) / (2 * max(settings["vertical_acceleration_mps2"], 0.1))
        gain_mps = self._gain_mps(at) if counts_acceleration else 0j
        level_m = (complex(at.east_mps, at.north_mps) + gain_mps) * across_s
        return level_m.real, level_m.imag, at.up_mps * up_s

    def _gain_mps(self, at: events.Position) -> complex:
        """What it gains before it can lean the other way. Braking is not counted on to go on."""
        velocity, gain = complex(at.east_mps, at.north_mps), self.acceleration_mps2 * _UNLEAN_S
        if not velocity:
            return gain
        ahead = gain / velocity
        return complex(max(ahead.real, 0.0), ahead.imag) * velocity

    @property
    def home(self) -> HomePlace:
        """The autopilot's home; the pad, until it has said otherwise."""
        pad, told = self.pad, self.reported_home
        assert pad is not None
        launch_amsl_m = (self.launch or pad.launch).alt_amsl_m
        if told is None:
            return HomePlace(pad.place, launch_amsl_m)
        spot = self.site.frame.to_local(told.lat_deg, told.lon_deg)
        up_m = pad.place.up_m + told.alt_amsl_m - launch_amsl_m
        return HomePlace(Place(*spot, up_m), told.alt_amsl_m)

    def return_path(self, start: Place) -> ReturnPath:
        """Where the autopilot's own return would go from there."""
        return self.autopilot.return_path(self.site, start, self.home)

    def _find_time_home_s(self, here: Place, pad: Pad) -> float:
        def time_s(way: list[Place], ground_m: float) -> float:
            legs = list(pairwise(way))
            return self.autopilot.return_time_s(
                sum(math.dist(a.spot, b.spot) for a, b in legs),
                sum(max(0.0, b.up_m - a.up_m) for a, b in legs),
                max(0.0, max(place.up_m for place in way) - ground_m),
            )

        path = self.return_path(here)
        its_s = path.wait_s + time_s([here, path.end], self.site.ground.up_m(path.end.spot))
        ours = pad.rough_way_home(here)
        ours_s = time_s([here, *ours], pad.place.up_m) + 3 * (len(ours) - 1)
        return max(its_s, ours_s + _TRAFFIC_DELAY_S * (len(self.config.fleet) > 1))

    @property
    def health_is_current(self) -> bool:
        return not self.health_is_missing(_HEALTH_LASTS_S)

    @property
    def battery_pct(self) -> float | None:
        """None unless it is reported, and recently."""
        health = self.health
        return health.battery_pct if health and self.health_is_current else None

    @property
    def link_is_up(self) -> bool:
        return self.age_s(events.Heartbeat) <= self.config.safety.link_loss_s

    @property
    def position_is_fresh(self) -> bool:
        return self.age_s(events.Position) <= self.config.safety.position_stale_s

    @property
    def is_in_steered_mode(self) -> bool:
        return self.mode == self.autopilot.steered_mode
