"""Tells log formats apart by content, and reads flight logs."""

import gzip
from pathlib import Path

from dronecover.errors import InputError
from dronecover.logs.model import FlightLog, LogFormat, Progress


def sniff(path: str | Path) -> LogFormat:
    """The format of a log, judged by its content, gzipped or not."""
    try:
        with Path(path).open("rb") as file:
            head = file.read(4096)
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unzipped:
                head = unzipped.read(4096)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if b'"dronecover-mission"' in head.partition(b"\n")[0]:
        return "mission"
    if b"\xa3\x95\x80" in head:
        return "dataflash"
    return "dataflash-text" if b"FMT," in head else "tlog"


def read_flight_log(path: str | Path, progress: Progress | None = None) -> FlightLog:
    """Read a tlog or a DataFlash log."""
    raise InputError(f"{path}: cannot read the {sniff(path)} format yet")
