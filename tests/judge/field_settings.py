"""Aircraft as they are set up in the field. The controller must fly every one of them."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import items

_PX4_SHARE = 0.3
# Most aircraft climb and land briskly, which keeps the runs short.
_BRISK_ARDUCOPTER = {
    "WPNAV_SPEED_UP": 500,
    "WPNAV_SPEED_DN": 400,
    "WPNAV_ACCEL_Z": 250,
    "LAND_SPEED": 150,
    "LAND_ALT_LOW": 300,
    "RTL_LOIT_TIME": 0,
    "BATT_LOW_TIMER": 2,
}
_BRISK_PX4 = {
    "MPC_Z_V_AUTO_UP": 5,
    "MPC_Z_V_AUTO_DN": 4,
    "MPC_TKO_SPEED": 3,
    "MPC_LAND_SPEED": 1.5,
}

_HASTY_ARDUCOPTER = {
    "WPNAV_SPEED_UP": 800,
    "WPNAV_SPEED_DN": 500,
    "WPNAV_ACCEL_Z": 500,
    "LAND_SPEED": 200,
    "LAND_ALT_LOW": 200,
}
_HASTY_PX4 = {
    "MPC_Z_V_AUTO_DN": 4,
    "MPC_TKO_SPEED": 5,
    "MPC_LAND_SPEED": 2,
    "MPC_LAND_ALT1": 4,
    "MPC_LAND_ALT2": 2,
    "COM_DISARM_LAND": 1,
}
_HASTY_SHARE = 0.7

# Most also report slowly, which keeps them cheap.
SLOW_S = dict.fromkeys(
    (
        mavlink.MAVLINK_MSG_ID_ATTITUDE,
        mavlink.MAVLINK_MSG_ID_SYS_STATUS,
        mavlink.MAVLINK_MSG_ID_GPS_RAW_INT,
        mavlink.MAVLINK_MSG_ID_EKF_STATUS_REPORT,
        mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS,
    ),
    1.0,
)


def _somewhere(field, aircraft, rng):
    angle_rad, away_m = rng.uniform(0, math.tau), rng.uniform(20, 80)
    east_m, north_m = aircraft.pad
    spot = east_m + away_m * math.cos(angle_rad), north_m + away_m * math.sin(angle_rad)
    return field.site.to_global(spot)


def locked_home(field, aircraft, rng):
    amsl_m = aircraft.copter.ground.alt_amsl_m + rng.uniform(-8, 8)
    aircraft.copter.set_home(*_somewhere(field, aircraft, rng), amsl_m)


def rally_point(field, aircraft, rng):
    point = items.rally_point(*_somewhere(field, aircraft, rng), rng.choice([5, 20, 70]))
    aircraft.copter.store_rally([point])
    return None if aircraft.is_px4 else {"RALLY_INCL_HOME": rng.choice([0, 1])}


def high_return(field, aircraft, rng):
    if aircraft.is_px4:
        return {"RTL_RETURN_ALT": 60}
    return {"RTL_ALT": rng.choice([3000, 8000]), "RTL_CLIMB_MIN": rng.choice([0, 500])}


def slow_return(field, aircraft, rng):
    if aircraft.is_px4:
        return {"RTL_LAND_DELAY": 10}
    return {"RTL_SPEED": rng.choice([0, 400]), "RTL_LOIT_TIME": rng.choice([5000, 15000])}


def slow_yaw(field, aircraft, rng):
    return {"MPC_YAWRAUTO_MAX": 25} if aircraft.is_px4 else {"ATC_SLEW_YAW": 2500}


def station_failsafe(field, aircraft, rng):
    return {"NAV_DLL_ACT": 2} if aircraft.is_px4 else {"FS_GCS_ENABLE": 1}


def wind(field, aircraft, rng):
    params = {"SIM_WIND_SPD": rng.uniform(0, 3), "SIM_WIND_DIR": rng.uniform(0, 360)}
    return params if aircraft.is_px4 else params | {"SIM_WIND_T": 1}


def straight_legs(field, aircraft, rng):
    return {"GUID_OPTIONS": 64}


def second_gps(field, aircraft, rng):
    return {"GPS2_TYPE": 1, "SIM_GPS2_DISABLE": 0}


def rangefinder(field, aircraft, rng):
    aircraft.height_error_m = 0.8
    aircraft.copter.set_barometer_error(rng.choice([-0.8, 0.8]))
    field.config["flight"]["margin_m"] = 3  # It is there to allow for such an error.
    return {"RNGFND1_TYPE": 1, "RNGFND1_MAX_CM": 4000}


def battery_failsafe(field, aircraft, rng):
    return {"BATT_FS_LOW_ACT": rng.choice([1, 2])}


def return_over_hills(field, aircraft, rng):
    """The autopilot's own failsafe must clear the ground, or the flight is rightly refused."""
    if aircraft.is_px4:
        return {"RTL_RETURN_ALT": 100}
    return rng.choice([{"RTL_ALT": 10_000}, {"RTL_ALT_TYPE": 1, "RNGFND1_TYPE": 0}])


_ON_BOTH = (locked_home, rally_point, high_return, slow_return, slow_yaw, station_failsafe, wind)
_ON_ARDUCOPTER = (straight_legs, second_gps, rangefinder, battery_failsafe)


def hasten(field, rng):
    """Most runs have aircraft that climb and land faster still."""
    for aircraft in field.fleet if rng.random() < _HASTY_SHARE else ():
        for name, value in (_HASTY_PX4 if aircraft.is_px4 else _HASTY_ARDUCOPTER).items():
            aircraft.copter.set_param(name, value)


def add_aircraft(field, rng, pad, endurance_s, stock_share=0.1):
    """Add an aircraft with random settings. Returns it, and the names of what was drawn."""
    is_px4, speed_mps = rng.random() < _PX4_SHARE, rng.choice([6, 10, 12])
    if rng.random() < stock_share:
        params = {}
    elif is_px4:
        params = _BRISK_PX4 | {"MPC_XY_CRUISE": speed_mps}
    else:
        params = _BRISK_ARDUCOPTER | {"WPNAV_SPEED": 100 * speed_mps}
        params["WPNAV_ACCEL"] = rng.choice([250, 400])
    aircraft = field.add(pad, params, is_px4=is_px4)
    aircraft.copter.set_endurance(endurance_s)
    aircraft.wire.loss = rng.choice([0, 0, 0.05, 0.2])
    if aircraft.wire.loss < 0.1 and field.config["camera"]["mount"] == "gimbal":
        aircraft.wire.least_intervals_s = SLOW_S
    settings = _ON_BOTH if is_px4 else _ON_BOTH + _ON_ARDUCOPTER
    drawn = [setting for setting in settings if rng.random() < 0.13]
    for setting in drawn + ([return_over_hills] if field.site.hills else []):
        for name, value in (setting(field, aircraft, rng) or {}).items():
            aircraft.copter.set_param(name, value)
    return aircraft, {"PX4" if is_px4 else "ArduCopter", *(setting.__name__ for setting in drawn)}
