"""`dronecover fly` and `dronecover watch`."""

import contextlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, printable
from dronecover.errors import DronecoverError

if TYPE_CHECKING:
    from dronecover.mission.rules import Kind
    from dronecover.runtime import Result, Runtime
    from dronecover.site.config import Config

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The site's TOML file.")]
WebFlag = Annotated[bool, typer.Option("--web", help="Serve a read-only live page.")]
WebHost = Annotated[str, typer.Option(help="The live page's address. It has no password.")]
WebPort = Annotated[int, typer.Option(min=0, max=65535, help="Its port; 0 picks a free one.")]
WebControls = Annotated[
    bool, typer.Option("--web-controls", help="Serve the live page with buttons that command.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Arm without asking.")]
LogFile = Annotated[
    Path | None, typer.Option(help="The mission log. An unfinished mission in it is resumed.")
]
AircraftName = Annotated[
    str | None, typer.Option("--aircraft", metavar="NAME", help="Only this aircraft of the fleet.")
]


@contextlib.asynccontextmanager
async def open_console(
    config: "Config",
    *,
    yes: bool,
    log: Path | None,
    web: tuple[str, int] | None,
    has_controls: bool = False,
    kind: "Kind" = "mission",
) -> AsyncIterator["Runtime"]:
    """A runtime with the terminal view, signal handling and, at `web`, the live page."""
    from dronecover.cli.terminal import Terminal
    from dronecover.runtime import open_runtime

    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(policy_prints_aside())
        terminal = stack.enter_context(Terminal(is_watch=kind == "watch"))
        runtime = stack.enter_context(open_runtime(config, terminal, yes=yes, log=log, kind=kind))
        stack.enter_context(runtime.catching_signals())
        if web is not None:
            from dronecover.live.server import serve_live

            submit = runtime.submit if has_controls else None
            page = serve_live(config, runtime.snapshot, *web, submit=submit, warn=terminal.say)
            terminal.say(f"live page: {await stack.enter_async_context(page)}")
        yield runtime


def require_landing(result: "Result") -> None:
    if result.outcome != "landed":
        raise DronecoverError(f"{result.outcome}: {result.reason}\nlog: {result.log}")


def _command(kind: "Kind", help_text: str) -> Callable[..., None]:
    def run(
        config_file: ConfigFile,
        yes: Yes = False,
        log: LogFile = None,
        aircraft: AircraftName = None,
        web: WebFlag = False,
        web_controls: WebControls = False,
        web_host: WebHost = "127.0.0.1",
        web_port: WebPort = 0,
        as_json: JsonFlag = False,
    ) -> None:
        from dronecover.cli.terminal import status_lines
        from dronecover.runtime import run_loop
        from dronecover.site.config import load_config, with_only

        config = with_only(load_config(config_file), aircraft)
        address = (web_host, web_port) if web or web_controls else None

        async def main() -> "Result":
            async with open_console(
                config, yes=yes, log=log, web=address, has_controls=web_controls, kind=kind
            ) as runtime:
                return await runtime.run()

        result = run_loop(main())
        if as_json:
            print_json(result.status | {"log": str(result.log)})
        require_landing(result)
        if not as_json:
            for line in (*status_lines(result.status)[1:], f"log: {result.log}"):
                print(printable(line))

    run.__doc__ = help_text
    return run


command = _command(
    "mission",
    "Fly a mission. Ctrl-C brings the aircraft home. Exits 0 once it has landed as asked.",
)
watch = _command(
    "watch",
    "Stand watch: aircraft wait on the ground, and launch on a detection. Ctrl-C ends it.",
)
