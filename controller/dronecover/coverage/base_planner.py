"""What the line planner and the 3D planner share: when to move, forget, descend and return."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Generic

from dronecover.coverage.optimum import BaseOptimum
from dronecover.coverage.problem import (
    BaseProblem,
    Faces,
    PointT,
    RegionT,
    RequestT,
    faces_from_json,
    to_json,
    weigh,
    widest,
)
from dronecover.coverage.selection import Selection
from dronecover.coverage.user_policies import POLICY_FAULTS, PolicySpec, describe_fault, name_of
from dronecover.errors import InputError

WIDE_FACTOR = 1.5
"""A view is "much wider than needed" from this many times the lowest height that would do."""

# The past is forgotten when keeping it in view makes a move this many times as long. From a
# half-angle of 45° it never lengthens one, and down to 28° not by this much.
_FORGET_FACTOR = 1.2

# Among hills and zones, these shares of the spare are tried in turn.
_SPARE_SHARES = (1.0, 0.8, 0.6, 0.4, 0.2)

_WITH_HISTORY = ("minimax", "aim")


class BasePlanner(ABC, Generic[RequestT, PointT, RegionT]):
    """One mission's plan so far. It never sees the aircraft, so it does not depend on timing.

    Whatever the policy answers, the waypoint is in `region`, from which all served are in view.
    """

    problem: BaseProblem[RequestT, PointT, RegionT]
    targets: Selection[RequestT]

    def __init__(self, policy: PolicySpec, optimum: BaseOptimum) -> None:
        self.waypoint: PointT = self.problem.start
        self.planned_m = 0.0
        self.optimum = optimum
        self.policy_fault: str | None = None
        """Why the policy's last unusable answer was replaced by the nearest point."""
        self.spare_m = 0.0
        """How much to see around the served, as far as the limits allow. It leaves none out."""
        self._spared: tuple[object, Faces] = (None, ())
        self._spec = policy
        self._policy = self._make_policy()
        self._faces = self._remembered = self.targets.faces
        self.region = self.problem.region_of(self._faces)
        self._wide_since_s: float | None = None
        self._behind_since_s = math.inf

    def submit(self, request: RequestT) -> None:
        if request.gone:
            self.targets.remove([request.name])
        else:
            self.targets.put(request)
        self.follow(request.time_s)

    def want_spare(self, spare_m: float) -> None:
        """It takes effect at the next `follow`."""
        self.spare_m = spare_m

    def advance(self, time_s: float) -> None:
        """Let time pass, so that the aircraft may descend."""
        if self._behind_since_s < math.inf:
            self.follow(time_s)
        if time_s >= self._descent_due_s:
            self._descend()
            self._start_afresh()

    @property
    def next_due_s(self) -> float:
        """When `advance` next has something to do; infinite if never."""
        return min(self._descent_due_s, self._behind_since_s)

    @property
    def faces(self) -> Faces:
        """What the served targets need, with the spare."""
        faces, targets = self.targets.faces, self.targets
        if not self.spare_m or not (targets.served or targets.merged_count):
            return faces
        if self._spared[0] != (key := (faces, self.spare_m)):
            wider = (self.problem.with_spare(faces, self.spare_m * s) for s in _SPARE_SHARES)
            self._spared = key, next(filter(targets.fits, wider), faces)
        return self._spared[1]

    def extra_m(self, request: RequestT) -> float | None:
        """The least move that would serve this target too; None if the limits do not allow it."""
        faces = widest(self.targets.faces, self.problem.faces(request))
        if faces != self.targets.faces and not self.targets.fits(faces):
            return None
        return math.dist(self.waypoint, self.problem.region_of(faces).nearest(self.waypoint))

    def plan_again_from(self, point: PointT) -> None:
        """Give up the waypoint, which the aircraft could not reach, and plan from where it is."""
        self.planned_m = max(0.0, self.planned_m - math.dist(self.waypoint, point))
        self.waypoint = point
        self._start_afresh()
        self._cover()

    def raise_policy_fault(self) -> None:
        """Offline, a policy's fault stops the work. A flight goes on without asking this."""
        if self.policy_fault:
            raise InputError(f"policy {name_of(self._spec)!r} failed: {self.policy_fault}")

    def memory(self) -> dict[str, Any]:
        """All that `restore` needs besides the targets, as plain JSON of constant size."""
        return {
            **self._place_memory(),
            "planned_m": self.planned_m,
            **self.optimum.memory(),
            **self.targets.memory(),
            "remembered": to_json(self._remembered),
            "wide_since_s": self._wide_since_s,
            "policy": self._policy.memory() if self._has_history else None,
        }

    def restore(
        self, memory: Mapping[str, Any], served: Iterable[RequestT], left_out: Iterable[RequestT]
    ) -> None:
        """Let a new planner go on from `memory`, asking no policy and moving no waypoint.

        The targets come in the table's order, each with the time at which it was last seen. If
        they are newer than the memory, the next `advance` is due at once and catches up.
        """
        faces = self._restore_place(memory)
        merged = (faces or self._faces_in_view()) if "merged" in memory else None
        self.targets.restore(memory, served, left_out, merged)
        self._faces = self.faces
        self.region = then = self.problem.region_of(self._faces)
        if faces is not None and not self._is_same_region(faces, self._faces):
            self.region = self.problem.region_of(faces)
        if self.region is not then or not then.contains(self.waypoint):
            self._behind_since_s = max((each.time_s for each in self.targets), default=0.0)
        self.planned_m = memory.get("planned_m", 0.0)
        self.optimum.restore(memory, self.region)
        self._remembered = faces_from_json(memory.get("remembered", faces or self._faces))
        self._wide_since_s = memory.get("wide_since_s")
        history = memory.get("policy")
        if self._has_history and history and history.get("name") == name_of(self._spec):
            self._policy.restore(history)

    @abstractmethod
    def _make_policy(self) -> Any: ...

    @abstractmethod
    def _move_into(self, region: RegionT) -> bool:
        """Go where the policy says. False if there is no way into the region."""

    @abstractmethod
    def _descend(self) -> None: ...

    @abstractmethod
    def _place_memory(self) -> dict[str, Any]:
        """The waypoint and the region."""

    @abstractmethod
    def _restore_place(self, memory: Mapping[str, Any]) -> Faces | None:
        """Set the waypoint, and return the need that it served if the memory tells."""

    @abstractmethod
    def _faces_in_view(self) -> Faces:
        """All that the waypoint sees."""

    def _ground_m(self) -> float:
        return 0.0

    def _go(self, waypoint: PointT) -> None:
        self.planned_m += math.dist(self.waypoint, waypoint)
        self.waypoint = waypoint

    @property
    def _has_history(self) -> bool:
        """A user's class starts afresh after a restart, whatever methods it has."""
        return name_of(self._spec) in _WITH_HISTORY and hasattr(self._policy, "memory")

    @property
    def _descent_due_s(self) -> float:
        if self._wide_since_s is None or self.problem.descend_after_s is None:
            return math.inf
        return self._wide_since_s + self.problem.descend_after_s

    def _is_same_region(self, first: Faces, second: Faces) -> bool:
        return self.problem.region_of(first) == self.problem.region_of(second)

    def follow(self, time_s: float) -> None:
        """Bring the plan up to date with the table of targets."""
        problem, faces = self.problem, self.faces if self.spare_m else self.targets.faces
        if faces != self._faces or self._behind_since_s < math.inf:
            self._faces, self._behind_since_s = faces, math.inf
            self.region = problem.region_of(self._faces)
            self.optimum.add(self.region)
            self._cover()
        if problem.return_to_station and not self.targets:
            self._remembered = self._faces
            if self.waypoint != problem.start:
                self._go(problem.start)
                self._start_afresh()
        if problem.descend_after_s is not None:
            # Height gained by hedging is kept on purpose: only a need that shrank frees it.
            if self.optimum.is_exact or not self._is_wide():
                self._wide_since_s = None
            elif self._wide_since_s is None:
                self._wide_since_s = time_s

    def _is_wide(self) -> bool:
        ground_m = self._ground_m()
        return self.waypoint[-1] - ground_m > WIDE_FACTOR * (self._lowest_m() - ground_m)

    def _lowest_m(self) -> float:
        return self.region.lowest_m

    def _cover(self) -> None:
        """Bring the served targets into view, and with them where targets have been, if it pays."""
        faces = self._faces
        self._remembered = widest(self._remembered, faces) if self.problem.remembers else faces
        if self.region.contains(self.waypoint):
            return
        if self.spare_m:  # While it follows a target, it would only climb again after a descent.
            self._wide_since_s = None
        if self._remembered != faces and self._move_remembering():
            return
        self._remembered = faces
        self._move_into(self.region)

    def _move_remembering(self) -> bool:
        problem, last = self.problem, self.waypoint
        if not self.targets.fits(self._remembered):
            return False
        region = problem.region_of(self._remembered)
        rounding = 1e-9 * sum(map(abs, last))
        most = _FORGET_FACTOR * problem.cost_to(last, self.region) + rounding
        return problem.cost_to(last, region) <= most and self._move_into(region)

    def _ask_policy(self, last: Any, region: Any) -> Any:
        """The policy's answer, brought into the region. Both are in the policy's own axes."""
        weight, weighted = self.problem.climb_weight, region
        if weight != 1:
            last, weighted = weigh(last, weight), region.weighted(weight)
        try:
            answer = _as_point(self._policy(last, weighted), type(last), len(last))
        except POLICY_FAULTS as error:
            self.policy_fault = describe_fault(error)
            answer = last
        answer = weighted.nearest(answer)
        return answer if weight == 1 else region.clamp(weigh(answer, 1 / weight))

    def _start_afresh(self) -> None:
        """After a move that the policy did not choose, its record of the flight is void."""
        self._wide_since_s, self._remembered = None, self._faces
        try:
            self._policy = self._make_policy()
        except InputError as error:
            self.policy_fault = str(error)


AnyPlanner = BasePlanner[Any, Any, Any]


def _as_point(answer: Any, make: Callable[..., PointT], size: int) -> PointT:
    if type(answer) is make and set(map(type, answer)) == {float} and math.isfinite(sum(answer)):
        point: PointT = answer
        return point
    try:
        # One more than fits is enough to tell, and an endless answer must not be read to its end.
        numbers = [float(each) for each, _ in zip(answer, range(size + 1), strict=False)]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) != size or not math.isfinite(sum(numbers)):
        raise ValueError(f"it answered {answer!r:.80}, not a finite point")
    return make(*numbers)
