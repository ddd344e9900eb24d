"""Loads a user's policy, tells which planner it is for, and words its faults."""

import difflib
import importlib
import os
import runpy
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from dronecover.errors import InputError

PolicySpec = str | Callable[..., Any]
"""A built-in name, `module:name`, `file.py:name`, a policy, or a class whose instances are one."""

POLICY_FAULTS = (Exception, SystemExit)
"""What a user's code may raise. Not even its `sys.exit` may end a flight."""

_NOT_THE_USERS = ("<", f"{Path(__file__).parents[1]}/", f"{Path(importlib.__file__).parent}/")

_Marked = TypeVar("_Marked", bound=Callable[..., Any])


def policy_3d(policy: _Marked) -> _Marked:
    """Mark a function or class as a policy of a `Point3D` and a `Region3D`."""
    setattr(policy, "plans_in_3d", True)  # noqa: B010 (a callable's type has no such attribute)
    return policy


def plans_in_3d(policy: object) -> bool:
    return getattr(policy, "plans_in_3d", False) is True


def name_of(spec: PolicySpec) -> str:
    return spec if isinstance(spec, str) else getattr(spec, "__name__", type(spec).__name__)


def check_name(name: str, built_in: Collection[str]) -> str:
    """Refuse a name that is neither built in nor shaped like a user's. Runs no user code."""
    if name in built_in or ":" in name:
        return name
    close = difflib.get_close_matches(name.lower(), built_in, n=1)
    hint = f"; did you mean {close[0]!r}?" if close else "."
    if name.endswith(".py"):
        hint = "; add the name of its function or class."
    raise InputError(
        f"unknown policy {name!r}{hint} Choose {', '.join(built_in)}, or your own as FILE.py:NAME"
    )


def find(spec: PolicySpec, built_in: Mapping[str, Callable[..., Any]]) -> Callable[..., Any]:
    """The function or class that `spec` names."""
    if not isinstance(spec, str):
        return spec
    return built_in.get(check_name(spec, built_in)) or _load(spec)


def create(found: Callable[..., Any]) -> Callable[..., Any]:
    """A policy for one game. A class is instantiated, so that it can keep the game's history."""
    if not isinstance(found, type):
        return found
    try:
        policy: Callable[..., Any] = found()
    except POLICY_FAULTS as error:
        cause = describe_fault(error)
        raise InputError(f"policy {found.__name__}: cannot create it: {cause}") from error
    return policy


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
def _load(name: str) -> Callable[..., Any]:
    source, _, attribute = name.rpartition(":")
    is_file = source.endswith(".py")
    if is_file and not os.path.isfile(source):  # noqa: PTH113 (never raises)
        raise InputError(f"policy {name!r}: cannot load {source}: there is no such file")
    try:
        names = _run_file(source) if is_file else vars(importlib.import_module(source))
    except POLICY_FAULTS as error:
        cause = describe_fault(error)
        raise InputError(f"policy {name!r}: cannot load {source}: {cause}") from error
    found: Callable[..., Any] | None = names.get(attribute)
    if not callable(found):
        raise InputError(f"policy {name!r}: {source} has no function or class {attribute!r}")
    return found
