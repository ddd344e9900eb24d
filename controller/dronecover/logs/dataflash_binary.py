"""Decodes a binary DataFlash log, a whole piece of the file at a time.

A record is the bytes A3 95, a type, and a body whose length an earlier FMT record gave. There is no
checksum: a record is believed when it leads to the next, or follows one that leads to it.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from dronecover.logs.dataflash_tables import TEXT_CODES, Column, Format, RecordTable, TableSet
from dronecover.logs.limits import Allowance
from dronecover.logs.names import text_of
from dronecover.logs.source import Bytes, Damage, Ints, record_type, rows_at, without_overlaps

_MAGIC = b"\xa3\x95"
_HEADER = 3
_FMT, _FMT_SIZE = 0x80, 89
_MARGIN = 255 + _HEADER
# Each format code's type, and what to divide its value by.
_CODES = {
    **{"b": ("i1", 1), "B": ("u1", 1), "M": ("u1", 1), "h": ("<i2", 1), "H": ("<u2", 1)},
    **{"i": ("<i4", 1), "I": ("<u4", 1), "q": ("<i8", 1), "Q": ("<u8", 1)},
    **{"g": ("<f2", 1), "f": ("<f4", 1), "d": ("<f8", 1), "L": ("<i4", 10**7)},
    **{"c": ("<i2", 100), "C": ("<u2", 100), "e": ("<i4", 100), "E": ("<u4", 100)},
    **{"n": ("S4", 1), "N": ("S16", 1), "Z": ("S64", 1), "a": ("V64", 1)},
}
_FMT_TEXT = re.compile(r"\w{1,4} [A-Za-z]* [ -~]*", re.ASCII)


def has_formats(content: bytes) -> bool:
    """Whether these bytes hold an FMT record."""
    starts = (match.start() for match in re.finditer(_MAGIC + bytes([_FMT]), content))
    return any(_definition(content[at : at + _FMT_SIZE]) for at in starts)


def sections(
    pieces: Iterable[bytes], notes: list[str], allowance: Allowance | None = None
) -> Iterator[TableSet]:
    """Each log in a file. What was skipped is appended to `notes` at the end."""
    decoder = _Decoder(allowance or Allowance())
    held = b""
    for piece in chain(pieces, [b""]):
        held += piece
        limit = max(len(held) - _MARGIN, 0) if piece else len(held)
        yield from decoder.decode(held, limit)
        if piece:
            held = held[limit:]
            decoder.base += limit
    yield decoder.section
    damage = decoder.damage
    left = decoder.base + len(held) - decoder.end
    if 0 < left < _MARGIN and _MAGIC.startswith(held[-left:][:2]):
        damage.cut_off = True
    else:
        damage.add(np.array([decoder.end]), np.array([left]))
    notes += damage.notes()


class _Decoder:
    def __init__(self, allowance: Allowance) -> None:
        self.damage = Damage()
        self.section = TableSet(allowance)
        self.base = 0  # the file offset of the bytes in hand
        self.end = 0  # the file offset after the last record
        self._formats: dict[int, Format] = {}
        self._wanted: dict[int, Format] = {}
        self._sizes = np.zeros(256, np.int64)
        self._sizes[_FMT] = _FMT_SIZE

    def decode(self, held: bytes, limit: int) -> Iterator[TableSet]:
        """Take the records that start before `limit`, and give the sections that they complete."""
        # With a magic at the end, the file's last record leads to a next one like any other.
        data = np.frombuffer(held + _MAGIC + bytes(_MARGIN), np.uint8)
        at = np.flatnonzero(data[:limit] == _MAGIC[0])
        at = at[data[at + 1] == _MAGIC[1]]
        done = 0
        for index in np.flatnonzero(data[at + 2] == _FMT).tolist():
            start = int(at[index])
            if not (definition := _definition(held[start : start + _FMT_SIZE])):
                continue
            kind, size, layout = definition
            redefined = self._formats.get(kind, layout) != layout
            if kind == _FMT or redefined:
                self._take(data, at[done:index], len(held))
                done = index
            if kind != _FMT:
                self._formats[kind], self._sizes[kind] = layout, size
                self._wanted.pop(kind, None)
                if _layout(layout, size):
                    self._wanted[kind] = layout
            elif self.section:
                yield self.section
                self.section = TableSet(self.section.allowance)
        self._take(data, at[done:], len(held))

    def _take(self, data: Bytes, at: Ints, size: int) -> None:
        at = at[at >= self.end - self.base]
        ends = at + self._sizes[data[at + 2]]
        possible = (ends > at) & (ends <= size)
        at, ends = at[possible], ends[possible]
        if not len(at):
            return
        good = (data[ends] == _MAGIC[0]) & (data[ends + 1] == _MAGIC[1])
        good[good] = without_overlaps(at[good], ends[good])
        # The record before a damaged stretch leads nowhere. It is whole if no other starts in it.
        last = np.flatnonzero(~good)
        sure_ends = np.concatenate([[self.end - self.base], ends[good]])
        sure_before = np.searchsorted(at[good], ends[last])
        good[last[sure_ends[sure_before] == at[last]]] = True
        at, ends = at[good], ends[good]
        if not len(at):
            return

        previous_ends = np.concatenate([[self.end], ends[:-1] + self.base])
        self.damage.add(previous_ends, at + self.base - previous_ends)
        self.end = int(ends[-1]) + self.base
        kinds = data[at + 2]
        for kind, layout in self._wanted.items():
            starts = at[kinds == kind]
            if len(starts) and (dtype := _layout(layout, int(self._sizes[kind]))):
                records = rows_at(data, starts, dtype.itemsize).view(dtype)[:, 0]
                columns = {
                    name: _values(records[name], layout.codes[index])
                    for name, index in layout.wanted.items()
                }
                self.section.add(RecordTable(layout, starts + self.base, columns))


@lru_cache(maxsize=1024)
def _definition(record: bytes) -> tuple[int, int, Format] | None:
    """The type, size and format that an FMT record defines, unless it is damaged."""
    if len(record) < _FMT_SIZE:
        return None
    kind, size = record[3:5]
    name, codes, columns = map(text_of, (record[5:9], record[9:25], record[25:]))
    if size < _HEADER or not _FMT_TEXT.fullmatch(f"{name} {codes} {columns}"):
        return None
    if (kind == _FMT) != (name == "FMT"):
        return None
    return kind, size, Format(name, codes, tuple(map(str.strip, columns.split(","))))


@lru_cache(maxsize=1024)
def _layout(layout: Format, size: int) -> np.dtype[np.void] | None:
    """Where the wanted columns lie in a record; None if there are none, or they cannot be found."""
    if not layout.wanted or not set(layout.codes) <= set(_CODES):
        return None
    types = [np.dtype(_CODES[code][0]) for code in layout.codes]
    starts = np.cumsum([_HEADER] + [dtype.itemsize for dtype in types]).tolist()
    if starts[-1] > size:
        return None
    return record_type({name: (types[at], starts[at]) for name, at in layout.wanted.items()})


def _values(raw: Column, code: str) -> Column:
    if code in TEXT_CODES:
        return np.array([text_of(text) for text in raw.tolist()], object)
    scaled: Column = raw.astype(float) / _CODES[code][1]
    return scaled
