"""The one asyncio shell: it feeds events to the mission and carries out the mission's actions."""

import asyncio
import contextlib
import hashlib
import signal
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from dronecover import actions, events
from dronecover.aircraft.states import State
from dronecover.coverage.policies import PolicySpec
from dronecover.detections.client import BrokerLink
from dronecover.mission.machine import Mission
from dronecover.mission.status import status
from dronecover.record.resume import Flight, open_flight
from dronecover.site.config import Config, load_config
from dronecover.vehicle.direct import DirectLink
from dronecover.vehicle.dronekit import DroneKitLink
from dronecover.vehicle.link import VehicleLink

_TICK_S = 0.2
_STATUS_S = 0.5
_SYNC_S = 2.0

T = TypeVar("T")


class Operator:
    """The person, or the program, in charge. Its methods run on the flight loop: never block."""

    def hear(self, action: actions.Action) -> None:
        """Gets each `StateChange`, `Notice` and `TargetChange`."""

    def see(self, status: dict[str, Any]) -> None:
        """Gets the status twice a second, and at each change of state."""

    def ask(self, summary: str, answer: Callable[[bool], None]) -> None:
        """Asked before arming. `answer` may be called later, and from any thread."""
        answer(False)


@dataclass(frozen=True)
class Result:
    outcome: actions.Outcome
    """`landed` if the aircraft came down under this controller's own return or landing."""
    reason: str
    status: dict[str, Any]
    log: Path | None


class Runtime:
    """Flies `flight`, or with a bare mission goes through its preflight and records nothing."""

    def __init__(
        self,
        config: Config,
        flight: Flight | Mission,
        operator: Operator | None = None,
        *,
        yes: bool = False,
        vehicle: Any = None,
    ) -> None:
        self._flight = flight if isinstance(flight, Flight) else None
        self.mission = flight.mission if isinstance(flight, Flight) else flight
        self._operator = operator or Operator()
        self._yes = yes
        self._loop = asyncio.get_running_loop()
        self._done: asyncio.Future[actions.End] = self._loop.create_future()
        self._judged_s = 0.0

        known = self.mission.aircraft.conditions.telemetry.heartbeat
        wanted_system = known.system_id if known else config.vehicle.system_id
        self._link: VehicleLink
        if vehicle is not None or config.vehicle.backend == "dronekit":
            self._link = DroneKitLink(config.vehicle, wanted_system, vehicle)
        else:
            self._link = DirectLink(config.vehicle, wanted_system)
        self._link.on_event = self.feed

        session, elapsed_s = None, 0.0
        if self._flight is not None:
            started, recorder = self._flight.started, self._flight.recorder
            digest = hashlib.sha256(f"{config.name} {started.isoformat()}".encode()).hexdigest()
            session = f"dronecover{digest[:12]}"  # MQTT 3.1.1 promises only 23 letters and digits.
            elapsed_s = (datetime.now(UTC) - started).total_seconds()
            self._link.on_packet = recorder.record_packet
            recorder.on_trouble = partial(self._tell, "log")
        self._broker = BrokerLink(config, self.feed, session)
        self._origin_s = time.monotonic() - max(elapsed_s, self.mission.now.host_s)

    def feed(self, event: events.Event) -> None:
        """Commands go out first and the log is written after, before the broker is answered."""
        if self._done.done():
            return
        try:
            host_s = int((time.monotonic() - self._origin_s) * 1e4) / 1e4  # Quicker than `round`.
            done = []
            for action in self.mission.respond(host_s, event):
                if isinstance(action, (actions.Command, actions.Query)):
                    self._link.send(action)
                done.append(action)
            if self._flight is not None:
                now = self.mission.aircraft.conditions.telemetry.clock.now(host_s)
                self._flight.recorder.record(now, [event, *done])
            if not isinstance(event, events.Detection | events.Rejection):
                self._judged_s = host_s
            for action in done:
                self._announce(action)
        except Exception as error:  # The transports that call this would swallow it.
            self._done.set_exception(error)

    def snapshot(self) -> dict[str, Any]:
        return status(self.mission, with_targets=True)

    async def run(self) -> Result:
        if self._flight is not None and self._flight.note:
            self._tell("resume", self._flight.note)
            self.feed(events.Restart())
        jobs = (self._link.run(), self._broker.run(), self._keep_time(), self._keep_durable())
        tasks: list[asyncio.Future[Any]] = [asyncio.create_task(job) for job in jobs]
        try:
            finished, _ = await asyncio.wait([self._done, *tasks], return_when="FIRST_COMPLETED")
            for each in finished:
                each.result()
        finally:
            self._done.cancel()
            is_over = self.mission.state == State.ENDED
            await self._broker.say_goodbye(status(self.mission) if is_over else None)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        if is_over:
            await self._broker.forget_session()
        end = self._done.result()
        log = self._flight.recorder.path if self._flight else None
        return Result(end.outcome, end.reason, status(self.mission), log)

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Make Ctrl-C, SIGTERM and a closed terminal bring the aircraft home."""

        def handle(number: int, _frame: object) -> None:
            self._loop.call_soon_threadsafe(
                self.feed, events.Interrupt(signal.Signals(number).name)
            )

        numbers = [signal.SIGINT, signal.SIGTERM]
        # Under nohup the user has asked for the mission to outlive the terminal.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        with contextlib.ExitStack() as restore:
            if threading.current_thread() is threading.main_thread():
                for number in numbers:
                    restore.callback(signal.signal, number, signal.signal(number, handle))
            yield

    def _announce(self, action: actions.Action) -> None:
        match action:
            case actions.StateChange() | actions.Notice(code="order"):
                self._operator.hear(action)
                self._report()
            case actions.Notice() | actions.TargetChange():
                self._operator.hear(action)
            case actions.ConsentRequest() if self._yes:
                self._answer(True)
            case actions.ConsentRequest():
                self._operator.ask(action.summary, self._answer)
            case actions.End():
                self._done.set_result(action)

    def _answer(self, given: bool) -> None:
        with contextlib.suppress(RuntimeError):  # The mission has ended meanwhile.
            self._loop.call_soon_threadsafe(self.feed, events.Consent(given))

    def _tell(self, code: str, text: str) -> None:
        """News of the shell's own. It is shown like the mission's, but is no part of a replay."""
        notice = actions.Notice("warning", code, text)
        self.mission.show(notice)
        self._operator.hear(notice)

    def _report(self) -> None:
        latest = status(self.mission)
        self._broker.publish(latest)
        self._operator.see(latest)

    async def _keep_time(self) -> None:
        reported_s = 0.0
        while True:
            await asyncio.sleep(_TICK_S / 2)
            if time.monotonic() - self._origin_s - self._judged_s >= _TICK_S:
                self.feed(events.Tick())
            if time.monotonic() - reported_s >= _STATUS_S:
                reported_s = time.monotonic()
                self._report()

    async def _keep_durable(self) -> None:
        while True:
            await asyncio.sleep(_SYNC_S)
            if self._flight is not None:
                await asyncio.to_thread(self._flight.recorder.sync)


@contextlib.contextmanager
def open_runtime(
    config: Config,
    operator: Operator | None = None,
    *,
    yes: bool = False,
    log: Path | None = None,
    policy: PolicySpec | None = None,
    vehicle: Any = None,
) -> Iterator[Runtime]:
    """A runtime on a new or resumed mission, for use inside a running loop. See `fly`."""
    flight = open_flight(config, log, policy)
    with contextlib.closing(flight.recorder):
        yield Runtime(config, flight, operator, yes=yes, vehicle=vehicle)


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run` on a selector loop: the MQTT client cannot use Windows' default one."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


def fly(
    config: Config | Path | str,
    *,
    yes: bool = False,
    log: Path | str | None = None,
    policy: PolicySpec | None = None,
    vehicle: Any = None,
    operator: Operator | None = None,
) -> Result:
    """Fly a mission to its end. It arms only with `yes=True`, or if `operator` agrees.

    `vehicle` is a script's own connected DroneKit `Vehicle`, which is left open afterwards.
    """
    site = config if isinstance(config, Config) else load_config(config)
    path = None if log is None else Path(log)

    async def main() -> Result:
        with (
            open_runtime(
                site, operator, yes=yes, log=path, policy=policy, vehicle=vehicle
            ) as runtime,
            runtime.catching_signals(),
        ):
            return await runtime.run()

    return run_loop(main())
