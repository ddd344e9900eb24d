"""Untangles a tlog in which two links, or two senders, speak under one vehicle's ids."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import all as dialect

from dronecover.logs.model import Floats
from dronecover.logs.source import Mask
from dronecover.site.phrases import count

Records = NDArray[Any]

_LATE_S = 0.5  # a record less far behind than this is simply sorted into place
_RESUMES_S = 10.0
_NEARBY_RECORDS = 200
_LONGEST_DELAY_S = 60.0
_JITTER_S = 1.5
_BEAT_GAP_S = 1.5  # an autopilot sends a heartbeat every second
_SILENCE_S = 5.0
_FEWEST_INSERTIONS = 5
_MOST_OTHER_SENDERS = 3
_SEQUENCE_STEP = 16  # messages that we do not decode use up sequence numbers too
_STATE = ["type", "autopilot", "base_mode", "custom_mode", "system_status"]


def untangle(sent: dict[str, Records], notes: list[str]) -> None:
    """Remove from `sent` what a late link repeats, and the heartbeats of other senders."""
    name = "GLOBAL_POSITION_INT" if len(sent["GLOBAL_POSITION_INT"]) else "GPS_RAW_INT"
    behind_s = _behind_s(_clock_s(sent[name]))
    late, delay_s = behind_s > 0, 0.0
    if late.any():
        delay_s = min(float(np.median(behind_s[late])), _LONGEST_DELAY_S)
        notes.append(
            f"Skipped {count(int(late.sum()), 'position')} that came out of order, about "
            f"{np.median(behind_s[late]):.0f} s late, as over a second link."
        )
        sent[name] = sent[name][~late]
        sent["ATTITUDE"] = sent["ATTITUDE"][_behind_s(_clock_s(sent["ATTITUDE"])) == 0]
    positions = sent[name]
    if len(positions) < 2:
        return
    # Time passes only while positions arrive, so an outage is not taken for a silent autopilot.
    passed_s = np.cumsum(np.diff(_clock_s(positions), prepend=0).clip(0, _BEAT_GAP_S))

    def time_s(records: Records) -> Floats:
        return np.asarray(np.interp(records["offset"], positions["offset"], passed_s))

    beats = sent["HEARTBEAT"]
    for _ in range(_MOST_OTHER_SENDERS):
        foreign = _foreign_beats(beats, time_s(beats), positions, delay_s)
        if not foreign.any():
            break
        beats = beats[~foreign]
    if skipped := len(sent["HEARTBEAT"]) - len(beats):
        notes.append(
            f"Skipped {count(skipped, 'heartbeat')} from another sender that uses the "
            "autopilot's ids."
        )
    if delay_s:
        beats = beats[~_stale_states(beats, time_s(beats), delay_s)]
        texts = sent["STATUSTEXT"]
        sent["STATUSTEXT"] = texts[~_repeated_texts(texts, time_s(texts), delay_s)]
    sent["HEARTBEAT"] = beats


def _clock_s(records: Records) -> Floats:
    is_raw_fix = "time_usec" in (records.dtype.names or ())
    clock_s: Floats = records["time_usec"] / 1e6 if is_raw_fix else records["time_boot_ms"] / 1e3
    return clock_s


def _behind_s(clock_s: Floats) -> Floats:
    """How far each record trails the newest before it; zero unless it came over a later link.

    A reboot sets the clock back too, but then the old clock is never heard from again.
    """

    def resumes(index: int, newest_s: float) -> bool:
        ahead_s = clock_s[index : index + _NEARBY_RECORDS]
        leaps = np.diff(ahead_s) > (newest_s - ahead_s[0]) / 2
        return bool((leaps & (abs(ahead_s[1:] - newest_s - _RESUMES_S / 2) < _RESUMES_S / 2)).any())

    behind_s = np.zeros(len(clock_s))
    setbacks = np.flatnonzero(np.diff(clock_s) < -_LATE_S).tolist()
    if not any(resumes(last + 1, clock_s[last]) for last in setbacks):
        return behind_s
    newest_s = late_s = trailed_s = -np.inf
    late_index, has_rebooted = 0, False
    for index, now_s in enumerate(clock_s.tolist()):
        if not has_rebooted:
            trailed_s = newest_s - _LATE_S
        is_recent = index - late_index < _NEARBY_RECORDS
        if is_recent and late_s <= now_s <= min(late_s + _RESUMES_S, trailed_s):
            behind_s[index], late_s, late_index = trailed_s + _LATE_S - now_s, now_s, index
        elif now_s >= newest_s - _LATE_S:
            newest_s = max(newest_s, now_s)
        elif resumes(index, newest_s):
            behind_s[index], late_s, late_index = newest_s - now_s, now_s, index
            has_rebooted = False
        else:
            # The late link has the end of the old boot still to deliver.
            trailed_s, newest_s, has_rebooted = newest_s, now_s, True
    return behind_s


def _stale_states(beats: Records, time_s: Floats, delay_s: float) -> Mask:
    """The heartbeats that go back to a state which the quicker link has only just left."""
    stale = np.zeros(len(beats), bool)
    left_s: dict[tuple[int, ...], float] = {}
    current: tuple[int, ...] = ()
    for index, (state, now_s) in enumerate(zip(beats[_STATE].tolist(), time_s, strict=True)):
        if state == current:
            continue
        if now_s - left_s.get(state, -np.inf) <= delay_s + _JITTER_S:
            stale[index] = True
        else:
            left_s[current], current = now_s, state
    return stale


def _repeated_texts(texts: Records, time_s: Floats, delay_s: float) -> Mask:
    repeated = np.zeros(len(texts), bool)
    unpaired_s: dict[bytes, float] = {}
    for index, (text, now_s) in enumerate(zip(texts["text"].tolist(), time_s, strict=True)):
        repeated[index] = now_s - unpaired_s.pop(text, -np.inf) <= delay_s + _JITTER_S
        if not repeated[index]:
            unpaired_s[text] = now_s
    return repeated


def _foreign_beats(beats: Records, time_s: Floats, positions: Records, delay_s: float) -> Mask:
    """The heartbeats of one other sender, whose unchanging state keeps interrupting another."""
    if len(beats) < 2 * _FEWEST_INSERTIONS:
        return np.zeros(len(beats), bool)
    _, state = np.unique(beats[_STATE], return_inverse=True)
    starts = np.flatnonzero(np.diff(state)) + 1
    first, after = starts[:-1], starts[1:]
    quick = time_s[after] - time_s[first - 1] <= _BEAT_GAP_S
    inserted = first[quick & (state[first - 1] == state[after])]
    suspects = [
        number
        for number in np.unique(state[inserted]).tolist()
        if _persists(time_s[inserted[state[inserted] == number]], 2 * delay_s + _SILENCE_S)
    ]
    in_sequence = _in_sequence(beats, positions)
    armed = beats["base_mode"] & dialect.MAV_MODE_FLAG_SAFETY_ARMED > 0

    def evidence(number: int) -> tuple[bool, bool, int]:
        own = inserted[state[inserted] == number]
        return bool(in_sequence[own].mean() < 0.5), not armed[own[0]], len(own)

    suspect = max(suspects, key=evidence, default=None)
    # Armed, and numbered along with the positions: that is a pilot who flicks the mode switch.
    if suspect is None or not any(evidence(suspect)[:2]):
        return np.zeros(len(beats), bool)
    # Where no other state is heard for a while, the autopilot is in this state too.
    others_s = np.concatenate([[-np.inf], time_s[state != suspect], [np.inf]])
    following = np.cumsum(state != suspect) + 1
    since_s, until_s = time_s - others_s[following - 1], others_s[following] - time_s
    is_own = (since_s + until_s > _SILENCE_S) & (np.minimum(since_s, until_s) > _BEAT_GAP_S / 2)
    foreign: Mask = (state == suspect) & ~is_own
    return foreign


def _persists(time_s: Floats, least_s: float) -> bool:
    """Whether these moments recur for longer than a late link could explain."""
    spells = np.split(time_s, np.flatnonzero(np.diff(time_s) > 2 * _RESUMES_S) + 1)
    return any(len(s) >= _FEWEST_INSERTIONS and s[-1] - s[0] > least_s for s in spells)


def _in_sequence(beats: Records, positions: Records) -> Mask:
    """Whether each heartbeat's sequence number lies close to that of a position beside it."""
    after = np.searchsorted(positions["offset"], beats["offset"]).clip(1, len(positions) - 1)
    own, theirs = beats["sequence"], positions["sequence"]
    steps = np.minimum(own - theirs[after - 1] - 1, theirs[after] - own - 1)  # bytes, so they wrap
    close: Mask = steps < _SEQUENCE_STEP
    return close
