"""One aircraft as a member of a mission: its present flight, and its plan."""

from functools import partial

from dronecover import actions, events
from dronecover.aircraft.aircraft import Aircraft
from dronecover.aircraft.clock import MissionClock, Now
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.states import CRUISING, State
from dronecover.aircraft.traffic import Traffic
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.lean import Lean
from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.reach import find_reach
from dronecover.mission.sortie import Sortie
from dronecover.site.fleet import AircraftSection
from dronecover.site.schema import Config
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place

# The next position or tick, at most a fifth of a second later, is soon enough to act on these.
_JUDGED_LATER = frozenset(
    {events.Attitude, events.Gps, events.SecondGps, events.Estimator, events.Health}
    | {events.BatteryLevel, events.Home, events.Gimbal}
)


class Member:
    def __init__(
        self,
        config: Config,
        section: AircraftSection,
        clock: MissionClock,
        policy: PolicySpec,
        traffic: Traffic | None = None,
        check_wait_s: float | None = None,
    ) -> None:
        self.name, self._policy, self._check_wait_s = section.name, policy, check_wait_s
        self.conditions = Conditions(config, section, clock, partial(find_reach, config), traffic)
        self.is_barred = False
        """Whether an operator's command keeps it from launching."""
        self.begin_next_flight()

    def begin_next_flight(self) -> None:
        c = self.conditions
        c.forget_flight()
        self.aircraft = Aircraft(c, self._check_wait_s)
        self.sortie: Sortie | None = None
        self._lean = Lean(c) if c.config.camera.mount == "body" else None
        self._unused_plan: tuple[object, Planner] | None = None
        self._abandoned = 0
        self._recalled: dict[type, tuple[Now, events.Item]] = {}

    @property
    def state(self) -> State:
        return self.aircraft.state

    def bar(self, is_barred: bool) -> None:
        if is_barred != self.is_barred:
            self.is_barred = is_barred
            self.aircraft.outbox.add(actions.LaunchBar(is_barred))

    @property
    def planner(self) -> Planner:
        """That of its sortie; before that, the empty one with which its sortie would begin."""
        return self.sortie.planner if self.sortie else self.empty_planner

    @property
    def empty_planner(self) -> Planner:
        pad = self.conditions.pad
        if self._unused_plan is None or self._unused_plan[0] is not pad:
            self._unused_plan = (pad, self._make_planner())
        return self._unused_plan[1]

    def _make_planner(self, station: actions.Station | None = None) -> Planner:
        c, pad = self.conditions, self.conditions.pad
        assert pad is not None
        in_fleet = c.traffic is not None
        start = pad.overhead if in_fleet else pad.reach.station
        if station and station.east_m is not None and station.north_m is not None:
            start = Place(station.east_m, station.north_m, station.up_m or 0.0)
        elif station:
            start = Place(*c.site.shape.spot_at(station.along_m), station.height_m)
        return make_planner(
            c.config, self._policy, pad.airspace, pad.place, start=start, in_fleet=in_fleet
        )

    def begin_sortie(self) -> Sortie:
        self.sortie = Sortie(self.conditions, self.empty_planner, self._lean)
        self._unused_plan = None
        return self.sortie

    def begin_score(self) -> None:
        assert self.sortie is not None
        self.aircraft.cruise.begin_covering()
        station = self.sortie.station_record()
        self.aircraft.outbox.add(station, *self.sortie.take_position(is_scored=True))

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if there is nothing to decide because of it."""
        aircraft = self.aircraft
        if not aircraft.take(host_s, event):
            return False
        if isinstance(event, events.Position):
            if self._lean and aircraft.cruise.goal:
                self._lean.take_position(aircraft.cruise.goal.heading_deg)
            if self.sortie and aircraft.cruise.has_covered:
                aircraft.outbox.add(*self.sortie.take_position(is_scored=self.state in CRUISING))
        return type(event) not in _JUDGED_LATER

    def plan_again_if_resumed(self) -> None:
        """An operator has resumed from a waypoint that the aircraft could not reach."""
        if self.sortie and self._abandoned != self.aircraft.cruise.abandoned:
            self._abandoned = self.aircraft.cruise.abandoned
            self.sortie.plan_again()

    def footprint(self, spare_deg: float = 0.0) -> Footprint | None:
        c = self.conditions
        if c.pose is None:
            return None
        return Footprint(c.site.camera, c.site.frame, c.pose, spare_deg, self.aircraft.gimbal.look)

    def end_record(self) -> actions.End | None:
        machine = self.aircraft.machine
        if machine.outcome is None:
            return None
        flown_m = self.sortie.flown_m if self.sortie else 0.0
        return actions.End(machine.outcome, machine.reason, flown_m)

    def recall(self, now: Now, fact: events.Item) -> None:
        self.aircraft.recall(now, fact)
        self._recalled[type(fact)] = (now, fact)
        if isinstance(fact, actions.LaunchBar):
            self.is_barred = fact.barred

    def restore_sortie(self, served: list[Target], left_out: list[Target], merged: int) -> bool:
        """Go on with the recalled sortie. False if none had begun."""
        facts = {kind: fact for kind, (_, fact) in self._recalled.items()}
        station, decision = facts.get(actions.Station), facts.get(actions.Decision)
        if not isinstance(station, actions.Station) or self.conditions.launch is None:
            return False
        self.sortie = Sortie(self.conditions, self._make_planner(station), self._lean)
        decision = decision if isinstance(decision, actions.Decision) else None
        try:
            self.sortie.restore(decision, served, left_out, merged)
        except (KeyError, TypeError, ValueError):  # The log's format does not look into a memory.
            self.sortie = Sortie(self.conditions, self._make_planner(station), self._lean)
            for target in served + left_out:
                self.sortie.planner.put(target)
            self.aircraft.cruise.hold("the plan in the log is damaged; resume, return or land")
        if isinstance(reading := facts.get(actions.Odometry), actions.Odometry):
            self.sortie.restore_odometer(self._recalled[actions.Odometry][0].clock_s, reading)
        return True
