"""What the two planners share in presenting a planner of `coverage/` to the mission."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from dronecover.coverage.base_planner import BasePlanner
from dronecover.world.frame import Place

InnerT = TypeVar("InnerT", bound=BasePlanner[Any, Any, Any])


class PlannerAdapter(ABC, Generic[InnerT]):
    waypoint: Place
    stretch_m: tuple[float, float] | None = None

    def __init__(self, inner: InnerT) -> None:
        self.inner = inner
        self.changes = 0
        self._noted = (inner.waypoint, inner.region)
        self._take_waypoint()
        self.station = self.waypoint

    @property
    def planned_m(self) -> float:
        return self.inner.planned_m

    @property
    def optimum_m(self) -> float:
        return self.inner.optimum.length_m

    @property
    def policy_fault(self) -> str | None:
        return self.inner.policy_fault

    @property
    def next_due_s(self) -> float:
        return self.inner.next_due_s

    @property
    def left_out(self) -> Mapping[str, object]:
        return self.inner.targets.left_out

    def __len__(self) -> int:
        return len(self.inner.targets)

    def take_changed(self) -> list[str]:
        return self.inner.targets.take_changed()

    def remove(self, names: list[str], time_s: float) -> None:
        self.inner.targets.remove(names)
        self._follow(time_s)

    def merge(self, names: list[str]) -> None:
        self.inner.targets.merge(names)

    def drop_merged(self, time_s: float) -> None:
        self.inner.targets.drop_merged()
        self._follow(time_s)

    def advance(self, time_s: float) -> None:
        self.inner.advance(time_s)
        self._note()

    def memory(self) -> dict[str, Any]:
        return self.inner.memory()

    @abstractmethod
    def _take_waypoint(self) -> None:
        """Set `waypoint`, and what follows from it, from the inner planner's."""

    def _follow(self, time_s: float) -> None:
        self.inner.follow(time_s)
        self._note()

    def _note(self) -> None:
        if self._noted != (now := (self.inner.waypoint, self.inner.region)):
            self._noted = now
            self.changes += 1
            self._take_waypoint()
