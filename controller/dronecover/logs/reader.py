"""Tells log formats apart by content, and reads flight logs."""

import json
from pathlib import Path

import numpy as np

from dronecover.errors import InputError
from dronecover.logs import dataflash_binary, dataflash_text, source, tlog_frames
from dronecover.logs.dataflash import read_dataflash
from dronecover.logs.model import FlightLog, LogFormat, Progress
from dronecover.logs.tlog import read_tlog

_HEAD_BYTES = 1 << 20
_FOREIGN = {
    b"ULog": "is a PX4 ULog, which is not supported; use the flight's tlog",
    b"PK\x03\x04": "is a zip archive; unpack the log first",
    b"\x1f\x8b": "is gzipped twice; unpack it once",
}


def sniff(path: str | Path) -> LogFormat:
    """The format of a log, judged by its content, gzipped or not."""
    head = source.head(Path(path), _HEAD_BYTES)
    if _is_mission_log(head):
        return "mission"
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
        f"{path}: not a log: its start holds no mission log header, MAVLink frames "
        "or DataFlash FMT records"
    )


def read_flight_log(path: str | Path, progress: Progress | None = None) -> FlightLog:
    """Read a tlog or a DataFlash log. `progress` is told the bytes of the file that are done."""
    form = sniff(path)
    if form == "mission":
        raise InputError(f"{path}: is a mission log, not a tlog or a DataFlash log")
    notes: list[str] = []
    size = Path(path).stat().st_size
    pieces = source.pieces(Path(path), notes, progress)
    # A damaged record may hold any bit pattern. Such values are dropped, not warned about.
    with np.errstate(all="ignore"):
        if form == "tlog":
            log = read_tlog(pieces, notes)
        else:
            decoder = dataflash_binary if form == "dataflash" else dataflash_text
            log = read_dataflash(decoder.sections(pieces, notes), form, notes)
    if progress:
        progress(size, size)
    return log


def _is_mission_log(head: bytes) -> bool:
    try:
        header = json.loads(head.partition(b"\n")[0])
    except (ValueError, RecursionError):
        return False
    return isinstance(header, dict) and header.get("format") == "dronecover-mission"
