"""The online policies, and the interface through which users add their own."""

import difflib
import importlib
import math
import os
import runpy
import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from dronecover.coverage.bounds import best_beta_rad
from dronecover.coverage.minimax import Minimax
from dronecover.coverage.problem import Problem
from dronecover.coverage.region import Point, Region
from dronecover.errors import InputError

Policy = Callable[[Point, Region], Point]
"""Given the last waypoint, which lies outside the region, choose the next one inside it."""

PolicySpec = str | Policy | type
"""A built-in name, `module:name`, `file.py:name`, a policy, or a class whose instances are one."""

POLICY_FAULTS = (Exception, SystemExit)
"""What a user's code may raise. Not even its `sys.exit` may end a flight."""

_NOT_THE_USERS = ("<", f"{Path(__file__).parents[1]}/", f"{Path(importlib.__file__).parent}/")


def hedge(last: Point, region: Region, lean: float) -> Point:
    """Climb towards what is out of view, `lean` metres along per metre up, until it is seen."""
    along, height = last[0], max(last[1], region.floor_m)
    slope = region.slope
    for side, edge_m in ((1, region.right_m), (-1, region.left_m)):
        short_m = side * (edge_m - along) - height * slope
        if short_m > 0:
            climb_m = short_m / (slope + lean)
            along += side * lean * climb_m
            height += climb_m
    # At the ceiling the climb ends, and sliding along it covers the rest.
    return region.clamp(Point(along, height))


def straight_up(last: Point, region: Region) -> Point:
    return hedge(last, region, 0.0)


def greedy(last: Point, region: Region) -> Point:
    return region.nearest(last)


def beta_hedge(last: Point, region: Region) -> Point:
    return hedge(last, region, math.tan(best_beta_rad(math.atan(region.slope))))


BUILT_IN: dict[str, PolicySpec] = {
    "straight-up": straight_up,
    "greedy": greedy,
    "beta-hedge": beta_hedge,
    "minimax": Minimax,
}
DEFAULT_POLICY = "minimax"


def check_policy_name(name: str) -> str:
    """Refuse a name that is neither built in nor shaped like a user's. Runs no user code."""
    if name in BUILT_IN or ":" in name:
        return name
    close = difflib.get_close_matches(name.lower(), BUILT_IN, n=1)
    hint = f"; did you mean {close[0]!r}?" if close else "."
    if name.endswith(".py"):
        hint = "; add the name of its function or class."
    raise InputError(
        f"unknown policy {name!r}{hint} Choose {', '.join(BUILT_IN)}, or your own as FILE.py:NAME"
    )


def describe_fault(error: BaseException) -> str:
    """What a user's code raised, and on which line of their file."""
    text = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    if not theirs or isinstance(error, SyntaxError):
        return text
    last = next(frame for frame in reversed(theirs) if frame.filename == theirs[0].filename)
    return f"{text} ({Path(last.filename).name}, line {last.lineno})"


def _run_file(source: str) -> dict[str, Any]:
    # As a script can, it may import its neighbours. They come last, so they hide no package.
    if (folder := str(Path(source).absolute().parent)) not in sys.path:
        sys.path.append(folder)
    return runpy.run_path(source)


@cache
def _load(name: str) -> Policy | type:
    source, _, attribute = name.rpartition(":")
    is_file = source.endswith(".py")
    if is_file and not os.path.isfile(source):  # noqa: PTH113 (never raises)
        raise InputError(f"policy {name!r}: cannot load {source}: there is no such file")
    try:
        names = _run_file(source) if is_file else vars(importlib.import_module(source))
    except POLICY_FAULTS as error:
        cause = describe_fault(error)
        raise InputError(f"policy {name!r}: cannot load {source}: {cause}") from error
    found: Policy | type | None = names.get(attribute)
    if not callable(found):
        raise InputError(f"policy {name!r}: {source} has no function or class {attribute!r}")
    return found


def make_policy(spec: PolicySpec, problem: Problem) -> Policy:
    """A policy for one mission. A class is instantiated, so it can keep the mission's history."""
    if spec == "beta-hedge" and problem.beta_deg is not None:
        lean = math.tan(math.radians(problem.beta_deg)) / problem.climb_weight
        return lambda last, region: hedge(last, region, lean)
    if isinstance(spec, str):
        spec = BUILT_IN.get(check_policy_name(spec), spec)
    found = _load(spec) if isinstance(spec, str) else spec
    if not isinstance(found, type):
        return found
    try:
        policy: Policy = found()
    except POLICY_FAULTS as error:
        cause = describe_fault(error)
        raise InputError(f"policy {found.__name__}: cannot create it: {cause}") from error
    return policy
