"""Turns any supported log into the figures of a report.

A reader is imported only when it is needed, since a plain flight log needs no site.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from dronecover.logs.model import Progress
from dronecover.logs.reader import read_flight_log, sniff, with_system_checked
from dronecover.report.result import Analysis

if TYPE_CHECKING:
    from dronecover.report.read.other_flight import Task


def analyse(
    path: Path | str,
    task: "Task | None" = None,
    progress: Progress | None = None,
    *,
    system: int | None = None,
) -> Analysis:
    """Read a log. With a `task`, a flight that something else flew is scored against it."""
    path = Path(path)
    if sniff(path) == "mission":
        analysis = _own_log(path, progress)
        log = with_system_checked(analysis.log, path, system)
        unused = []
        if task is not None:
            unused.append("A mission log is scored by its own configuration and detections.")
        if system is not None and analysis.watch:
            unused.append("A watch is reported whole, whichever system is chosen.")
        return replace(analysis, log=replace(log, notes=(*log.notes, *unused)))
    log = read_flight_log(path, progress, system=system)
    if task is None or not task.requests or not log.flights:
        return Analysis(path, log)
    from dronecover.report.read.other_flight import score_flight

    return score_flight(path, log, task)


def _own_log(path: Path, progress: Progress | None) -> Analysis:
    from dronecover.record.mission_log import MissionLog
    from dronecover.report.read.flight import FlightReader
    from dronecover.report.read.watch import WatchReader

    log = MissionLog(path)
    return (WatchReader if log.kind == "watch" else FlightReader)(log).read(progress)
