"""The scored part of a mission: detections in, decisions out, and the distance flown."""

from dronecover import actions, events
from dronecover.coverage.odometer import Odometer
from dronecover.coverage.planner import Planner
from dronecover.coverage.policies import PolicySpec
from dronecover.coverage.problem import Need, Request
from dronecover.coverage.region import Point
from dronecover.mission.situation import Situation


def request_of(detection: events.Detection, time_s: float) -> Request:
    return Request(
        detection.along_m,
        detection.cross_m,
        detection.id,
        detection.priority,
        detection.gone,
        time_s,
    )


class Watch:
    def __init__(self, situation: Situation, policy: PolicySpec) -> None:
        self._s = situation
        self._policy = policy
        self.planner: Planner | None = None
        """Exists from the moment that the station is reached."""
        self.waiting: dict[str, Request] = {}
        self._frozen_m: float | None = None
        self._odometer = Odometer()
        self._decided: object = None
        self._uncovered: set[str] = set()
        self._reshuffles = 0
        self._policy_fault: str | None = None

    @property
    def flown_m(self) -> float:
        return self._odometer.total_m if self._frozen_m is None else self._frozen_m

    def begin(self) -> list[actions.Action]:
        """Start the score at the station, and serve what has been waiting."""
        layout, config = self._s.layout, self._s.config
        assert layout is not None
        self.planner = Planner(config.problem(layout.station_m, layout.stretch_m), self._policy)
        self._decided = (self.planner.waypoint, self.planner.region)
        self.take_position(is_scored=True)
        launch = layout.launch
        out: list[actions.Action] = [
            actions.Station(
                *self.planner.waypoint, *layout.stretch_m, launch.lat_deg, launch.lon_deg
            )
        ]
        waiting, self.waiting = self.waiting, {}
        for request in waiting.values():
            if self.accept(request._replace(time_s=self._s.now.clock_s)):
                out += self.news(request.name)
            else:
                out.append(actions.TargetChange(request.name, "ignored"))
        return out

    def is_new(self, request: Request) -> bool:
        return not request.gone and (
            self.planner is None or request.name not in self.planner.targets
        )

    def accept(self, request: Request) -> bool:
        """Plan for the request, or keep it for the station. False if there is no room for it."""
        name = request.name
        if self.planner is not None:
            if not self.planner.targets.has_room(request):
                return False
            self.planner.submit(request)
            if request.gone:
                self._uncovered.discard(name)
        elif request.gone:
            self.waiting.pop(name, None)
        elif name in self.waiting or len(self.waiting) < self._s.config.detections.max_targets:
            self.waiting[name] = request
        else:
            return False
        return True

    def take_position(self, *, is_scored: bool) -> None:
        """The odometer runs on under a pilot, but that counts only if the mission is resumed."""
        pose = self._s.telemetry.pose
        if self.planner is not None and pose is not None:
            self._frozen_m = None if is_scored else self.flown_m
            self._odometer.add(self._s.now.clock_s, *pose[:3])

    def advance(self) -> list[actions.Action]:
        if self.planner is None or self.planner.next_due_s > self._s.now.clock_s:
            return []
        expired = self.planner.advance(self._s.now.clock_s)
        self._uncovered.difference_update(expired)
        changes = [actions.TargetChange(name, "expired") for name in expired]
        return [*changes, *self.news()]

    def plan_again(self) -> list[actions.Action]:
        """Give up a waypoint that was not reached, and plan from where the aircraft is."""
        planner, pose = self.planner, self._s.telemetry.pose
        if planner is None or pose is None:
            return []
        limits = planner.problem.region(Need())
        planner.plan_again_from(limits.clamp(Point(pose.along_m, pose.height_m)))
        return self.news()

    def news(self, name: str | None = None) -> list[actions.Action]:
        """The records of what has changed in the plan; `name` is the target just dealt with."""
        out: list[actions.Action] = []
        if (planner := self.planner) is None:
            return out
        targets, region = planner.targets, planner.region
        if self._decided != (decided := (planner.waypoint, region)):
            self._decided = decided
            has_ground = region.left_m <= region.right_m
            out.append(
                actions.Decision(
                    *planner.waypoint,
                    region.left_m if has_ground else None,
                    region.right_m if has_ground else None,
                    region.floor_m,
                    planner.planned_m,
                    planner.optimum.length_m,
                    not planner.optimum.is_exact,
                )
            )
        names = [] if name is None else [name]
        if self._reshuffles != targets.reshuffles:
            self._reshuffles = targets.reshuffles
            names = sorted(self._uncovered.symmetric_difference(targets.left_out))
        for each in names:
            if each in targets.left_out and each not in self._uncovered:
                self._uncovered.add(each)
                out.append(actions.TargetChange(each, "uncovered"))
            elif each not in targets.left_out and each in self._uncovered:
                self._uncovered.remove(each)
                out.append(actions.TargetChange(each, "served"))
        if planner.policy_fault and not self._policy_fault:
            self._policy_fault = planner.policy_fault
            text = (
                f"the policy failed ({planner.policy_fault}); flying to the nearest point instead"
            )
            out.append(actions.Notice("warning", "policy", text))
        return out
