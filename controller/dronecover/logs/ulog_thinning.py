"""Parts a file into its ULogs, and thins each out in memory, within limits.

pyulog takes one log at a time, and spends a microsecond on every record. It also makes an object
of every text and of every field that a log defines, however many there are.
"""

import io
import re
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from dronecover.errors import InputError
from dronecover.logs.limits import Allowance
from dronecover.logs.source import ULOG_MAGIC, Bytes, Ints, Mask, number_at_each_byte

SAMPLE_US = 100_000  # PX4 may log 250 positions a second, which show nothing that ten do not
HEADER_BYTES = 16
RECORD_TYPES = b"ABCDFILMOPQRS"

_DATA_HEAD_BYTES = 13  # size, type, topic and time
_APPENDED_FLAG_AT = HEADER_BYTES + 3 + 8
# The size of a record that adds a topic, the topic's number, and what begins with its name.
_SUBSCRIPTION = re.compile(rb"(?s)\0A(?<=(.)..)(?=.(..)([a-z]\w{0,250}))")
_IS_TYPE = np.isin(np.arange(256), list(RECORD_TYPES))
_STATES = "vehicle_status"
_BLANK_BYTES = 1 << 18  # the length of four of the longest records
_MOST_BYTES = 500 * 10**6
_MOST_OTHER_RECORDS = 250_000
_MOST_SUBSCRIPTIONS = 2000


def logs_in(
    pieces: Iterable[bytes],
    notes: dict[str, None],
    topics: Collection[str] = (),
    allowance: Allowance | None = None,
) -> Iterator[bytes]:
    """The content of each log in a file. The records of `topics` count against the allowance."""
    allowance = allowance or Allowance()
    log, held = _Log(b"", topics, allowance), b""
    for piece in pieces:
        first, *others = (held + piece).split(ULOG_MAGIC)
        stretches = [first, *(ULOG_MAGIC + other for other in others)]
        # The next log's header may begin in the last bytes of this piece.
        whole = max(len(stretches[-1]) - len(ULOG_MAGIC) + 1, len(ULOG_MAGIC) * bool(others))
        stretches[-1], held = stretches[-1][:whole], stretches[-1][whole:]
        for number, stretch in enumerate(stretches):
            if number:
                if log.kept.tell():
                    yield log.take_content()
                allowance.take(logs=1)
                log = _Log(stretch, topics, allowance)
            log.add(stretch)
        if log.kept.tell() > _MOST_BYTES:
            notes[f"Reading stopped at the limit of {_MOST_BYTES / 1e6:g} MB of records."] = None
            break
    log.kept.write(held)
    yield log.take_content()


class _Log:
    def __init__(self, start: bytes, topics: Collection[str], allowance: Allowance) -> None:
        self.kept = io.BytesIO()
        self._topics, self._allowance = topics, allowance
        # Appended data is found by its place in the file, which must therefore stay.
        self._may_thin = start[_APPENDED_FLAG_AT:][:1] != b"\x01"
        self._other_records = self._subscriptions = 0
        self._is_used, self._is_state = np.zeros((2, 1 << 16), bool)  # by a topic's number

    def take_content(self) -> bytes:
        """So that only the caller holds it."""
        with self.kept:
            return self.kept.getvalue()

    def add(self, stretch: bytes) -> None:
        if len(stretch) < _DATA_HEAD_BYTES:
            self.kept.write(stretch)
            return
        data = np.frombuffer(stretch, np.uint8)
        at = np.flatnonzero(data[2 : 3 - _DATA_HEAD_BYTES] == ord("D"))
        ends, leads, is_led_to = _chained(data, at)
        touches = leads | is_led_to
        others = self._count_others(_without(stretch, at[touches], ends[touches]))
        if self._may_thin and len(stretch) > _BLANK_BYTES and not others and not touches.any():
            return  # pyulog would try it byte by byte
        # Any "D" may be the type of a data record. It is believed between two that it touches.
        dropped = np.flatnonzero(leads & is_led_to & self._may_thin)
        dropped = dropped[_superfluous(data, at[dropped])]
        touches[dropped] = False
        numbers = number_at_each_byte(data, "<u2")[at[touches] + 3]
        records, states = (int(each[numbers].sum()) for each in (self._is_used, self._is_state))
        self._allowance.take(records=records - states, states=states)
        self.kept.write(_without(stretch, at[dropped], ends[dropped]))

    def _count_others(self, others: bytes) -> int:
        """Take note of what lies between the data records. Returns the number of records there."""
        data = np.frombuffer(others + bytes(2), np.uint8)
        _, leads, _ = _chained(data, np.flatnonzero(_IS_TYPE[data[2:]]))
        self._other_records += int(leads.sum()) + others.count(b";")
        if self._other_records > _MOST_OTHER_RECORDS:
            raise InputError(f"a ULog may hold at most {_MOST_OTHER_RECORDS:,} texts and fields")
        for size, raw_number, text in _SUBSCRIPTION.findall(others):
            name, number = text[: size[0] - 3].decode(), int.from_bytes(raw_number, "little")
            self._is_used[number] |= name in self._topics
            self._is_state[number] |= name == _STATES
            self._subscriptions += len(text) >= size[0] - 3 > 0
        if self._subscriptions > _MOST_SUBSCRIPTIONS:
            raise InputError(f"a ULog may hold at most {_MOST_SUBSCRIPTIONS:,} topics")
        return int(leads.sum())


def _chained(data: Bytes, at: Ints) -> tuple[Ints, Mask, Mask]:
    """Of records that may start here: the end, if another starts there, and if one ends at it."""
    ends = at + 3 + number_at_each_byte(data, "<u2")[at]
    following = np.searchsorted(at, ends).clip(max=len(at) - 1)
    leads, is_led_to = at[following] == ends, np.zeros(len(at), bool)
    is_led_to[following[leads]] = True
    return ends, leads, is_led_to


def _superfluous(data: Bytes, at: Ints) -> Ints:
    """Which of these data records are neither first nor last of their topic in a sample time."""
    topic = number_at_each_byte(data, "<u2")[at + 3]
    order = np.argsort(topic, kind="stable")
    time_us = number_at_each_byte(data, "<u8")[at[order] + 5]
    sample = time_us // SAMPLE_US
    together = (np.diff(topic[order]) == 0) & (np.diff(sample) == 0) & (time_us[1:] > time_us[:-1])
    return np.sort(order[1:-1][together[:-1] & together[1:]])


def _without(stretch: bytes, starts: Ints, ends: Ints) -> bytes:
    kept_from = np.concatenate([[0], ends])
    kept_until = np.concatenate([starts, [len(stretch)]])
    some = kept_until > kept_from
    spans = zip(kept_from[some].tolist(), kept_until[some].tolist(), strict=True)
    return b"".join([stretch[start:end] for start, end in spans])
