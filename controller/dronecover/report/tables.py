"""The report's tables as plain text cells, which the terminal and the page both show."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

from dronecover.coverage.optimum import ratio
from dronecover.logs.battery import battery_use
from dronecover.logs.model import Flight
from dronecover.report.analysis import Analysis
from dronecover.report.journal import Journal, JournalEntry
from dronecover.report.wording import FATES, UNKNOWN, clock, metres, seconds, times, utc

if TYPE_CHECKING:
    from dronecover.report.score import Score
    from dronecover.report.target_scores import TargetScores

# A percentage that moves no more than this in a flight may not be measuring anything.
_STUCK_PCT = 2.0


class ReportTable(NamedTuple):
    title: str
    columns: list[str]
    """A leading ">" marks a column of numbers."""
    rows: list[list[str]]
    caption: str = ""
    flagged: frozenset[int] = frozenset()
    """The rows that tell of trouble."""


def _battery(flight: Flight) -> str:
    if (use := battery_use(flight.battery)) is None:
        return UNKNOWN
    parts = []
    start_pct, end_pct = use["start_pct"], use["end_pct"]
    moved_pct = 0.0 if start_pct is None or end_pct is None else abs(start_pct - end_pct)
    if start_pct is not None and (moved_pct >= 0.5 or not use["start_v"]):
        parts.append(f"{start_pct:.0f}% to {end_pct:.0f}%")
    if use["start_v"] and moved_pct <= _STUCK_PCT:
        parts.append(f"{use['start_v']:.1f} V to {use['end_v']:.1f} V")
    if round(use["used_mah"] or 0):
        parts.append(f"{use['used_mah']:,.0f} mAh")
    return ", ".join(parts) or UNKNOWN


def flights_table(flights: Sequence[Flight]) -> ReportTable:
    rows = [
        [
            str(number),
            *([flight.aircraft] if flight.aircraft else []),
            utc(flight.start_utc_s),
            clock(flight.duration_s),
            metres(flight.flown_m),
            metres(flight.max_height_m),
            _battery(flight),
        ]
        for number, flight in enumerate(flights, 1)
    ]
    named = ["Aircraft"] if flights and flights[0].aircraft else []
    columns = [">#", *named, "Started", ">Lasted", ">Flown", ">Highest", "Battery"]
    return ReportTable("Flights, from arming to disarming", columns, rows)


def policies_table(score: "Score") -> ReportTable:
    part = score.part
    lengths_m = score.policies_m
    if part.flown_by_us:
        lengths_m.pop(part.policy, None)
        lengths_m[f"{part.policy} (this mission)"] = score.planned_m
    else:
        lengths_m["this flight"] = score.flown_m
    rows = [
        [name, metres(length_m), times(ratio(length_m, score.optimum_m))]
        for name, length_m in sorted(lengths_m.items(), key=lambda pair: pair[1])
    ]
    return ReportTable(
        "What each policy would have flown",
        ["Policy", ">Distance", ">Ratio"],
        rows,
        "From waypoint to waypoint, given the same detections at the same times.",
    )


def targets_table(everyone: "TargetScores", most: int) -> ReportTable:
    caption = ""
    chosen: Iterable[int] = range(len(everyone))
    if len(everyone) > most:
        caption = f"The {most} worst served of {len(everyone):,}; --targets-csv lists them all."
        unseen_s = everyone.column("time_to_cover_s") + everyone.column("out_of_view_s")
        chosen = unseen_s.argsort()[::-1][:most].tolist()  # NaN, for never seen, sorts last.
    targets = [everyone[index] for index in chosen]
    rows = [
        [
            target.id,
            metres(target.along_m),
            clock(target.appeared_s),
            "never" if target.time_to_cover_s is None else seconds(target.time_to_cover_s),
            UNKNOWN if target.time_to_cover_s is None else seconds(target.out_of_view_s),
            FATES[target.fate] + ("" if target.left_s is None else f" at {clock(target.left_s)}"),
        ]
        for target in targets
    ]
    columns = ["Target", ">Along", ">Appeared", ">Time to cover", ">Out of view", "In the end"]
    unseen = frozenset(i for i, target in enumerate(targets) if target.time_to_cover_s is None)
    return ReportTable("Targets", columns, rows, caption, unseen)


def entries_table(title: str, entries: Sequence[JournalEntry], most: int) -> ReportTable:
    """Repeats are folded into one row. If that is not enough, failsafes and warnings stay."""
    runs = [list(run) for _, run in groupby(entries, key=lambda entry: entry[1:])]
    caption = ""
    if len(runs) > most:
        caption = f"{len(runs) - most:,} more are in the log."
        urgency = [(run[0].kind != "failsafe", not run[0].is_warning) for run in runs]
        runs = [runs[i] for i in sorted(sorted(range(len(runs)), key=urgency.__getitem__)[:most])]
    rows = [
        [
            (f"flight {first.flight}, " if first.flight else "") + clock(first.time_s),
            first.kind,
            (f"{first.aircraft}: " if first.aircraft else "")
            + first.text
            + (f" ({len(rest) + 1:,} times)" if rest else ""),
        ]
        for first, *rest in runs
    ]
    flagged = frozenset(index for index, run in enumerate(runs) if run[0].is_warning)
    return ReportTable(title, [">Time", "Kind", "What happened"], rows, caption, flagged)


def rejected_table(journal: Journal) -> ReportTable:
    rows = [
        [reason, f"{number:,}", journal.rejected_example[reason]]
        for reason, number in journal.rejected.most_common()
    ]
    return ReportTable("Rejected messages", ["Reason", ">Count", "First example"], rows)


def comparison_table(analyses: Sequence[Analysis]) -> ReportTable:
    names_differ = len({analysis.path.name for analysis in analyses}) == len(analyses)
    rows = []
    for analysis in analyses:
        score, flights = analysis.score, analysis.log.flights
        row = [
            analysis.path.name if names_differ else str(analysis.path),
            str(len(flights)),
            metres(sum(flight.flown_m for flight in flights)),
        ]
        if score is not None:
            row += [
                score.part.policy if score.part.flown_by_us else UNKNOWN,
                metres(score.flown_m),
                metres(score.optimum_m),
                times(score.ratio),
                f"{score.covered_count:,} of {len(score.targets):,}",
            ]
        elif watch := analysis.watch:
            covered = f"{watch.targets.covered_count:,} of {len(watch.targets):,}"
            row += [
                analysis.journal.policy if analysis.journal else UNKNOWN,
                *[UNKNOWN] * 3,
                covered,
            ]
        rows.append(row)
    columns = ["Log", ">Flights", ">Flown"]
    if any(analysis.score or analysis.watch for analysis in analyses):
        columns += ["Policy", ">Scored", ">Optimum", ">Ratio", ">Covered"]
    rows = [row + [UNKNOWN] * (len(columns) - len(row)) for row in rows]
    return ReportTable("Comparison", columns, rows)
