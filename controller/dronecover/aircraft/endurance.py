"""The safety table's tests of the battery and the mission's time."""

import math

from dronecover.aircraft.conditions import Conditions

# Headwind and an ageing battery make the way home dearer than the estimate.
_WAY_HOME_FACTOR = 1.25
# The charge is reported in whole numbers, and the last of them cannot be relied on.
_LANDED_WITH_PCT = 2.0
_GETTING_CLEAR_S = 10.0
_BATTERY_SILENCE_S = 10.0


def too_low_to_take_off(conditions: Conditions) -> str | None:
    safety, percent = conditions.config.safety, conditions.battery_pct
    least_pct = max(safety.min_takeoff_battery_pct, safety.battery_reserve_pct)
    if percent is not None and percent < least_pct:
        return f"the battery is at {percent:.0f}%, below the {least_pct:g}% needed to take off"
    return None


def charge_unknown(conditions: Conditions) -> str | None:
    if conditions.health and conditions.health.battery_pct is None:
        return "the battery's charge is not reported, so set safety.max_mission_s to return in time"
    return None


def alarm(conditions: Conditions) -> str | None:
    for number, level in conditions.low_batteries.items():
        volts = f", at {level.voltage_v:.1f} V" if level.voltage_v else ""
        return f"the autopilot reports that battery {number} is low{volts}"
    if conditions.health and conditions.health.battery_ok is False:
        said = conditions.quoted_warnings()
        return f"the autopilot reports a battery alarm or a faulty monitor{said}"
    return None


def silent(conditions: Conditions) -> str | None:
    if conditions.health_is_missing(_BATTERY_SILENCE_S):
        return f"the autopilot has not reported its battery for {_BATTERY_SILENCE_S:g} s"
    return None


def _way_home_pct(conditions: Conditions) -> float:
    return _WAY_HOME_FACTOR * conditions.drain.pct_per_s * conditions.time_home_s


def down_to_reserve(conditions: Conditions) -> str | None:
    percent, reserve_pct = conditions.battery_pct, conditions.config.safety.battery_reserve_pct
    if percent is None or percent > reserve_pct + (way_home_pct := _way_home_pct(conditions)):
        return None
    return (
        f"the battery is at {percent:.0f}%: the way home and down takes about "
        f"{way_home_pct:.0f}%, and the reserve is {reserve_pct:g}%"
    )


def spent(conditions: Conditions) -> str | None:
    if (percent := conditions.battery_pct) is None and conditions.link_is_up:
        percent = conditions.drain.estimate_pct(conditions.now.clock_s)
    if percent is None or conditions.pose is None:
        return _battery_critical(conditions)
    height_m = max(0.0, conditions.above_ground_m)
    pct_per_s = _WAY_HOME_FACTOR * conditions.drain.pct_per_s
    descent_pct = pct_per_s * conditions.autopilot.return_time_s(0.0, 0.0, height_m)
    spare_s = (percent - _LANDED_WITH_PCT - descent_pct) / pct_per_s
    # Among others it lands a little sooner, and may use that time to get clear of one.
    is_near_end = not conditions.traffic.is_empty and spare_s <= _GETTING_CLEAR_S
    if spare_s <= 0 or (is_near_end and conditions.traffic.way_out() is None):
        return f"the battery is at {percent:.0f}%, and the descent takes about {descent_pct:.0f}%"
    return None


def _battery_critical(conditions: Conditions) -> str | None:
    """In any other mode, the autopilot's own failsafe may be what flies the aircraft."""
    is_critical = any(level.is_critical for level in conditions.low_batteries.values())
    if is_critical and conditions.is_in_steered_mode:
        return "the autopilot reports a critical battery, and no charge"
    return None


def _mission_left_s(conditions: Conditions) -> float:
    limit_s = conditions.config.safety.max_mission_s
    if limit_s is None or conditions.armed_clock_s is None:
        return math.inf
    return limit_s - (conditions.now.clock_s - conditions.armed_clock_s)


def time_is_up(conditions: Conditions) -> str | None:
    if _mission_left_s(conditions) <= 0:
        return f"the mission time of {conditions.config.safety.max_mission_s:g} s is up"
    return None


def time_left_s(conditions: Conditions, farther_s: float = 0.0) -> float:
    """Until the battery or the mission's time sends it home, from so much farther away."""
    if (percent := conditions.battery_pct) is None or not conditions.drain.is_measured:
        return _mission_left_s(conditions)
    spare_pct = percent - 1 - conditions.config.safety.battery_reserve_pct
    way_home_s = _WAY_HOME_FACTOR * (conditions.time_home_s + farther_s)
    battery_left_s = spare_pct / conditions.drain.settled_pct_per_s - way_home_s
    return min(_mission_left_s(conditions), battery_left_s)
