"""`dronecover report`: what a logged flight did, and what it should have done."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dronecover.cli.output import JsonFlag, console, print_json, printable

if TYPE_CHECKING:
    from dronecover.report.analysis import Analysis
    from dronecover.report.tables import Table

_MOST_TARGETS = 12
_MOST_WARNINGS = 8


def command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...")],
    as_json: JsonFlag = False,
) -> None:
    """Analyse a mission log, a tlog or a DataFlash log. Several logs give one table."""
    from dronecover.report.analysis import analyse

    analysis = analyse(logs[0])
    if as_json:
        print_json(analysis.summary())
    else:
        print_report(analysis)


def print_table(table: "Table") -> None:
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    if not table.rows:
        return
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        is_number = column.startswith(">")
        shown.add_column(
            column.lstrip(">"), justify="right" if is_number else "left", overflow="fold"
        )
    for row in table.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    out = console()
    out.print()
    out.print(table.title, style="bold")
    out.print(shown)
    if table.caption:
        out.print(table.caption, style="dim")


def print_report(analysis: "Analysis") -> None:
    """The report for a terminal, with the verdict first."""
    from dronecover.report import tables
    from dronecover.report.wording import FORMATS, clock, metres, times

    out, log, score, journal = console(), analysis.log, analysis.score, analysis.journal

    def say(text: str, style: str | None = None) -> None:
        out.print(printable(text), style=style, soft_wrap=True)

    about = ", ".join(filter(None, [FORMATS[log.format], log.vehicle, log.firmware]))
    say(f"{analysis.path} ({about})", "dim")
    say(analysis.verdict, "bold")
    if score is not None:
        part = score.part
        planner = part.policy if part.flown_by_us else f"as {part.policy} would have"
        say(f"  flown    {metres(score.flown_m):>10}")
        say(f"  planned  {metres(score.planned_m):>10}  ({planner})")
        say(f"  optimum  {metres(score.optimum_m):>10}  (with every detection known in advance)")
        say(f"  ratio    {times(score.ratio):>10}  (flown over optimum)")
        say(f"Scored {clock(part.start_s)} to {clock(part.end_s)}: {part.span}.")
    if journal is not None and journal.outcome is not None:
        say(f"Outcome: {journal.outcome}" + (f" ({journal.reason})" if journal.reason else ""))
    if score is not None and score.targets:
        print_table(tables.targets_table(score, _MOST_TARGETS))
        print_table(tables.policies_table(score))
    print_table(tables.flights_table(log.flights))
    if journal is not None:
        print_table(tables.rejected_table(journal))
    remarks = [
        f"Failsafe in flight {number} at {clock(message.time_s)}: {message.text}"
        for number, flight in enumerate(log.flights, 1)
        for message in flight.failsafes
    ]
    if len(remarks) > _MOST_WARNINGS:
        remarks[_MOST_WARNINGS:] = [f"... and {len(remarks) - _MOST_WARNINGS} more; see --html."]
    if remarks := remarks + [f"Note: {note}" for note in analysis.notes]:
        out.print()
    for remark in remarks:
        say(remark)
