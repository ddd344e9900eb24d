"""An aircraft's states, and the one table of how it passes between them.

Theory of operation
-------------------
An aircraft is in exactly one state. It leaves it only when a part of this package fires a trigger,
and the table below says where each trigger leads from each state. A trigger that the table does not
list for a state is a bug, and raises.

Four parts take turns at having the aircraft: `Preflight` until the launch, `Departure` up to the
floor, `Cruise` while it flies for the mission, and `Descent` on the way home and down. In
OVERRIDDEN none has it: the pilot or a failsafe does, and only an operator's `resume` leads out.

One `Aircraft` is one flight. A watch makes a new one for each, which waits in READY for an alarm,
or in GROUNDED for an operator's `ready`.

For each event, `Aircraft` first asks whether someone else has taken over, then goes through the
safety table, and only then lets the part whose turn it is act. So the pilot comes before the
limits, and the limits before coverage.
"""

from enum import Enum, StrEnum, auto

from dronecover import actions
from dronecover.aircraft.clock import Now
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox


class State(StrEnum):
    CONNECTING = "connecting"
    PREFLIGHT = "preflight"
    AWAITING_CONSENT = "awaiting-consent"
    READY = "ready"
    GROUNDED = "grounded"
    ENTERING_GUIDED = "entering-guided"
    ARMING = "arming"
    TAKING_OFF = "taking-off"
    TRANSIT = "transit"
    COVERING = "covering"
    HOLDING = "holding"
    OVERRIDDEN = "overridden"
    RETURNING = "returning"
    LANDING = "landing"
    ENDED = "ended"


class Trigger(Enum):
    HEARD = auto()
    CHECKS_PASSED = auto()
    STAND_BY = auto()
    NOT_READY = auto()
    GROUND = auto()
    CLEARED = auto()
    LAUNCH = auto()
    MODE_SET = auto()
    ARMED = auto()
    FLY_OUT = auto()
    COVER = auto()
    HOLD = auto()
    TAKEN_OVER = auto()
    RESUME = auto()
    RETURN = auto()
    LAND = auto()
    END = auto()


_S, _T = State, Trigger
_OUT_OF_OUR_HANDS = {_T.TAKEN_OVER: _S.OVERRIDDEN}
_DOWN = {_T.LAND: _S.LANDING}
_HOME_OR_DOWN = {_T.RETURN: _S.RETURNING} | _DOWN
_ALOFT = _OUT_OF_OUR_HANDS | _HOME_OR_DOWN

# Besides these, END leads from every state to ENDED.
TRANSITIONS: dict[State, dict[Trigger, State]] = {
    _S.CONNECTING: {_T.HEARD: _S.PREFLIGHT, _T.GROUND: _S.GROUNDED} | _OUT_OF_OUR_HANDS,
    _S.PREFLIGHT: {_T.CHECKS_PASSED: _S.AWAITING_CONSENT, _T.STAND_BY: _S.READY}
    | _OUT_OF_OUR_HANDS,
    _S.AWAITING_CONSENT: {_T.LAUNCH: _S.ENTERING_GUIDED},
    _S.READY: {_T.LAUNCH: _S.ENTERING_GUIDED, _T.NOT_READY: _S.PREFLIGHT} | _OUT_OF_OUR_HANDS,
    _S.GROUNDED: {_T.CLEARED: _S.PREFLIGHT} | _OUT_OF_OUR_HANDS,
    _S.ENTERING_GUIDED: {_T.MODE_SET: _S.ARMING} | _OUT_OF_OUR_HANDS,
    _S.ARMING: {_T.ARMED: _S.TAKING_OFF} | _OUT_OF_OUR_HANDS | _DOWN,
    _S.TAKING_OFF: {_T.FLY_OUT: _S.TRANSIT, _T.HOLD: _S.HOLDING} | _OUT_OF_OUR_HANDS | _DOWN,
    _S.TRANSIT: {_T.COVER: _S.COVERING, _T.HOLD: _S.HOLDING} | _ALOFT,
    _S.COVERING: {_T.HOLD: _S.HOLDING} | _ALOFT,
    _S.HOLDING: {_T.FLY_OUT: _S.TRANSIT, _T.COVER: _S.COVERING} | _ALOFT,
    _S.OVERRIDDEN: {_T.RESUME: _S.HOLDING} | _HOME_OR_DOWN,
    _S.RETURNING: {_T.FLY_OUT: _S.TRANSIT, _T.COVER: _S.COVERING} | _OUT_OF_OUR_HANDS | _DOWN,
    _S.LANDING: _OUT_OF_OUR_HANDS,
    _S.ENDED: {},
}

PARKED = frozenset({_S.CONNECTING, _S.PREFLIGHT, _S.READY, _S.GROUNDED})
BEFORE_ARMING = PARKED | {_S.AWAITING_CONSENT, _S.ENTERING_GUIDED}
DEPARTING = frozenset({_S.ENTERING_GUIDED, _S.ARMING, _S.TAKING_OFF})
CRUISING = frozenset({_S.TRANSIT, _S.COVERING, _S.HOLDING})
DESCENDING = frozenset({_S.RETURNING, _S.LANDING})
MAY_LAND = CRUISING | {_S.TAKING_OFF, _S.RETURNING}


class StateMachine:
    def __init__(self, conditions: Conditions, outbox: Outbox) -> None:
        self._conditions, self._outbox = conditions, outbox
        self.state = State.CONNECTING
        self.reason = ""
        self.since = conditions.now
        self.outcome: actions.Outcome | None = None
        """Set once there is no more for us to do."""

    @property
    def elapsed_s(self) -> float:
        """In this state, on the host's clock."""
        return self._conditions.now.host_s - self.since.host_s

    def fire(self, trigger: Trigger, reason: str = "") -> None:
        self.state = State.ENDED if trigger is Trigger.END else TRANSITIONS[self.state][trigger]
        self.since = self._conditions.now
        self.announce(reason)

    def end(self, outcome: actions.Outcome, reason: str) -> None:
        """Stop. A detached aircraft keeps its state, so that a restart can take it up again."""
        if outcome != "detached":
            self.fire(Trigger.END, reason)
        self.outcome, self.reason = outcome, reason

    def explain(self, reason: str) -> None:
        """Give a newer reason for the same state."""
        self.reason = reason

    def announce(self, reason: str) -> None:
        """As `explain`, and for the log as well."""
        self.reason = reason
        self._outbox.add(actions.StateChange(self.state.value, reason))

    def restore(self, now: Now, change: actions.StateChange) -> None:
        """After a restart. Consent and the checks were for the moment at which they were given."""
        state = State(change.state)
        if state == State.ENDED:  # A watch was cut off before it said whether it may launch again.
            state = State.GROUNDED
        if state not in BEFORE_ARMING or state == State.GROUNDED:
            self.state, self.reason = state, change.reason
        self.since = now
