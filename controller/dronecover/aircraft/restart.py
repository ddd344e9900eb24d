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

    def __init__(self, conditions: Conditions, absent_s: float) -> None:
        self._conditions, self._absent_s = conditions, absent_s
        self._logged_position = conditions.position
        self._begun_at_s = self._unlinked_at_s = conditions.now.host_s

    @property
    def waits(self) -> bool:
        """False while the link is known to be lost, so that the state can say so."""
        waited_s = self._conditions.now.host_s - self._begun_at_s
        return self._conditions.link_is_up or waited_s < self._conditions.config.safety.link_loss_s

    def judge_log(self, state: State, doubt: str) -> Finding | None:
        conditions = self._conditions
        if state == State.ARMING or (state == State.TAKING_OFF and conditions.launch is None):
            return Trigger.LAND, "the controller was restarted while arming"
        if state in CRUISING and not conditions.is_in_steered_mode:
            reason = f"the pilot or a failsafe changed the mode to {conditions.mode}"
            return Trigger.TAKEN_OVER, reason
        if state in CRUISING and conditions.launch is None:
            reason = "the log has lost the launch point, so the pilot must land the aircraft"
            return Trigger.TAKEN_OVER, reason
        if doubt and (state in CRUISING or state == State.TAKING_OFF):
            return Trigger.HOLD, doubt
        return None

    def has_heard_enough(self) -> bool:
        conditions = self._conditions
        if not conditions.link_is_up:
            self._unlinked_at_s = conditions.now.host_s
        return is_located(conditions) or conditions.now.host_s - self._unlinked_at_s >= _LOCATING_S

    def judge_aircraft(self, state: State) -> Finding | None:
        conditions, absent_s = self._conditions, self._absent_s
        if self._logged_position and conditions.position:
            absent_s = max(absent_s, conditions.position.boot_s - self._logged_position.boot_s)
        if absent_s > ABSENCE_S:
            return Trigger.TAKEN_OVER, f"the controller was away for {absent_s / 60:.0f} minutes"
        if state == State.TAKING_OFF and not is_airborne(conditions):
            # Consent to leave the ground was given to the process that died.
            return Trigger.LAND, "the controller was restarted before the lift-off"
        return None
