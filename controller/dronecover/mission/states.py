"""The mission's states, and the one table of how it may pass between them."""

from enum import StrEnum


class State(StrEnum):
    CONNECTING = "connecting"
    PREFLIGHT = "preflight"
    AWAITING_CONSENT = "awaiting-consent"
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


_ALOFT = (State.OVERRIDDEN, State.RETURNING, State.LANDING)

# Besides these, every state may pass to ENDED.
TRANSITIONS: dict[State, tuple[State, ...]] = {
    State.CONNECTING: (State.PREFLIGHT,),
    State.PREFLIGHT: (State.AWAITING_CONSENT, State.CONNECTING),
    State.AWAITING_CONSENT: (State.ENTERING_GUIDED, State.CONNECTING),
    State.ENTERING_GUIDED: (State.ARMING, State.CONNECTING),
    State.ARMING: (State.TAKING_OFF, State.OVERRIDDEN, State.LANDING),
    State.TAKING_OFF: (State.TRANSIT, State.HOLDING, State.OVERRIDDEN, State.LANDING),
    State.TRANSIT: (State.COVERING, State.HOLDING, *_ALOFT),
    State.COVERING: (State.HOLDING, *_ALOFT),
    State.HOLDING: (State.TRANSIT, State.COVERING, *_ALOFT),
    State.OVERRIDDEN: (State.HOLDING, State.RETURNING, State.LANDING),
    State.RETURNING: (State.OVERRIDDEN, State.LANDING),
    State.LANDING: (State.OVERRIDDEN,),
    State.ENDED: (),
}

BEFORE_ARMING = frozenset(
    {State.CONNECTING, State.PREFLIGHT, State.AWAITING_CONSENT, State.ENTERING_GUIDED}
)
STEERING = frozenset({State.TRANSIT, State.COVERING, State.HOLDING})
COMING_DOWN = frozenset({State.RETURNING, State.LANDING})


def diagram() -> str:
    """The table as a Mermaid diagram, for the docs."""
    lines = ["stateDiagram-v2"]
    lines += [f'    state "{state}" as {state.name}' for state in State if state != State.ENDED]
    lines += [f"    {old.name} --> {new.name}" for old in State for new in TRANSITIONS[old]]
    return "\n".join(lines)
