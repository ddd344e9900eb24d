"""`dronecover replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dronecover.cli.output import JsonFlag, policy_prints_aside, print_json, printable, warn
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.events import Item


def _plain(item: "Item | None") -> dict[str, Any] | None:
    from dronecover.record.mission_log import fields

    return None if item is None else fields(item)


def command(
    path: Annotated[Path, typer.Argument(metavar="LOG", help="A mission log.")],
    policy: Annotated[str | None, typer.Option(help="Replay with this policy instead.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Feed a mission log to the mission core again. Exits 1 at the first decision that differs."""
    from dronecover.record.mission_log import REVISION, MissionLog
    from dronecover.record.replay import replay

    log = MissionLog(path)
    with policy_prints_aside():
        result = replay(log, policy)
    for note in log.skipped:
        warn(f"warning: {path}: {note}")
    if log.revision != REVISION:
        warn(
            f"note: {path} was flown by revision {log.revision} of the controller's behaviour, and "
            f"this is revision {REVISION}; a difference shows what has changed, and is no fault"
        )
    difference = None
    if found := result.difference:
        difference = {
            "clock_s": found.cause.clock_s if found.cause else 0.0,
            "event": _plain(found.cause and found.cause.item),
            "logged": _plain(found.logged),
            "replayed": _plain(found.replayed),
        }
    matched = count(result.decisions, "decision")
    if as_json:
        print_json(
            {"events": result.events, "decisions": result.decisions, "difference": difference}
            | {"logged_revision": log.revision, "revision": REVISION}
        )
    elif difference is None:
        print(f"Replayed {matched} over {count(result.events, 'event')}, with no difference.")
    else:
        print(f"{matched} matched; the next differs at {difference['clock_s']} s.")
        for name in ("event", "logged", "replayed"):
            print(printable(f"  {name + ':':<10}{difference[name] or 'nothing'}"))
    raise typer.Exit(0 if difference is None else 1)
