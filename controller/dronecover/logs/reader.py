"""Tells log formats apart by content, and reads flight logs."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from dronecover.errors import InputError
from dronecover.logs import dataflash_binary, dataflash_text, source, tlog_frames
from dronecover.logs.dataflash import read_dataflash
from dronecover.logs.limits import Allowance
from dronecover.logs.model import FlightLog, LogFormat, Progress
from dronecover.logs.tlog import read_tlog

_HEAD_BYTES = 1 << 20
_FOREIGN = {
    b"PK\x03\x04": "is a zip archive; unpack the log first",
    source.GZIP_MAGIC: "is gzipped twice; unpack it once",
}


def sniff(path: str | Path) -> LogFormat:
    """The format of a log, judged by its content, gzipped or not."""
    head = source.head(Path(path), _HEAD_BYTES)
    if _is_mission_log(head):
        return "mission"
    if head.startswith(source.ULOG_MAGIC):
        return "ulog"
    for magic, cause in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{path}: {cause}")
    damage = source.Damage()
    frames = sum(len(found.offset) for found in tlog_frames.scan([head], damage))
    # A tlog may carry a DataFlash log that was downloaded over the link, so it is asked first.
    if frames and damage.bytes < len(head) / 2:
        return "tlog"
    if dataflash_binary.has_formats(head):
        return "dataflash"
    if dataflash_text.has_formats(head):
        return "dataflash-text"
    # By chance, a megabyte of anything passes a checksum once in a while, but not this often.
    if frames >= 5:
        return "tlog"
    raise InputError(
        f"{path}: not a log: its start holds no mission log header, ULog header, "
        "MAVLink frames or DataFlash FMT records"
    )


def read_flight_log(
    path: str | Path, progress: Progress | None = None, *, system: int | None = None
) -> FlightLog:
    """Read a tlog, a DataFlash log or a ULog. `progress` is told the bytes that are done.

    `system` chooses one vehicle of several; without it, the one that flew furthest is read.
    """
    form = sniff(path)
    if form == "mission":
        raise InputError(f"{path}: is a mission log, not a tlog, a DataFlash log or a ULog")
    size = Path(path).stat().st_size
    # A damaged record may hold any bit pattern. Such values are dropped, not warned about.
    try:
        with np.errstate(all="ignore"):
            log = _read(Path(path), form, progress, system)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{Path(path)}: ')}") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    if progress:
        progress(size, size)
    return with_system_checked(log, Path(path), system)


def with_system_checked(log: FlightLog, path: Path, system: int | None) -> FlightLog:
    """Refuse a system that the log does not hold; add a note if it does not tell."""
    if system is None or system in log.systems:
        return log
    if log.systems:
        held = ", ".join(map(str, log.systems))
        raise InputError(f"{path}: it holds no vehicle with system id {system}, only {held}")
    note = f"The log names no system id, so system {system} could not be chosen."
    return replace(log, notes=(*log.notes, note))


def _read(path: Path, form: LogFormat, progress: Progress | None, system: int | None) -> FlightLog:
    notes: list[str] = []
    allowance = Allowance()
    pieces = source.pieces(path, notes, progress, allowance=allowance)
    if form == "ulog":
        from dronecover.logs.ulog import read_ulog  # pyulog is needed for nothing else

        return read_ulog(pieces, notes, system, allowance)
    if form == "tlog":
        return read_tlog(pieces, notes, system, allowance)
    decoder = dataflash_binary if form == "dataflash" else dataflash_text
    return read_dataflash(decoder.sections(pieces, notes, allowance), form, notes)


def _is_mission_log(head: bytes) -> bool:
    try:
        header = json.loads(head.partition(b"\n")[0])
    except (ValueError, RecursionError):
        return False
    return isinstance(header, dict) and header.get("format") == "dronecover-mission"
