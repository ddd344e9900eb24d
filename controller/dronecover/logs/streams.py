"""What a reader finds in a log, before its records are put on one clock."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Floats
from dronecover.logs.source import Ints, Mask

_DATES_S = (1.1e9, 4.1e9)  # 2004 to 2099; a computer that was never told the date says 1970


@dataclass(frozen=True, eq=False)
class Stream:
    """Records of one kind, in file order."""

    offset: Ints
    values: tuple[NDArray[Any], ...] = ()
    clock_s: Floats | None = None
    """The vehicle's clock, if these records carry it. NaN where one does not."""
    stamp_s: Floats | None = None
    """The ground station's clock, in a tlog."""


@dataclass(frozen=True)
class Recording:
    """What a reader found about one vehicle. The comments name each stream's values."""

    reference: Stream  # none; its clock is the one that all the others are put on
    positions: Stream  # lat_deg, lon_deg, height_m, and perhaps home_amsl_m
    heights_above_home: bool
    armed: Stream | None = None  # armed, and whether it was armed just before
    airborne: Stream | None = None  # none
    attitude: Stream | None = None  # as Attitude
    battery: Stream | None = None  # as Battery
    modes: Stream | None = None  # name
    messages: Stream | None = None  # text, severity, failsafe
    utc: Stream | None = None  # seconds since 1970
    flying: Stream | None = None  # none
    gimbal: Stream | None = None  # as GimbalAngles
    powered: Stream | None = None  # none
    resets: Stream | None = None  # none


def merged(streams: Iterable[Stream | None]) -> Stream | None:
    """Several streams with the same values as one, in file order."""
    parts = [stream for stream in streams if stream]
    if not parts:
        return None
    offset = np.concatenate([part.offset for part in parts])
    order = np.argsort(offset, kind="stable")
    clocks = [np.full(len(p.offset), np.nan) if p.clock_s is None else p.clock_s for p in parts]
    columns = zip(*(part.values for part in parts), strict=True)
    values = tuple(np.concatenate(column)[order] for column in columns)
    return Stream(offset[order], values, np.concatenate(clocks)[order])


def is_date(utc_s: Floats) -> Mask:
    return (utc_s > _DATES_S[0]) & (utc_s < _DATES_S[1])
