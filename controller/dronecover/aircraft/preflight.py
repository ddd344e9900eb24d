"""From the first heartbeat to the launch: the checks, and consent or the wait on the pad."""

import math

from dronecover import actions
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.gimbal import GimbalControl
from dronecover.aircraft.monitor import SafetyMonitor
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.probes import probe_at
from dronecover.aircraft.states import State, StateMachine, Trigger
from dronecover.autopilots.faults import Effect

_REQUEST_S, _HURRIED_REQUEST_S = 3.0, 0.5
# Two that are each answered twice reveal a second path, and some answers may be lost.
_PROBES = 4
_CONSENT_S = 300.0
_READ_AGAIN_S = 30.0
_MEASURING_S = 90.0


class Preflight:
    """With `check_wait_s` it only goes through the checks, for at most that long, and ends."""

    def __init__(
        self,
        conditions: Conditions,
        machine: StateMachine,
        safety: SafetyMonitor,
        gimbal: GimbalControl,
        outbox: Outbox,
        check_wait_s: float | None,
    ) -> None:
        self._conditions, self._machine = conditions, machine
        self._safety, self._outbox = safety, outbox
        self._gimbal, self._check_wait_s = gimbal, check_wait_s
        self._consent: bool | None = None
        self._asked_s = self._probed_s = self._prearm_asked_s = self._read_s = -math.inf

    def take_consent(self, given: bool) -> None:
        if self._machine.state == State.AWAITING_CONSENT:
            self._consent = given

    def advance(self) -> None:
        machine = self._machine
        if machine.state == State.CONNECTING:
            self._connect()
        if machine.state not in (State.CONNECTING, State.ENTERING_GUIDED, State.ENDED):
            self._ask_autopilot()
        if machine.state in (State.PREFLIGHT, State.READY):
            if self._conditions.stands_watch:
                self._stand_by()
            elif self._check_wait_s is not None:
                self._check(self._check_wait_s)
            else:
                self._prepare_to_fly()
        elif machine.state == State.AWAITING_CONSENT:
            self._await_consent()

    @property
    def _awaited(self) -> str:
        if waiting := self._safety.texts(Effect.WAIT):
            return waiting
        if self._conditions.link_is_being_measured:
            return "measuring the link"
        if not self._safety.is_complete:
            return "reading the autopilot's parameters"
        return "pointing the gimbal" if self._gimbal.is_pointing else ""

    def _refuse(self, reason: str) -> None:
        self._machine.end("refused", reason)

    def _connect(self) -> None:
        conditions, waiting = self._conditions, self._safety.texts(Effect.WAIT)
        limit_s = min(conditions.config.safety.connect_timeout_s, self._check_wait_s or math.inf)
        self._machine.explain(waiting)
        if conditions.link_is_up:
            self._machine.fire(Trigger.HEARD)
        elif self._machine.elapsed_s > limit_s and not self._conditions.stands_watch:
            self._refuse(f"after {limit_s:g} s on {conditions.link.connect}: {waiting}")

    @property
    def _pause_s(self) -> float:
        """Between requests that have not been answered."""
        conditions = self._conditions
        is_hurried = not conditions.autopilot.settings.is_done and not conditions.link_is_thin
        return _HURRIED_REQUEST_S if is_hurried else _REQUEST_S

    def _ask_autopilot(self) -> None:
        conditions, host_s = self._conditions, self._conditions.now.host_s
        autopilot, settings = conditions.autopilot, conditions.autopilot.settings
        if not conditions.link_is_up or self._safety.has("unsupported"):
            return
        if conditions.probes.count < _PROBES and host_s - self._probed_s >= self._pause_s:
            self._probed_s = host_s
            self._outbox.add(probe_at(host_s))
        if conditions.link_is_being_measured or self._safety.has("link-overloaded"):
            return  # Our requests could swamp it.
        if not settings.is_done:
            self._read_s = host_s
        elif self._conditions.stands_watch and host_s - self._read_s >= _READ_AGAIN_S:
            self._read_s = host_s
            settings.read_again()
        fence, rally = autopilot.fence.has_shapes, autopilot.has_rally_points
        slowdown = conditions.slowdown
        self._outbox.add(*settings.poll(host_s, fence=fence, rally=rally, slowdown=slowdown))
        is_failing = conditions.health is not None and conditions.health.prearm_ok is False
        if is_failing and host_s - self._prearm_asked_s >= _REQUEST_S:
            self._prearm_asked_s = host_s
            self._outbox.add(actions.PrearmRequest())
        if host_s - self._asked_s < self._pause_s:
            return
        self._asked_s = host_s
        wanted = (
            (actions.FirmwareRequest(), not settings.version),
            (actions.HomeRequest(), conditions.reported_home is None),
            (actions.CameraRequest(), not settings.is_done),
        )
        self._outbox.add(*(request for request, is_wanted in wanted if is_wanted))

    def _stand_by(self) -> None:
        machine = self._machine
        problem = self._safety.texts(Effect.REFUSE) or self._awaited
        if machine.state == State.READY and problem:
            machine.fire(Trigger.NOT_READY, problem)
        elif machine.state == State.PREFLIGHT and not problem:
            machine.fire(Trigger.STAND_BY)
        else:
            machine.explain(problem)

    def _check(self, wait_s: float) -> None:
        conditions, safety, awaited = self._conditions, self._safety, self._awaited
        self._machine.explain(awaited)
        is_read = safety.has_judged_settings and not self._gimbal.is_pointing
        cannot_read = not conditions.link_is_up or safety.has("link-overloaded")
        cannot_read |= conditions.link_is_being_measured and self._machine.elapsed_s > _MEASURING_S
        may_end = cannot_read or (is_read and bool(safety.texts(Effect.WAIT)))
        if (
            safety.has("unsupported")
            or not awaited
            or (may_end and self._machine.elapsed_s > wait_s)
        ):
            problem = safety.texts(Effect.REFUSE) or awaited
            self._machine.end("refused" if problem else "checked", problem or "ready to fly")

    def _prepare_to_fly(self) -> None:
        conditions, awaited = self._conditions, self._awaited
        limit_s = conditions.config.safety.ready_timeout_s
        self._machine.explain(awaited)
        if refusal := self._safety.texts(Effect.REFUSE):
            self._refuse(refusal)
        elif not awaited:
            self._machine.fire(Trigger.CHECKS_PASSED)
            self._outbox.add(actions.ConsentRequest(self._summary()))
        elif self._machine.elapsed_s > limit_s:
            self._refuse(f"not ready after {limit_s:g} s: {awaited}")

    def _summary(self) -> str:
        config, pad = self._conditions.config, self._conditions.pad
        assert pad is not None
        flight, (along_m, _) = config.flight, config.shape.locate(pad.reach.station.spot)
        return (
            f"Take off to {pad.overhead.up_m - pad.place.up_m:.0f} m, fly {pad.transit_m:.0f} m to "
            f"the station at {along_m:.0f} m along {config.name}, and cover targets from up to "
            f"{flight.ceiling_m:g} m with {flight.policy}. {self._conditions.autopilot.caveat}"
        ).strip()

    def _await_consent(self) -> None:
        # After a reboot the settings are unknown until they have been read again.
        is_read = self._conditions.autopilot.settings.is_done
        waiting = self._safety.texts(Effect.WAIT) if is_read else self._awaited
        if refusal := self._safety.texts(Effect.REFUSE):
            self._refuse(refusal)
        elif self._consent is False:
            self._refuse("the operator did not agree to arm")
        elif self._consent and waiting:
            # A yes that waited for a fault to clear would arm when nobody expects it.
            self._refuse(f"no longer ready: {waiting}")
        elif self._consent and self._safety.is_complete:
            self._machine.fire(Trigger.LAUNCH)
        elif self._machine.elapsed_s > _CONSENT_S:
            self._refuse(f"nobody agreed to arm within {_CONSENT_S:g} s")
