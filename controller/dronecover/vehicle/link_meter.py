"""Measures what the link carries from one autopilot, and advises a rate that fits.

Theory of operation
-------------------
Each window of two seconds counts what arrived. A link that is asked for too much falls behind the
autopilot's clock, loses packets, or makes the autopilot send less often. One such window proves
nothing, since another station may have changed the rates. So the positions are asked for again,
and the time to that answer shows whether a queue stands in the link. After a second such window the
rate is lowered to fit what did arrive. Losses with no queue behind them are not from the load,
unless most is lost.

A window begins only with the answer to our request, so all that it holds was sent at the new rate.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.vehicle.decode import Message
from dronecover.vehicle.dialect import Dialect
from dronecover.vehicle.streams import LEAST_POSITION_HZ, NEEDED_BYTES_PER_S, rates_hz

_WINDOW_S = 2.0
_OUTAGE_S = 1.2
_QUEUE_S, _LONGEST_QUEUE_S = 0.4, 6.0
_SOUND_SHARE, _MOST_IS_LOST = 0.9, 0.5
_SLOWED = 2.2
# A link that once carried much more than it does now is not full.
_STILL_FULL = 0.7
_POSITION, _ATTITUDE = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, mavlink.MAVLINK_MSG_ID_ATTITUDE
_ECHO = mavlink.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT
_ALWAYS_SENT = (_POSITION, _ATTITUDE, mavlink.MAVLINK_MSG_ID_SYS_STATUS)
# On the ground no waypoint is echoed, so this many attitudes stand in for the bytes of each echo.
_ATTITUDES_PER_ECHO = 1.6
# What others have asked for is slowed, a few messages at a time.
_OTHERS_HZ, _OTHERS_AT_ONCE, _OTHERS_TRIES = 0.05, 10, 3
# How the names begin of messages that are answers or news, and no streams.
_NO_STREAMS = (
    *("HEARTBEAT", "COMMAND", "TIMESYNC", "STATUSTEXT", "EVENT", "PARAM", "AUTOPILOT_VERSION"),
    *("MISSION_A", "MISSION_CO", "MISSION_I", "MISSION_R", "TERRAIN_REQUEST", "FILE", "LOG"),
    *("CAMERA", "ADSB", "COLLISION", "GPS_GLOBAL_ORIGIN"),
)


@dataclass
class _Window:
    began_s: float
    number: int
    """The latest sequence number."""
    first_boot_s: float = math.inf
    last_boot_s: float = -math.inf
    first_timed_s: float = 0.0
    last_timed_s: float = 0.0
    """When those two arrived."""
    size: int = 0
    numbered: int = 0
    counts: Counter[int] = field(default_factory=Counter)
    positions_s: list[float] = field(default_factory=list)

    def add(self, message: Message, now_s: float) -> None:
        kind, number = message.get_msgId(), message.get_seq()
        self.size += len(message.get_msgbuf() or b"")
        self.counts[kind] += 1
        steps, self.number = (number - self.number) % 256, number
        self.numbered += steps if 0 < steps < 128 else 1
        if kind in (_POSITION, _ATTITUDE):
            self.last_boot_s, self.last_timed_s = message.time_boot_ms / 1e3, now_s
            if self.last_boot_s < self.first_boot_s:
                self.first_boot_s, self.first_timed_s = self.last_boot_s, now_s
            if kind == _POSITION:
                self.positions_s.append(self.last_boot_s)

    def length_s(self, now_s: float) -> float:
        """By the autopilot's clock where that is faster, as in a sped-up simulation."""
        return max(now_s - self.began_s, self.last_boot_s - self.first_boot_s)

    def delivered_share(self, asked_hz: dict[int, float], length_s: float) -> float:
        """A router may leave out what we do not need, so the gaps in the numbers are not all."""
        timed_s = self.last_timed_s - self.first_timed_s
        pace = min(1.0, (self.last_boot_s - self.first_boot_s) / timed_s) if timed_s > 1 else 1.0
        ours = min(self.counts[kind] / int(asked_hz[kind] * length_s) for kind in _ALWAYS_SENT)
        return max(ours, pace * self.counts.total() / self.numbered)

    @property
    def position_interval_s(self) -> float:
        """As they were sent: the lower quartile, which losses hardly change."""
        intervals_s = sorted(b - a for a, b in pairwise(self.positions_s))
        return intervals_s[len(intervals_s) // 4] if intervals_s else 0.0


class LinkMeter:
    def __init__(
        self, dialect: Dialect, write: Callable[[Message], None], clock: Callable[[], float]
    ) -> None:
        self._dialect, self._write, self._clock = dialect, write, clock
        self._rate: events.LinkRate | None = None
        self._told: events.LinkRate | None = None
        self._asked_hz: dict[int, float] = {}
        self._asked_at_s: float | None = None
        self._heard_s = self._trip_s = 0.0
        self._window: _Window | None = None
        self._is_armed = self._is_in_doubt = False
        self._other_counts: Counter[int] = Counter()
        self._other_tries: Counter[int] = Counter()

    def request(self, request: actions.StreamRequest) -> None:
        """Send it. Until the link is measured, as much is asked for as in flight."""
        if self._rate is None or self._rate.position_hz != request.position_hz:
            self._rate = events.LinkRate(request.position_hz, None, "measuring")
        is_trial = self._rate.finding != "carried" and not self._is_armed
        request = replace(request, is_idle=False) if is_trial else request
        rates = rates_hz(request, self._dialect.estimator_id)
        if is_trial:
            rates[_ATTITUDE] += _ATTITUDES_PER_ECHO * rates[_ECHO]
        if rates != self._asked_hz:
            self._asked_hz, self._window, self._is_in_doubt = rates, None, False
            self._asked_at_s = self._clock()
        self._ask(rates | self._others_to_slow())

    def _ask(self, rates: dict[int, float]) -> None:
        for message in self._dialect.interval_requests(rates):
            self._write(message)

    def _others_to_slow(self) -> dict[int, float]:
        if self._rate is None or self._rate.position_hz == events.FULL_POSITION_HZ:
            return {}
        kinds = [
            kind
            for kind, count in self._other_counts.most_common()
            if count > 1 and self._other_tries[kind] < _OTHERS_TRIES
        ][:_OTHERS_AT_ONCE]
        self._other_tries.update(kinds)
        for kind in kinds:
            del self._other_counts[kind]
        return dict.fromkeys(kinds, _OTHERS_HZ)

    def take(self, message: Message) -> events.LinkRate | None:
        """Count one of the autopilot's messages. Gives what has been found, when that changes."""
        kind, now_s = message.get_msgId(), self._clock()
        if kind == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            self._is_armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        if self._rate is None:
            return None
        if kind not in self._asked_hz and not message.get_type().startswith(_NO_STREAMS):
            self._other_counts[kind] += 1
        if now_s - self._heard_s > _OUTAGE_S:
            self._window, self._is_in_doubt = None, False
        self._heard_s = now_s
        if self._has_answered(message, now_s):
            self._count(message, now_s, self._rate)
        if self._rate is self._told:
            return None
        self._told = self._rate
        return self._rate

    def _has_answered(self, message: Message, now_s: float) -> bool:
        if self._asked_at_s is not None:
            self._trip_s = now_s - self._asked_at_s
            is_ack = message.get_msgId() == mavlink.MAVLINK_MSG_ID_COMMAND_ACK
            if is_ack and message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                self._asked_at_s = None
            elif self._trip_s > _LONGEST_QUEUE_S:  # Lost, which says nothing of a queue.
                self._asked_at_s, self._trip_s = None, 0.0
        return self._asked_at_s is None

    def _count(self, message: Message, now_s: float, rate: events.LinkRate) -> None:
        if (window := self._window) is None:
            self._window = _Window(now_s, message.get_seq())
            return
        window.add(message, now_s)
        if (length_s := window.length_s(now_s)) < _WINDOW_S:
            return
        self._window = None
        bytes_per_s = round(window.size / length_s)
        share = window.delivered_share(self._asked_hz, length_s)
        is_slowed = window.position_interval_s * self._asked_hz[_POSITION] > _SLOWED
        if not is_slowed and share >= _SOUND_SHARE:
            self._is_in_doubt = False
            self._find_carried(rate, bytes_per_s)
        elif (others := self._others_to_slow()) or not self._is_in_doubt:
            self._is_in_doubt, self._asked_at_s = True, now_s
            self._ask({_POSITION: self._asked_hz[_POSITION]} | others)
        else:
            self._is_in_doubt = False
            is_reduced = rate.position_hz < events.FULL_POSITION_HZ
            is_full = not is_reduced or bytes_per_s >= _STILL_FULL * (rate.bytes_per_s or 0)
            has_queue = self._trip_s > _QUEUE_S and share < _SOUND_SHARE
            if is_slowed or has_queue or (share < _MOST_IS_LOST and is_full):
                sent_hz = 1 / window.position_interval_s if is_slowed else math.inf
                self._find_overloaded(rate, bytes_per_s, sent_hz)
            else:
                self._find_carried(rate, bytes_per_s)

    def _find_carried(self, rate: events.LinkRate, bytes_per_s: float) -> None:
        if rate.finding != "carried":
            known = max(bytes_per_s, rate.bytes_per_s or 0)
            self._rate = events.LinkRate(rate.position_hz, known, "carried")

    def _find_overloaded(self, rate: events.LinkRate, bytes_per_s: float, sent_hz: float) -> None:
        if rate.position_hz > LEAST_POSITION_HZ:
            fitting_hz = [
                position_hz
                for position_hz, needed in NEEDED_BYTES_PER_S.items()
                if position_hz < min(rate.position_hz, sent_hz) and needed <= bytes_per_s
            ]
            lower_hz = max(fitting_hz, default=LEAST_POSITION_HZ)
            self._rate = events.LinkRate(lower_hz, bytes_per_s, "measuring")
        elif rate.finding != "overloaded":
            self._rate = events.LinkRate(rate.position_hz, bytes_per_s, "overloaded")
