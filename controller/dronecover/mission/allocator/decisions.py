"""What the allocator can decide."""

from typing import NamedTuple

from dronecover.mission.entry import Entry
from dronecover.mission.target_states import Trigger
from dronecover.mission.targets import TargetTable

NOT_NEEDED = "it has no target left"


class Give(NamedTuple):
    entry: Entry
    aircraft: str


class Release(NamedTuple):
    entries: list[Entry]
    aircraft: str


class CompleteHandover(NamedTuple):
    """`aircraft` sees the target, which frees all that held it before."""

    entry: Entry
    aircraft: str


class Fire(NamedTuple):
    entry: Entry
    trigger: Trigger


class CallOut(NamedTuple):
    """Launch, or turn back from the way home."""

    aircraft: str
    reason: str


class SendHome(NamedTuple):
    aircraft: str
    reason: str


class PlanAgain(NamedTuple):
    """Its targets went to others while it was away, so its waypoint is of no use."""

    aircraft: str


AboutTarget = Give | Release | CompleteHandover | Fire
AboutAircraft = CallOut | SendHome | PlanAgain
Decision = AboutTarget | AboutAircraft


def carry_out(decision: AboutTarget, targets: TargetTable, now_s: float) -> None:
    match decision:
        case Give(entry, aircraft):
            targets.give(entry, aircraft, now_s)
        case Release(entries, aircraft):
            targets.release(entries, aircraft, now_s)
        case CompleteHandover(entry, aircraft):
            targets.complete_handover(entry, aircraft, now_s)
        case Fire(entry, trigger):
            targets.fire(entry, trigger)
            return
    targets.update_states(now_s)
