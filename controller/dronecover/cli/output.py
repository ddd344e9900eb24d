"""What every command prints with. Other people's text reaches the terminal only as text."""

import json
import sys
from typing import Annotated

import typer
from rich.console import Console

JsonFlag = Annotated[
    bool, typer.Option("--json", help="Print the result as JSON and nothing else.")
]


def printable(text: str) -> str:
    """Spell out control characters, so that an id or a message cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def console(*, stderr: bool = False) -> Console:
    """A console that never reads square brackets or colons as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def warn(text: str) -> None:
    print("\n".join(printable(line) for line in text.split("\n")), file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))
