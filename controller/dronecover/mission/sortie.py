"""The scored part of one aircraft's flight: its plan, the records of it, and the distance flown."""

import math

from dronecover import actions
from dronecover.aircraft.clock import Now
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.guidance import Goal
from dronecover.coverage.odometer import Odometer
from dronecover.mission.lean import Lean
from dronecover.mission.planners.interface import Planner, Target
from dronecover.world.frame import Place, Pose

# The distance is recorded for a restart, this often while the aircraft moves.
_ODOMETRY_S, _ODOMETRY_M = 1.0, 0.01
_LONG_DESCENT_M = 5.0


class Sortie:
    def __init__(self, conditions: Conditions, planner: Planner, lean: Lean | None) -> None:
        self._conditions, self.planner, self._lean = conditions, planner, lean
        self._earlier_m = 0.0
        self._frozen_m: float | None = None
        self._odometer = Odometer()
        self._recorded = (-math.inf, Place(math.inf, 0.0, 0.0))
        self._changes = planner.changes
        self._has_told_of_fault = False
        self._shortcut: tuple[Place, Place] | None = None

    @property
    def flown_m(self) -> float:
        if self._frozen_m is not None:
            return self._frozen_m
        return self._earlier_m + self._odometer.total_m

    def restore(
        self,
        decision: actions.Decision | None,
        served: list[Target],
        left_out: list[Target],
        merged_count: int,
    ) -> None:
        memory = dict(decision.memory or vars(decision)) if decision else self.planner.memory()
        merged = memory.pop("merged", {})
        if merged_count:
            # If more have lost their names since, the patch that it gives may be too small.
            is_current = merged.get("count") == merged_count
            memory["merged"] = merged if is_current else {"count": merged_count}
        self.planner.restore(memory, served, left_out)
        self._changes = self.planner.changes

    def restore_odometer(self, now: Now, reading: actions.Odometry) -> None:
        self._earlier_m = reading.flown_m
        self._odometer.add(now.clock_s, reading.east_m, reading.north_m, reading.up_m)

    @property
    def goal(self) -> Goal:
        planner = self.planner
        planned = planner.waypoint, planner.heading_deg
        place, heading_deg = self._lean.aim(planner) if self._lean else planned
        if (pose := self._conditions.pose) is not None and pose[2] - place[2] >= _LONG_DESCENT_M:
            place = self._descending_later(pose, place)
        return Goal(place, heading_deg)

    def _descending_later(self, pose: Pose, place: Place) -> Place:
        """An autopilot flies a leg no faster than it can descend, so a long descent would leave a
        target out of view for a minute. While one is, it descends only as far as costs no time."""
        conditions, planner = self._conditions, self.planner
        assert conditions.pad is not None
        if self._shortcut and self._shortcut[0] == place:
            if math.dist(pose.spot, place.spot) > _LONG_DESCENT_M:
                return self._shortcut[1]
            self._shortcut = None
            return place
        self._shortcut, ground, settings = (
            None,
            conditions.site.ground,
            conditions.autopilot.settings,
        )
        drop_m = (pose.up_m - ground.up_m(pose.spot)) - (place.up_m - ground.up_m(place.spot))
        if drop_m < _LONG_DESCENT_M or planner.lowest_view_up_m(pose.spot) <= pose.up_m:
            return place
        across_s = math.dist(pose.spot, place.spot) / max(settings["speed_mps"], 0.1)
        up_m = max(place.up_m, pose.up_m - across_s * settings["descent_mps"])
        self._shortcut = (place, conditions.pad.airspace.clamp((place[0], place[1], up_m)))
        return self._shortcut[1]

    def station_record(self) -> actions.Station:
        planner, pad, shape = self.planner, self._conditions.pad, self._conditions.site.shape
        assert pad is not None
        start = (planner.station_m, planner.station.up_m - pad.place.up_m)
        on_line = (*start, *(planner.stretch_m or (0.0, shape.length_m)))
        launch = (pad.launch.lat_deg, pad.launch.lon_deg)
        return actions.Station(*on_line, *launch, *planner.station, planner.heading_deg)

    def take_position(self, *, is_scored: bool) -> list[actions.Action]:
        """The odometer runs on under a pilot, but that counts only if the mission is resumed."""
        pose, clock_s = self._conditions.pose, self._conditions.now.clock_s
        if pose is None:
            return []
        self._frozen_m = None if is_scored else self.flown_m
        self._odometer.add(clock_s, *pose.place)
        if not is_scored or clock_s - self._recorded[0] < _ODOMETRY_S:
            return []
        if math.dist(self._recorded[1], pose.place) < _ODOMETRY_M:
            return []
        self._recorded = (clock_s, pose.place)
        return [actions.Odometry(self.flown_m, *pose.place)]

    def plan_again(self) -> None:
        """Give up a waypoint that was not reached, and plan from where the aircraft is."""
        if (pose := self._conditions.pose) is not None:
            self.planner.plan_again_from(pose.place)

    def records(self) -> list[actions.Action]:
        """What has changed in the plan since the last call."""
        planner, out = self.planner, list[actions.Action]()
        if self._changes != planner.changes:
            self._changes = planner.changes
            out.append(self._decision())
        if planner.policy_fault and not self._has_told_of_fault:
            self._has_told_of_fault = True
            text = (
                f"the policy failed ({planner.policy_fault}); flying to the nearest point instead"
            )
            out.append(actions.Notice("warning", "policy", text))
        return out

    def _decision(self) -> actions.Decision:
        planner, pad, memory = self.planner, self._conditions.pad, self.planner.memory()
        assert pad is not None
        waypoint = planner.waypoint
        if planner.stretch_m:
            along_m, *view = (memory[key] for key in ("along_m", "left_m", "right_m", "floor_m"))
        else:
            along_m, _ = self._conditions.site.shape.locate(waypoint.spot)
            view = [None, None, self._conditions.site.floor_m]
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
