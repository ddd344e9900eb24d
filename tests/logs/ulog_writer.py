"""Writes ULogs of the flight in `writers`, as PX4 of several ages would."""

import math
import struct

from pyulog import ULog

from tests.logs.writers import EPOCH_S, GROUND_AMSL_M, LAT, LON, RECORDINGS, flight
from tests.logs.writers import METRES_PER_DEGREE_OF_LAT as METRES_PER_DEGREE

PX4_RECORDINGS = RECORDINGS.with_name("px4")
_TYPES = {int: ("int64_t", "q"), float: ("double", "d"), bool: ("bool", "?")}


def record(kind, body):
    return struct.pack("<HB", len(body), ord(kind)) + body


def keyed(kind, key, value):
    return record(kind, bytes([len(key)]) + key.encode() + value)


class UlogWriter:
    """A topic's format is taken from the first values that are written to it."""

    def __init__(self, system=1, mav_type=2, version=0x010F02FF):
        self.definitions = [
            keyed("I", "uint32_t ver_sw_release", struct.pack("<I", version)),
            keyed("P", "int32_t MAV_SYS_ID", struct.pack("<i", system)),
            keyed("P", "int32_t MAV_TYPE", struct.pack("<i", mav_type)),
        ]
        self.records, self.topics = [], {}

    def write(self, topic, time_s, q=(), **values):
        if topic not in self.topics:
            fields = [f"{_TYPES[type(value)][0]} {name};" for name, value in values.items()]
            text = f"{topic}:uint64_t timestamp;{'float[4] q;' * bool(q)}{''.join(fields)}"
            self.definitions.append(record("F", text.encode()))
            codes = "f" * len(q) + "".join(_TYPES[type(value)][1] for value in values.values())
            self.records.append(
                record("A", struct.pack("<BH", 0, len(self.topics)) + topic.encode())
            )
            self.topics[topic] = (len(self.topics), f"<HQ{codes}")
        number, layout = self.topics[topic]
        body = struct.pack(layout, number, round(time_s * 1e6), *q, *values.values())
        self.records.append(record("D", body))

    def say(self, time_s, text, level=6):
        head = struct.pack("<BQ", ord("0") + level, round(time_s * 1e6))
        self.records.append(record("L", head + text.encode()))

    def content(self, appended_at=0):
        flags = struct.pack("<8xB7x3Q", bool(appended_at), appended_at, 0, 0)
        head = b"ULog\x01\x12\x35\x01" + bytes(8) + record("B", flags)
        return b"".join([head, *self.definitions, *self.records])


def px4_log(rows=None, *, sources=("global", "gps"), home=lambda _: GROUND_AMSL_M, **options):
    """The battery runs low at 59 s, and a failsafe returns at 60 s. The nose points west."""
    log = UlogWriter(**options)
    for time_s, lat, height_m, armed in flight() if rows is None else rows:
        lat, amsl_m = float(lat), GROUND_AMSL_M + height_m
        log.write("home_position", time_s, alt=float(home(time_s)), valid_alt=True)
        if "global" in sources:
            log.write("vehicle_global_position", time_s, lat=lat, lon=LON, alt=amsl_m)
        if "local" in sources or "height" in sources:
            north_m, valid = (lat - LAT) * METRES_PER_DEGREE, "local" in sources
            place = {"x": north_m, "y": 0.0, "z": -height_m, "xy_valid": valid, "z_valid": True}
            log.write("vehicle_local_position", time_s, **place)
        dated = {"fix_type": 3, "time_utc_usec": round((EPOCH_S + time_s) * 1e6)}
        if "gps" in sources:
            place = {"latitude_deg": lat, "longitude_deg": LON, "altitude_msl_m": amsl_m}
            log.write("vehicle_gps_position", time_s, **place, **dated)
        if "old gps" in sources:
            place = {"lat": round(lat * 1e7), "lon": round(LON * 1e7), "alt": round(amsl_m * 1e3)}
            log.write("vehicle_gps_position", time_s, **place, **dated)
        log.write("vehicle_attitude", time_s, q=(math.sqrt(0.5), 0, 0, -math.sqrt(0.5)))
        if time_s % 1 == 0:
            log.records.append(record("S", ULog.SYNC_BYTES))
            fails = time_s >= 60
            status = {"arming_state": 1 + armed, "nav_state": 5 if fails else 2, "failsafe": fails}
            log.write("vehicle_status", time_s, **status)
            flags = {"battery_warning": int(time_s >= 59), "manual_control_signal_lost": True}
            log.write("failsafe_flags", time_s, **flags)
            charge = {"remaining": 1 - time_s / 100, "discharged_mah": 5 * time_s}
            log.write("battery_status", time_s, voltage_v=16.0, current_a=18.0, **charge)
        if time_s == 60:
            log.say(time_s, "[failsafe] Failsafe activated\t", 2)
    return log


def lengthened(content, copies):
    """The pieces of one log in which a recording's data recurs, each time later."""
    at, stamps_at, data = 16, [], bytearray()
    while at < len(content):
        size, kind = struct.unpack_from("<HB", content, at)
        if stamp_at := {"D": 5, "L": 4}.get(chr(kind)):
            stamps_at.append(len(data) + stamp_at)
            data += content[at : at + 3 + size]
        else:
            yield content[: 3 + size + at] if at == 16 else content[at : at + 3 + size]
        at += 3 + size
    stamps = [struct.unpack_from("<Q", data, at)[0] for at in stamps_at]
    for copy in range(copies):
        later = copy * max(stamps)
        for at, stamp in zip(stamps_at, stamps, strict=True):
            struct.pack_into("<Q", data, at, stamp + later)
        yield bytes(data)
