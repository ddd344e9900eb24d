"""What the missions of `fly` and `watch` share: events go in, and actions come out."""

from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Iterator
from enum import StrEnum
from typing import ClassVar, Literal, NamedTuple

from dronecover import actions, events
from dronecover.aircraft.clock import MissionClock, Now
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.member import Member
from dronecover.mission.planners.factory import check_policy
from dronecover.mission.recalled import Recalled
from dronecover.site.schema import Config

Kind = Literal["mission", "watch"]
Addressed = tuple[str | None, actions.Action]
"""An action and, in a watch, the name of the aircraft that it concerns."""


class WatchState(StrEnum):
    AWAITING_CONSENT = "awaiting-consent"
    WATCHING = "watching"
    ENDING = "ending"
    ENDED = "ended"


class Answer(NamedTuple):
    """What became of an operator's command."""

    id: str | None
    command: str
    obeyed: bool
    text: str


def policy_name(policy: PolicySpec) -> str:
    if isinstance(policy, str):
        return policy
    named = policy if hasattr(policy, "__qualname__") else type(policy)
    return f"{named.__module__}:{named.__qualname__}"


class Mission(ABC):
    kind: ClassVar[Kind]

    def __init__(self, config: Config, policy: PolicySpec | None) -> None:
        self.policy = config.flight.policy if policy is None else policy
        check_policy(config, self.policy)  # One that cannot load fails on the ground,
        _ = config.site.airspace  # and so does a terrain file.
        if (name := policy_name(self.policy)) != config.flight.policy:
            flight = config.flight.model_copy(update={"policy": name, "beta_deg": None})
            config = config.model_copy(update={"flight": flight})
        self.config = config
        self.clock = MissionClock()
        self.now = Now(0.0, 0.0)
        self.members: dict[str | None, Member] = {}
        self.rejected: Counter[str] = Counter()
        self.answer: Answer | None = None
        self.ending: actions.End | None = None
        self.notices: deque[tuple[float, actions.Notice]] = deque(maxlen=8)

    @property
    @abstractmethod
    def state(self) -> str: ...

    @property
    def is_idle(self) -> bool:
        """Whether telemetry that causes nothing need not be logged."""
        return False

    def handle(
        self, host_s: float, event: events.Event, aircraft: str | None = None
    ) -> list[actions.Action]:
        """Take one event, at this time on the host's clock, and return what is to be done."""
        return [action for _, action in self.respond(host_s, event, aircraft)]

    def respond(
        self, host_s: float, event: events.Event, aircraft: str | None = None
    ) -> Iterator[Addressed]:
        """As `handle`, but a detection's command comes out before the bookkeeping is done."""
        if self.ending:
            return
        self.now = self.clock.now(host_s)
        # Messages come thousands a second, and change nothing that the safety table looks at.
        if isinstance(event, events.Detection):
            yield from self._take_detection(event)
        elif isinstance(event, events.Rejection):
            self.rejected[event.reason] += event.count
        else:
            yield from self._take(host_s, event, aircraft)

    def show(self, notice: actions.Notice, aircraft: str | None = None) -> None:
        if aircraft is not None:
            notice = actions.Notice(notice.level, notice.code, f"{aircraft}: {notice.text}")
        self.notices.append((self.now.clock_s, notice))

    def restore(self, recalled: Recalled) -> None:
        """Take up a recorded mission, deciding nothing. A `Restart` must be the next event."""
        self.clock.catch_up(recalled.now.clock_s - recalled.now.host_s)
        self.now, self.rejected = recalled.now, recalled.rejected
        for now, name, fact in recalled.facts:
            if name in self.members:
                self.members[name].recall(now, fact)
        for member in self.members.values():
            member.conditions.pass_time(recalled.now)
        self._restore_targets(recalled)

    def _drain(self, name: str | None) -> list[Addressed]:
        drained = self.members[name].aircraft.drain()
        for action in drained:
            if isinstance(action, actions.Notice):
                self.show(action, name)
        return [(name, action) for action in drained]

    def _answer(self, order: events.Order, refusal: str | None, note: str = "") -> actions.Notice:
        text = f"{order.command}: {refusal or 'obeyed'}{note}"
        self.answer = Answer(order.id, order.command, refusal is None, text)
        return actions.Notice("warning" if refusal else "info", "order", text)

    def _unknown_aircraft(self, order: events.Order) -> str | None:
        names = [member.name for member in self.members.values()]
        if order.aircraft is None or order.aircraft in names:
            return None
        return f"no aircraft is named {order.aircraft!r}; there is {', '.join(names)}"

    @abstractmethod
    def _take_detection(self, detection: events.Detection) -> Iterator[Addressed]: ...

    @abstractmethod
    def _take(
        self, host_s: float, event: events.Event, aircraft: str | None
    ) -> list[Addressed]: ...

    @abstractmethod
    def _restore_targets(self, recalled: Recalled) -> None: ...
