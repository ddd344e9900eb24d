"""What a battery's readings say, once the values that mean "unknown" are taken out."""

import numpy as np

from dronecover.logs.model import Battery, Floats

_MOST_VOLTS, _MOST_AMPERES = 2000.0, 5000.0
_PX4_UNKNOWN_A = -1.0


def known_readings(battery: Battery) -> Battery:
    """NaN in place of each format's marks for unknown: 0 V, -1 A, -1% or 255%, and -1 mAh."""
    volts, amperes = battery.voltage_v, battery.current_a
    percent, used_mah = battery.remaining_pct, battery.consumed_mah
    has_current = (abs(amperes) < _MOST_AMPERES) & (amperes != _PX4_UNKNOWN_A)
    # Without a current sensor, the count of charge stands at zero.
    is_counted = has_current.any() or (used_mah > 0).any()
    return Battery(
        battery.time_s,
        np.where((volts > 0) & (volts < _MOST_VOLTS), volts, np.nan),
        np.where(has_current, amperes, np.nan),
        np.where((percent >= 0) & (percent <= 100), percent, np.nan),
        np.where((used_mah >= 0) & (used_mah < 2**31 - 1) & is_counted, used_mah, np.nan),
    )


def _ends(values: Floats) -> tuple[float, float] | tuple[None, None]:
    known = values[np.isfinite(values)]
    return (float(known[0]), float(known[-1])) if len(known) else (None, None)


def battery_use(battery: Battery | None) -> dict[str, float | None] | None:
    if battery is None:
        return None
    start_pct, end_pct = _ends(battery.remaining_pct)
    start_v, end_v = _ends(battery.voltage_v)
    first_mah, last_mah = _ends(battery.consumed_mah)
    used_mah = None if first_mah is None or last_mah is None else last_mah - first_mah
    known = np.isfinite(battery.current_a)
    if used_mah is None and known.sum() > 1:
        current_a, time_s = battery.current_a[known], battery.time_s[known]
        used_mah = float((current_a[:-1] * np.diff(time_s)).sum() / 3.6)
    use = {
        "start_pct": start_pct,
        "end_pct": end_pct,
        "start_v": start_v,
        "end_v": end_v,
        "used_mah": used_mah,
    }
    return use if any(use.values()) else None
