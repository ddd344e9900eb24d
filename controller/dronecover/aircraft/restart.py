"""What becomes of a flight after a restart: by its log, and then by what the aircraft reports."""

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.departure import is_airborne
from dronecover.aircraft.link_keeper import ABSENCE_S
from dronecover.aircraft.safety import is_located
from dronecover.aircraft.states import CRUISING, State, Trigger

# An autopilot that has lost its position may send none, and must still be told to land.
_LOCATING_S = 2.0

Finding = tuple[Trigger, str]
"""Whether to land, give way or hold, and the reason."""


class RestartCheck:
    """Until it is done, nothing is sent that moves the aircraft."""

    def __init__(self, c: Conditions, absent_s: float) -> None:
        self._c, self._absent_s = c, absent_s
        self._logged_position = c.position
        self._begun_at_s = self._unlinked_at_s = c.now.host_s

    @property
    def waits(self) -> bool:
        """False while the link is known to be lost, so that the state can say so."""
        c = self._c
        return c.link_is_up or c.now.host_s - self._begun_at_s < c.config.safety.link_loss_s

    def judge_log(self, state: State, doubt: str) -> Finding | None:
        c = self._c
        if state == State.ARMING or (state == State.TAKING_OFF and c.launch is None):
            return Trigger.LAND, "the controller was restarted while arming"
        if state in CRUISING and not c.is_in_steered_mode:
            return Trigger.TAKEN_OVER, f"the pilot or a failsafe changed the mode to {c.mode}"
        if state in CRUISING and c.launch is None:
            reason = "the log has lost the launch point, so the pilot must land the aircraft"
            return Trigger.TAKEN_OVER, reason
        if doubt and (state in CRUISING or state == State.TAKING_OFF):
            return Trigger.HOLD, doubt
        return None

    def has_heard_enough(self) -> bool:
        c = self._c
        if not c.link_is_up:
            self._unlinked_at_s = c.now.host_s
        return is_located(c) or c.now.host_s - self._unlinked_at_s >= _LOCATING_S

    def judge_aircraft(self, state: State) -> Finding | None:
        c, absent_s = self._c, self._absent_s
        if self._logged_position and c.position:
            absent_s = max(absent_s, c.position.boot_s - self._logged_position.boot_s)
        if absent_s > ABSENCE_S:
            return Trigger.TAKEN_OVER, f"the controller was away for {absent_s / 60:.0f} minutes"
        if state == State.TAKING_OFF and not is_airborne(c):
            # Consent to leave the ground was given to the process that died.
            return Trigger.LAND, "the controller was restarted before the lift-off"
        return None
