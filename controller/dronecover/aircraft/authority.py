"""Tells the mode changes that we asked for from those of a pilot or a failsafe."""

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.states import DEPARTING, DESCENDING, State


class ModeTracker:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._mode = conditions.mode
        self._asked: set[str] = set()
        self._may_be_taking_off = False

    @property
    def is_changing(self) -> bool:
        """Whether a change that we asked for may be about to show."""
        return bool(self._asked - {self._mode})

    def note_sent(self, action: actions.Action) -> None:
        if isinstance(action, actions.ModeChange):
            self._asked.add(action.mode)

    def withdraw(self) -> None:
        """Someone else has the aircraft, so no later change is ours."""
        self._asked.clear()

    def restart(self, state: State) -> None:
        self._may_be_taking_off = state in DEPARTING  # The log's last records may be lost.
        if state not in DESCENDING:
            self.withdraw()

    def is_ours(self, beat: events.Heartbeat, state: State) -> bool:
        """Take the next heartbeat. False if it shows a change that we did not ask for."""
        autopilot, old, self._mode = self._conditions.autopilot, self._mode, beat.mode
        was_asked = beat.mode in self._asked
        self._asked.discard(beat.mode)
        is_taking_off = state == State.TAKING_OFF or self._may_be_taking_off
        self._may_be_taking_off = False
        if beat.mode == old or was_asked:
            return True
        passing = autopilot.takeoff_modes
        if is_taking_off and beat.mode in passing:
            return True
        is_back = old in passing and beat.mode == autopilot.steered_mode
        return is_back and state in (State.TAKING_OFF, State.LANDING)
