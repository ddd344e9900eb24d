"""Turns any supported log into the figures of a report."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dronecover.logs.battery import battery_use
from dronecover.logs.model import Flight, FlightLog, Progress
from dronecover.logs.reader import read_flight_log, sniff, with_system_checked
from dronecover.report.journal import Entry, Journal, flight_entries
from dronecover.site.phrases import count

if TYPE_CHECKING:  # These import the configuration's schema, which a plain flight log never needs.
    from dronecover.report.other_flight import Task
    from dronecover.report.score import Score


@dataclass(frozen=True, eq=False)
class Analysis:
    path: Path
    log: FlightLog
    score: "Score | None" = None
    journal: Journal | None = None
    """Only for a mission log."""
    scored_flight: int | None = None
    """For another log with detections: the index of the flight whose clock the score uses."""

    @property
    def notes(self) -> list[str]:
        return [*(self.score.caveats if self.score else ()), *self.log.notes]

    def start_of_s(self, flight: Flight) -> float:
        """A mission has one clock for everything; in other logs each flight starts at zero."""
        return flight.start_s if self.journal else 0.0

    @property
    def entries(self) -> list[Entry]:
        """What happened, in order."""
        return self.journal.entries if self.journal else flight_entries(self.log.flights)

    @property
    def verdict(self) -> str:
        """The result in a sentence or two. It holds no text from the log."""
        score, flights = self.score, self.log.flights
        if score is None:
            if not flights:
                return "This log holds no flight."
            flown_m = sum(flight.flown_m for flight in flights)
            return f"{count(len(flights), 'flight')}, {flown_m:,.0f} m flown."
        total, covered = len(score.targets), score.covered_count
        if not total:
            return "No target was detected, so there was nothing to cover."
        seen = f"Covered {covered:,} of {count(total, 'target')}"
        if covered == total:
            few = {1: "the one target", 2: "both targets"}
            seen = "Covered " + few.get(total, f"all {total:,} targets")
        if score.ratio is None:
            return f"{seen}, and no flying was needed."
        excess = round(100 * (score.ratio - 1))
        how = f"{abs(excess)}% {'further' if excess > 0 else 'less'} than"
        if score.ratio >= 2:
            how = f"{score.ratio:,.1f} times as far as"
        return f"{seen}, flying {how if excess else 'as far as'} the shortest possible path."

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        log, journal = self.log, self.journal
        return {
            "log": str(self.path),
            "format": log.format,
            "vehicle": log.vehicle,
            "firmware": log.firmware,
            "systems": list(log.systems),
            "flights": [_flight_summary(flight) for flight in log.flights],
            "mission": self.score and self.score.summary(),
            "outcome": journal and journal.outcome,
            "reason": journal and journal.reason,
            "rejected": dict(journal.rejected) if journal else {},
            "notes": self.notes,
        }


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
        from dronecover.report.own_flight import read_mission
        from dronecover.report.score import Score

        log, part, journal = read_mission(path, progress)
        log = with_system_checked(log, path, system)
        if task is not None:
            note = "A mission log is scored by its own configuration and detections."
            log = replace(log, notes=(*log.notes, note))
        return Analysis(path, log, None if part is None else Score(part), journal)
    log = read_flight_log(path, progress, system=system)
    if task is None or not task.requests or not log.flights:
        return Analysis(path, log)
    from dronecover.report.other_flight import find_scored_part
    from dronecover.report.score import Score

    notes = list(log.notes)
    index, part = find_scored_part(path, log.flights, task, notes)
    return Analysis(path, replace(log, notes=tuple(notes)), Score(part), scored_flight=index)


def _flight_summary(flight: Flight) -> dict[str, Any]:
    return {
        "flown_m": flight.flown_m,
        "duration_s": flight.duration_s,
        "max_height_m": flight.max_height_m,
        "start_utc_s": flight.start_utc_s,
        "battery": battery_use(flight.battery),
        "modes": [{"time_s": change.time_s, "mode": change.mode} for change in flight.modes],
        "failsafes": [{"time_s": each.time_s, "text": each.text} for each in flight.failsafes],
    }
