"""Puts a log's records on one steady clock for each boot of the vehicle.

File order is the one thing that can be trusted. The vehicle's clock restarts at each boot, a
DataFlash record has no checksum to protect its time, many records have no time at all, and a tlog's
timestamps follow the ground station's clock, which can be set at any moment.
"""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pymap3d
from numpy.typing import NDArray

from dronecover.logs.flights import ALOFT_M, clock_speedup
from dronecover.logs.limits import check_spans
from dronecover.logs.model import (
    Attitude,
    AutopilotText,
    Battery,
    Floats,
    GimbalAngles,
    HomeTrack,
    ModeChange,
    Samples,
    Track,
)
from dronecover.logs.source import Ints, Mask
from dronecover.logs.streams import Recording, Stream
from dronecover.site.phrases import count

_REORDERED_S = 2.0  # records this far out of order are only late
_STRAY_RECORDS = 8  # up to so many with a wrong time are strays; more are a new clock
_RESUMES_S = 10.0
_USUAL_STEP_S = 0.1
_LEAP_S = 30.0
_LONG_PAUSE_S = 600.0
_DAY_S = 86_400.0
_SAME_PLACE_M = 50.0
_FEWEST_RECORDS = 2


class ClockFaults(Counter[str]):
    """What was mended, over all the recordings of a log."""

    def notes(self) -> list[str]:
        texts = {
            "boots": f"The log holds {self['boots']:,} boots, each with its own clock.",
            "strays": f"Skipped {count(self['strays'], 'record')} whose time was out of order.",
            "jumps": f"Closed {count(self['jumps'], 'jump')} in the vehicle's clock.",
            "stamps": f"Ignored {count(self['stamps'], 'jump')} in the ground station's clock.",
        }
        return [text for key, text in texts.items() if self[key] > (key == "boots")]


def boots(recording: Recording, faults: ClockFaults) -> Iterator[Samples]:
    """The samples of each boot in turn."""
    line = _Timeline(recording, faults)
    for number in line.boots:
        faults["boots"] += 1
        own = partial(line.rows, number)
        track = own(recording.positions) or [np.empty(0)] * 4
        said = zip(*(column.tolist() for column in own(recording.messages)), strict=True)
        modes = _changes(*rows) if (rows := own(recording.modes)) else []
        yield Samples(
            track=HomeTrack(*track) if len(track) > 4 else Track(*track),
            armed=_arming(*rows) if (rows := own(recording.armed)) else [],
            heights_above_home=recording.heights_above_home,
            attitude=Attitude(*rows) if (rows := own(recording.attitude)) else None,
            battery=Battery(*rows) if (rows := own(recording.battery)) else None,
            modes=[ModeChange(*row) for row in modes],
            messages=[AutopilotText(*row) for row in said],
            clock=(rows[0], rows[1]) if (rows := own(recording.utc)) else None,
            airborne_s=rows[0] if (rows := own(recording.airborne)) else None,
            flying_s=rows[0] if (rows := own(recording.flying)) else None,
            gimbal=GimbalAngles(*rows) if (rows := own(recording.gimbal)) else None,
            powered_s=rows[0] if (rows := own(recording.powered)) else None,
            resets_s=rows[0] if (rows := own(recording.resets)) else None,
        )


def _changes(time_s: Floats, values: NDArray[Any]) -> list[tuple[float, Any]]:
    new = np.concatenate([[True], values[1:] != values[:-1]])
    return list(zip(time_s[new].tolist(), values[new].tolist(), strict=True))


def _arming(time_s: Floats, armed: Mask, was_armed: Mask) -> list[tuple[float, bool]]:
    return [(-np.inf, bool(was_armed[0])), *_changes(time_s, armed)]


class _Timeline:
    """The reference records, each with its boot and its mended time."""

    def __init__(self, recording: Recording, faults: ClockFaults) -> None:
        self._recording, reference = recording, recording.reference
        self._placed: dict[Stream, tuple[Floats, Ints, Ints]] = {}
        assert reference.clock_s is not None
        keep = np.isfinite(reference.clock_s)
        keep[keep] = in_order(reference.clock_s[keep])
        faults["strays"] += int(np.count_nonzero(~keep))
        rows = slice(None) if keep.all() else keep
        self._offset, self._clock_s = reference.offset[rows], reference.clock_s[rows]
        self._stamp_s = None if reference.stamp_s is None else reference.stamp_s[rows]
        self._speedup = 1.0

        steps_s = np.diff(self._clock_s)
        odd = (steps_s < -_REORDERED_S) | (steps_s > _LEAP_S)
        breaks = np.flatnonzero(odd)
        check_spans(int(np.count_nonzero(steps_s < -_REORDERED_S)), "restarts of its clock")
        elapsed_s = np.full(len(breaks), np.nan)
        if self._stamp_s is not None:
            self._speedup = clock_speedup(self._clock_s, self._stamp_s)
            elapsed_s = (self._stamp_s[breaks + 1] - self._stamp_s[breaks]) * self._speedup
            astray = abs(np.diff(self._stamp_s) - steps_s / self._speedup) > _LEAP_S
            faults["stamps"] += int(np.count_nonzero(astray & ~odd))
        steps_s = steps_s[breaks]
        restarts = steps_s < 0
        leaps = (elapsed_s >= 0) & (steps_s > _LEAP_S + 5 * elapsed_s)
        doubtful = restarts | ((steps_s > _LONG_PAUSE_S) & ~(elapsed_s >= 0))
        leaps |= doubtful & (steps_s > _DAY_S)
        for index in np.flatnonzero(doubtful):
            # An aircraft that is still in the air where it was has neither rebooted nor waited.
            if _stayed_aloft(recording, self._offset[breaks[index] + 1]):
                restarts[index], leaps[index] = False, True
        faults["jumps"] += int(np.count_nonzero(leaps))

        usual_s = np.where((elapsed_s >= 0) & (elapsed_s <= _LEAP_S), elapsed_s, _USUAL_STEP_S)
        shift_s = np.concatenate([[0.0], np.cumsum(np.where(leaps, usual_s - steps_s, 0.0))])
        boot = np.concatenate([[0], np.cumsum(restarts)])
        lengths = np.diff([0, *(breaks + 1), len(self._clock_s)])
        self._shift_s = np.repeat(shift_s - shift_s[np.searchsorted(boot, boot)], lengths)
        self._boot = np.repeat(boot.astype(np.int32), lengths)
        self.boots: list[int] = np.flatnonzero(
            np.bincount(boot, lengths) >= _FEWEST_RECORDS
        ).tolist()

    def rows(self, boot: int, stream: Stream | None) -> list[NDArray[Any]]:
        """A boot's times and values in this stream; empty if it has none."""
        if stream is None:
            return []
        if stream not in self._placed:
            self._placed[stream] = self._place(stream)
        time_s, order, bounds = self._placed[stream]
        rows = order[bounds[boot] : bounds[boot + 1]]
        return [column[rows] for column in (time_s, *stream.values)] if len(rows) else []

    def _place(self, stream: Stream) -> tuple[Floats, Ints, Ints]:
        """The records' times, their order by boot and time, and where in that each boot begins."""
        boot, time_s = np.empty(len(stream.offset), np.int32), np.empty(len(stream.offset))
        # In blocks, because the working takes several times the room of the result.
        for start in range(0, len(boot), 1 << 16):
            block = slice(start, start + (1 << 16))
            boot[block], time_s[block] = self._locate(stream, block)
        order = np.lexsort((time_s, boot))
        bounds = np.searchsorted(boot[order], np.arange(self._boot[-1] + 2, dtype=np.int32))
        return time_s, order, bounds

    def _locate(self, stream: Stream, block: slice) -> tuple[NDArray[np.int32], Floats]:
        offset = stream.offset[block]
        before = np.maximum(np.searchsorted(self._offset, offset, "right") - 1, 0)
        after = np.minimum(np.searchsorted(self._offset, offset), len(self._offset) - 1)
        before_s, after_s = self._time_s(before), self._time_s(after)
        between = (self._boot[before] == self._boot[after]) & (
            (self._offset[before] <= offset) & (offset <= self._offset[after])
        )

        def window_s(near: Ints) -> tuple[Floats, Floats]:
            """Between the neighbours; at the edge of a boot, a while beyond its end."""
            near_s, ahead = self._time_s(near), offset > self._offset[near]
            return (
                np.where(between, before_s, near_s - _LONG_PAUSE_S * ~ahead),
                np.where(between, np.maximum(before_s, after_s), near_s + _LONG_PAUSE_S * ahead),
            )

        def nearer(own: Floats, theirs: Floats) -> Ints:
            return np.where(abs(own - theirs[after]) < abs(own - theirs[before]), after, before)

        if stream.stamp_s is not None and self._stamp_s is not None:
            near = nearer(stream.stamp_s[block], self._stamp_s)
            since_s = np.nan_to_num(stream.stamp_s[block] - self._stamp_s[near]) * self._speedup
            time_s = np.clip(self._time_s(near) + since_s, *window_s(near))
        else:
            # A record with no time goes with the one before it, but an arming with the one after.
            is_arming = stream is self._recording.armed and stream.values[0][block]
            near = np.where(is_arming, after, before)
            time_s = self._time_s(near)
        boot = self._boot[near]
        if stream.clock_s is not None:
            near = nearer(stream.clock_s[block], self._clock_s)
            own_s = stream.clock_s[block] + self._shift_s[near]
            earliest_s, latest_s = window_s(near)
            fits = (own_s >= earliest_s - _REORDERED_S) & (own_s <= latest_s + _REORDERED_S)
            time_s = np.where(fits, own_s, time_s)
            drops_strays = stream is self._recording.positions
            boot = np.where(fits, self._boot[near], -1 if drops_strays else boot)
        return boot, time_s

    def _time_s(self, index: Ints) -> Floats:
        time_s: Floats = self._clock_s[index] + self._shift_s[index]
        return time_s


def in_order(clock_s: Floats) -> Mask:
    """False for the few records after which the clock carries on from where it was."""
    keep = np.ones(len(clock_s), bool)
    steps_s = np.diff(clock_s)
    for last in np.flatnonzero(steps_s < -_REORDERED_S).tolist():
        last_s, next_s = clock_s[last], clock_s[last + 1]
        ahead = clock_s[last + 2 : last + 2 + _STRAY_RECORDS].tolist()
        behind = clock_s[max(last - _STRAY_RECORDS, 0) : last][::-1].tolist()
        for strays in range(1, _STRAY_RECORDS + 1):
            if strays <= len(behind) and _follows(behind[strays - 1], next_s):
                keep[last + 1 - strays : last + 1] = False
                break
            if strays <= len(ahead) and _follows(last_s, ahead[strays - 1]):
                keep[last + 1 : last + 1 + strays] = False
                break
    # Strays at the edge of a boot have no clock to return to, but they stand far from the rest.
    steps_s = np.diff(clock_s[keep])
    stretch = np.cumsum(
        np.concatenate([[0], (steps_s < -_REORDERED_S) | (steps_s > _LONG_PAUSE_S)])
    )
    lasting = np.bincount(stretch) > _STRAY_RECORDS
    if lasting.any():
        keep[keep] = lasting[stretch]
    return keep


def _follows(earlier_s: float, later_s: float) -> bool:
    return -_REORDERED_S / 2 <= later_s - earlier_s <= _RESUMES_S


def _stayed_aloft(recording: Recording, offset: int) -> bool:
    """Whether the positions just before and after this offset are in the air and close together."""
    index = int(np.searchsorted(recording.positions.offset, offset))
    if not recording.heights_above_home or not 0 < index < len(recording.positions.offset):
        return False
    lat, lon, height = (column[index - 1 : index + 1] for column in recording.positions.values[:3])
    if not (height.min() > ALOFT_M and abs(lat).max() <= 90 and np.isfinite(lon + height).all()):
        return False
    step_m = np.diff(pymap3d.geodetic2ecef(lat, lon, height))
    return bool(np.linalg.norm(step_m) < _SAME_PLACE_M)
