"""Keeps out one sender's old packets: those that a second path repeats, and those that stray.

Theory of operation
-------------------
A few messages carry the sender's clock, and one of these is old if a newer has come. The path that
brings the newest is the *lead*. A path that trails it is *late*.

The others, heartbeats among them, carry only a sequence number. That wraps every 256 packets, and
each of the autopilot's channels counts for itself, so it gives no age. But it does say which path
a packet continues. One that does not plainly continue the lead is held until the lead's next
packet, and is believed if it fits in just before that.

Now and then the two paths' numbers cross. So a heartbeat that shows what the late path is due to
show is *contested*: it must lie between two of the lead's timed packets, and apart
from the late path's.
"""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from itertools import pairwise

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.vehicle.decode import Message

# Losses, and messages that a router leaves out, skip up to this many numbers.
_NEAR = 32
# Two paths whose numbers are this close cannot be told apart by them.
_TIED = 4
# Messages that are sent together can carry times this far apart.
_TOGETHER_S = 0.25
# Even on the pad, each path brings the sender's clock within this time.
_ROUND_S = 0.55
_SILENCE_S = 2.0
_LONGEST_DELAY_S = 60.0
_PACE_MARGIN = 1.25
# A state that is heard for this long, and no other, is believed whatever its numbers say.
_INSISTS_S = 0.5
# One path brings a heartbeat a second, so three within this time come from both.
_BOTH_PATHS_S = 1.5

_State = tuple[int, int, int]


def steps_between(first: int, second: int) -> int:
    """From 1 for the next sequence number, to 256 for the same one again."""
    return (second - first - 1) % 256 + 1


@dataclass
class _Path:
    timed_number: int
    boot_s: float
    """These two are of its latest timed packet, and the others of its latest packet."""
    number: int
    heard_at_s: float


class _SenderClock:
    """Tells a time that is old from one that has begun again."""

    def __init__(self) -> None:
        self.newest_s = self.first_s = self._last_boot_ended_s = -math.inf
        self._first_at_s = self.newest_at_s = 0.0
        self._longest_delay_s = _LONGEST_DELAY_S

    def advance(self, boot_s: float, now_s: float) -> None:
        if self.newest_s == -math.inf:
            self.first_s, self._first_at_s = boot_s, now_s
        self.newest_s, self.newest_at_s = boot_s, now_s

    def is_old(self, boot_s: float, now_s: float) -> bool:
        """False for the first time after a reboot, which also starts this clock anew."""
        behind_s, silent_s = self.newest_s - boot_s, now_s - self.newest_at_s
        if behind_s <= _TOGETHER_S:
            is_of_last_boot = -_ROUND_S <= self._last_boot_ended_s - boot_s <= self._longest_delay_s
            return is_of_last_boot and -behind_s > self._run_s(silent_s) + _ROUND_S
        if silent_s < _SILENCE_S:
            self._longest_delay_s = max(_LONGEST_DELAY_S, _PACE_MARGIN * behind_s)
        if boot_s > self._run_s(silent_s) and behind_s <= self._longest_delay_s:
            return True
        self._last_boot_ended_s, self.newest_s = self.newest_s, -math.inf
        return False

    def _run_s(self, host_s: float) -> float:
        """The most that the sender's clock can run in this time, even in a sped-up simulation."""
        known_s = max(self.newest_at_s - self._first_at_s, 1.0)
        return _PACE_MARGIN * host_s * max(1.0, (self.newest_s - self.first_s) / known_s)


class PacketFilter:
    """`timed` names the messages whose `time_boot_ms` is the moment at which they were sent."""

    def __init__(self, timed: Collection[int], clock: Callable[[], float]) -> None:
        self._timed, self._clock, self._sender = timed, clock, _SenderClock()
        self._is_numbered = self._has_begun = False
        self._first_beat_at_s = math.inf
        self._lead, self._late = (_Path(0, -math.inf, 0, -math.inf) for _ in range(2))
        self._held: deque[Message] = deque(maxlen=_NEAR)
        self._contested: tuple[Message, int] | None = None
        """A heartbeat, and its steps from the late path."""
        self._states: deque[tuple[float, _State]] = deque(maxlen=32)
        """The latest changes in the heartbeats that were believed, on the sender's clock."""
        self._doubted: deque[tuple[float, _State]] = deque(maxlen=32)
        """Heartbeats in a row that show one state, since the last that was believed."""

    @property
    def holds_a_change(self) -> bool:
        """Whether a heartbeat waits that shows a takeover, if it is no old one."""
        return self._contested is not None or (
            bool(self._held) and any(map(self._is_a_change, self._held))
        )

    def take(self, message: Message) -> list[Message]:
        """What to believe now: nothing, or this message after any that were held for it."""
        number, now_s, sender = message.get_seq(), self._clock(), self._sender
        self._is_numbered |= number != 0
        if message.get_msgId() in self._timed:
            path = _Path(number, message.time_boot_ms / 1e3, number, now_s)
            if sender.is_old(path.boot_s, now_s):
                self._late = path
                return []
            if path.boot_s > sender.newest_s:
                sender.advance(path.boot_s, now_s)
                return self._take_newest(message, path)
        if not self._is_numbered:
            return [message]
        if now_s - self._late.heard_at_s < _SILENCE_S:
            are_timed = self._late.boot_s > -math.inf and now_s - sender.newest_at_s < _SILENCE_S
            if are_timed and self._is_a_change(message):
                return self._take_change_beside_late_path(message, now_s)
            if self._continues_late_path(number, now_s):
                self._late.number, self._late.heard_at_s = number, now_s
                return []
        return self._take_by_number(message, now_s)

    def _take_newest(self, message: Message, path: _Path) -> list[Message]:
        lead = self._lead
        if not self._has_begun:
            return self._begin(message, path)
        steps = min(steps_between(n, path.number) for n in (lead.number, lead.timed_number))
        if steps > _NEAR and 0 < path.boot_s - lead.boot_s < _ROUND_S:
            return [message]  # From another channel that is as prompt. We keep to one.
        if self._contested:
            (beat, late_steps), self._contested = self._contested, None
            span = steps_between(lead.timed_number, path.number)
            if steps_between(lead.timed_number, beat.get_seq()) < span < late_steps - _TIED:
                self._held.clear()
                return self._believe(beat) + self._take_newest(message, path)
        believed = self._believe(message)
        self._lead = path
        return believed

    def _begin(self, message: Message, path: _Path) -> list[Message]:
        """The first path that is heard may be the late one, so each gets a round to show."""
        has_leapt, self._lead = path.boot_s - self._lead.boot_s > _ROUND_S, path
        self._has_begun = path.boot_s - self._sender.first_s > _ROUND_S
        if not self._has_begun:
            return [] if self._is_numbered else [message]
        is_alone = not has_leapt and self._late.boot_s == -math.inf
        beats = [each for each in self._held if is_alone and _is_heartbeat(each)]
        self._held.clear()
        return [believed for each in (*beats, message) for believed in self._believe(each)]

    def _continues_late_path(self, number: int, now_s: float) -> bool:
        steps, silent_s = steps_between(self._late.number, number), now_s - self._lead.heard_at_s
        if silent_s < _SILENCE_S:
            return steps < min(steps_between(self._lead.number, number), _NEAR)
        # In the end it has caught up with a lead that died, and is all that is left.
        return steps < _NEAR and silent_s < _LONGEST_DELAY_S

    def _take_by_number(self, message: Message, now_s: float) -> list[Message]:
        steps = steps_between(self._lead.number, message.get_seq())
        if self._is_a_change(message):
            is_sure = steps == 1 and self._is_first_of_its_state(message)
        else:
            is_ack = message.get_msgId() == mavlink.MAVLINK_MSG_ID_COMMAND_ACK
            is_sure = steps <= (1 if is_ack else _NEAR)
        insists = _is_heartbeat(message) and self._doubt(message, now_s)[0] >= _INSISTS_S
        if _is_heartbeat(message) and not self._has_begun:
            # A sped-up autopilot can change its state too often to insist on any.
            self._first_beat_at_s = min(self._first_beat_at_s, now_s)
            insists |= now_s - self._first_beat_at_s >= _BOTH_PATHS_S
        if (is_sure and self._has_begun) or insists:
            self._has_begun = True
            return self._believe(message)
        self._held.append(message)
        return []

    def _take_change_beside_late_path(self, beat: Message, now_s: float) -> list[Message]:
        number, lead = beat.get_seq(), self._lead
        steps = min(steps_between(lead.number, number), steps_between(lead.timed_number, number))
        if not self._late_path_may_show(_state(beat)):
            is_sure = steps <= _NEAR and self._is_first_of_its_state(beat)
            return self._believe(beat) if is_sure else self._take_by_number(beat, now_s)
        recent = sum(age_s < _BOTH_PATHS_S for age_s in self._doubt(beat, now_s))
        if steps <= _NEAR and recent >= 3:
            return self._believe(beat)
        late_steps = steps_between(self._late.timed_number, number)
        if steps_between(lead.number, number) <= _NEAR and late_steps > steps + _TIED:
            self._contested = (beat, late_steps)
        return []

    def _doubt(self, beat: Message, now_s: float) -> list[float]:
        """Add it to the doubted heartbeats, and give their ages."""
        if self._doubted and self._doubted[-1][1] != _state(beat):
            self._doubted.clear()
        self._doubted.append((now_s, _state(beat)))
        return [now_s - at_s for at_s, _ in self._doubted]

    def _is_first_of_its_state(self, beat: Message) -> bool:
        return all(_state(beat) != seen for _, seen in self._states)

    def _is_a_change(self, message: Message) -> bool:
        states = self._states
        return _is_heartbeat(message) and not (states and states[-1][1] == _state(message))

    def _late_path_may_show(self, state: _State) -> bool:
        boot_s = self._late.boot_s
        if not self._states or not self._states[0][0] <= boot_s <= self._sender.newest_s:
            return True
        return any(
            earlier == state and since_s - _SILENCE_S <= boot_s <= until_s + _ROUND_S
            for (since_s, earlier), (until_s, _) in pairwise(self._states)
        )

    def _believe(self, message: Message) -> list[Message]:
        number, now_s, believed = message.get_seq(), self._clock(), []
        room = min(steps_between(self._lead.number, number), _NEAR)
        while self._held:
            held = self._held.popleft()
            if steps_between(held.get_seq(), number) < room:
                believed.append(held)
            elif now_s - self._late.heard_at_s >= _SILENCE_S:
                # A late path may still be at a time when the autopilot sent only heartbeats.
                self._late = _Path(held.get_seq(), -math.inf, held.get_seq(), now_s)
        believed.append(message)
        if self._contested and self._contested[0].get_seq() == number:
            self._contested = None
        self._lead.number, self._lead.heard_at_s = number, now_s
        for beat in filter(_is_heartbeat, believed):
            self._contested = None
            self._doubted.clear()
            if self._is_a_change(beat):
                self._states.append((self._sender.newest_s, _state(beat)))
        return believed


def _is_heartbeat(message: Message) -> bool:
    return bool(message.get_msgId() == mavlink.MAVLINK_MSG_ID_HEARTBEAT)


def _state(beat: Message) -> _State:
    return beat.base_mode, beat.custom_mode, beat.system_status
