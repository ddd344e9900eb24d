"""What every command prints with. Other people's text reaches the terminal only as text."""

import json
import sys
from contextlib import AbstractContextManager, redirect_stdout
from typing import Annotated, Any

import typer
from rich.console import Console

from dronecover.site.phrases import printable

__all__ = ["JsonFlag", "console", "given", "policy_prints_aside", "print_json", "printable", "warn"]

JsonFlag = Annotated[
    bool, typer.Option("--json", help="Print the result as JSON and nothing else.")
]


def given(**options: object) -> dict[str, Any]:
    """Those that were not left out."""
    return {name: value for name, value in options.items() if value is not None}


def console(*, stderr: bool = False) -> Console:
    """A console that never reads square brackets or colons as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def warn(text: str) -> None:
    print("\n".join(printable(line) for line in text.split("\n")), file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def policy_prints_aside() -> AbstractContextManager[object]:
    """A user's policy may print, and standard output is for the result alone."""
    return redirect_stdout(sys.stderr)
