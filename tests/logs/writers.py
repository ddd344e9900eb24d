"""Writes logs of a flight whose length is known, as autopilots of several ages would."""

import struct
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover.logs.reader import read_flight_log

RECORDINGS = Path(__file__).parents[1] / "data" / "sitl"
EPOCH_S = 1_700_000_000
LAT, LON, GROUND_AMSL_M = -35.0, 149.0, 584.0
METRES_PER_DEGREE_OF_LAT = 110_940.6
ARMED_S, DISARMED_S = 30, 90
FLOWN_M = 140


def flight(until_s=100, scale=1.0):
    """Time, latitude, height and armed, at 5 Hz: 20 m up, 100 m north, and down."""
    for step in range(50, until_s * 5):
        time_s = step / 5
        north_m = np.interp(time_s, [45, 65], [0, 100]) * scale
        height_m = np.interp(time_s, [35, 45, 65, 85], [0, 20, 20, 0]) * scale
        armed = ARMED_S <= time_s < DISARMED_S
        yield time_s, LAT + north_m / METRES_PER_DEGREE_OF_LAT, float(height_m), armed


def read(tmp_path, content):
    path = tmp_path / "log"
    path.write_bytes(content if isinstance(content, bytes) else b"".join(content))
    return read_flight_log(path)


def assert_whole(log, count=1, duration_s=60):
    assert len(log.flights) == count
    for found in log.flights:
        assert found.flown_m == pytest.approx(FLOWN_M, rel=0.002)
        assert found.duration_s == pytest.approx(duration_s, abs=0.5)
        assert found.max_height_m == pytest.approx(20, abs=0.01)
        assert (np.diff(found.track.time_s) >= 0).all()


def noted(log, words):
    return any(words in note for note in log.notes)


class Sender:
    """One system on a link. Calling it with a time and a message gives a tlog record."""

    def __init__(self, system=1, component=1, *, version=2, signed=False):
        self.mav = mavlink.MAVLink(None, system, component)
        self.version = version
        if signed:
            self.mav.signing.secret_key, self.mav.signing.sign_outgoing = bytes(range(32)), True

    def __call__(self, utc_s, message):
        frame = message.pack(self.mav, force_mavlink1=self.version == 1)
        self.mav.seq = (self.mav.seq + 1) % 256
        return struct.pack(">Q", round(utc_s * 1e6)) + frame


def heartbeat(armed=False, kind=2, autopilot=3, mode=4, status=4):
    return mavlink.MAVLink_heartbeat_message(kind, autopilot, 1 | 128 * armed, mode, status, 3)


def position(time_s, lat, height_m, lon=LON):
    where = (round(lat * 1e7), round(lon * 1e7), round((GROUND_AMSL_M + height_m) * 1e3))
    return mavlink.MAVLink_global_position_int_message(
        round(time_s * 1e3), *where, round(height_m * 1e3), 0, 0, 0, 0
    )


def tlog(rows=None, send=None, *, clock=float, stamp=float, place=position, **beat):
    """The records of a flight. `clock` and `stamp` map true time to the two clocks."""
    send, records = send or Sender(), []
    for time_s, lat, height_m, armed in flight() if rows is None else rows:
        utc_s = EPOCH_S + stamp(time_s)
        records.append(send(utc_s, place(clock(time_s), lat, height_m)))
        if time_s % 1 == 0:
            records.append(send(utc_s, heartbeat(armed, **beat)))
    return records


_PACKING = {"L": "i", "e": "i", "c": "h", "C": "H", "M": "B", "n": "4s", "N": "16s", "Z": "64s"}
_SCALES = {"L": 1e7, "e": 100, "c": 100, "C": 100}


class DataFlash:
    """Writes the same records in the binary and in the text form."""

    def __init__(self, first_id=1):
        self.records, self.lines, self.formats, self.first_id = [], [], {}, first_id
        self.define("FMT", "BBnNZ", "Type,Length,Name,Format,Columns")

    def define(self, name, codes, columns):
        layout = struct.Struct("<" + "".join(_PACKING.get(code, code) for code in codes))
        kind = 0x80 if name == "FMT" else self.first_id + len(self.formats)
        self.formats[name] = (kind, codes, layout)
        self.write("FMT", kind, layout.size + 3, name, codes, columns)

    def write(self, name, *values):
        kind, codes, layout = self.formats[name]
        raw = [
            value.encode()
            if code in "nNZ"
            else value
            if code == "f"
            else round(value * _SCALES.get(code, 1))
            for code, value in zip(codes, values, strict=True)
        ]
        self.records.append(bytes([0xA3, 0x95, kind]) + layout.pack(*raw))
        self.lines.append(", ".join(map(str, (name, *values))) + "\r\n")

    def content(self, form="dataflash"):
        return b"".join(self.records) if form == "dataflash" else "".join(self.lines).encode()


def modern(rows=None, *, estimate=True, events=True, clock=float, first_id=1):
    """As ArduCopter 4 writes, with two receivers 3 m apart."""
    log, was_armed = DataFlash(first_id), None
    log.define("MSG", "QZ", "TimeUS,Message")
    log.define("MODE", "QMBB", "TimeUS,Mode,ModeNum,Rsn")
    log.define("ARM", "QB", "TimeUS,ArmState")
    log.define("ERR", "QBB", "TimeUS,Subsys,ECode")
    log.define("POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt")
    log.define("GPS", "QBBIHLLe", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt")
    log.define("BAT", "QBfffB", "TimeUS,Inst,Volt,Curr,CurrTot,RemPct")
    for time_s, lat, height_m, armed in flight() if rows is None else rows:
        micros, alt_m = round(clock(time_s) * 1e6), GROUND_AMSL_M + height_m
        if was_armed is None:
            log.write("MSG", micros, "ArduCopter V4.7.0 (0123abcd)")
            log.write("MODE", micros, 5, 5, 1)
        elif events and armed != was_armed:
            log.write("ARM", micros, int(armed))
        was_armed = armed
        if time_s == 60:
            log.write("ERR", micros, 6, 1)
            log.write("MSG", micros, "Battery 1 is low, <b>10.5 V</b>")
            log.write("MODE", micros, 6, 6, 4)
        if estimate:
            log.write("POS", micros, lat, LON, alt_m, height_m)
        for unit in (0, 1):
            log.write(
                "GPS", micros, unit, 3, round(time_s * 1e3), 2300, lat + unit * 3e-5, LON, alt_m
            )
            log.write("BAT", micros, unit, 12.5 + 12 * unit, 10.0, time_s, 80)
    return log


def vintage(year):
    """2013: only the time of week. 2014: a week, but no boot time in GPS. 2015: that too."""
    log, was_armed = DataFlash(), False
    codes, columns = {
        2013: ("I", "Time"),
        2014: ("IH", "TimeMS,Week"),
        2015: ("IHI", "TimeMS,Week,T"),
    }[year]
    log.define("GPS", "BLLee" + codes, "Status,Lat,Lng,RelAlt,Alt," + columns)
    log.define("EV", "B", "Id")
    log.define("CURR", "Ihh", "TimeMS,Volt,Curr")
    for time_s, lat, height_m, armed in flight():
        if armed != was_armed:
            log.write("EV", 10 if armed else 11)
        was_armed, fixed = armed, time_s > 15
        times = ((400_000 + time_s) * 1e3 * fixed, 1800 * fixed, time_s * 1e3)[: len(codes)]
        where = (lat if fixed else lat + 0.005, LON, height_m, GROUND_AMSL_M + height_m)
        log.write("GPS", 3 if fixed else 1, *where, *map(round, times))
        log.write("CURR", round(time_s * 1e3), 1250, 1000)
    return log


def dataflash_of(recording):
    """A tlog's flight as a .bin, with ArduCopter 4.6's mix: a record in a hundred is POS."""
    (found,) = read_flight_log(recording).flights
    log = DataFlash()
    log.define("ARM", "QB", "TimeUS,ArmState")
    log.define("POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt")
    log.define("GPS", "QBIHLLe", "TimeUS,Status,GMS,GWk,Lat,Lng,Alt")
    log.define("ATT", "Qfff", "TimeUS,Roll,Pitch,Yaw")
    log.define("BAT", "QBff", "TimeUS,Inst,Volt,Curr")
    log.define("IMU", "Qffffffff", "TimeUS,GyrX,GyrY,GyrZ,AccX,AccY,AccZ,T,Hz")
    log.write("ARM", 40 * 10**6, 1)
    dice = np.random.default_rng(1)
    for time_s, lat, lon, height_m in zip(*vars(found.track).values(), strict=True):
        micros = round((40 + time_s) * 1e6)
        log.write("POS", micros, lat, lon, GROUND_AMSL_M + height_m, height_m)
        log.write("GPS", micros, 3, micros // 1000, 2300, lat, lon, GROUND_AMSL_M + height_m)
        log.write("ATT", micros, *dice.normal(size=3))
        log.write("BAT", micros, 0, 12.6, 28.0)
        for values in dice.normal(size=(96, 8)).tolist():
            log.write("IMU", micros, *values)
    log.write("ARM", micros, 0)
    return log.content()
