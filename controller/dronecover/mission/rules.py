"""What sets `fly` and `watch` apart: when their aircraft launch, and when they end."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.states import State
from dronecover.mission.allocator.views import AircraftView, Availability, Travel
from dronecover.mission.fleet import Fleet
from dronecover.mission.member import Member

Kind = Literal["mission", "watch"]


class Rules(ABC):
    kind: ClassVar[Kind]

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self.ending: actions.End | None = None

    @property
    @abstractmethod
    def state(self) -> str: ...

    @property
    @abstractmethod
    def takes_targets(self) -> bool: ...

    @property
    def is_idle(self) -> bool:
        """Whether telemetry that causes nothing need not be logged."""
        return False

    def take(self, event: events.Event, now: Now) -> None:  # noqa: B027 (a flight needs none)
        """An event that concerns the whole mission, after each aircraft has had it."""

    def restore(self, deaf_since: Now) -> None:  # noqa: B027
        """Before a restart. Since then no detection has been heard."""

    def obey(self, member: Member, command: events.OperatorCommand, reason: str) -> str | None:
        """Carry out a command for one aircraft, or say why not."""
        if command == "down":
            return "only a watch keeps clear of an aircraft that it has lost"
        return member.obey(command, reason)

    @abstractmethod
    def follow(self, member: Member, now: Now) -> None:
        """After an aircraft's step: begin its score, or deal with the end of its flight."""

    @abstractmethod
    def allocate(self, now: Now) -> None:
        """A round is due."""

    def conclude(self, now: Now) -> None:  # noqa: B027
        """After every step that decided anything."""


class FlightRules(Rules):
    """One aircraft takes off at once, and covers from its station. The mission ends with it.

    Nothing replaces or relieves it, so its plan goes on through a hold or a takeover.
    """

    kind = "mission"

    def __init__(self, fleet: Fleet) -> None:
        super().__init__(fleet)
        self._member = fleet.members[None]

    @property
    def state(self) -> State:
        return self._member.state

    @property
    def takes_targets(self) -> bool:
        return self._member.aircraft.descent is None and self._member.failure is None

    def follow(self, member: Member, now: Now) -> None:
        self.ending = member.end_record()
        if (
            member.state == State.TRANSIT
            and not self.ending
            and member.aircraft.cruise.has_settled()
        ):
            self._fleet.begin_sortie(member)
            member.begin_score()
            self.allocate(now)
            member.record(*self._fleet.steer(member, is_urgent=True))

    def allocate(self, now: Now) -> None:
        member = self._member
        if member.sortie and member.pad and self.takes_targets:
            view = AircraftView(
                member.name, Availability.FLYING, member.planner, Travel(member.pad)
            )
            self._fleet.allocate([view._replace(picture=member.picture())], now.clock_s, True)
