"""All that was found in a log, which every output is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dronecover.logs.battery import battery_use
from dronecover.logs.model import Flight, FlightLog
from dronecover.report.model.journal import Journal, JournalEntry, flight_entries
from dronecover.report.wording import FORMATS, percent
from dronecover.site.phrases import count

if TYPE_CHECKING:  # These import the configuration's schema, which a plain flight log never needs.
    from dronecover.report.model.poses import AircraftTrack
    from dronecover.report.score.sortie import Score
    from dronecover.report.score.targets import TargetScores
    from dronecover.report.score.watch import WatchScore
    from dronecover.site.schema import Config
    from dronecover.world.airspace import Zone
    from dronecover.world.site import Site

_NO_TARGET = "No target was detected, so there was nothing to cover."


@dataclass(frozen=True, eq=False)
class Analysis:
    path: Path
    log: FlightLog
    score: "Score | None" = None
    journal: Journal | None = None
    """Only for a log of ours."""
    scored_flight: int | None = None
    """For another log with detections: the index of the flight whose clock the score uses."""
    config: "Config | None" = None
    site: "Site | None" = None
    """The configuration's, but level if the terrain file is missing."""
    aircraft: "Sequence[AircraftTrack]" = ()
    zones: "Sequence[Zone]" = ()
    """The autopilots' own fences, if the log has them."""
    watch: "WatchScore | None" = None

    @property
    def targets(self) -> "TargetScores | None":
        scored = self.score or self.watch
        return scored.targets if scored else None

    @property
    def kind(self) -> str:
        return "watch log" if self.watch else FORMATS[self.log.format]

    @property
    def notes(self) -> list[str]:
        return [*self.caveats, *self.log.notes]

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        of_view = self.targets.caveats if self.targets else []
        return [*of_view, *(self.score.caveats if self.score else ())]

    @property
    def in_view_share(self) -> float | None:
        """The headline: of all target time in a watch, and from the first view on in a flight."""
        scored = self.watch or self.targets
        return scored.in_view_share if scored else None

    @property
    def outruns(self) -> list[JournalEntry]:
        """The controller's warnings that a target was faster than its aircraft."""
        return [entry for entry in self.entries if entry.kind == "outrun"]

    def start_of_s(self, flight: Flight) -> float:
        """A mission has one clock for everything; in other logs each flight starts at zero."""
        return flight.start_s if self.journal else 0.0

    @property
    def entries(self) -> list[JournalEntry]:
        """What happened, in order."""
        return self.journal.entries if self.journal else flight_entries(self.log.flights)

    @property
    def verdict(self) -> str:
        """The result in a sentence or two. It holds no text from the log."""
        score, flights = self.score, self.log.flights
        if self.watch is not None:
            return _watch_verdict(self.watch)
        if score is None:
            if not flights:
                return "This log holds no flight."
            flown_m = sum(flight.flown_m for flight in flights)
            return f"{count(len(flights), 'flight')}, {flown_m:,.0f} m flown."
        if not score.targets:
            return _NO_TARGET
        seen = _in_view(self.in_view_share, "the time once seen", score.targets)
        seen += _covered(score.targets)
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
            "watch": self.watch and self.watch.summary(),
            "outcome": journal and journal.outcome,
            "reason": journal and journal.reason,
            "rejected": dict(journal.rejected) if journal else {},
            "outruns": [
                {"time_s": each.time_s, "aircraft": each.aircraft, "text": each.text}
                for each in self.outruns
            ],
            "notes": self.notes,
        }


def _in_view(share: float | None, whole: str, targets: "TargetScores") -> str:
    """A sentence with a space after it, or nothing."""
    if share is None:
        return ""
    unknown = f", leaving out {targets.unknown_once_seen_s:,.0f} s with no known place"
    return f"In view {percent(share)} of {whole}{unknown * (targets.unknown_once_seen_s >= 1)}. "


def _covered(targets: "TargetScores") -> str:
    total, covered = len(targets), targets.covered_count
    if covered < total:
        return f"Covered {covered:,} of {count(total, 'target')}"
    return "Covered " + {1: "the one target", 2: "both targets"}.get(
        total, f"all {total:,} targets"
    )


def _watch_verdict(watch: "WatchScore") -> str:
    if not watch.targets:
        return _NO_TARGET
    verdict = _in_view(watch.in_view_share, "target time", watch.targets)
    verdict += f"{_covered(watch.targets)} in {count(len(watch.sorties), 'sortie')}"
    if not watch.targets.covered_count:
        return f"{verdict}."
    return f"{verdict}, with {count(len(watch.gaps), 'gap') if watch.gaps else 'no gap'}."


def _flight_summary(flight: Flight) -> dict[str, Any]:
    return {
        **({} if flight.aircraft is None else {"aircraft": flight.aircraft}),
        "flown_m": flight.flown_m,
        "duration_s": flight.duration_s,
        "max_height_m": flight.max_height_m,
        "start_utc_s": flight.start_utc_s,
        "battery": battery_use(flight.battery),
        "modes": [{"time_s": change.time_s, "mode": change.mode} for change in flight.modes],
        "failsafes": [{"time_s": each.time_s, "text": each.text} for each in flight.failsafes],
    }
