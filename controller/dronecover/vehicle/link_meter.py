"""Measures what the link carries from one autopilot, and advises a rate that fits.

Theory of operation
-------------------
Each window of a few seconds counts what arrived. A link that is asked for too much falls behind the
autopilot's clock, loses packets, or makes the autopilot send less often. One such window proves
nothing, since another station may have changed the rates. So the positions are asked for again,
and the time that a probe takes shows whether a queue stands in the link. After a second such
window the rate is lowered to fit what did arrive. Losses with no queue behind them are not from
the load, unless most is lost.

After a change of rate, counting begins with the answer to such a probe, since all before it was
sent at the old rate.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.vehicle.decode import Message
from dronecover.vehicle.dialect import Dialect
from dronecover.vehicle.link_window import TIMED, Window
from dronecover.vehicle.rate_requests import RateRequests
from dronecover.vehicle.streams import (
    ECHO,
    LEAST_POSITION_HZ,
    NEEDED_BYTES_PER_S,
    POSITION,
    STAND_INS,
    rates_hz,
)

_WINDOW_S, _THIN_WINDOW_S = 2.0, 4.0
_OUTAGE_S = 2.5
_QUEUE_S, _LONG_QUEUE_S, _LONGEST_CHANGE_S = 0.4, 1.3, 8.0
_TOKEN_S = 0.001
_SOUND_SHARE, _MOST_IS_LOST = 0.9, 0.5
_SLOWED = 2.2
_STILL_FULL = 0.85


class LinkMeter:
    def __init__(
        self, dialect: Dialect, write: Callable[[Message], None], clock: Callable[[], float]
    ) -> None:
        self._estimator_id, self._clock = dialect.estimator_id, clock
        self._requests = RateRequests(dialect, write)
        self._rate: events.LinkRate | None = None
        self._told: events.LinkRate | None = None
        self._asked_hz: dict[int, float] = {}
        self._heard_s = 0.0
        self._window: Window | None = None
        self._doubted_s: float | None = None
        self._changed_s, self._trip_s = -math.inf, math.inf
        self._is_armed = False

    def request(self, request: actions.StreamRequest) -> None:
        """Send it. Until the link is known to carry it, as much is asked for as in flight."""
        if self._rate is None or self._rate.position_hz != request.position_hz:
            self._rate = events.LinkRate(request.position_hz, None, "measuring")
        is_trial = self._rate.finding != "carried" and not self._is_armed
        request = replace(request, is_idle=False) if is_trial else request
        rates = rates_hz(request, self._estimator_id)
        for kind, per_echo in STAND_INS.items() if is_trial else ():
            rates[kind] += per_echo * rates[ECHO]
        if rates != self._asked_hz:
            self._asked_hz, self._window, self._doubted_s = rates, None, None
            self._changed_s, self._trip_s = self._clock(), math.inf
        elif self._awaits_change:
            return
        self._requests.ask(rates | self._others_to_stop(self._rate), self._clock())

    @property
    def _awaits_change(self) -> bool:
        is_answered = self._requests.latest_trip.left_s >= self._changed_s - _TOKEN_S
        return not is_answered and self._clock() - self._changed_s < _LONGEST_CHANGE_S

    def _others_to_stop(self, rate: events.LinkRate) -> dict[int, float]:
        return self._requests.others_to_stop(self._asked_hz) if _is_reduced(rate) else {}

    def take(self, message: Message) -> events.LinkRate | None:
        """Count one of the autopilot's messages. Gives what has been found, when that changes."""
        now_s = self._clock()
        if message.get_msgId() == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            self._is_armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        if self._rate is None:
            return None
        if now_s - self._heard_s > _OUTAGE_S:
            self._window = self._doubted_s = None
        self._heard_s = now_s
        self._requests.take(message, now_s)
        if window := self._window:
            window.add(message, now_s)
            if window.length_s >= (_THIN_WINDOW_S if _is_reduced(self._rate) else _WINDOW_S):
                self._window = None
                self._judge(window, now_s, self._rate)
        if not (self._window or self._awaits_change) and message.get_msgId() in TIMED:
            self._window = Window(message, now_s)
        if self._rate is self._told:
            return None
        self._told = self._rate
        return self._rate

    def _judge(self, window: Window, now_s: float, rate: events.LinkRate) -> None:
        trip_s = self._requests.latest_trip.took_s
        is_draining, self._trip_s = _LONG_QUEUE_S < trip_s < self._trip_s, trip_s
        doubted_s, self._doubted_s = self._doubted_s, None
        if others := self._others_to_stop(rate):
            self._changed_s = now_s
            self._requests.ask(others, now_s)
        elif self._is_sound(window, rate):
            if is_draining and rate.finding != "carried":
                self._ask_for_positions()
            else:
                self._find_carried(rate, window.bytes_per_s)
        elif doubted_s is None:
            self._doubt(now_s)
        else:
            self._judge_in_doubt(window, doubted_s, rate)

    def _is_sound(self, window: Window, rate: events.LinkRate) -> bool:
        # A link that is only just full loses nothing, and keeps its queue.
        is_first_trial = rate.finding == "measuring" and not _is_reduced(rate)
        is_late = is_first_trial and self._requests.latest_trip.took_s > _LONG_QUEUE_S
        is_delivered = window.delivered_share(self._asked_hz) >= _SOUND_SHARE
        return is_delivered and not is_late and not self._is_slowed(window)

    def _is_slowed(self, window: Window) -> bool:
        return window.position_interval_s * self._asked_hz[POSITION] > _SLOWED

    def _judge_in_doubt(self, window: Window, doubted_s: float, rate: events.LinkRate) -> None:
        trip, bytes_per_s = self._requests.latest_trip, window.bytes_per_s
        is_timed = trip.left_s + trip.took_s >= doubted_s
        # On a thin link, a probe that leaves behind one round of telemetry is slow too.
        longest_s = _LONG_QUEUE_S if _is_reduced(rate) else _QUEUE_S
        has_queue = trip.took_s > longest_s if is_timed else window.pace < _SOUND_SHARE
        if has_queue or _is_full(rate, window.delivered_share(self._asked_hz), bytes_per_s):
            self._find_overloaded(rate, bytes_per_s, math.inf)
        elif not is_timed and trip.left_s > -math.inf:
            self._doubt(doubted_s)
        elif self._is_slowed(window):
            self._find_overloaded(rate, bytes_per_s, 1 / window.position_interval_s)
        else:
            self._find_carried(rate, bytes_per_s)

    def _doubt(self, since_s: float) -> None:
        self._doubted_s = since_s
        self._ask_for_positions()

    def _ask_for_positions(self) -> None:
        """A probe follows the request, and times the link anew."""
        self._requests.ask({POSITION: self._asked_hz[POSITION]}, self._clock())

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


def _is_reduced(rate: events.LinkRate) -> bool:
    return rate.position_hz < events.FULL_POSITION_HZ


def _is_full(rate: events.LinkRate, share: float, bytes_per_s: float) -> bool:
    """Whether losses are from the load, where the link has too small a buffer to show a queue."""
    if _is_reduced(rate) and rate.bytes_per_s:
        return share < _SOUND_SHARE and bytes_per_s >= _STILL_FULL * rate.bytes_per_s
    return share < _MOST_IS_LOST
