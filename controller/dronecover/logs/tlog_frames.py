"""Finds the MAVLink frames in a tlog, a whole piece of the file at a time.

A record is an 8-byte big-endian timestamp in microseconds, then a frame. Any byte that could start
a frame is tried, and the checksum decides, so damage costs only the frames that it touches.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import all as dialect

from dronecover.logs.model import Floats
from dronecover.logs.source import (
    Bytes,
    Damage,
    Ints,
    Mask,
    number_at_each_byte,
    record_type,
    rows_at,
    without_overlaps,
)

_V1, _V2 = 0xFE, 0xFD
_STAMP = 8
_SIGNATURE = 13
_LONGEST = 10 + 255 + 2 + _SIGNATURE
# Room to look at the record after the longest frame.
_MARGIN = _LONGEST + _STAMP + 1
_UNKNOWN = -1
_FUTURE_EXTENSIONS = 100  # bytes by which a message may have grown since our pymavlink
_NEIGHBOURS_US = 60e6


@dataclass(frozen=True)
class Frames:
    """The frames of one piece of a file."""

    data: Bytes
    offset: Ints
    """Where in the file each frame starts."""
    stamp_s: Floats
    """NaN where there is no room for a timestamp before the frame."""
    source: NDArray[np.uint16]
    """System id times 256, plus component id."""
    sequence: Bytes
    message_id: Ints
    payload_at: Ints
    payload_size: Ints

    def payloads(self, which: Ints, layout: np.dtype[Any]) -> NDArray[Any]:
        """These frames' payloads as records, with the zeros that MAVLink 2 leaves off put back."""
        rows = rows_at(self.data, self.payload_at[which], layout.itemsize)
        rows[np.arange(layout.itemsize) >= self.payload_size[which, None]] = 0
        return rows.view(layout)[:, 0]


def payload_layout(message_id: int, fields: Iterable[str]) -> np.dtype[np.void]:
    """Where these fields lie in a message's payload, from pymavlink's `struct` format for it."""
    message = dialect.mavlink_map[message_id]
    codes = re.findall(r"\d*\w", message.unpacker.format)
    types = [f"S{code[:-1]}" if code.endswith("s") else f"<{code}" for code in codes]
    whole: Any = np.dtype(list(zip(message.ordered_fieldnames, types, strict=True)))
    return record_type({field: whole.fields[field] for field in fields})


def scan(pieces: Iterable[bytes], damage: Damage) -> Iterator[Frames]:
    """The frames in a file's pieces. Signatures are passed over: a log comes without the key."""
    held = bytes(_STAMP)  # so that the first frame has bytes before it, like any other
    base = -_STAMP  # the file offset of held[0]
    end = 0  # the file offset after the last frame
    for piece in chain(pieces, [b""]):
        held += piece
        limit = len(held) - _MARGIN if piece else len(held)
        if limit <= _STAMP:
            continue
        data = np.frombuffer(held + bytes(_MARGIN), np.uint8)
        frames, ends = _frames(data, max(_STAMP, end - base), limit, len(held), base)
        if len(ends):
            previous_ends = np.concatenate([[end], ends[:-1]])
            room = frames.offset - previous_ends
            frames.stamp_s[room < _STAMP] = np.nan
            damage.add(previous_ends, np.where(room < _STAMP, room, room - _STAMP))
            end = int(ends[-1])
            yield frames
        if piece:
            done = limit - _STAMP
            held, base = held[done:], base + done
    left = base + len(held) - end
    if 0 < left < _MARGIN and (left <= _STAMP or held[_STAMP - left] in (_V1, _V2)):
        damage.cut_off = True
    else:
        damage.add(np.array([end]), np.array([left]))


def _frames(data: Bytes, first: int, limit: int, size: int, base: int) -> tuple[Frames, Ints]:
    """The frames that start from `first` to before `limit`, and the file offsets of their ends."""
    at = np.flatnonzero(data[first:limit] - np.uint8(_V2) < 2) + first
    header = rows_at(data, at, 10)
    v2 = header[:, 0] == _V2
    payload_size = header[:, 1].astype(np.int64)
    payload_at = at + np.where(v2, 10, 6)
    crc_at = payload_at + payload_size
    ends = crc_at + 2 + _SIGNATURE * (v2 & (header[:, 2] == 1))
    message_id = np.where(v2, number_at_each_byte(data, "<u4")[at + 6] >> 8, header[:, 5]).astype(
        np.int64
    )
    possible = (ends <= size) & ~(v2 & (header[:, 2] > 1))
    extra, longest = _dialect_table().take(message_id, axis=1, mode="clip")
    possible &= payload_size <= longest

    good = np.zeros(len(at), bool)
    known = np.flatnonzero(possible & (extra != _UNKNOWN))
    good[known] = _checksums_match(data, at[known] + 1, crc_at[known], extra[known])
    good[good] = without_overlaps(at[good], ends[good])
    strange = np.flatnonzero(possible & (extra == _UNKNOWN))
    strange = strange[_framed(data, at[strange], ends[strange], at[good], ends[good])]
    good[strange[without_overlaps(at[strange], ends[strange])]] = True

    at = at[good]
    frames = Frames(
        data=data,
        offset=at + base,
        stamp_s=number_at_each_byte(data, ">u8")[at - _STAMP] / 1e6,
        source=number_at_each_byte(data, ">u2")[at + np.where(v2[good], 5, 3)].astype(np.uint16),
        sequence=data[at + np.where(v2[good], 4, 2)],
        message_id=message_id[good],
        payload_at=payload_at[good],
        payload_size=payload_size[good],
    )
    return frames, ends[good] + base


def _framed(data: Bytes, at: Ints, ends: Ints, sure_at: Ints, sure_ends: Ints) -> Mask:
    """Which messages of another dialect, whose checksum we cannot work out, sit like records."""
    stamps = number_at_each_byte(data, ">u8")
    own, following = stamps[at - _STAMP].astype(float), stamps[ends].astype(float)
    follows = (data[ends + _STAMP] - np.uint8(_V2) < 2) & (abs(own - following) < _NEIGHBOURS_US)
    clear = np.searchsorted(sure_ends, at - _STAMP, "right") == np.searchsorted(sure_at, ends)
    framed: Mask = clear & follows
    return framed


def _checksums_match(data: Bytes, starts: Ints, ends: Ints, extra: NDArray[np.int16]) -> Mask:
    """Check many X.25 checksums side by side, two bytes of each frame at a step."""
    by_byte, by_word = _crc_tables()
    words = number_at_each_byte(data, "<u2").copy()  # aligned, which is much faster to pick from
    # With the longest first, the frames that still have bytes left are always a prefix.
    order = np.argsort((starts - ends).astype(np.int16), kind="stable")
    starts, ends = starts[order], ends[order]
    sizes = ends - starts
    crc = np.full(len(starts), 0xFFFF, np.uint16)
    steps = np.arange(0, sizes.max(initial=0) - 1, 2)
    for step, count in zip(steps, np.searchsorted(-sizes, -steps - 1), strict=True):
        crc[:count] = by_word.take(crc[:count] ^ words[step:].take(starts[:count]))
    crc = np.where(sizes & 1, (crc >> 8) ^ by_byte.take((crc ^ data[ends - 1]) & 0xFF), crc)
    seeded = (crc >> 8) ^ by_byte.take((crc ^ extra[order]) & 0xFF)
    match = np.empty(len(starts), bool)
    match[order] = seeded == words[ends]
    return match


@cache
def _crc_tables() -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    by_byte = np.arange(256, dtype=np.uint16)
    for _ in range(8):
        by_byte = np.where(by_byte & 1, (by_byte >> 1) ^ 0x8408, by_byte >> 1).astype(np.uint16)
    by_word = np.arange(1 << 16, dtype=np.uint16)
    for _ in range(2):
        by_word = (by_word >> 8) ^ by_byte[by_word & 0xFF]
    return by_byte, by_word


@cache
def _dialect_table() -> NDArray[np.int16]:
    """Each message id's checksum seed and longest payload. The last stands for all higher ids."""
    table = np.tile(np.array([[_UNKNOWN], [255]], np.int16), max(dialect.mavlink_map) + 2)
    for message_id, message in dialect.mavlink_map.items():
        table[:, message_id] = message.crc_extra, message.unpacker.size + _FUTURE_EXTENSIONS
    return table
