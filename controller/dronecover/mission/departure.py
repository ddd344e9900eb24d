"""From the first heartbeat to the floor: preflight, consent, GUIDED, arming and the takeoff."""

import math

from dronecover import actions
from dronecover.mission.journal import Journal
from dronecover.mission.safety import Effect
from dronecover.mission.situation import Situation
from dronecover.mission.states import BEFORE_ARMING, State
from dronecover.mission.step import Step

_PREARM_REQUEST_S = 3.0
_CONSENT_S = 300.0
_STEP_S = 10.0
_AT_FLOOR_M = 0.5


class Departure:
    def __init__(self, situation: Situation, journal: Journal, check_wait_s: float | None) -> None:
        self._s, self._journal = situation, journal
        self._check_wait_s = check_wait_s
        self.step: Step | None = None
        self.consent: bool | None = None
        self.has_armed = False
        self._prearm_asked_s = -math.inf
        self._was_surveyed = False

    @property
    def is_at_floor(self) -> bool:
        floor_m = self._s.config.flight.floor_m
        return self._is_climbing and self._s.telemetry.height_m >= floor_m - _AT_FLOOR_M

    @property
    def _is_climbing(self) -> bool:
        s = self._s
        # Until arming has reset it, the height on the ground can read metres away from zero.
        return s.position_is_fresh and s.telemetry.height_m > 0.4 and s.home_amsl_m is not None

    def restart(self) -> None:
        """Consent and the checks were for the moment at which they were given."""
        self.consent = None
        if self._journal.state in BEFORE_ARMING - {State.CONNECTING}:
            self._journal.enter(State.CONNECTING, "restarted")
        self._journal.since = self._s.now

    def advance(self) -> str | None:
        """Take the next step if one is due. Returns why the aircraft must land, if it must."""
        journal = self._journal
        if journal.state == State.CONNECTING:
            self._connect()
        if journal.state == State.PREFLIGHT:
            self._preflight()
        if journal.state == State.AWAITING_CONSENT:
            self._await_consent()
        if journal.state == State.ENTERING_GUIDED:
            self._enter_guided()
        if journal.state == State.ARMING:
            self._arm()
        return self._take_off() if journal.state == State.TAKING_OFF else None

    def _connect(self) -> None:
        s, journal = self._s, self._journal
        limit_s = s.config.safety.connect_timeout_s
        if self._check_wait_s is not None:
            limit_s = min(limit_s, self._check_wait_s)
        if s.link_is_up:
            journal.enter(State.PREFLIGHT)
        elif journal.host_elapsed_s > limit_s:
            waited = f"after {limit_s:g} s on {s.config.vehicle.connect}"
            journal.end("refused", f"{waited}: {journal.texts(Effect.WAIT)}")

    def _preflight(self) -> None:
        s, journal = self._s, self._journal
        refusal, waiting = journal.texts(Effect.REFUSE), journal.texts(Effect.WAIT)
        codes = {fault.code for fault in journal.faults}
        if refusal and (self._check_wait_s is None or "unsupported" in codes):
            journal.end("refused", refusal)
            return
        if s.link_is_up:
            journal.add(s.survey.poll(s.now))
        is_asking = "prearm" in codes or s.telemetry.firmware is None
        if is_asking and s.link_is_up and s.now.host_s - self._prearm_asked_s > _PREARM_REQUEST_S:
            self._prearm_asked_s = s.now.host_s
            journal.add([actions.FirmwareRequest(), actions.PrearmRequest()])
        # The survey's last answers can bring new faults, so its end is judged before going on.
        if not s.survey.is_done or not self._was_surveyed:
            self._was_surveyed = s.survey.is_done
            waiting = waiting or "reading the autopilot's parameters"
        journal.reason = waiting
        limit_s = s.config.safety.ready_timeout_s
        if self._check_wait_s is not None:
            may_end = self._was_surveyed or not s.link_is_up
            if not waiting or (may_end and journal.host_elapsed_s > self._check_wait_s):
                journal.judge(aloft=False)
                problem = journal.texts(Effect.REFUSE) or journal.texts(Effect.WAIT)
                journal.end("refused" if problem else "checked", problem or "ready to fly")
        elif not waiting:
            journal.enter(State.AWAITING_CONSENT)
            journal.add([actions.ConsentRequest(self._summary())])
        elif journal.host_elapsed_s > limit_s:
            journal.end("refused", f"not ready after {limit_s:g} s: {waiting}")

    def _summary(self) -> str:
        config, layout = self._s.config, self._s.layout
        assert layout is not None
        flight = config.flight
        return (
            f"Take off to {flight.floor_m:g} m, fly {layout.transit_m:.0f} m to the station at "
            f"{layout.station_m:.0f} m along {config.name}, and cover targets from up to "
            f"{flight.ceiling_m:g} m with {flight.policy}."
        )

    def _await_consent(self) -> None:
        journal = self._journal
        waiting = journal.texts(Effect.WAIT)
        if refusal := journal.texts(Effect.REFUSE):
            journal.end("refused", refusal)
        elif self.consent is False:
            journal.end("refused", "the operator did not agree to arm")
        elif self.consent and not waiting:
            self.step = Step(actions.ModeChange("GUIDED"), "the change to GUIDED", _STEP_S)
            journal.enter(State.ENTERING_GUIDED)
        elif self.consent:
            # A yes that waited for a fault to clear would arm when nobody expects it.
            journal.end("refused", f"no longer ready: {waiting}")
        elif journal.host_elapsed_s > _CONSENT_S:
            journal.end("refused", f"nobody agreed to arm within {_CONSENT_S:g} s")

    def _enter_guided(self) -> None:
        s, journal = self._s, self._journal
        if refusal := journal.texts(Effect.REFUSE):
            journal.end("refused", refusal)
        elif s.telemetry.mode == "GUIDED":
            self.step = Step(actions.Arming(), "arming", _STEP_S)
            s.armed_clock_s = s.now.clock_s
            s.telemetry.clock.has_rebooted = False
            journal.enter(State.ARMING)
        else:
            self._insist()

    def _arm(self) -> None:
        s = self._s
        if s.telemetry.is_armed:
            self.has_armed = True
            self.step = Step(actions.Takeoff(s.config.flight.floor_m), "the takeoff", _STEP_S)
            self._journal.enter(State.TAKING_OFF)
        else:
            self._insist()

    def _insist(self) -> None:
        """Repeat a step on the ground, where a failure simply ends the mission."""
        s, journal = self._s, self._journal
        assert self.step is not None
        if not s.link_is_up:
            # Once arming was sent it may have happened, so the log must stay open to a restart.
            outcome: actions.Outcome = "detached" if journal.state == State.ARMING else "refused"
            journal.end(outcome, f"the link was lost while {journal.state}")
        elif failure := self.step.failure(s):
            journal.end("refused", failure)
        else:
            journal.add(self.step.poll(s))

    def _take_off(self) -> str | None:
        s, journal, step = self._s, self._journal, self.step
        assert step is not None
        if not s.link_is_up:
            journal.since = s.now
        if self._is_climbing:
            step.is_accepted = True  # The ack was lost, and a repeat is refused once flying.
        if step.is_accepted:
            limit_s = 20 + 2 * s.config.flight.floor_m / max(s.survey["climb_mps"], 0.1)
            if journal.clock_elapsed_s > limit_s and journal.host_elapsed_s > _STEP_S:
                return f"the takeoff reached only {s.telemetry.height_m:.1f} m{s.words()}"
            return None
        if step.refusal and step.tries == 1 and step.is_due(s):
            return step.describe(s)
        if failure := step.failure(s):
            return failure
        if s.position_is_fresh:
            journal.add(step.poll(s))
        return None
