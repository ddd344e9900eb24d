"""PX4's modes, for flying it and for reading its logs."""

# By the name in PX4's source: the number in a ULog, the main and sub mode in a heartbeat, and the
# name that we show in flight, which is the one that a pilot knows.
PX4_MODES: dict[str, tuple[int | None, tuple[int, int] | None, str | None]] = {
    "MANUAL": (0, (1, 0), "MANUAL"),
    "ALTCTL": (1, (2, 0), "ALTITUDE"),
    "POSCTL": (2, (3, 0), "POSITION"),
    "MISSION": (3, (4, 4), "MISSION"),
    "LOITER": (4, (4, 3), "HOLD"),
    "RTL": (5, (4, 5), "RETURN"),
    "POSITION_SLOW": (6, (3, 2), "POSITION_SLOW"),
    "GUIDED_COURSE": (7, (4, 19), "COURSE"),
    "ALTITUDE_CRUISE": (8, (11, 0), "ALTITUDE_CRUISE"),
    "ACRO": (10, (5, 0), "ACRO"),
    "DESCEND": (12, (4, 20), "DESCEND"),  # up to 1.17 a heartbeat calls it LAND
    "TERMINATION": (13, (10, 0), "TERMINATION"),
    "OFFBOARD": (14, (6, 0), "OFFBOARD"),
    "STABILIZED": (15, (7, 0), "STABILIZED"),
    "RATTITUDE": (16, (8, 0), None),
    "TAKEOFF": (17, (4, 2), "TAKEOFF"),
    "LAND": (18, (4, 6), "LAND"),
    "FOLLOWME": (19, (4, 8), "FOLLOW"),
    "PRECLAND": (20, (4, 9), "PRECISION_LAND"),
    "ORBIT": (21, (3, 1), "ORBIT"),
    "VTOL_TAKEOFF": (22, (4, 10), None),
    "READY": (None, (4, 1), None),
    **{f"EXTERNAL{n}": (22 + n, (4, 10 + n), f"EXTERNAL{n}") for n in range(1, 9)},
}
# What some of those numbers meant in a ULog before 1.14.
PX4_RETIRED_MODES = {6: "RCRECOVER", 7: "RTGS", 8: "LANDENGFAIL", 9: "LANDGPSFAIL"}
