"""The report's tables as plain text cells, which the terminal and the page both show."""

from collections.abc import Callable, Iterable, Sequence
from heapq import nlargest
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from dronecover.coverage.optimum import ratio
from dronecover.logs.battery import battery_use
from dronecover.logs.model import Flight
from dronecover.report.model.journal import Journal, JournalEntry
from dronecover.report.result import Analysis
from dronecover.report.wording import (
    FATES,
    UNKNOWN,
    clock,
    metres,
    percent,
    px_per_m,
    seconds,
    times,
    utc,
)
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.report.score.sortie import Score
    from dronecover.report.score.targets import TargetScore, TargetScores
    from dronecover.report.score.watch import WatchScore

# A percentage that moves no more than this in a flight may not be measuring anything.
_STUCK_PCT = 2.0
_GRAVE_KINDS = ("failsafe", "outrun")

_Row = TypeVar("_Row")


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
    given = "estimates and spare" if score.planned_on_estimates else "detections"
    return ReportTable(
        "What each policy would have flown",
        ["Policy", ">Distance", ">Ratio"],
        rows,
        f"From waypoint to waypoint, given the same {given} at the same times.",
    )


def _target_cells(everyone: "TargetScores") -> "dict[str, Callable[[TargetScore], str]]":
    """The columns, without those that would say nothing of any target."""
    cells: dict[str, Callable[[TargetScore], str]] = {"Target": lambda each: each.id}
    if any(everyone.labels):
        cells["Label"] = lambda each: each.label or UNKNOWN
    cells[">Along"] = lambda each: metres(each.along_m)
    cells[">Appeared"] = lambda each: clock(each.appeared_s)
    cells[">Time to cover"] = lambda each: _once_seen(each, each.time_to_cover_s, "never")
    cells[">Out of view"] = lambda each: _once_seen(each, each.out_of_view_s, UNKNOWN)
    if everyone.unknown_s:
        cells[">Unknown"] = lambda each: seconds(each.unknown_s)
    if everyone.too_coarse_s:
        cells[">Too coarse"] = lambda each: seconds(each.too_coarse_s)
    if everyone.detail.median_px_per_m is not None:
        cells[">px/m (least)"] = _detail
    cells["In the end"] = _fate
    return cells


def _once_seen(target: "TargetScore", time_s: float | None, otherwise: str) -> str:
    return otherwise if target.time_to_cover_s is None else seconds(time_s)


def _detail(target: "TargetScore") -> str:
    median, least = target.median_px_per_m, target.least_px_per_m
    return UNKNOWN if median is None else f"{median:,.1f} ({least:,.1f})"


def _fate(target: "TargetScore") -> str:
    return FATES[target.fate] + ("" if target.left_s is None else f" at {clock(target.left_s)}")


def targets_table(everyone: "TargetScores", most: int) -> ReportTable:
    caption = ""
    chosen: Iterable[int] = range(len(everyone))
    if len(everyone) > most:
        caption = f"The {most} worst served of {len(everyone):,}; --targets-csv lists them all."
        unseen_s = everyone.column("time_to_cover_s") + everyone.column("out_of_view_s")
        chosen = unseen_s.argsort()[::-1][:most].tolist()  # NaN, for never seen, sorts last.
    targets = [everyone[index] for index in chosen]
    cells = _target_cells(everyone)
    columns, rows = list(cells), [[cell(target) for cell in cells.values()] for target in targets]
    unseen = frozenset(i for i, target in enumerate(targets) if target.time_to_cover_s is None)
    return ReportTable("Targets", columns, rows, caption, unseen)


def entries_table(title: str, entries: Sequence[JournalEntry], most: int) -> ReportTable:
    """Repeats are folded into one row. If that is not enough, failsafes and warnings stay."""
    runs = [list(run) for _, run in groupby(entries, key=lambda entry: entry[1:])]
    caption = ""
    if len(runs) > most:
        caption = f"{len(runs) - most:,} more are in the log."
        runs = _worst(runs, most, lambda run: (run[0].kind in _GRAVE_KINDS, run[0].is_warning))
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
            row.append(score.part.policy if score.part.flown_by_us else UNKNOWN)
            row += [metres(score.flown_m), metres(score.optimum_m), times(score.ratio)]
        elif analysis.watch and analysis.journal:
            row += [analysis.journal.policy, *[UNKNOWN] * 3]
        if (targets := analysis.targets) is not None:
            row.append(f"{targets.covered_count:,} of {len(targets):,}")
            row.append(percent(analysis.in_view_share))
        rows.append(row)
    columns = ["Log", ">Flights", ">Flown"]
    if any(analysis.score or analysis.watch for analysis in analyses):
        columns += ["Policy", ">Scored", ">Optimum", ">Ratio", ">Covered", ">In view"]
    rows = [row + [UNKNOWN] * (len(columns) - len(row)) for row in rows]
    return ReportTable("Comparison", columns, rows)


def detail_figures(targets: "TargetScores") -> list[list[str]]:
    """A name, a value and a remark for each, as far as the picture's size is known."""
    median, least = targets.detail
    if median is None:
        return []
    rows = [["Detail", px_per_m(median), f"median; the least {px_per_m(least)}"]]
    if targets.too_coarse_s:
        remark = "in the picture, but not counted as in view"
        rows.append(["Too coarse", seconds(targets.too_coarse_s), remark])
    return rows


def watch_tables(watch: "WatchScore", most: int) -> list[ReportTable]:
    """The headline figures first."""
    return [
        _watch_figures(watch),
        _sorties(watch, most),
        _handovers(watch, most),
        _gaps(watch, most),
    ]


def _watch_figures(watch: "WatchScore") -> ReportTable:
    wait_s, closest = watch.targets.wait_s, watch.separation
    whole, once_seen = percent(watch.in_view_share), percent(watch.targets.in_view_share)
    where = "no two aircraft flew at once"
    if closest:
        where = f"{' and '.join(closest.aircraft)} at {clock(closest.time_s)}"
        where += f"; the setting is {watch.required_separation_m:g} m"
    if level := watch.level_separation:
        where += f"; horizontally {metres(level.distance_m)}"
    rows = [
        ["Target time in view", whole, f"{once_seen} once a target had been seen"],
        *detail_figures(watch.targets),
        [
            "Alarm to view",
            seconds(wait_s(np.median)),
            f"median; the longest {seconds(wait_s(np.max))}",
        ],
        [
            "Handovers",
            f"{len(watch.handovers):,}",
            f"longest gap {seconds(watch.longest_handover_gap_s)}" if watch.handovers else "",
        ],
        [
            "Gaps in the view",
            f"{len(watch.gaps):,}",
            f"the longest {seconds(watch.longest_gap_s)}" if watch.gaps else "",
        ],
        ["Least separation", metres(closest.distance_m if closest else None), where],
        ["Watched", clock(watch.duration_s), count(len(watch.sorties), "sortie")],
    ]
    troubles = {
        "Handovers": bool(watch.longest_handover_gap_s),
        "Least separation": closest and closest.distance_m < watch.required_separation_m,
    }
    flagged = frozenset(at for at, row in enumerate(rows) if troubles.get(row[0]))
    return ReportTable("The watch", ["Figure", ">Value", "Remark"], rows, flagged=flagged)


def _worst(rows: Sequence[_Row], most: int, key: Callable[[_Row], Any]) -> list[_Row]:
    """The rows with the largest keys, in their own order."""
    return [rows[at] for at in sorted(nlargest(most, range(len(rows)), lambda at: key(rows[at])))]


def _sorties(watch: "WatchScore", most: int) -> ReportTable:
    shown = _worst(watch.sorties, most, lambda each: (each.outcome != "landed", each.ratio or 0))
    rows = [
        [
            sortie.aircraft,
            clock(sortie.launched_s),
            clock(sortie.ended_s - sortie.launched_s),
            f"{sortie.target_count:,}",
            metres(sortie.flown_m),
            "≥ " * bool(sortie.optimum_is_lower_bound) + metres(sortie.optimum_m),
            times(sortie.ratio)
            + (f" ({times(sortie.bound_ratio)})" if sortie.bound_ratio else "")
            + " *" * bool(sortie.short_m),
            ": ".join(filter(None, [sortie.outcome or "no end", sortie.reason])),
        ]
        for sortie in shown
    ]
    columns = [
        "Aircraft",
        ">Launched",
        ">Lasted",
        ">Targets",
        ">Flown",
        ">Optimum",
        ">Ratio",
        "End",
    ]
    caption = "Each from its station to the end of covering, for the targets that it was given."
    if any(sortie.bound_ratio for sortie in shown):
        caption += " In brackets, against an optimum that descends too."
    if any(sortie.short_m for sortie in shown):
        caption += " * It turned back short of its last waypoint, which lowers its ratio."
    if len(shown) < len(watch.sorties):
        caption += f" The {most} worst of {len(watch.sorties):,}; --sorties-csv lists them all."
    flagged = frozenset(at for at, sortie in enumerate(shown) if sortie.outcome != "landed")
    return ReportTable("Sorties", columns, rows, caption, flagged)


def _handovers(watch: "WatchScore", most: int) -> ReportTable:
    shown, total = _worst(watch.handovers, most, lambda each: each.gap_s), len(watch.handovers)
    rows = [[clock(each.time_s), *each[1:4], seconds(each.gap_s)] for each in shown]
    caption = f"The {most} with the longest gaps, of {total:,}." if total > most else ""
    flagged = frozenset(at for at, each in enumerate(shown) if each.gap_s)
    return ReportTable(
        "Handovers", [">Time", "Target", "From", "To", ">Gap"], rows, caption, flagged
    )


def _gaps(watch: "WatchScore", most: int) -> ReportTable:
    rows = [
        [
            clock(gap.from_s),
            gap.target,
            seconds(gap.duration_s),
            gap.lost_by,
            gap.regained_by or UNKNOWN,
        ]
        for gap in _worst(watch.gaps, most, lambda gap: gap.duration_s)
    ]
    caption = f"The {most} longest of {len(watch.gaps):,}." if len(watch.gaps) > most else ""
    columns = [">Time", "Target", ">Lasted", "Lost by", "Seen again by"]
    return ReportTable("Gaps in the view", columns, rows, caption)
