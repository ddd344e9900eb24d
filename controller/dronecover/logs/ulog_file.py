"""Loads the topics of a ULog with pyulog, and shields the caller from a damaged file.

pyulog takes one log at a time, prints its warnings, says nothing when it stops early, and spends
a microsecond on every record. So each log of a file is thinned out in memory first.
"""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from pyulog import ULog

from dronecover.errors import InputError
from dronecover.logs.source import ULOG_MAGIC, number_at_each_byte

SAMPLE_US = 100_000  # PX4 may log 250 positions a second, which show nothing that ten do not

_HEADER_BYTES = 16
_DATA_HEAD_BYTES = 13  # size, type, topic and time
_APPENDED_FLAG_AT = _HEADER_BYTES + 3 + 8
_RECORD_TYPE = re.compile(b"[ABCDFILMOPQRS]")
_TAIL_BYTES = 1 << 14
_CHAIN_RECORDS = 4
_MOST_BYTES = 2 * 10**9
_MOST_FIELDS = 65_535  # a record has no more bytes than this
_MOST_NESTING = 16
_MOST_RETURNS_FROM_THE_END = 1000


def logs_in(pieces: Iterable[bytes], notes: dict[str, None]) -> Iterator[bytes]:
    """The content of each log in a file, with less of what it records many times a second."""
    kept, held = io.BytesIO(), b""
    may_thin = True
    for piece in pieces:
        first, *others = (held + piece).split(ULOG_MAGIC)
        stretches = [first, *(ULOG_MAGIC + other for other in others)]
        # The next log's header may begin in the last bytes of this piece.
        whole = max(len(stretches[-1]) - len(ULOG_MAGIC) + 1, len(ULOG_MAGIC) * bool(others))
        stretches[-1], held = stretches[-1][:whole], stretches[-1][whole:]
        for number, stretch in enumerate(stretches):
            if number:
                if kept.tell():
                    yield kept.getvalue()
                # Appended data is found by its place in the file, which must therefore stay.
                kept, may_thin = io.BytesIO(), stretch[_APPENDED_FLAG_AT:][:1] != b"\x01"
            kept.write(_thinned(stretch) if may_thin else stretch)
        if kept.tell() > _MOST_BYTES:
            notes[f"Reading stopped at the limit of {_MOST_BYTES / 1e9:g} GB of records."] = None
            break
    kept.write(held)
    yield kept.getvalue()


def _thinned(stretch: bytes) -> bytes:
    """Of each topic's records in one sample time, only the first and the last.

    Any "D" may be the type of a data record. It is believed between two others that it touches.
    """
    if len(stretch) < _DATA_HEAD_BYTES:
        return stretch
    data = np.frombuffer(stretch, np.uint8)
    at = np.flatnonzero(data[2 : 3 - _DATA_HEAD_BYTES] == ord("D"))
    words = number_at_each_byte(data, "<u2")
    ends = at + 3 + words[at]
    following = np.searchsorted(at, ends).clip(max=len(at) - 1)
    leads, is_led_to = at[following] == ends, np.zeros(len(at), bool)
    is_led_to[following[leads]] = True
    at, ends = at[leads & is_led_to], ends[leads & is_led_to]
    topic = words[at + 3]
    order = np.argsort(topic, kind="stable")
    time_us = number_at_each_byte(data, "<u8")[at[order] + 5]
    sample = time_us // SAMPLE_US
    together = (np.diff(topic[order]) == 0) & (np.diff(sample) == 0) & (time_us[1:] > time_us[:-1])
    dropped = np.sort(order[1:-1][together[:-1] & together[1:]])
    kept_from = np.concatenate([[0], ends[dropped]])
    kept_until = np.concatenate([at[dropped], [len(stretch)]])
    some = kept_until > kept_from
    spans = zip(kept_from[some].tolist(), kept_until[some].tolist(), strict=True)
    return b"".join([stretch[start:end] for start, end in spans])


class _Content(io.BytesIO):
    """Tells how far pyulog read, and stops it from going round in circles."""

    stopped_at = 0

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._size, self._returns_from_the_end = len(content), 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._returns_from_the_end += self.tell() >= self._size
        if self._returns_from_the_end > _MOST_RETURNS_FROM_THE_END:
            # At a bad record that runs past the end, pyulog steps back and meets it for ever.
            raise EOFError("its definitions are damaged")
        return super().seek(offset, whence)

    def close(self) -> None:
        self.stopped_at = self.stopped_at if self.closed else self.tell()
        super().close()


def load(content: bytes, topics: Sequence[str], notes: dict[str, None]) -> Any:
    """pyulog's reading of these topics. Raises InputError if nothing can be read."""
    file = _Content(content)
    try:
        with redirect_stdout(io.StringIO()):
            _check_formats(ULog(_Content(content), parse_header_only=True).message_formats)
            log = ULog(file, list(topics))
    except Exception as error:  # pyulog lets out whatever a damaged value causes
        raise InputError(f"the ULog cannot be read: {error}") from None
    if log.file_corruption:
        notes["Skipped damaged records."] = None
    if file.stopped_at < len(content):
        notes["Damage stopped the reading before the end of the log."] = None
    elif _is_cut_off(content[max(_HEADER_BYTES, len(content) - _TAIL_BYTES) :]):
        notes["The log is cut off in mid-record."] = None
    if log.has_data_appended:
        notes["The log has data appended, as PX4 does after a crash of its software."] = None
    if lost_s := sum(dropout.duration for dropout in log.dropouts) / 1e3:
        notes[f"The logger could not keep up, and dropped {lost_s:,.2f} s of data."] = None
    return log


def _is_cut_off(tail: bytes) -> bool:
    """True unless a chain of records, each a size, a type and a body, ends with the log."""
    chained = {len(tail): 0}
    for at in reversed([match.start() - 2 for match in _RECORD_TYPE.finditer(tail, 2)]):
        if (end := at + 3 + int.from_bytes(tail[at : at + 2], "little")) in chained:
            chained[at] = chained[end] + 1
    return max(chained.values()) < _CHAIN_RECORDS and 0 not in chained


def _check_formats(formats: dict[str, Any]) -> None:
    """Refuse formats that pyulog would expand without end."""
    counts: dict[str, int] = {}

    def field_count(name: str, depth: int) -> int:
        if depth > _MOST_NESTING:
            raise ValueError(f"its formats are nested more than {_MOST_NESTING} deep")
        if name in formats and name not in counts:
            fields = formats[name].fields
            counts[name] = sum(max(n, 1) * field_count(kind, depth + 1) for kind, n, _ in fields)
        return max(counts.get(name, 1), 1)

    if any(field_count(name, 0) > _MOST_FIELDS for name in formats):
        raise ValueError(f"one of its formats has more than {_MOST_FIELDS:,} fields")
