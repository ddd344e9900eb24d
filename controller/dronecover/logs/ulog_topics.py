"""A ULog's topics as columns of floats, and as streams."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Floats
from dronecover.logs.source import Mask
from dronecover.logs.streams import Stream
from dronecover.logs.timeline import in_order
from dronecover.logs.ulog_thinning import SAMPLE_US

FIX_3D = 3
_RESTART_S = 2.0
_STRAY_S = 600.0
_BOOT_SPAN_US = 1 << 44


class Topic:
    """One topic's records in file order, without those whose time is wrong."""

    def __init__(self, log: Any, name: str, *, thin: bool = False) -> None:
        found = (each.data for each in log.data_list if each.name == name)
        self._columns: dict[str, NDArray[Any]] = next((c for c in found if "timestamp" in c), {})
        clock_s = self._columns.get("timestamp", np.empty(0)) / 1e6
        self._rows = np.arange(len(clock_s))
        if thin:
            self._rows = np.flatnonzero(np.diff(clock_s * 1e6 // SAMPLE_US, prepend=-1))
            self._rows = self._rows[in_order(clock_s[self._rows])]
        self.clock_s: Floats = clock_s[self._rows]

    def __len__(self) -> int:
        return len(self._rows)

    def get(self, name: str) -> Floats:
        """A field's values; NaN if this version of PX4 does not have it."""
        if name not in self._columns:
            return np.full(len(self), np.nan)
        return self._columns[name][self._rows].astype(np.float64)

    def quaternions(self) -> Floats:
        return np.column_stack([self.get(f"q[{part}]") for part in range(4)])

    def held_at(self, clock_s: Floats, values: Floats) -> Floats:
        """The latest of this topic's `values` at each of these times, or else the first."""
        known = np.isfinite(values)
        if not known.any():
            return np.full(len(clock_s), np.nan)
        order = np.argsort(self.clock_s[known], kind="stable")
        latest = np.searchsorted(self.clock_s[known][order], clock_s, "right") - 1
        held: Floats = values[known][order][latest.clip(0)]
        return held


class StreamMaker:
    """Makes streams. pyulog does not tell where a record lay, so its time stands in for that."""

    def __init__(self, reference_s: Floats) -> None:
        self._span_s = (reference_s.min() - _STRAY_S, reference_s.max() + _STRAY_S)
        self._restarts = bool((np.diff(reference_s) < -_RESTART_S).any())

    def make(self, clock_s: Floats, *values: NDArray[Any], keep: Mask | bool = True) -> Stream:
        rows = np.flatnonzero((clock_s >= self._span_s[0]) & (clock_s <= self._span_s[1]))
        boot = np.cumsum(np.diff(clock_s[rows], prepend=0) < -_RESTART_S) * self._restarts
        offset = boot * _BOOT_SPAN_US + (clock_s[rows] * 1e6).astype(np.int64)
        order = np.argsort(offset, kind="stable")
        order = order[np.broadcast_to(keep, len(clock_s))[rows[order]]]
        rows = rows[order]
        return Stream(offset[order], tuple(column[rows] for column in values), clock_s[rows])
