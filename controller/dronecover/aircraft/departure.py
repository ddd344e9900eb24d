"""From the first heartbeat to the floor: preflight, consent, the mode, arming and the takeoff."""

import math

from dronecover import actions, events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.pending import PendingCommand, mode_change
from dronecover.aircraft.safety import SafetyMonitor
from dronecover.aircraft.states import BEFORE_ARMING, State, StateMachine, Trigger
from dronecover.autopilots.faults import Effect

_PREARM_REQUEST_S = 3.0
_CONSENT_S = 300.0
_STEP_S = 10.0
_AT_FLOOR_M = 0.5


class Departure:
    def __init__(
        self,
        c: Conditions,
        machine: StateMachine,
        safety: SafetyMonitor,
        outbox: Outbox,
        check_wait_s: float | None,
    ) -> None:
        self._c, self._machine, self._safety, self._outbox = c, machine, safety, outbox
        self._check_wait_s = check_wait_s
        self._pending: PendingCommand | None = None
        self._consent: bool | None = None
        self._prearm_asked_s = -math.inf
        self._had_settings = False

    @property
    def is_at_floor(self) -> bool:
        return self._is_climbing and self._c.height_m >= self._c.config.flight.floor_m - _AT_FLOOR_M

    @property
    def _is_climbing(self) -> bool:
        c = self._c
        # Until arming has reset it, the height on the ground can read metres away from zero.
        return c.position_is_fresh and c.height_m > 0.4 and c.home_amsl_m is not None

    @property
    def _elapsed_s(self) -> float:
        return self._c.now.host_s - self._machine.since.host_s

    def take_ack(self, ack: events.Ack) -> None:
        if self._pending:
            self._pending.take(ack)

    def take_consent(self, given: bool) -> None:
        self._consent = given

    def restart(self) -> None:
        """Consent and the checks were for the moment at which they were given."""
        self._consent = None
        if self._machine.state in BEFORE_ARMING - {State.CONNECTING}:
            self._fire(Trigger.RESTARTED, "restarted")
        self._machine.restart_timer(self._c.now)

    def advance(self) -> str | None:
        """Take the next step if one is due. Returns why the aircraft must land, if it must."""
        machine = self._machine
        if machine.state == State.CONNECTING:
            self._connect()
        if machine.state == State.PREFLIGHT:
            self._preflight()
        if machine.state == State.AWAITING_CONSENT:
            self._await_consent()
        if machine.state == State.ENTERING_GUIDED:
            self._enter_mode()
        if machine.state == State.ARMING:
            self._arm()
        return self._take_off() if machine.state == State.TAKING_OFF else None

    def _fire(self, trigger: Trigger, reason: str = "") -> None:
        self._machine.fire(trigger, self._c.now, reason)

    def _end(self, reason: str, outcome: actions.Outcome = "refused") -> None:
        self._machine.end(outcome, self._c.now, reason)

    def _connect(self) -> None:
        c = self._c
        limit_s = min(c.config.safety.connect_timeout_s, self._check_wait_s or math.inf)
        if c.link_is_up:
            self._fire(Trigger.HEARD)
        elif self._elapsed_s > limit_s:
            waited = f"after {limit_s:g} s on {c.link.connect}"
            self._end(f"{waited}: {self._safety.texts(Effect.WAIT)}")

    def _preflight(self) -> None:
        c, safety, settings = self._c, self._safety, self._c.autopilot.settings
        refusal, waiting = safety.texts(Effect.REFUSE), safety.texts(Effect.WAIT)
        if refusal and (self._check_wait_s is None or safety.has("unsupported")):
            self._end(refusal)
            return
        if c.link_is_up:
            self._ask_autopilot()
        # The last settings to arrive can bring new faults, so they are judged before going on.
        if not settings.is_done or not self._had_settings:
            self._had_settings = settings.is_done
            waiting = waiting or "reading the autopilot's parameters"
        self._machine.explain(waiting)
        limit_s = c.config.safety.ready_timeout_s
        if self._check_wait_s is not None:
            may_end = self._had_settings or not c.link_is_up
            if not waiting or (may_end and self._elapsed_s > self._check_wait_s):
                safety.judge(self._machine.state)
                problem = safety.texts(Effect.REFUSE) or safety.texts(Effect.WAIT)
                self._end(problem or "ready to fly", "refused" if problem else "checked")
        elif not waiting:
            self._fire(Trigger.CHECKS_PASSED)
            self._outbox.add(actions.ConsentRequest(self._summary()))
        elif self._elapsed_s > limit_s:
            self._end(f"not ready after {limit_s:g} s: {waiting}")

    def _ask_autopilot(self) -> None:
        c, host_s = self._c, self._c.now.host_s
        needs_fence = c.autopilot.fence.has_shapes
        self._outbox.add(*c.autopilot.settings.poll(host_s, needs_fence=needs_fence))
        is_asking = self._safety.has("prearm") or c.telemetry.firmware is None
        if is_asking and host_s - self._prearm_asked_s > _PREARM_REQUEST_S:
            self._prearm_asked_s = host_s
            self._outbox.add(actions.FirmwareRequest(), actions.PrearmRequest())

    def _summary(self) -> str:
        config, pad = self._c.config, self._c.pad
        assert pad is not None
        flight, (along_m, _) = config.flight, config.shape.locate(pad.reach.station.spot)
        return (
            f"Take off to {flight.floor_m:g} m, fly {pad.transit_m:.0f} m to the station at "
            f"{along_m:.0f} m along {config.name}, and cover targets from up to "
            f"{flight.ceiling_m:g} m with {flight.policy}."
        )

    def _await_consent(self) -> None:
        c, waiting = self._c, self._safety.texts(Effect.WAIT)
        if refusal := self._safety.texts(Effect.REFUSE):
            self._end(refusal)
        elif self._consent is False:
            self._end("the operator did not agree to arm")
        elif self._consent and not waiting:
            self._pending = mode_change(c, c.autopilot.steered_mode, _STEP_S)
            self._fire(Trigger.LAUNCH)
        elif self._consent:
            # A yes that waited for a fault to clear would arm when nobody expects it.
            self._end(f"no longer ready: {waiting}")
        elif self._elapsed_s > _CONSENT_S:
            self._end(f"nobody agreed to arm within {_CONSENT_S:g} s")

    def _enter_mode(self) -> None:
        c = self._c
        if refusal := self._safety.texts(Effect.REFUSE):
            self._end(refusal)
        elif c.telemetry.mode == c.autopilot.steered_mode:
            self._pending = PendingCommand(c, actions.Arming(), "arming", _STEP_S)
            c.note_arming()
            self._fire(Trigger.MODE_SET)
        else:
            self._insist()

    def _arm(self) -> None:
        c = self._c
        if c.telemetry.is_armed:
            takeoff = actions.Takeoff(c.config.flight.floor_m)
            self._pending = PendingCommand(c, takeoff, "the takeoff", _STEP_S)
            self._fire(Trigger.ARMED)
        else:
            self._insist()

    def _insist(self) -> None:
        """Repeat a step on the ground, where a failure simply ends the flight."""
        state, pending = self._machine.state, self._pending
        assert pending is not None
        if not self._c.link_is_up:
            # Once arming was sent it may have happened, so the log must stay open to a restart.
            outcome: actions.Outcome = "detached" if state == State.ARMING else "refused"
            self._end(f"the link was lost while {state}", outcome)
        elif failure := pending.failure():
            self._end(failure)
        else:
            self._outbox.add(*pending.poll())

    def _take_off(self) -> str | None:
        c, pending = self._c, self._pending
        assert pending is not None
        if not c.link_is_up:
            self._machine.restart_timer(c.now)
        if self._is_climbing:
            pending.accept()  # The ack was lost, and a repeat is refused once flying.
        if pending.is_accepted:
            climb_s = c.config.flight.floor_m / max(c.autopilot.settings["climb_mps"], 0.1)
            taken_s = c.now.clock_s - self._machine.since.clock_s
            if taken_s > 20 + 2 * climb_s and self._elapsed_s > _STEP_S:
                return f"the takeoff reached only {c.height_m:.1f} m{c.quoted_warnings()}"
            return None
        if pending.refusal and pending.tries == 1 and pending.is_due:
            return pending.describe()
        if failure := pending.failure():
            return failure
        if c.position_is_fresh:
            self._outbox.add(*pending.poll())
        return None
