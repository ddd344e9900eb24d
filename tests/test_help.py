"""Typer has failed to draw the help with versions of Click that it allowed."""

import typer

from dronecover.cli import build_app


def test_the_program_and_every_command_show_their_help(cli):
    code, listing, _ = cli("--help")
    assert not code
    for name in typer.main.get_command(build_app()).commands:
        code, out, _ = cli(name, "--help")
        assert not code and "Usage" in out and name in listing
