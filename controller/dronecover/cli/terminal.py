"""The terminal view of a flight. In its own thread, a stuck terminal cannot stall the loop."""

import contextlib
import os
import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from rich.live import Live
from rich.text import Text

from dronecover import actions
from dronecover.aircraft.states import CRUISING
from dronecover.cli.output import console, printable
from dronecover.controller import Operator
from dronecover.site.phrases import count

_STYLES = {"info": "", "warning": "yellow", "error": "bold red"}
_ALARMING_STATES = ("holding", "overridden")
# How often the status is written as a line when the output is a file or a journal.
_PLAIN_STATUS_S = 5.0
_MOST_NAMED = 3


def status_lines(status: dict[str, Any]) -> list[str]:
    lines = _watch_lines(status) if status["kind"] == "watch" else _flight_lines(status)
    return [*lines, *_outrunning_lines(status["outrunning"])]


def _outrunning_lines(names: list[str]) -> list[str]:
    more = len(names[_MOST_NAMED:])
    named = ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * bool(more)
    return [f"too fast to follow: {named}"] if names else []


def _watch_lines(status: dict[str, Any]) -> list[str]:
    total, lines = status["target_count"], []
    for aircraft in status["aircraft"]:
        parts = _summary(aircraft)
        parts += [count(aircraft["target_count"], "target")] * bool(aircraft["target_count"])
        parts += ["barred"] * (aircraft["name"] in status["launches_barred"])
        parts.append(aircraft["why_no_launch"])
        lines.append(f"{aircraft['name']}: {' | '.join(filter(None, parts))}")
    seen = (
        f"{total - status['out_of_view_count']}/{total} targets in view" if total else "no target"
    )
    return [f"{status['state']} | {seen}", *lines]


def _summary(status: dict[str, Any]) -> list[str]:
    position, battery_pct = status["position"], status["battery"]["percent"]
    first = [status["state"], status["mode"] or "no vehicle"]
    if position:
        first.append(f"{position['along_m']:.1f} m along, {position['height_m']:.1f} m up")
    if status["px_per_m"]:
        first.append(f"{status['px_per_m']:.0f} px/m")
    if battery_pct is not None:
        first.append(f"battery {battery_pct:.0f}%")
    return first


def _flight_lines(status: dict[str, Any]) -> list[str]:
    first = _summary(status)
    if not status["station"]:
        return [" | ".join(first), status["reason"]]
    total, is_bound = status["target_count"], status["optimum_is_lower_bound"]
    seen = f"{total - status['out_of_view_count']}/{total} targets in view"
    second = [
        seen if status["state"] in CRUISING else count(total, "target"),
        f"flown {status['flown_m']:.1f} m",
        f"optimum {'at least ' if is_bound else ''}{status['optimum_m']:.1f} m",
    ]
    if status["ratio"] is not None:
        second.append(f"ratio {'at most ' if is_bound else ''}{status['ratio']:.3f}")
    return [" | ".join(first), " | ".join(second)]


class Terminal(Operator):
    """Writes to standard error, which leaves standard output for the result."""

    def __init__(self, *, is_watch: bool = False) -> None:
        self._question = "Stand watch?" if is_watch else "Arm and take off?"
        self._uncovered = "by any aircraft now" if is_watch else "within the limits"
        self._console = console(stderr=True)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue(maxsize=200)
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._is_asking = False
        self._written_s = 0.0
        self._written: list[str] = []

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._later(self._live.stop)
        self._later(None)
        self._thread.join(timeout=2)

    def hear(self, action: actions.Action) -> None:
        self._tell("", action)

    def hear_of(self, aircraft: str, action: actions.Action) -> None:
        self._tell(f"{aircraft}: ", action)

    def _tell(self, who: str, action: actions.Action) -> None:
        match action:
            case actions.StateChange(state, reason):
                style = "yellow" if state in _ALARMING_STATES else "bold"
                self.say(who + (f"{state}: {reason}" if reason else state), style)
            case actions.Notice(level, _, text):
                self.say(who + (text if level == "info" else f"{level}: {text}"), _STYLES[level])
            case actions.TargetChange(name, "uncovered"):
                self.say(f"warning: target {name} cannot be covered {self._uncovered}", "yellow")

    def see(self, status: dict[str, Any]) -> None:
        self._later(lambda: self._show(status_lines(status)))

    def ask(self, summary: str, answer: Callable[[bool], None]) -> None:
        def prompt() -> None:
            self._is_asking = True
            self._live.stop()
            self._console.print(f"{printable(summary)}\n{self._question} [y/N] ", end="")
            threading.Thread(target=listen, daemon=True).start()

        def listen() -> None:
            reply = _read_line()
            self._is_asking = False
            if not reply:
                self.say("\nnobody to ask: pass --yes to arm without asking")
            answer(reply.strip().lower() in ("y", "yes"))

        self._later(prompt)

    def say(self, text: str, style: str = "") -> None:
        line = Text(f"{time.strftime('%H:%M:%S')} {printable(text.strip())}", style)
        self._later(lambda: self._console.print(line, soft_wrap=True))

    def _show(self, lines: list[str]) -> None:
        lines = [printable(line) for line in lines if line]
        if self._is_asking:
            return
        if self._console.is_terminal:
            self._live.start()
            self._live.update(Text("\n".join(lines), "cyan"), refresh=True)
        elif time.monotonic() - self._written_s >= _PLAIN_STATUS_S and lines != self._written:
            self._written_s, self._written = time.monotonic(), lines
            self.say(" | ".join(lines))

    def _later(self, job: Callable[[], None] | None) -> None:
        with contextlib.suppress(queue.Full):
            self._jobs.put_nowait(job)

    def _work(self) -> None:
        while job := self._jobs.get():
            # A closed terminal ends the view and nothing else. rich exits on a broken pipe.
            with contextlib.suppress(OSError, SystemExit):
                job()


def _read_line() -> str:
    """Unbuffered, as Python cannot exit while a thread waits inside `sys.stdin`."""
    try:
        if sys.platform != "win32" and sys.stdin.isatty():
            import termios

            termios.tcflush(sys.stdin, termios.TCIFLUSH)  # Keys pressed earlier are no consent.
        return os.read(sys.stdin.fileno(), 256).decode(errors="replace")
    except (OSError, ValueError, AttributeError):
        return ""
