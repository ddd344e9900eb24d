"""Asks an autopilot for message rates, a few at a time so that a small buffer loses none."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions
from dronecover.vehicle.decode import Message
from dronecover.vehicle.dialect import Dialect
from dronecover.vehicle.encode import encode_common

_AT_ONCE, _BATCH_S = 4, 0.6
_PROBE_AGAIN_S, _LONGEST_TRIP_S = 1.0, 6.0
_OTHERS_TRIES = 3
# How the names begin of messages that are answers or news, and no streams.
_NO_STREAMS = (
    *("HEARTBEAT", "COMMAND", "TIMESYNC", "STATUSTEXT", "EVENT", "PARAM", "AUTOPILOT_VERSION"),
    *("MISSION_A", "MISSION_CO", "MISSION_I", "MISSION_R", "TERRAIN_REQUEST", "FILE", "LOG"),
    *("CAMERA", "ADSB", "COLLISION", "GPS_GLOBAL_ORIGIN"),
)


class Trip(NamedTuple):
    """A probe that came back."""

    left_s: float
    took_s: float


class RateRequests:
    """Rates are in messages a second, by message id."""

    def __init__(self, dialect: Dialect, write: Callable[[Message], None]) -> None:
        self._dialect, self._write = dialect, write
        self._unsent: dict[int, float] = {}
        self._sent_s = -math.inf
        self._counts: Counter[int] = Counter()
        self._stopped: Counter[int] = Counter()
        self._probed_s = -math.inf
        self.is_answered = True
        """Whether all has been sent, and a probe after it has come back or is taken for lost."""
        self.latest_trip = Trip(-math.inf, 0.0)

    def ask(self, rates: Mapping[int, float], now_s: float) -> None:
        is_sending, self.is_answered = bool(self._unsent), False
        self._unsent |= rates
        if not is_sending:
            self._send(_AT_ONCE, now_s)

    def others_to_stop(self, ours: Mapping[int, float]) -> dict[int, float]:
        """The streams that have been heard and are not ours. Each is named only a few times."""
        kinds = [
            kind
            for kind, count in self._counts.items()
            if count > 1 and kind not in ours and self._stopped[kind] < _OTHERS_TRIES
        ]
        self._stopped.update(kinds)
        for kind in kinds:
            del self._counts[kind]
        return dict.fromkeys(kinds, 0.0)

    def take(self, message: Message, now_s: float) -> None:
        kind, waited_s = message.get_msgId(), now_s - self._sent_s
        if kind in self._counts or not message.get_type().startswith(_NO_STREAMS):
            self._counts[kind] += 1
        if kind == mavlink.MAVLINK_MSG_ID_TIMESYNC and message.tc1 and message.ts1 < 0:
            left_s = -message.ts1 / 1000
            if self.latest_trip.left_s < left_s <= self._probed_s:
                self.latest_trip = Trip(left_s, now_s - left_s)
                self.is_answered |= left_s >= self._sent_s - 0.001 and not self._unsent
        if self._unsent:
            is_ack = kind == mavlink.MAVLINK_MSG_ID_COMMAND_ACK
            self._send(_AT_ONCE if waited_s >= _BATCH_S else int(is_ack), now_s)
        elif not self.is_answered:
            self.is_answered = waited_s > _LONGEST_TRIP_S
            if now_s - self._probed_s >= _PROBE_AGAIN_S:
                self._probe(now_s)

    def _send(self, count: int, now_s: float) -> None:
        if batch := {kind: self._unsent.pop(kind) for kind in list(self._unsent)[:count]}:
            self._sent_s = now_s
            for message in self._dialect.interval_requests(batch):
                self._write(message)
            if not self._unsent:
                self._probe(now_s)

    def _probe(self, now_s: float) -> None:
        """Its token is its time, and negative so that the mission does not take it for its own."""
        self._probed_s = now_s
        self._write(encode_common(actions.Probe(-int(now_s * 1000)), self._dialect.target))
