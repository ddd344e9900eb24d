"""The whole controller but for its transports: it feeds the mission, and acts on its answers."""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from dronecover import actions, events
from dronecover.aircraft.states import PARKED
from dronecover.detections.payloads import Interpreter, read_order
from dronecover.mission.mission import Mission
from dronecover.mission.status import status
from dronecover.record.computer_clock import ComputerClock
from dronecover.record.resume import LoggedMission
from dronecover.site.endpoint import Endpoint
from dronecover.site.fleet import AircraftSection
from dronecover.site.schema import Config
from dronecover.vehicle.router import Router

_TICK_S = 0.2
_STATUS_S = 0.5
# No tick for this long means that the process was stopped, or that the computer slept.
_ABSENCE_S = 30.0


class Operator:
    """The person, or the program, in charge. Its methods run on the flight loop: never block.

    If one raises, that is reported once and the flight goes on.
    """

    def hear(self, action: actions.Action) -> None:
        """Gets each `StateChange`, `Notice` and `TargetChange`."""

    def hear_of(self, aircraft: str, action: actions.Action) -> None:
        """In a watch, gets those that concern one aircraft."""
        self.hear(action)

    def see(self, status: dict[str, Any]) -> None:
        """Gets the status twice a second, and at each change of state."""

    def ask(self, summary: str, answer: Callable[[bool], None]) -> None:
        """Asked before arming. `answer` may be called later, and from any thread."""
        answer(False)


class Controller:
    """Flies a logged mission, or with a bare one goes through its preflight and records nothing.

    `config` says how to reach the aircraft; a resumed mission keeps its own limits. Whoever drives
    it attaches a transport to each of `routers`, calls `start`, and then `tick` ten times a second.
    """

    def __init__(
        self,
        config: Config,
        mission: LoggedMission | Mission,
        operator: Operator | None = None,
        *,
        yes: bool = False,
        clock: ComputerClock = ComputerClock(),  # noqa: B008 (a tuple, so safe to share)
        publish: Callable[[dict[str, Any]], None] = lambda status: None,
    ) -> None:
        self.logged = mission if isinstance(mission, LoggedMission) else None
        self.mission = mission.mission if isinstance(mission, LoggedMission) else mission
        self.interpreter = Interpreter(config, self.feed)
        self._config, self._operator, self._yes = config, operator or Operator(), yes
        self._clock, self._publish = clock, publish
        self._origin_s = self.logged.origin_s if self.logged else clock.monotonic()
        self._judged_s = self._reported_s = 0.0
        self._running_at_s, self._asleep_s = self._host_s, clock.asleep()
        self._answers: deque[bool] = deque()
        self._failed_calls: set[str] = set()
        self._routers: dict[str | None, Router] = {}
        self.routers = self._make_routers()

    def _make_routers(self) -> list[Router]:
        keys = {member.name: key for key, member in self.mission.members.items()}
        links: dict[Endpoint, list[AircraftSection]] = {}
        for section in self._config.fleet:
            links.setdefault(section.endpoint, []).append(section)
        on_packet = self.logged.recorder.record_packet if self.logged else lambda packet: None
        routers = []
        for sections in links.values():
            systems = {}
            for section in sections:
                member = self.mission.members[keys[section.name]]
                # A resumed flight stays with its airframe. One on its pad may have been replaced.
                known = None if member.state in PARKED else member.conditions.heartbeat
                systems[keys[section.name]] = known.system_id if known else section.system_id
            routers.append(
                Router(sections[0], systems, self.feed, on_packet, self._clock.monotonic)
            )
            self._routers |= dict.fromkeys(systems, routers[-1])
        return routers

    @property
    def log(self) -> Path | None:
        return self.logged.recorder.path if self.logged else None

    @property
    def _host_s(self) -> float:
        return int((self._clock.monotonic() - self._origin_s) * 1e4) / 1e4  # Quicker than `round`.

    def start(self) -> None:
        if self.logged and self.logged.restart:
            self._tell("resume", self.logged.note)
            self.interpreter.recall(self.mission.targets.entries)
            self.feed(self.logged.restart)

    def feed(self, event: events.Event, aircraft: str | None = None) -> None:
        """Commands go out first, and the log is written after."""
        mission = self.mission
        if mission.ending:
            return
        host_s, done = self._host_s, []
        if host_s - self._running_at_s > _ABSENCE_S:
            self._note_absence(host_s - self._running_at_s)
        if isinstance(event, events.Detection) and event.id is None:
            event = mission.identify(host_s, event)
        for addressed in mission.respond(host_s, event, aircraft):
            name, action = addressed
            if isinstance(action, (actions.Command, actions.Query)):
                try:
                    self._routers[name].send(name, action)
                except Exception as error:  # To the aircraft's code this is a lost packet.
                    self._tell_of_failure("sending a command", error)
            done.append(addressed)
        if self.logged:
            is_idle = mission.rules.is_idle
            self.logged.recorder.record(mission.now, event, aircraft, done, is_idle=is_idle)
        if isinstance(event, events.Tick) or (
            mission.kind == "mission" and isinstance(event, events.Position | events.Heartbeat)
        ):
            self._judged_s = host_s
        self._announce(done)
        if self._answers:
            self.feed(events.Consent(self._answers.popleft()))

    def submit(
        self, leaf: Literal["command", "detections"], payload: bytes, retained: bool = False
    ) -> events.Event:
        """Take a payload as if it had come on this topic of the site."""
        read = read_order if leaf == "command" else self.interpreter.read
        event: events.Event = read(self._config.topic(leaf), payload, retained, self._clock.wall())
        self.feed(event)
        return event

    def tick(self) -> None:
        host_s, asleep_s = self._host_s, self._clock.asleep()
        absent_s = host_s - self._running_at_s + asleep_s - self._asleep_s
        self._running_at_s, self._asleep_s = host_s, asleep_s
        if absent_s > _ABSENCE_S:
            self._note_absence(absent_s)
        if host_s - self._judged_s >= _TICK_S or self._answers:
            self.feed(events.Tick())
        while self.logged and self.logged.recorder.troubles:
            self._tell("log", self.logged.recorder.troubles.popleft())
        if host_s - self._reported_s >= _STATUS_S:
            self._report()

    def _note_absence(self, absent_s: float) -> None:
        self._running_at_s = self._host_s
        self.feed(events.Absence(round(absent_s, 1)))

    def _announce(self, done: list[tuple[str | None, actions.Action]]) -> None:
        has_news = False
        for name, action in done:
            if isinstance(action, actions.StateChange | actions.Notice | actions.TargetChange):
                if name is None:
                    self._call_operator("hear", action)
                else:
                    self._call_operator("hear_of", name, action)
                is_answer = isinstance(action, actions.Notice) and action.code == "order"
                has_news |= is_answer or isinstance(action, actions.StateChange)
            elif isinstance(action, actions.ConsentRequest):
                if self._yes:
                    self._answers.append(True)
                elif not self._call_operator("ask", action.summary, self._answers.append):
                    self._answers.append(False)
        if has_news:
            self._report()

    def _call_operator(self, method: str, *arguments: object) -> bool:
        try:
            getattr(self._operator, method)(*arguments)
        except (Exception, SystemExit) as error:  # Their code must not end a flight.
            self._tell_of_failure(f"Operator.{method}", error)
            return False
        return True

    def _tell_of_failure(self, what: str, error: BaseException) -> None:
        if what not in self._failed_calls:
            self._failed_calls.add(what)
            code = "operator" if what.startswith("Operator") else "failure"
            self._tell(code, f"{what} failed ({type(error).__name__}: {error}); flying on")

    def _tell(self, code: str, text: str) -> None:
        """News of the controller's own. It is shown like the mission's, but is not in the log."""
        notice = actions.Notice("warning", code, text)
        self.mission.show(notice)
        self._call_operator("hear", notice)

    def _report(self) -> None:
        self._reported_s = self._host_s
        try:
            self._publish(latest := status(self.mission))
        except Exception as error:
            self._tell_of_failure("the status", error)
        else:
            self._call_operator("see", latest)
