"""The one asyncio shell: it connects the controller to its links, the broker and the clock."""

import asyncio
import contextlib
import hashlib
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dronecover import actions, events, garbage
from dronecover.controller import Controller, Operator
from dronecover.coverage.policies import PolicySpec
from dronecover.detections.client import BrokerLink
from dronecover.errors import InputError
from dronecover.mission.mission import Mission
from dronecover.mission.rules import Kind
from dronecover.mission.status import status
from dronecover.record.resume import LoggedMission, open_mission
from dronecover.site.config import Config, load_config, with_only
from dronecover.tasks import run_loop, stop
from dronecover.vehicle.direct import DirectLink
from dronecover.vehicle.dronekit import DroneKitLink
from dronecover.vehicle.link import VehicleLink

__all__ = ["Operator", "Result", "Runtime", "fly", "open_runtime", "run_loop", "watch"]

_TICK_S = 0.1
_SYNC_S = 2.0


@dataclass(frozen=True)
class Result:
    outcome: actions.Outcome
    """`landed` if the aircraft came down under this controller's own return or landing."""
    reason: str
    status: dict[str, Any]
    log: Path | None


class Runtime(Controller):
    def __init__(
        self,
        config: Config,
        mission: LoggedMission | Mission,
        operator: Operator | None = None,
        *,
        yes: bool = False,
        vehicle: Any = None,
    ) -> None:
        super().__init__(config, mission, operator, yes=yes, publish=self._send_status)
        self._loop = asyncio.get_running_loop()
        self._done: asyncio.Future[actions.End] = self._loop.create_future()
        if vehicle is not None and len(config.fleet) > 1:
            raise InputError("a DroneKit `vehicle` is one aircraft, and this site has several")
        self._links: list[VehicleLink] = [
            DroneKitLink(router, vehicle)
            if vehicle is not None or router.settings.backend == "dronekit"
            else DirectLink(router)
            for router in self.routers
        ]
        session = None
        if self.logged is not None:
            started = self.logged.started.isoformat()
            digest = hashlib.sha256(f"{config.name} {started}".encode()).hexdigest()
            session = f"dronecover{digest[:12]}"  # MQTT 3.1.1 promises only 23 letters and digits.
        is_flight = self.mission.kind == "mission"
        self._broker = BrokerLink(config, self.feed, session, keeps_session=is_flight)
        self.interpreter = self._broker.interpreter

    def feed(self, event: events.Event, aircraft: str | None = None) -> None:
        if self._done.done():
            return
        try:
            super().feed(event, aircraft)
        except Exception as error:  # The transports that call this would swallow it.
            self._done.set_exception(error)
        if self.mission.ending and not self._done.done():
            self._done.set_result(self.mission.ending)

    def snapshot(self) -> dict[str, Any]:
        return status(self.mission, with_targets=True)

    async def run(self) -> Result:
        with garbage.collecting_in_steps():
            return await self._run()

    async def _run(self) -> Result:
        self.start()
        jobs = [link.run() for link in self._links]
        jobs += [self._broker.run(), self._keep_time(), self._keep_house()]
        tasks: list[asyncio.Future[Any]] = [asyncio.create_task(job) for job in jobs]
        try:
            finished, _ = await asyncio.wait([self._done, *tasks], return_when="FIRST_COMPLETED")
            for each in finished:
                each.result()
        finally:
            self._done.cancel()
            is_over = self.mission.state == "ended"
            await self._broker.say_goodbye(status(self.mission) if is_over else None)
            await stop(tasks)
        if is_over:
            await self._broker.forget_session()
        end = self._done.result()
        return Result(end.outcome, end.reason, status(self.mission), self.log)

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

    def _send_status(self, latest: dict[str, Any]) -> None:
        self._broker.publish(latest)

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self.tick()

    async def _keep_house(self) -> None:
        while True:
            await asyncio.sleep(_SYNC_S)
            garbage.collect_if_due()
            if self.logged is not None:
                await asyncio.to_thread(self.logged.recorder.sync)


@contextlib.contextmanager
def open_runtime(
    config: Config,
    operator: Operator | None = None,
    *,
    yes: bool = False,
    log: Path | None = None,
    policy: PolicySpec | None = None,
    vehicle: Any = None,
    kind: Kind = "mission",
) -> Iterator[Runtime]:
    """A runtime on a new or resumed mission, for use inside a running loop. See `fly`."""
    logged = open_mission(config, log, policy, kind=kind)
    with contextlib.closing(logged.recorder):
        yield Runtime(config, logged, operator, yes=yes, vehicle=vehicle)


def fly(
    config: Config | Path | str,
    *,
    yes: bool = False,
    log: Path | str | None = None,
    policy: PolicySpec | None = None,
    vehicle: Any = None,
    operator: Operator | None = None,
    aircraft: str | None = None,
) -> Result:
    """Fly a mission to its end. It arms only with `yes=True`, or if `operator` agrees.

    `vehicle` is a script's own connected DroneKit `Vehicle`, which is left open afterwards.
    `aircraft` chooses one of a fleet.
    """
    options = {"yes": yes, "policy": policy, "vehicle": vehicle}
    return _run(config, aircraft, operator, log, kind="mission", **options)


def watch(
    config: Config | Path | str,
    *,
    yes: bool = False,
    log: Path | str | None = None,
    policy: PolicySpec | None = None,
    operator: Operator | None = None,
) -> Result:
    """Stand watch until interrupted. With consent, any detection then starts motors."""
    return _run(config, None, operator, log, kind="watch", yes=yes, policy=policy)


def _run(
    config: Config | Path | str,
    aircraft: str | None,
    operator: Operator | None,
    log: Path | str | None,
    **options: Any,
) -> Result:
    site = with_only(config if isinstance(config, Config) else load_config(config), aircraft)
    path = None if log is None else Path(log)

    async def main() -> Result:
        with (
            open_runtime(site, operator, log=path, **options) as runtime,
            runtime.catching_signals(),
        ):
            return await runtime.run()

    return run_loop(main())
