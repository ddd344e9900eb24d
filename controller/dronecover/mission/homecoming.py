"""The end of a flight: RTL or LAND, asked for until it is confirmed, then watched to the ground."""

from dronecover import actions
from dronecover.mission.journal import Journal
from dronecover.mission.situation import Situation
from dronecover.mission.step import Step

_STEP_S = 5.0
_OVER_HOME_M, _HOVER_S = 3.0, 70.0


class Homecoming:
    """Never disarms by force, and never lands away from home unless that was asked for."""

    def __init__(
        self,
        situation: Situation,
        journal: Journal,
        mode: str,
        reason: str,
        outcome: actions.Outcome,
    ) -> None:
        self._s, self._journal = situation, journal
        self._mode, self.reason, self.outcome = mode, reason, outcome
        self.purpose = (mode, reason, outcome)
        self.restart()

    def restart(self) -> None:
        s = self._s
        self.step = Step(actions.ModeChange(self._mode), f"the change to {self._mode}", _STEP_S)
        self.is_refused = self._is_overdue = False
        self._moving_s = s.now.clock_s
        self._deadline_s = s.now.clock_s + self._allowance_s()

    @property
    def hovers_over_home(self) -> bool:
        """RTL can be set to end in a hover; otherwise it waits a minute at the most."""
        s = self._s
        is_returning = self._mode == s.telemetry.mode == "RTL"
        return is_returning and s.now.clock_s - self._moving_s > _HOVER_S

    def advance(self, has_armed: bool) -> None:
        s, journal = self._s, self._journal
        if (
            not s.position_is_fresh
            or s.telemetry.speed_mps > 0.2
            or s.distance_home_m > _OVER_HOME_M
        ):
            self._moving_s = s.now.clock_s
        if s.telemetry.mode != self._mode or not s.link_is_up:
            self._deadline_s = s.now.clock_s + self._allowance_s()
            self._insist()
        elif not has_armed and not s.telemetry.is_armed:
            journal.end(self.outcome, self.reason)
        elif s.now.clock_s > self._deadline_s:
            # In strong wind a copter can stand on the ground and never detect its landing.
            text = (
                f"the {self._mode} is overdue: the aircraft is at {s.telemetry.height_m:.1f} m and "
                f"still armed, so the pilot must take over{s.words()}"
            )
            if self._is_overdue:
                journal.end("detached", text)
            else:
                journal.tell("error", "overdue", text)
                self._is_overdue, self._deadline_s = True, s.now.clock_s + _HOVER_S

    def _insist(self) -> None:
        """Giving up would leave the aircraft to hover, so a refusal is reported and tried again."""
        s = self._s
        if s.telemetry.mode != self._mode:
            self._journal.add(self.step.poll(s))
        if failure := self.step.failure(s):
            self._journal.tell("error", "mode-refused", f"{failure}; trying again")
            self.restart()
            self.is_refused = True
        self.is_refused |= self.step.refusal is not None

    def _allowance_s(self) -> float:
        return 2 * self._s.time_home_s + _HOVER_S
