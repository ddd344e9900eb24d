"""The scored part of one aircraft's flight: its plan, the records of it, and the distance flown."""

from dronecover import actions
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.coverage.odometer import Odometer
from dronecover.mission.lean import Lean
from dronecover.mission.planners.interface import Planner
from dronecover.mission.planners.line import LinePlanner


class Sortie:
    def __init__(self, c: Conditions, planner: Planner, lean: Lean | None) -> None:
        self._c, self.planner, self._lean = c, planner, lean
        self._frozen_m: float | None = None
        self._odometer = Odometer()
        self._changes = planner.changes
        self._uncovered: set[str] = set()
        self._has_told_of_fault = False
        self.take_position(is_scored=True)

    @property
    def flown_m(self) -> float:
        return self._odometer.total_m if self._frozen_m is None else self._frozen_m

    @property
    def goal(self) -> Goal:
        planner = self.planner
        return Goal(
            self._lean.aim(planner) if self._lean else planner.waypoint, planner.heading_deg
        )

    def station_record(self) -> actions.Station:
        planner, pad, shape = self.planner, self._c.pad, self._c.site.shape
        assert pad is not None
        if isinstance(planner, LinePlanner):
            on_line = (*planner.inner.problem.start, *planner.stretch_m)
        else:
            along_m, _ = shape.locate(planner.station.spot)
            on_line = (along_m, planner.station.up_m - pad.place.up_m, 0.0, shape.length_m)
        launch = (pad.launch.lat_deg, pad.launch.lon_deg)
        return actions.Station(*on_line, *launch, *planner.station, planner.heading_deg)

    def take_position(self, *, is_scored: bool) -> None:
        """The odometer runs on under a pilot, but that counts only if the mission is resumed."""
        if (pose := self._c.pose) is not None:
            self._frozen_m = None if is_scored else self.flown_m
            self._odometer.add(self._c.now.clock_s, *pose.place)

    def remove(self, name: str) -> None:
        self.planner.remove(name, self._c.now.clock_s)
        self._uncovered.discard(name)

    def advance(self) -> list[actions.Action]:
        if self.planner.next_due_s > self._c.now.clock_s:
            return []
        expired = self.planner.advance(self._c.now.clock_s)
        self._uncovered.difference_update(expired)
        return [*(actions.TargetChange(name, "expired") for name in expired), *self.records()]

    def plan_again(self) -> list[actions.Action]:
        """Give up a waypoint that was not reached, and plan from where the aircraft is."""
        if (pose := self._c.pose) is not None:
            self.planner.plan_again_from(pose.place)
        return self.records()

    def records(self, name: str | None = None) -> list[actions.Action]:
        """What has changed in the plan; `name` is the target just dealt with."""
        planner, out = self.planner, list[actions.Action]()
        if self._changes != planner.changes:
            self._changes = planner.changes
            out.append(self._decision())
        for each in sorted({*planner.take_changed(), *filter(None, [name])}):
            if each in planner.left_out and each not in self._uncovered:
                self._uncovered.add(each)
                out.append(actions.TargetChange(each, "uncovered"))
            elif each not in planner.left_out and each in self._uncovered:
                self._uncovered.remove(each)
                out.append(actions.TargetChange(each, "served"))
        if planner.policy_fault and not self._has_told_of_fault:
            self._has_told_of_fault = True
            text = (
                f"the policy failed ({planner.policy_fault}); flying to the nearest point instead"
            )
            out.append(actions.Notice("warning", "policy", text))
        return out

    def _decision(self) -> actions.Decision:
        planner, pad, memory = self.planner, self._c.pad, self.planner.memory()
        assert pad is not None
        waypoint = planner.waypoint
        if isinstance(planner, LinePlanner):
            along_m, *view = (memory[key] for key in ("along_m", "left_m", "right_m", "floor_m"))
        else:
            along_m, _ = self._c.site.shape.locate(waypoint.spot)
            view = [None, None, self._c.site.floor_m]
        left_m, right_m, floor_m = view
        return actions.Decision(
            along_m,
            waypoint.up_m - pad.place.up_m,
            left_m,
            right_m,
            floor_m,
            planner.planned_m,
            planner.optimum_m,
            not planner.optimum_is_exact,
            *waypoint,
            heading_deg=planner.heading_deg,
            memory=memory,
        )
