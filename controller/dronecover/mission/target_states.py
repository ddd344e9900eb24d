"""A target's states, and the one table of how it passes between them.

Theory of operation
-------------------
Every target that is present has one entry in `TargetTable`, and is in exactly one state. Its
*holders* are the aircraft that plan for it. There is one, except during a handover: the giver then
keeps the target until the taker sees it.

The allocator goes through the entries, and decides by each one's state what it needs: an aircraft,
another aircraft, or nothing. The table carries that out, and fires the trigger that follows. A
trigger that is not listed for a state is a bug, and raises.

From any state a target leaves the table when it is announced as gone, expires, or makes room.
"""

from enum import StrEnum, auto


class TargetState(StrEnum):
    WAITING = "waiting"
    """No aircraft serves it, and the allocator has yet to look for one."""
    ON_THE_WAY = "on-the-way"
    """An aircraft serves it, and does not see it now."""
    IN_VIEW = "in-view"
    BEING_HANDED_OVER = "being-handed-over"
    LEFT_OUT = "left-out"
    """No aircraft has room for it. The operator is told, and the allocator goes on looking."""


class Trigger(StrEnum):
    SERVED = auto()
    NO_ROOM = auto()
    SEEN = auto()
    LOST_FROM_VIEW = auto()
    HANDOVER_BEGUN = auto()
    HANDOVER_BROKEN_OFF = auto()
    DROPPED = auto()


_S, _T = TargetState, Trigger
_GIVEN = {_T.SERVED: _S.ON_THE_WAY, _T.HANDOVER_BEGUN: _S.BEING_HANDED_OVER}
_GIVEN_UP = {_T.HANDOVER_BEGUN: _S.BEING_HANDED_OVER, _T.DROPPED: _S.WAITING}

TRANSITIONS: dict[TargetState, dict[Trigger, TargetState]] = {
    _S.WAITING: _GIVEN | {_T.NO_ROOM: _S.LEFT_OUT},
    _S.ON_THE_WAY: {_T.SEEN: _S.IN_VIEW} | _GIVEN_UP,
    _S.IN_VIEW: {_T.LOST_FROM_VIEW: _S.ON_THE_WAY} | _GIVEN_UP,
    _S.BEING_HANDED_OVER: {
        _T.SEEN: _S.IN_VIEW,
        _T.HANDOVER_BROKEN_OFF: _S.ON_THE_WAY,
        _T.DROPPED: _S.WAITING,
    },
    _S.LEFT_OUT: _GIVEN,
}

UNSERVED = frozenset({_S.WAITING, _S.LEFT_OUT})
