"""The `dronecover` command. Each subcommand is a module that is imported only when needed."""

import io
import sys
import traceback
from importlib.metadata import EntryPoint, entry_points, version
from typing import Annotated

import typer

from dronecover.cli.output import warn
from dronecover.errors import DronecoverError, InputError

_CRASHED = 70
_GROUP = "dronecover.commands"
_BUILT_IN = {
    "init": "init:command",
    "check": "check:command",
    "fly": "fly:command",
    "watch": "fly:watch",
    "hold": "operate:hold",
    "resume": "operate:resume",
    "return": "operate:return_",
    "land": "operate:land",
    "ready": "operate:ready",
    "down": "operate:down",
    "report": "report:command",
    "replay": "replay:command",
    "plan": "plan:command",
    "compare": "compare:command",
    "bounds": "bounds:command",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dronecover {version('dronecover')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Keep the targets on a site in view from the air, with as little flight as possible."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """Make the application, with only the command `wanted` if there is one of that name."""
    commands = {
        name: EntryPoint(name, f"{__name__}.{target}", _GROUP) for name, target in _BUILT_IN.items()
    }
    if wanted not in commands:
        commands = {entry.name: entry for entry in entry_points(group=_GROUP)} | commands
    if wanted in commands:
        commands = {wanted: commands[wanted]}
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    for name, entry in commands.items():
        app.command(name)(entry.load())
    return app


def main(argv: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app(arguments[0] if arguments else None)(arguments, prog_name="dronecover")
    except DronecoverError as error:
        warn(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception:
        # Python would exit 1, and a supervisor must tell a crash from a mission that has ended.
        traceback.print_exc()
        sys.exit(_CRASHED)
