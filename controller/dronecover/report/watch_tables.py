"""The tables of a watch."""

from collections.abc import Callable, Sequence
from heapq import nlargest
from typing import TYPE_CHECKING, Any, TypeVar

from dronecover.report.tables import ReportTable
from dronecover.report.wording import UNKNOWN, clock, metres, percent, seconds, times
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.report.watch_score import WatchScore

_Row = TypeVar("_Row")


def watch_tables(watch: "WatchScore", most: int) -> list[ReportTable]:
    """The headline figures first."""
    return [
        _watch_figures(watch),
        _sorties(watch, most),
        _handovers(watch, most),
        _gaps(watch, most),
    ]


def _watch_figures(watch: "WatchScore") -> ReportTable:
    waits_s, closest = watch.alarm_to_view_s, watch.separation
    shares = [watch.in_view_share, watch.targets.in_view_share]
    whole, once_seen = (UNKNOWN if share is None else percent(share) for share in shares)
    where = "no two aircraft flew at once"
    if closest:
        where = f"{' and '.join(closest.aircraft)} at {clock(closest.time_s)}"
        where += f"; the setting is {watch.required_separation_m:g} m"
    if level := watch.level_separation:
        where += f"; horizontally {metres(level.distance_m)}"
    rows = [
        ["Watched", clock(watch.duration_s), count(len(watch.sorties), "sortie")],
        ["Target time in view", whole, f"{once_seen} once a target had been seen"],
        [
            "Alarm to view",
            seconds(waits_s["median"]),
            f"median; the longest {seconds(waits_s['max'])}",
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
    ]
    troubles = {
        3: bool(watch.longest_handover_gap_s),
        5: closest is not None and closest.distance_m < watch.required_separation_m,
    }
    flagged = frozenset(row for row, is_trouble in troubles.items() if is_trouble)
    return ReportTable("The watch", ["Figure", ">Value", "Detail"], rows, flagged=flagged)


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
