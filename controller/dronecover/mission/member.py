"""One aircraft as a member of a mission: its present flight, and its plan."""

import contextlib
from functools import partial

from dronecover import actions, events
from dronecover.aircraft.aircraft import Aircraft
from dronecover.aircraft.clock import MissionClock
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.last_resort import LastResort
from dronecover.aircraft.snapshot import Snapshot
from dronecover.aircraft.states import CRUISING, PARKED, State
from dronecover.aircraft.traffic import Traffic
from dronecover.aircraft.whereabouts import Locator, Whereabouts
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.aiming import LEAD_S, SLOW_LEAD_S
from dronecover.mission.lean import Lean
from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.reach import find_reach
from dronecover.mission.sortie import Sortie
from dronecover.site.fleet import AircraftSection
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace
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
        traffic: Traffic,
        *,
        stands_watch: bool,
        check_wait_s: float | None,
    ) -> None:
        self.name, self._policy, self._check_wait_s = section.name, policy, check_wait_s
        reach = partial(find_reach, config)
        self.conditions = Conditions(
            config, section, clock, reach, traffic, stands_watch=stands_watch
        )
        self.is_barred = False
        """Whether an operator's command keeps it from launching."""
        self._earlier_actions: list[actions.Action] = []
        self._begin_flight()

    def _begin_flight(self) -> None:
        conditions = self.conditions
        conditions.forget_flight()
        self.aircraft = Aircraft(conditions, self._check_wait_s)
        self.sortie: Sortie | None = None
        self.failure: str | None = None
        """Set once our own code has failed for this flight."""
        self._last_resort: LastResort | None = None
        self._locator = Locator(conditions, self.aircraft.navigator.guidance)
        self._lean = Lean(conditions) if conditions.config.camera.mount == "body" else None
        self._unused_plan: tuple[object, Planner] | None = None
        self._abandoned = 0

    def begin_next_flight(self) -> None:
        self._earlier_actions = self.drain()
        self._begin_flight()

    # What the rest of the mission may know of it.

    @property
    def state(self) -> State:
        return self.aircraft.state

    @property
    def whereabouts(self) -> Whereabouts | None:
        return self._locator.whereabouts(self.aircraft.state)

    @property
    def pad(self) -> Place | None:
        return self.conditions.pad.place if self.conditions.pad else None

    @property
    def airspace(self) -> Airspace:
        """The site's, within its autopilot's stored fence."""
        pad = self.conditions.pad
        return pad.airspace if pad else self.conditions.site.airspace

    @property
    def armed_at_s(self) -> float | None:
        return self.conditions.armed_clock_s

    @property
    def goal(self) -> Goal | None:
        """Where we are flying it to, for the mission or on the way home."""
        aircraft = self.aircraft
        return aircraft.descent.goal if aircraft.descent else aircraft.cruise.goal

    @property
    def lead_s(self) -> float:
        """How long it takes to act on a target's move."""
        return SLOW_LEAD_S if self.conditions.autopilot.slows_for_each_waypoint else LEAD_S

    @property
    def blocked_s(self) -> float:
        return self.aircraft.navigator.waited_s

    @property
    def planner(self) -> Planner:
        """That of its sortie; before that, the empty one with which its sortie would begin."""
        if self.sortie:
            return self.sortie.planner
        pad = self.conditions.pad
        if self._unused_plan is None or self._unused_plan[0] is not pad:
            self._unused_plan = (pad, self._make_planner())
        return self._unused_plan[1]

    def picture(self, spare_deg: float = 0.0) -> Footprint | None:
        site, pose = self.conditions.site, self.conditions.pose
        if pose is None:
            return None
        return Footprint(site.camera, site.frame, pose, spare_deg, self.aircraft.gimbal.look)

    def end_record(self) -> actions.End | None:
        machine = self.aircraft.machine
        if machine.outcome is None:
            return None
        flown_m = self.sortie.flown_m if self.sortie else 0.0
        return actions.End(machine.outcome, machine.reason, flown_m)

    # What the mission does with it.

    def record(self, *new: actions.Action) -> None:
        self.aircraft.outbox.add(*new)

    def drain(self) -> list[actions.Action]:
        earlier, self._earlier_actions = self._earlier_actions, []
        return earlier + self.aircraft.drain()

    def bar(self, is_barred: bool) -> None:
        if is_barred != self.is_barred:
            self.is_barred = is_barred
            self.record(actions.LaunchBar(is_barred))

    def take(self, host_s: float, event: events.Event) -> bool:
        """Note the event. False if there is nothing to decide because of it."""
        aircraft = self.aircraft
        if self._last_resort:
            self._last_resort.take(host_s, event)
        elif not aircraft.take(host_s, event):
            return False
        if isinstance(event, events.Position) and not self.failure:
            if self._lean and aircraft.cruise.goal:
                self._lean.take_position(aircraft.cruise.goal.heading_deg)
            if self.sortie and aircraft.cruise.has_covered:
                self.record(*self.sortie.take_position(is_scored=self.state in CRUISING))
        return type(event) not in _JUDGED_LATER

    def advance(self) -> None:
        aircraft, sortie = self.aircraft, self.sortie
        if sortie and not (aircraft.descent or aircraft.machine.outcome or self.failure):
            if self._abandoned != aircraft.cruise.abandoned:
                # An operator has resumed from a waypoint that the aircraft could not reach.
                self._abandoned = aircraft.cruise.abandoned
                sortie.plan_again()
            if sortie.planner.next_due_s <= self.conditions.now.clock_s:
                sortie.planner.advance(self.conditions.now.clock_s)
            self.record_plan()
        if self._last_resort:
            return
        if self.failure and self.state in CRUISING:  # A pilot has handed it back since.
            aircraft.obey("return", self.failure, "aborted")
        aircraft.advance()

    def record_plan(self) -> None:
        aircraft = self.aircraft
        if self.sortie and aircraft.cruise.has_covered and not aircraft.descent:
            aircraft.outbox.add(*self.sortie.records())

    def obey(self, command: events.OperatorCommand, reason: str) -> str | None:
        """Carry out a command, or say why not."""
        if self._last_resort:
            return f"it is left to its autopilot and its pilot: {self.failure}"
        return self.aircraft.obey(command, reason)

    def fail(self, cause: str) -> None:
        """Our code for it has raised. It goes home; if that raises too, by its autopilot alone."""
        aircraft, has_failed, self.failure = self.aircraft, self.failure, self.failure or cause
        if not has_failed:
            aircraft.outbox.tell("error", "failure", f"{cause}; it goes home, and stays down")
            if self.state not in PARKED or not self.conditions.stands_watch:
                with contextlib.suppress(Exception):  # The next step then fails again.
                    aircraft.obey("return", cause, "aborted")
        elif not self._last_resort and self.state not in (*PARKED, State.ENDED):
            aircraft.outbox.tell("error", "failure", f"{cause}; leaving it to its autopilot")
            self._last_resort = LastResort(
                self.conditions, aircraft.machine, aircraft.outbox, cause
            )

    def begin_sortie(self) -> Planner:
        self.sortie = Sortie(self.conditions, self.planner, self._lean)
        self._unused_plan = None
        return self.sortie.planner

    def begin_score(self) -> None:
        assert self.sortie is not None
        self.aircraft.cruise.begin_covering()
        self.record(self.sortie.station_record(), *self.sortie.take_position(is_scored=True))

    def restore(self, snapshot: Snapshot) -> None:
        self.aircraft.restore(snapshot)
        self.is_barred = snapshot.is_barred

    def restore_sortie(
        self, snapshot: Snapshot, served: list[Target], left_out: list[Target], unnamed: int
    ) -> Planner:
        assert snapshot.station is not None
        self.sortie = Sortie(self.conditions, self._make_planner(snapshot.station), self._lean)
        try:
            self.sortie.restore(snapshot.decision, served, left_out, unnamed)
        except (KeyError, TypeError, ValueError):  # The log's format does not look into a memory.
            self.sortie = Sortie(self.conditions, self._make_planner(snapshot.station), self._lean)
            for target in served + left_out:
                self.sortie.planner.put(target)
            self.aircraft.cruise.hold("the plan in the log is damaged; resume, return or land")
        if snapshot.odometry:
            self.sortie.restore_odometer(*snapshot.odometry)
        return self.sortie.planner

    def _make_planner(self, station: actions.Station | None = None) -> Planner:
        config, pad = self.conditions.config, self.conditions.pad
        assert pad is not None
        in_watch = self.conditions.stands_watch
        start = pad.overhead if in_watch else pad.reach.station
        if station and station.east_m is not None and station.north_m is not None:
            start = Place(station.east_m, station.north_m, station.up_m or 0.0)
        elif station:
            start = Place(*config.shape.spot_at(station.along_m), station.height_m)
        return make_planner(
            config, self._policy, pad.airspace, pad.place, start=start, in_watch=in_watch
        )
