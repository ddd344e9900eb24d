"""What `bounds` and `compare` share: the model, the policies, and how the result is shown."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from dronecover.cli.offline import load_site, paper_problem, read_start
from dronecover.cli.output import console, printable
from dronecover.coverage.offline import planner_for
from dronecover.coverage.policies import BUILT_IN, BUILT_IN_3D
from dronecover.coverage.problem import Problem
from dronecover.coverage.problem_3d import Problem3D
from dronecover.coverage.region_3d import Point3D
from dronecover.errors import InputError
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.site.schema import Config

PoliciesOption = Annotated[
    list[str] | None,
    Option("--policy", metavar="FILE.py:NAME", help="Add your own policy. May be repeated."),
]
SpaceFlag = Annotated[
    bool, Option("--3d", help="Targets anywhere on the ground, and not only on a line.")
]
CrossHalfAngleOption = Annotated[
    float | None, Option(metavar="DEG", help="Half the picture's narrow side. Implies --3d.")
]
PlotOption = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the figure, as .png, .svg or .pdf.")
]


def load_model(
    half_angle_deg: float | None,
    cross_half_angle_deg: float | None,
    is_3d: bool,
    config: Path | None,
    station_m: float | None,
    hover_m: float = 0.0,
) -> tuple[Problem | Problem3D, "Config | None"]:
    """The camera and limits over open, level ground. `hover_m` is the 3D start without a site."""
    is_3d = is_3d or cross_half_angle_deg is not None
    if is_3d and config is not None:
        raise InputError("leave out --3d and --cross-half-angle: --config gives shape and camera")
    if config is None:
        line = paper_problem(half_angle_deg, {}, station_m)
        if not is_3d:
            return line, None
        angles, start = (line.half_angle_deg, cross_half_angle_deg), Point3D(0.0, 0.0, hover_m)
        return Problem3D(*angles, start=start, floor_m=hover_m), None
    from dronecover.mission.planners.factory import problem_for

    site = load_site(config, half_angle_deg)
    problem = problem_for(site, site.site.airspace, *read_start(site, station_m, None))
    if isinstance(problem, Problem):
        return problem, site
    if site.shape.is_straight:
        along_m = site.shape.locate(problem.start[:2])[0]
        return site.problem(min(max(along_m, 0.0), site.shape.length_m)), site
    floor_m, ceiling_m = site.flight.floor_m, min(site.flight.ceiling_m, site.site.most_drop_m)
    level: dict[str, Any] = {"floor_m": floor_m, "ceiling_m": ceiling_m, "ground_m": 0.0}
    return replace(problem, start=Point3D(0.0, 0.0, floor_m), bearing_deg=90.0, **level), site


def policies_for(
    problem: Problem | Problem3D, asked: Iterable[str] | None, site: "Config | None"
) -> list[str]:
    """The built-in policies, the site's and those asked for. Each is loaded before any work."""
    built_in = BUILT_IN if isinstance(problem, Problem) else BUILT_IN_3D
    names = list(dict.fromkeys([*built_in, *([site.policy_name] if site else []), *(asked or [])]))
    for name in names:
        planner_for(problem, name)
    return names


def camera_text(problem: Problem | Problem3D) -> str:
    if isinstance(problem, Problem):
        return f"{problem.half_angle_deg:g}°"
    return f"{problem.half_angle_deg:g}° × {problem.narrow_half_angle_deg:g}°"


def camera_keys(problem: Problem | Problem3D) -> dict[str, float]:
    keys = {"half_angle_deg": problem.half_angle_deg}
    if isinstance(problem, Problem3D):
        keys["cross_half_angle_deg"] = problem.narrow_half_angle_deg
    return keys


def describe(problem: Problem | Problem3D, site: "Config | None", aircraft: int = 1) -> str:
    angle = f"half-angle{'s' * isinstance(problem, Problem3D)} {camera_text(problem)}"
    if site is None:
        return f"Start on the ground, {angle}"
    top = f"ceiling {problem.ceiling_m:g} m"
    if site.site.most_drop_m < site.flight.ceiling_m:
        top = f"up to {problem.ceiling_m:.1f} m for {site.camera.min_px_per_m:g} px/m"
    text = (
        f"Site {site.name}: {angle}, floor {problem.floor_m:g} m, {top}, "
        f"margin {problem.margin_m:g} m"
    )
    if aircraft > 1:
        text += f", {aircraft} aircraft"
    elif isinstance(problem, Problem):
        text += f", start {problem.start.along_m:.0f} m along"
    if problem.beta_deg is not None:
        text += f", beta-hedge at {problem.beta_deg:g}°"
    if problem.climb_weight != 1 and aircraft == 1:
        text += f". Ratios count each climb {problem.climb_weight:g} times"
    return text


def ratio_text(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"


def print_families(result: dict[str, Any], means: Sequence[str] = ()) -> None:
    """`means` names further columns, whose keys begin with `mean_`."""
    print(
        f"Path length over the optimum, in {count(result['scenarios'], 'scenario')} "
        f"of {count(result['requests'], 'request')} (seed {result['seed']})\n"
    )
    groups = result["families"]
    if len(groups) > 1:
        groups = groups | {"all together": result["policies"]}
    table = [["family", "policy", "mean", "95th", "worst", *means]]
    for family, rows in groups.items():
        for at, (name, row) in enumerate(rows.items()):
            ratios = [ratio_text(row[key]) for key in ("mean", "p95", "worst")]
            others = [f"{row[f'mean_{column}']:.2f}" for column in means]
            table.append(["" if at else family, name, *ratios, *others])
    print_table(table, left=(0, 1))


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
        yield lambda done: bar.advance(task, done)
