"""How numbers and verdicts are put into words, in the terminal and on the page alike."""

import math
from datetime import UTC, datetime

UNKNOWN = "–"
FORMATS = {
    "mission": "mission log",
    "tlog": "telemetry log",
    "dataflash": "DataFlash log",
    "dataflash-text": "DataFlash text log",
    "ulog": "ULog",
}
FATES = {
    "present": "stayed",
    "gone": "left",
    "expired": "timed out",
    "uncovered": "beyond the limits",
    "ignored": "not taken on",
}


def metres(value_m: float | None) -> str:
    return UNKNOWN if value_m is None else f"{value_m:,.1f} m"


def seconds(value_s: float | None) -> str:
    return UNKNOWN if value_s is None else f"{value_s:,.1f} s"


def px_per_m(detail: float | None) -> str:
    return UNKNOWN if detail is None else f"{detail:,.1f} px/m"


def times(ratio: float | None) -> str:
    return UNKNOWN if ratio is None else f"{ratio:,.3f}"


def percent(share: float | None) -> str:
    """Rounded down, so that 100% means all."""
    return UNKNOWN if share is None else f"{math.floor(share * 1000 + 1e-6) / 10:g}%"


def clock(time_s: float) -> str:
    """Minutes and seconds, with hours when there are any."""
    minutes, second = divmod(int(max(time_s, 0.0)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def utc(utc_s: float | None) -> str:
    if utc_s is None or not 0 <= utc_s < 1e11:
        return UNKNOWN
    return datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
