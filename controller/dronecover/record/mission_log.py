"""The mission log's format: JSON Lines, a header and then one event or action to a line."""

import gzip
import json
import re
import zlib
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any, NamedTuple

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from dronecover.errors import InputError
from dronecover.events import Item, Order
from dronecover.mission.rules import Kind
from dronecover.record.registry import NAMES, TYPES
from dronecover.site.geography import OldTerrainSection
from dronecover.site.phrases import count
from dronecover.site.schema import Config
from dronecover.world.archives import check_log_packing

FORMAT = "dronecover-mission"
VERSION = 3
REVISION = 6
"""Raised by each change in what a mission decides. A replay is exact only within a revision."""

_LONGEST_LINE, _CHECKED_EVERY = 64 << 20, 1 << 18
CHECKPOINT = b'{"type":"checkpoint",'
"""How a checkpoint's line begins. It only repeats earlier records, so readers pass over it."""

UNREADABLE = (ValueError, TypeError, KeyError, RecursionError)

_HEADER = re.compile(rf'"format": *"{FORMAT}"'.encode())
_encode = json.JSONEncoder(separators=(",", ":")).encode


class Record(NamedTuple):
    host_s: float
    """Seconds since the log was started, on the controller's computer."""
    clock_s: float
    """The same on the mission's clock, which runs faster in a sped-up simulation."""
    item: Item
    aircraft: str | None = None
    """Whose record it is, in a watch."""


def header_line(
    config: Config,
    started: datetime,
    kind: Kind = "mission",
    policy: str | None = None,
    clock_origin: tuple[str, float] = ("", 0.0),
) -> str:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "revision": REVISION,
        "kind": kind,
        "policy": policy or config.flight.policy,
        "dronecover": version("dronecover"),
        "started": started.isoformat(),
        "computer_boot": clock_origin[0],
        "origin_s": clock_origin[1],
        "config": config.model_dump(mode="json"),
    }
    return _encode(header) + "\n"


def fields(item: Item) -> dict[str, Any]:
    return {"type": NAMES[type(item)], **vars(item)}


def record_text(host_s: float, clock_s: float, item: Item, aircraft: str | None = None) -> str:
    line = {"host_s": host_s, "clock_s": round(clock_s, 4), **fields(item)}
    if aircraft is not None:
        line["aircraft"] = aircraft
    return _encode(line)


@cache
def _adapter(name: str) -> TypeAdapter[Item]:
    return TypeAdapter(with_config(ConfigDict(allow_inf_nan=False))(TYPES[name]))


def _logged_config(keys: Any) -> Config:
    config = Config.model_validate(keys)
    if config.terrain is None or "unit" in config.terrain.model_fields_set:
        return config
    return config.model_copy(update={"terrain": OldTerrainSection(**dict(config.terrain))})


class MissionLog:
    """A log on disk, gzipped or not. Iterating reads its records afresh, one at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped: list[str] = []
        """What the latest pass could not read."""
        try:
            with self._open() as file:
                header = json.loads(file.readline(_LONGEST_LINE))
            is_ours = header["format"] == FORMAT
        except (ValueError, TypeError, KeyError, EOFError, RecursionError, zlib.error):
            is_ours = False
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None
        if not is_ours:
            raise InputError(f"{path}, line 1: this is not a dronecover mission log")
        if header.get("version") not in range(1, VERSION + 1):
            raise InputError(
                f"{path}, line 1: the log has format version {header.get('version')}, and this "
                f"dronecover reads up to version {VERSION}; upgrade it"
            )
        try:
            self.config = _logged_config(header["config"])
            self.started = datetime.fromisoformat(header["started"])
            self.clock_origin = (
                str(header.get("computer_boot", "")),
                float(header.get("origin_s", 0)),
            )
            self.version: int = header["version"]
            self.revision = int(header.get("revision", 1))
            self.kind: Kind = "watch" if header.get("kind") == "watch" else "mission"
            self.policy = str(header.get("policy", self.config.flight.policy))
            """The name of the policy that flew, which `fly` can be given in place of the site's."""
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}, line 1: the header is damaged: {_brief(error)}") from None

    @property
    def is_gzipped(self) -> bool:
        with self.path.open("rb") as file:
            return file.read(2) == b"\x1f\x8b"

    def _open(self) -> IO[bytes] | gzip.GzipFile:
        return gzip.open(self.path) if self.is_gzipped else self.path.open("rb")

    def _lines(self, file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
        """One that is too long comes in parts, none of which can be read."""
        packed = getattr(file, "fileobj", None)
        size, unchecked = self.path.stat().st_size, 0
        while line := file.readline(_LONGEST_LINE):
            unchecked += len(line)
            if packed and unchecked >= _CHECKED_EVERY:
                check_log_packing(self.path, file.tell() / packed.tell(), size)
                unchecked = 0
            yield line

    def __iter__(self) -> Iterator[Record]:
        self.skipped = []
        damaged, first = 0, ""
        with self._open() as file:
            file.readline()
            try:
                for number, line in enumerate(self._lines(file), 2):
                    if line.isspace() or line.startswith(CHECKPOINT):
                        continue
                    try:
                        record = parse_line(line)
                    except UNREADABLE as error:
                        if _HEADER.search(line):
                            raise InputError(
                                f"{self.path}, line {number}: another mission's log begins here; "
                                "keep each in a file of its own"
                            ) from None
                        damaged += 1
                        first = first or f"line {number} ({_brief(error)})"
                    else:
                        yield record
            except (EOFError, OSError, zlib.error):
                self.skipped.append("the compressed file is cut off or damaged")
        if damaged:
            self.skipped.append(
                f"skipped {count(damaged, 'unreadable line')}, the first at {first}"
            )


def parse_line(line: bytes | str) -> Record:
    found = json.loads(line)
    host_s, clock_s = float(found["host_s"]), float(found["clock_s"])
    if not abs(host_s) + abs(clock_s) < 1e12:
        raise ValueError("its time is not a number")
    item = _adapter(found["type"]).validate_python(found)
    if not isinstance(aircraft := found.get("aircraft"), str | None):
        raise ValueError("its aircraft is not a name")
    # An order goes to the whole mission; its `aircraft` is a field of its own.
    return Record(host_s, clock_s, item, None if isinstance(item, Order) else aircraft)


def _brief(error: Exception) -> str:
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        return f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    if isinstance(error, json.JSONDecodeError | UnicodeDecodeError):
        return "cut off, or not JSON"
    return f"missing or unknown {error}" if isinstance(error, KeyError) else str(error)
