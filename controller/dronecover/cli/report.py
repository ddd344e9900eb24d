"""`dronecover report`: what a logged flight did, and what it should have done."""

import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dronecover.cli.output import JsonFlag, console, print_json, printable, warn
from dronecover.errors import InputError

if TYPE_CHECKING:
    from dronecover.report.output.tables import ReportTable
    from dronecover.report.read.other_flight import Task
    from dronecover.report.result import Analysis

_MOST_ROWS = 12
_MOST_FAILSAFES = 8
_QUIET_S = 1.0
_FILE_WIDTH = 200


def _file(name: str, text: str) -> Any:
    return typer.Option(name, metavar="FILE", help=text)


def _seconds(name: str, text: str) -> Any:
    return typer.Option(name, metavar="SECONDS", help=f"{text}, in seconds of the flight.")


def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Gzipped or not.")],
    html: Annotated[Path | None, _file("--html", "Write a report that works offline.")] = None,
    background: Annotated[
        Path | None, _file("--background", "Draw its map over this GeoTIFF or MBTiles file.")
    ] = None,
    csv: Annotated[
        Path | None, _file("--csv", "Write the flown track; for several logs, their comparison.")
    ] = None,
    targets_csv: Annotated[Path | None, _file("--targets-csv", "Write a row per target.")] = None,
    sorties_csv: Annotated[
        Path | None, _file("--sorties-csv", "Write a row per sortie of a watch.")
    ] = None,
    geojson: Annotated[Path | None, _file("--geojson", "Write paths and targets.")] = None,
    kml: Annotated[Path | None, _file("--kml", "Write paths and targets, in 3D.")] = None,
    config: Annotated[
        Path | None, _file("--config", "The site, to score a flight that something else flew.")
    ] = None,
    detections: Annotated[
        Path | None, _file("--detections", "That flight's targets and times: CSV or JSON Lines.")
    ] = None,
    flight: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Which flight of the log to score.")
    ] = None,
    system: Annotated[
        int | None,
        typer.Option(min=1, max=255, metavar="N", help="Which vehicle of several, by system id."),
    ] = None,
    from_s: Annotated[float | None, _seconds("--from", "Start scoring here")] = None,
    until_s: Annotated[float | None, _seconds("--until", "Stop scoring here")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Analyse a mission, a watch, a tlog, a DataFlash log or a ULog. Several give one table."""
    from dronecover.report.analysis import analyse
    from dronecover.report.output import destination, export, tables

    inputs = [path for path in (*logs, config, detections, background) if path]
    outputs = [path for path in (html, csv, targets_csv, sorties_csv, geojson, kml) if path]
    for number, path in enumerate(outputs):
        destination.check(path, inputs)
        if any(path.resolve() == other.resolve() for other in outputs[:number]):
            raise InputError(f"{path}: is named for two outputs; give each its own file")
    if (targets_csv or sorties_csv) and len(logs) > 1:
        raise InputError(f"--{'targets' if targets_csv else 'sorties'}-csv takes one log at a time")
    if background and (not html or len(logs) > 1):
        raise InputError("--background is for the map of one log, and needs --html")
    task = _task(config, detections, flight, from_s, until_s)

    analyses = [analyse(path, task, _Progress(path), system=system) for path in logs]
    first, is_one = analyses[0], len(analyses) == 1
    if html:
        from dronecover.report import page

        if is_one:
            for note in page.write_html(first, html, background):
                warn(f"note: {note}")
        else:
            page.write_comparison_html(analyses, html)
    table = partial(export.track_csv, first) if is_one else partial(export.comparison_csv, analyses)
    exports: list[tuple[Path | None, Callable[[], str]]] = [
        (csv, table),
        (targets_csv, partial(export.targets_csv, first)),
        (sorties_csv, partial(export.sorties_csv, first)),
        (geojson, partial(export.geojson, analyses)),
        (kml, partial(export.kml, analyses)),
    ]
    for output, make in exports:
        if output:
            destination.save(output, make(), inputs)

    if as_json:
        print_json(first.summary() if is_one else {"logs": [each.summary() for each in analyses]})
    elif is_one:
        print_report(first)
    else:
        print_table(tables.comparison_table(analyses))
        for analysis in analyses:
            for note in analysis.notes:
                print(printable(f"Note on {analysis.path.name}: {note}"))
    for path in outputs:
        warn(f"Wrote {path}")
    if targets_csv and first.targets is None:
        warn(f"note: {targets_csv} has no rows, because nothing in {first.path} was scored")
    if sorties_csv and first.watch is None:
        warn(f"note: {sorties_csv} has no rows, because {first.path} is not the log of a watch")


def _task(
    config: Path | None,
    detections: Path | None,
    flight: int | None,
    from_s: float | None,
    until_s: float | None,
) -> "Task | None":
    if config is None or detections is None:
        if any(given is not None for given in (config, detections, flight, from_s, until_s)):
            raise InputError(
                "scoring a flight that something else flew needs both --config and --detections; "
                "a mission log needs neither"
            )
        return None
    for name, time_s in (("--from", from_s), ("--until", until_s)):
        if time_s is not None and not 0 <= time_s < math.inf:
            raise InputError(f"{name} counts seconds from the start of the flight, not {time_s:g}")
    from dronecover.detections.files import read_targets
    from dronecover.report.read.other_flight import Task
    from dronecover.site.config import load_config
    from dronecover.site.phrases import count

    site = load_config(config)
    found = read_targets(detections, site, need_times=True)
    requests, bounds = found.accepted, "area" if site.area else "corridor"
    if not requests:
        where = f" in the {bounds} of {config}" if found.requests else ""
        raise InputError(f"{detections}: it holds no detection{where}")
    notes = found.notes
    if outside := len(found.rejected):
        notes.append(f"Not scored: {count(outside, 'detection')} outside the {bounds}.")
    return Task(
        site, requests, detections, flight, from_s, until_s, tuple(notes), found.accepted_spots
    )


class _Progress:
    """Speaks only once a read has taken a while: in place on a terminal, else line by line."""

    def __init__(self, path: Path) -> None:
        self._name = printable(path.name)
        self._is_terminal = sys.stderr.isatty()
        self._due_s = time.monotonic() + _QUIET_S
        self._has_spoken = False

    def __call__(self, done: int, total: int) -> None:
        is_last = done >= total
        if self._has_spoken if is_last else time.monotonic() >= self._due_s:
            self._has_spoken = not is_last
            self._due_s = time.monotonic() + (0.2 if self._is_terminal else 2.0)
            end = "\r" if self._is_terminal and not is_last else "\n"
            text = f"Reading {self._name}: {done / max(total, 1):.0%}"
            print(text, end=end, file=sys.stderr, flush=True)


def print_table(table: "ReportTable") -> None:
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    if not table.rows:
        return
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        is_number = column.startswith(">")
        shown.add_column(
            column.lstrip(">"),
            justify="right" if is_number else "left",
            no_wrap=is_number,
            overflow="fold",
        )
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    out = console()
    if not out.is_terminal:
        out.width = _FILE_WIDTH
    out.print()
    out.print(table.title, style="bold")
    out.print(shown)
    if table.caption:
        out.print(table.caption, style="dim")


def print_report(analysis: "Analysis") -> None:
    """The report for a terminal, with the verdict first."""
    from dronecover.report.output import tables
    from dronecover.report.wording import clock, metres, percent, times

    out, log, score, journal = console(), analysis.log, analysis.score, analysis.journal

    def say(text: str, style: str | None = None) -> None:
        out.print(printable(text), style=style, soft_wrap=True)

    about = ", ".join(filter(None, [analysis.kind, log.vehicle, log.firmware]))
    say(f"{analysis.path} ({about})", "dim")
    say(analysis.verdict, "bold")
    if score is not None:
        part = score.part
        planner = part.policy if part.flown_by_us else f"as {part.policy} would have"
        if (share := score.targets.in_view_share) is not None:
            say(f"  in view  {percent(share):>10}  (of the time after a target was first covered)")
        for name, value, remark in tables.detail_figures(score.targets):
            say(f"  {name.lower()} {value:>{18 - len(name)}}  ({remark})")
        say(f"  flown    {metres(score.flown_m):>10}")
        say(f"  planned  {metres(score.planned_m):>10}  ({planner})")
        least = "at least, " if part.planning.optimum_is_lower_bound else ""
        each = "estimate and its spare" if score.planned_on_estimates else "detection"
        known = f"({least}with every {each} known in advance)"
        say(f"  optimum  {metres(score.optimum_m):>10}  {known}")
        say(f"  ratio    {times(score.ratio):>10}  (flown over optimum)")
        if score.bound_ratio is not None:
            bound = f"{metres(score.bound_optimum_m)}, an optimum that descends and returns too"
            say(f"           {times(score.bound_ratio):>10}  (flown over {bound})")
        say(f"Scored {clock(part.start_s)} to {clock(part.end_s)}: {part.span}.")
    if journal is not None and journal.outcome is not None:
        say(f"Outcome: {journal.outcome}" + (f" ({journal.reason})" if journal.reason else ""))
    for table in tables.watch_tables(analysis.watch, _MOST_ROWS) if analysis.watch else ():
        print_table(table)
    if analysis.targets:
        print_table(tables.targets_table(analysis.targets, _MOST_ROWS))
    if score is not None and score.targets:
        print_table(tables.policies_table(score))
    if not analysis.watch or len(log.flights) <= _MOST_ROWS:
        print_table(tables.flights_table(log.flights))
    if journal is not None:
        print_table(tables.rejected_table(journal))
    failsafes = [entry for entry in analysis.entries if entry.kind == "failsafe"]
    print_table(tables.entries_table("Failsafes", failsafes, _MOST_FAILSAFES))
    print_table(tables.entries_table("Too fast to follow", analysis.outruns, _MOST_ROWS))
    if analysis.notes:
        out.print()
    for note in analysis.notes:
        say(f"Note: {note}")
    if len(log.systems) > 1 and journal is None:
        say(f"The log holds systems {', '.join(map(str, log.systems))}; --system chooses one.")
