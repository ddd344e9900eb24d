"""Reads a log in pieces, through gzip if need be, and helps to find records in a piece."""

import gzip
import zlib
from collections.abc import Generator, Mapping
from contextlib import closing
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dronecover.errors import InputError
from dronecover.logs.limits import Allowance
from dronecover.logs.model import Progress
from dronecover.site.phrases import count
from dronecover.world.archives import check_log_packing

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

PIECE_BYTES = 1 << 20
GZIP_MAGIC = b"\x1f\x8b"
ULOG_MAGIC = b"ULog\x01\x12\x35"


def pieces(
    path: Path,
    notes: list[str],
    progress: Progress | None = None,
    size: int = PIECE_BYTES,
    allowance: Allowance | None = None,
) -> Generator[bytes, None, None]:
    """The content of a file, or as much of it as can be unpacked. No piece is empty."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a directory, not a log")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a regular file; save the log to one first")
        total = path.stat().st_size
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == GZIP_MAGIC
            stream = gzip.GzipFile(fileobj=file) if packed else file
            fault, unpacked = None, 0
            while not fault:
                piece, fault = _fill(stream, size)
                if not piece:
                    break
                unpacked += len(piece)
                check_log_packing(path, unpacked / file.tell(), total)
                if allowance:
                    allowance.share_read = file.tell() / max(total, file.tell())
                yield piece
                if progress:
                    # The caller reports the last step, once it has used what was read.
                    progress(min(file.tell(), total - 1), total)
            if fault:
                notes.append(f"The gzip file is {fault}; what came before was read.")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def head(path: Path, size: int) -> bytes:
    """The start of a file's content."""
    notes: list[str] = []
    with closing(pieces(path, notes, size=size)) as content:
        start = next(content, b"")
    if not start:
        cause = "the gzip file is damaged or cut off" if notes else "the file is empty"
        raise InputError(f"{path}: {cause}")
    return start


def _fill(stream: BufferedIOBase, size: int) -> tuple[bytes, str | None]:
    piece = bytearray()
    try:
        # One `read` of the whole size would lose what it had unpacked before a fault.
        while len(piece) < size and (part := stream.read1(size - len(piece))):
            piece += part
    except EOFError:
        return bytes(piece), "cut off"
    except (zlib.error, gzip.BadGzipFile):
        return bytes(piece), "damaged"
    return bytes(piece), None


def record_type(fields: Mapping[str, tuple[DTypeLike, int]]) -> np.dtype[np.void]:
    """A structured type from each field's own type and its offset."""
    types, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": types, "offsets": offsets})


def rows_at(data: Bytes, starts: Ints, width: int) -> Bytes:
    """A copy of `width` bytes from each start, one row each."""
    rows: Bytes = np.lib.stride_tricks.sliding_window_view(data, width)[starts]
    return rows


def number_at_each_byte(data: Bytes, code: str) -> NDArray[Any]:
    """A view with the number that starts at each byte."""
    dtype = np.dtype(code)
    return np.ndarray((len(data) - dtype.itemsize + 1,), dtype, data, strides=(1,))


def without_overlaps(starts: Ints, ends: Ints) -> Mask:
    """Which records a reader going from left to right would meet: none that starts inside one."""
    keep = np.ones(len(starts), bool)
    reach = np.maximum.accumulate(ends)
    end = 0
    previous = -1
    for index in (np.flatnonzero(starts[1:] < reach[:-1]) + 1).tolist():
        if index - 1 != previous:
            end = ends[index - 1]
        if starts[index] < end:
            keep[index] = False
        else:
            end = ends[index]
        previous = index
    return keep


class Damage:
    """Counts the bytes that belong to no record."""

    def __init__(self) -> None:
        self.bytes = 0
        self.places = 0
        self.first_offset = 0
        self.cut_off = False

    def add(self, offsets: Ints, sizes: Ints) -> None:
        """Count the stretches of these sizes at these offsets; a size of zero is none."""
        places = np.flatnonzero(sizes > 0)
        if len(places) and not self.places:
            self.first_offset = int(offsets[places[0]])
        self.places += len(places)
        self.bytes += int(sizes[places].sum())

    def notes(self) -> list[str]:
        notes = []
        if self.places:
            notes.append(
                f"Skipped {count(self.bytes, 'bad byte')} in {count(self.places, 'place')}, "
                f"the first at offset {self.first_offset:,}."
            )
        if self.cut_off:
            notes.append("The log is cut off in mid-record.")
        return notes
