"""`dronecover fly`."""

import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, printable
from dronecover.errors import DronecoverError

if TYPE_CHECKING:
    from dronecover.runtime import Result, Runtime
    from dronecover.site.config import Config

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The site's TOML file.")]
WebFlag = Annotated[bool, typer.Option("--web", help="Serve a read-only live page.")]
WebHost = Annotated[str, typer.Option(help="The live page's address. It has no password.")]
WebPort = Annotated[int, typer.Option(min=0, max=65535, help="Its port; 0 picks a free one.")]


@contextlib.asynccontextmanager
async def cockpit(
    config: "Config", *, yes: bool, log: Path | None, web: tuple[str, int] | None
) -> AsyncIterator["Runtime"]:
    """A runtime with the terminal view, signal handling and, at `web`, the live page."""
    from dronecover.cli.terminal import Terminal
    from dronecover.runtime import open_runtime

    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(policy_prints_aside())
        terminal = stack.enter_context(Terminal())
        runtime = stack.enter_context(open_runtime(config, terminal, yes=yes, log=log))
        stack.enter_context(runtime.catching_signals())
        if web is not None:
            from dronecover.report.live import serve_live

            url = await stack.enter_async_context(serve_live(config, runtime.snapshot, *web))
            terminal.say(f"live page: {url}")
        yield runtime


def require_landing(result: "Result") -> None:
    if result.outcome != "landed":
        raise DronecoverError(f"{result.outcome}: {result.reason}\nlog: {result.log}")


def command(
    config_file: ConfigFile,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Arm without asking.")] = False,
    log: Annotated[
        Path | None,
        typer.Option(help="The mission log. An unfinished mission in it is resumed."),
    ] = None,
    web: WebFlag = False,
    web_host: WebHost = "127.0.0.1",
    web_port: WebPort = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fly a mission. Ctrl-C brings the aircraft home. Exits 0 once it has landed as asked."""
    from dronecover.cli.terminal import status_lines
    from dronecover.runtime import run_loop
    from dronecover.site.config import load_config

    config = load_config(config_file)

    async def main() -> "Result":
        address = (web_host, web_port) if web else None
        async with cockpit(config, yes=yes, log=log, web=address) as runtime:
            return await runtime.run()

    result = run_loop(main())
    if as_json:
        print_json(result.status | {"log": str(result.log)})
    require_landing(result)
    if not as_json:
        for line in (*status_lines(result.status)[1:], f"log: {result.log}"):
            print(printable(line))
