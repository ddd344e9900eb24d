"""Asks an autopilot for message rates, a few at a time so that a small buffer loses none."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.vehicle.decode import Message
from dronecover.vehicle.dialect import Dialect

_AT_ONCE, _BATCH_S = 4, 0.6
_LONGEST_TRIP_S = 6.0
_OTHERS_HZ, _OTHERS_TRIES = 0.05, 3
# How the names begin of messages that are answers or news, and no streams.
_NO_STREAMS = (
    *("HEARTBEAT", "COMMAND", "TIMESYNC", "STATUSTEXT", "EVENT", "PARAM", "AUTOPILOT_VERSION"),
    *("MISSION_A", "MISSION_CO", "MISSION_I", "MISSION_R", "TERRAIN_REQUEST", "FILE", "LOG"),
    *("CAMERA", "ADSB", "COLLISION", "GPS_GLOBAL_ORIGIN"),
)


class RateRequests:
    """Rates are in messages a second, by message id."""

    def __init__(self, dialect: Dialect, write: Callable[[Message], None]) -> None:
        self._dialect, self._write = dialect, write
        self._unsent: dict[int, float] = {}
        self._sent_s = -math.inf
        self._counts: Counter[int] = Counter()
        self._slowed: Counter[int] = Counter()
        self.is_answered = True
        """Whether all has been sent, and an answer has come since or is not to be expected."""
        self.trip_s = 0.0
        """How long that answer took."""

    def ask(self, rates: Mapping[int, float], now_s: float) -> None:
        self._unsent |= rates
        self._send(_AT_ONCE if self.is_answered else 0, now_s)

    def others_to_slow(self, ours: Mapping[int, float]) -> dict[int, float]:
        """The streams that have been heard and are not ours. Each is named only a few times."""
        kinds = [
            kind
            for kind, count in self._counts.items()
            if count > 1 and kind not in ours and self._slowed[kind] < _OTHERS_TRIES
        ]
        self._slowed.update(kinds)
        for kind in kinds:
            del self._counts[kind]
        return dict.fromkeys(kinds, _OTHERS_HZ)

    def take(self, message: Message, now_s: float) -> None:
        kind, waited_s = message.get_msgId(), now_s - self._sent_s
        if kind in self._counts or not message.get_type().startswith(_NO_STREAMS):
            self._counts[kind] += 1
        if self.is_answered:
            return
        is_ack = kind == mavlink.MAVLINK_MSG_ID_COMMAND_ACK
        is_answer = is_ack and message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL
        if self._unsent:
            self._send(_AT_ONCE if waited_s >= _BATCH_S else int(is_answer), now_s)
        elif is_answer or waited_s > _LONGEST_TRIP_S:
            # An answer that was lost says nothing of a queue.
            self.is_answered, self.trip_s = True, waited_s if is_answer else 0.0

    def _send(self, count: int, now_s: float) -> None:
        if batch := {kind: self._unsent.pop(kind) for kind in list(self._unsent)[:count]}:
            self._sent_s, self.is_answered = now_s, False
            for message in self._dialect.interval_requests(batch):
                self._write(message)
