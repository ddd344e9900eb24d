"""Loads the topics of a ULog with pyulog, and shields the caller from a damaged file.

pyulog prints its warnings, says nothing when it stops early, and believes any definition.
"""

import io
import re
from collections.abc import Sequence
from contextlib import redirect_stdout
from itertools import accumulate
from typing import Any

from pyulog import ULog

from dronecover.errors import InputError
from dronecover.logs.ulog_thinning import HEADER_BYTES, RECORD_TYPES

_RECORD_TYPE = re.compile(b"[%b]" % RECORD_TYPES)
_TAIL_BYTES = 1 << 14
_CHAIN_RECORDS = 4
_MOST_FIELDS = 65_535  # a record has no more bytes than this
_USUAL_FIELDS, _MOST_UNUSUAL_FIELDS = 500, 250_000
_MOST_NESTING = 16
_MOST_RETURNS_FROM_THE_END = 1000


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
            _check_formats(ULog(_Content(content), parse_header_only=True).message_formats, content)
            log = ULog(file, list(topics))
    except MemoryError:
        raise
    except Exception as error:  # pyulog lets out whatever a damaged value causes
        raise InputError(f"the ULog cannot be read: {error}") from None
    if log.file_corruption:
        notes["Skipped damaged records."] = None
    if file.stopped_at < len(content):
        notes["Damage stopped the reading before the end of the log."] = None
    elif _is_cut_off(content[max(HEADER_BYTES, len(content) - _TAIL_BYTES) :]):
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


def _check_formats(formats: dict[str, Any], content: bytes) -> None:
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
    # It expands a format anew for each topic that names it.
    wide = (n * content.count(name.encode()) for name, n in counts.items() if n > _USUAL_FIELDS)
    if any(total > _MOST_UNUSUAL_FIELDS for total in accumulate(wide)):
        raise ValueError(f"its widest topics have more than {_MOST_UNUSUAL_FIELDS:,} fields in all")
