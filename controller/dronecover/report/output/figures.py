"""The figures of `bounds` and `compare`."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dronecover.coverage import bounds
from dronecover.coverage.offline import Plan, Trace
from dronecover.coverage.region import Region
from dronecover.errors import InputError
from dronecover.report.output import destination
from dronecover.site.phrases import printable

if TYPE_CHECKING:
    from dronecover.mission.planners.offline import Row
    from dronecover.mission.planners.offline_fleet import FleetPlan

Found = Mapping[str, Mapping[float, float]]
"""Ratios that a search found, by policy and then by half-angle."""

_FORMATS = (".png", ".svg", ".pdf")
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = {
    "straight-up": "#cc79a7",
    "greedy": "#e69f00",
    "beta-hedge": "#009e73",
    "minimax": "#0072b2",
    "aim": "#56b4e9",
}
_OTHER_COLOURS = ("#d55e00", "#7f7f7f", "#000000")
# The scale grows for a poor policy, but not so far that the good ones merge.
_TOP_RATIOS = (1.5, 2.1)


def check_destination(path: Path, inputs: Iterable[Path]) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_FORMATS)}")
    destination.check(path, inputs)


def save(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A file's name may be in a script that the font lacks; a box in the title does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=130)
    destination.save(path, image.getvalue())


def ratio_against_angle(in_paper: Found, on_site: Found) -> Figure:
    """The paper's figure: lines for what is proved, and dots for what a search found."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    colours = _colours([*_COLOURS, *in_paper])
    highest = max(max(found.values()) for found in (*in_paper.values(), *on_site.values()))
    top = float(np.clip(1.03 * highest, *_TOP_RATIOS))
    angles = np.arange(0.25, 90, 0.25).tolist()
    for policy, colour in colours.items():
        proved = [bounds.proved_ratio(policy, angle) for angle in angles]
        if None not in proved:
            axes.plot(angles, np.array(proved), color=colour, label=f"{policy}: proved")
    for policy, found in in_paper.items():
        label = f"{_short(policy)}: found by search"
        _dots(axes, found, top, "o", colours[policy], label)
    lower = np.array([bounds.lower_bound(angle) for angle in angles], dtype=float)
    axes.plot(angles, lower, "k--", linewidth=1, label="lower bound: proved to 45°")
    axes.fill_between(angles, 1, lower, color="black", alpha=0.06, linewidth=0)
    axes.text(37, 1.02, "no policy\ncan be here", ha="center", va="bottom", color="0.4")
    for policy, found in on_site.items():
        _dots(axes, found, top, "D", colours[policy], "")
    if on_site:
        axes.plot([], [], "D", color="0.3", label="found under the site's limits")
    if highest > top:
        axes.plot([], [], "^", color="0.3", label="off the scale")

    axes.set(
        xlim=(0, 90),
        ylim=(1, top),
        xticks=range(0, 91, 15),
        xlabel="camera half-angle (degrees)",
        ylabel="worst path length ÷ optimum",
        title="Worst case from a start on the ground, with no ceiling",
    )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _dots(
    axes: Axes, found: Mapping[float, float], top: float, marker: str, colour: str, label: str
) -> None:
    within = {angle: ratio for angle, ratio in found.items() if ratio <= top}
    beyond = [angle for angle in found if angle not in within]
    axes.plot(list(within), list(within.values()), marker, color=colour, label=label, zorder=3)
    if beyond:
        axes.plot(beyond, [top] * len(beyond), "^", color=colour, clip_on=False, zorder=3)


def ratio_by_camera(ratios: Mapping[str, Mapping[str, float]], site_name: str | None) -> Figure:
    """The worst ratios found in 3D, by camera and then by policy."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    axes = figure.subplots()
    policies = list(next(iter(ratios.values())))
    colours, width = _colours(policies), 0.8 / len(policies)
    for at, policy in enumerate(policies):
        found = np.array([row[policy] for row in ratios.values()])
        middles = np.arange(len(ratios)) + (at + 0.5) * width - 0.4
        bars = axes.bar(middles, found - 1, width, 1, color=colours[policy], label=_short(policy))
        axes.bar_label(bars, [f"{each:.2f}" for each in found], fontsize="small")
    model = f"under the limits of {site_name}" if site_name else "from a hover, with no ceiling"
    axes.set_xticks(range(len(ratios)), list(ratios))
    axes.set(xlabel="camera half-angles", ylabel="worst path length ÷ optimum")
    axes.set_title(_plain(f"Worst case found by search in 3D, {model}"))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def trajectories(
    missions: Mapping[str, tuple[Mapping[str, Trace], Sequence[Any]]], title: str
) -> Figure:
    """Each mission to scale with its targets: from the side on a line, and from above in 3D."""
    figure, panels = _panels(len(missions), title)
    for axes, (name, (traces, places)) in zip(panels, missions.items(), strict=True):
        _draw_paths(axes, {policy: trace.plan for policy, trace in traces.items()})
        region = next(iter(traces.values())).regions[-1]
        if isinstance(region, Region):
            top_m = max(point[1] for trace in traces.values() for point in trace.path)
            _draw_line(axes, places, region, top_m)
        else:
            _draw_spots(axes, places)
        _finish(axes, name)
    return figure


def fleet_paths(
    missions: Mapping[str, tuple[Mapping[str, "FleetPlan"], Sequence["Row"]]], title: str
) -> Figure:
    """Each mission from above, with the path of every aircraft that each policy launches."""
    figure, panels = _panels(len(missions), title)
    for axes, (name, (plans, rows)) in zip(panels, missions.items(), strict=True):
        colours = _colours(plans)
        for at, (policy, plan) in enumerate(plans.items()):
            label = _short(policy) + ("" if plan.ratio is None else f"  {plan.ratio:.3f}")
            for path in filter(None, (each.path for each in plan.aircraft.values())):
                _draw_path(axes, path, colours[policy], at, label)
                label = ""
        _draw_spots(axes, [target.place.spot for target, gone in rows if not gone])
        _finish(axes, name)
    return figure


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    columns = min(2, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(8 + 2.5 * columns, 2 + 3.2 * rows), layout="constrained")
    figure.suptitle(textwrap.fill(_plain(title), 110))
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def _draw_paths(axes: Axes, plans: Mapping[str, Plan]) -> None:
    colours = _colours(plans)
    for at, (policy, plan) in enumerate(plans.items()):
        label = _short(policy)
        if plan.weighted_ratio is not None:
            label += f"  {plan.weighted_ratio:.3f}"
        if len(end := plan.path[-1]) == 3:
            label += f"\nends {end[2]:.0f} m up"
        _draw_path(axes, plan.path, colours[policy], at, label)
    best = np.array(next(iter(plans.values())).optimum_path).T[:2]
    axes.plot(*best, "k--", linewidth=1, label="optimum")


def _draw_path(axes: Axes, path: Sequence[Any], colour: str, order: int, label: str) -> None:
    # Later lines are thinner, so that policies which agree can both be seen.
    width = max(1.2, 3.0 - 0.5 * order)
    axes.plot(*np.array(path).T[:2], "o-", color=colour, lw=width, markevery=[-1], label=label)


def _draw_line(axes: Axes, targets_m: Sequence[float], region: Region, top_m: float) -> None:
    axes.plot(targets_m, np.zeros(len(targets_m)), "|", color="0.3", label="targets")
    axes.set(xlabel="along the barrier (m)", ylabel="height (m)")
    if region.left_m <= region.right_m:
        heights_m = np.linspace(region.lowest_m, min(1.15 * top_m, region.ceiling_m), 50)
        first_m, last_m = np.array([region.stretch_at(height_m) for height_m in heights_m]).T
        axes.fill_betweenx(heights_m, first_m, last_m, color="0.9", label="sees all, at the end")
        if 1.15 * top_m > region.ceiling_m:
            axes.axhline(region.ceiling_m, color="0.5", linestyle=":", label="ceiling")


def _draw_spots(axes: Axes, spots: Sequence[Sequence[float]]) -> None:
    axes.plot(*np.reshape(spots, (-1, 2)).T, ".", color="0.6", label="targets", zorder=1)
    axes.set(xlabel="x, or east (m)", ylabel="y, or north (m)")


def _finish(axes: Axes, title: str) -> None:
    axes.set_title(_plain(title))
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _colours(policies: Iterable[str]) -> dict[str, str]:
    others = [policy for policy in dict.fromkeys(policies) if policy not in _COLOURS]
    return _COLOURS | {
        policy: _OTHER_COLOURS[at % len(_OTHER_COLOURS)] for at, policy in enumerate(others)
    }


def _short(policy: str) -> str:
    """A user's policy without its folders, which would not fit a legend."""
    return _plain(Path(policy).name)


def _plain(text: str) -> str:
    """Matplotlib reads text between dollar signs as a formula, and hides a label led by `_`."""
    shown = printable(text).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
