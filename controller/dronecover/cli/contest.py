"""What `bounds` and `compare` share: which policies meet, and how the result is shown."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from dronecover.cli.output import console, printable
from dronecover.coverage.policies import BUILT_IN, make_policy
from dronecover.coverage.problem import Problem

if TYPE_CHECKING:
    from dronecover.site.schema import Config

PoliciesOption = Annotated[
    list[str] | None,
    Option("--policy", metavar="FILE.py:NAME", help="Add your own policy. May be repeated."),
]
PlotOption = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the figure, as .png, .svg or .pdf.")
]


def entrants(asked: Iterable[str] | None, site: "Config | None") -> list[str]:
    """The built-in policies, the site's and those asked for. Each is loaded before any work."""
    names = list(
        dict.fromkeys([*BUILT_IN, *([site.flight.policy] if site else []), *(asked or [])])
    )
    for name in names:
        make_policy(name, Problem())
    return names


def describe(problem: Problem, site: "Config | None") -> str:
    angle = f"half-angle {problem.half_angle_deg:g}°"
    if site is None:
        return f"Start on the ground, {angle}"
    text = (
        f"Site {site.name}: {angle}, floor {problem.floor_m:g} m, ceiling {problem.ceiling_m:g} m, "
        f"margin {problem.margin_m:g} m, start {problem.start.along_m:.0f} m along"
    )
    if problem.beta_deg is not None:
        text += f", beta-hedge at {problem.beta_deg:g}°"
    if problem.climb_weight != 1:
        text += f". Ratios count each climb {problem.climb_weight:g} times"
    return text


def print_table(rows: Sequence[Sequence[str]], *, left: Sequence[int] = (0,)) -> None:
    """Aligned columns that no terminal width cuts short. Those not in `left` align right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        line = "  ".join(
            cell.ljust(width) if at in left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(line.rstrip())


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal's standard error. Yields the function that advances it."""
    from rich.progress import Progress

    with Progress(
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(what, total=total)
        yield lambda count: bar.advance(task, count)
