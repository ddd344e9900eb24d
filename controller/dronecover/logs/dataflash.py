"""Reads the tables of a DataFlash log, whichever ArduPilot since 2013 wrote them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from dronecover.logs import names, resets
from dronecover.logs.dataflash_tables import ESTIMATORS, LATEST_RESET, Column, RecordTable, TableSet
from dronecover.logs.flights import HOVER_THROTTLE, split_flights
from dronecover.logs.heights import home_amsl_m
from dronecover.logs.model import FlightLog, Floats, LogFormat, Samples
from dronecover.logs.streams import Recording, Stream, merged
from dronecover.logs.timeline import ClockFaults, boots

_Tables = dict[str, RecordTable]

_ARMED, _DISARMED, _AUTO_ARMED, _LANDED, _NOT_LANDED = 10, 11, 15, 18, 28  # ids in EV records
_FIX_3D = 3
_GPS_EPOCH_S = 315_964_800
_WEEK_S = 604_800
_WEEKS = (1300, 6300)  # 2004 to 2100
# GPS time ran 15 s ahead of UTC in 2009, and one more from each of these dates.
_LEAP_SECONDS_S = (1_341_100_800, 1_435_708_800, 1_483_228_800)


def read_dataflash(sections: Iterable[TableSet], form: LogFormat, notes: list[str]) -> FlightLog:
    """The flights in all the logs of a file."""
    faults = ClockFaults()
    firmware = family = None
    remarks: dict[str, None] = {}  # a set that keeps its order

    def every_boot() -> Iterator[Samples]:
        nonlocal firmware, family
        for section in sections:
            tables = section.take_tables()
            if banner := section.banner or _firmware(tables):
                firmware, family = banner, names.family_of_firmware(banner)
            if family in names.GROUNDED:
                remarks["The vehicle is not an aircraft."] = None
            elif recording := _recording(tables, family or "COPTER"):
                yield from boots(recording, faults)
            else:
                remarks[names.NO_POSITIONS] = None

    skipped: list[str] = []
    flights = split_flights(every_boot(), skipped)
    vehicle = f"ArduPilot {family.lower()}" if family else None
    every_note = (*notes, *faults.notes(), *remarks, *skipped)
    return FlightLog(form, tuple(flights), every_note, vehicle, firmware)


def _firmware(tables: _Tables) -> str | None:
    texts = (
        text
        for name, key in (("VER", "FWS"), ("MSG", "Message"))
        for text in _column(tables, name, key)
    )
    return next(filter(None, map(names.firmware_in, texts)), None)


def _column(tables: _Tables, name: str, column: str) -> Column:
    return tables[name].columns.get(column, np.empty(0)) if name in tables else np.empty(0)


def _having(tables: _Tables, name: str, *columns: str) -> RecordTable | None:
    table = tables.get(name)
    return table if table and all(column in table.columns for column in columns) else None


def _boot_clock_s(table: RecordTable) -> Floats | None:
    if (micros := table.get("TimeUS")) is not None:
        return micros / 1e6
    # In an old GPS record, TimeMS is the time of week.
    millis = table.get("T" if table.format.name.startswith("GPS") else "TimeMS")
    return None if millis is None else millis / 1e3


def _stream(table: RecordTable, *values: Column) -> Stream:
    return Stream(table.offset, values, _boot_clock_s(table))


def _recording(tables: _Tables, family: str) -> Recording | None:
    gps = _best_receiver(tables)
    found = _estimate(tables) or (_fixes(gps) if gps else None)
    if not found:
        return None
    positions, above_home = found
    others = {
        "armed": _armed(tables),
        "airborne": _airborne(tables),
        "flying": _flying(tables, positions),
        "powered": _powered(tables) if family == "COPTER" else None,
        "resets": merged(_resets(tables[name]) for name in ESTIMATORS if name in tables),
        "gimbal": _gimbal(tables),
        "attitude": _attitude(tables),
        "battery": _battery(tables),
        "modes": _modes(tables, family),
        "messages": _messages(tables),
        "utc": _utc(gps) if gps else None,
    }
    if positions.clock_s is not None:
        # These two go on before the first fix and without one, when events still need a time.
        timed = (positions, others["attitude"], others["battery"])
        reference = merged(replace(s, values=()) for s in timed if s and s.clock_s is not None)
    elif gps and (gps_s := _gps_clock_s(gps)) is not None:
        # Until 2014 the only clock of a position was the receiver's, which needs a fix.
        fixed = gps.columns["Status"] >= _FIX_3D
        reference = Stream(gps.offset[fixed], (), gps_s[fixed])
        positions = replace(positions, clock_s=np.where(fixed, gps_s, np.nan))
        others = {key: stream and replace(stream, clock_s=None) for key, stream in others.items()}
    else:
        reference = None
    return Recording(reference, positions, above_home, **others) if reference else None


def _estimate(tables: _Tables) -> tuple[Stream, bool] | None:
    table = _having(tables, "POS", "Lat", "Lng", "Alt")
    if not table or _boot_clock_s(table) is None or not table.columns["Lat"].any():
        return None
    lat_deg, lon_deg, amsl_m = (table.columns[name] for name in ("Lat", "Lng", "Alt"))
    height_m = table.get("RelHomeAlt")
    if height_m is None or not np.isfinite(height_m).any():
        return _stream(table, lat_deg, lon_deg, amsl_m), False
    return _stream(table, lat_deg, lon_deg, height_m, home_amsl_m(amsl_m, height_m)), True


def _best_receiver(tables: _Tables) -> RecordTable | None:
    """The receiver with the most fixes. Two lie metres apart, so their rows must not be mixed."""
    receivers = []
    for name in ("GPS", "GPS2"):
        if table := _having(tables, name, "Status", "Lat", "Lng", "Alt"):
            instance = table.get("I")
            receivers += (
                [table] if instance is None else [table.where(instance == n) for n in range(4)]
            )
    fixes = [np.count_nonzero(table.columns["Status"] >= _FIX_3D) for table in receivers]
    # The first is the one that the autopilot prefers, unless it is clearly worse.
    return next((t for t, n in zip(receivers, fixes, strict=True) if n >= 0.9 * max(fixes)), None)


def _fixes(gps: RecordTable) -> tuple[Stream, bool]:
    fixed, alt_amsl_m = gps.columns["Status"] >= _FIX_3D, gps.columns["Alt"]
    # Old logs give the autopilot's own height beside the receiver's, and it is much the better.
    height_m = gps.get("RelAlt", "RAlt")
    above_home = height_m is not None
    if height_m is None:
        height_m = alt_amsl_m
    elif fixed.any() and height_m[fixed].min() > 30:
        # Old planes put their altitude above sea level there.
        above_home = bool(np.median(abs(alt_amsl_m - height_m)[fixed]) > 30)
    height_m = np.where(fixed, height_m, np.nan)
    return _stream(gps, gps.columns["Lat"], gps.columns["Lng"], height_m), above_home


def _gps_clock_s(gps: RecordTable) -> Floats | None:
    millis, week = gps.get("GMS", "GPSTime", "TimeMS", "Time"), gps.get("GWk", "Week")
    return None if millis is None else millis / 1e3 + (0 if week is None else week * _WEEK_S)


def _utc(gps: RecordTable) -> Stream | None:
    week = gps.get("GWk", "Week")
    if week is None:
        return None
    gps = gps.where((gps.columns["Status"] >= _FIX_3D) & (week > _WEEKS[0]) & (week < _WEEKS[1]))
    if (gps_s := _gps_clock_s(gps)) is None:
        return None
    gps, gps_s = gps.where(np.isfinite(gps_s)), gps_s[np.isfinite(gps_s)] + _GPS_EPOCH_S
    return _stream(gps, gps_s - 15 - np.searchsorted(_LEAP_SECONDS_S, gps_s))


def _armed(tables: _Tables) -> Stream | None:
    """Logging often begins just after arming, so later events must tell that it has happened."""
    streams = []
    if table := _having(tables, "EV", "Id"):
        table = table.where(
            np.isin(table.columns["Id"], (_ARMED, _DISARMED, _AUTO_ARMED, _NOT_LANDED))
        )
        event = table.columns["Id"]
        streams.append(_stream(table, event != _DISARMED, event != _ARMED))
    if table := _having(tables, "ARM", "ArmState"):
        armed = table.columns["ArmState"] != 0
        streams.append(_stream(table, armed, ~armed))
    if table := _having(tables, "STAT", "Armed"):
        armed = table.columns["Armed"] != 0
        streams.append(_stream(table, armed, armed))
    return merged(streams)


def _airborne(tables: _Tables) -> Stream | None:
    table = _having(tables, "EV", "Id")
    return _stream(table.where(table.columns["Id"] == _NOT_LANDED)) if table else None


def _flying(tables: _Tables, positions: Stream) -> Stream | None:
    """A landing with no takeoff before it shows that the log began in the air."""
    if table := _having(tables, "STAT", "isFlying"):
        return _stream(table.where(table.columns["isFlying"] == 1))
    event = _column(tables, "EV", "Id")
    event = event[np.isin(event, (_ARMED, _LANDED, _NOT_LANDED))]
    return Stream(positions.offset[:1]) if len(event) and event[0] == _LANDED else None


def _powered(tables: _Tables) -> Stream | None:
    """A copter's throttle counts to 1, and under its older name to 1,000."""
    for name, full in (("ThO", 1), ("ThrOut", 1000)):
        if table := _having(tables, "CTUN", name):
            throttle = table.columns[name] / full
            return _stream(table.where((throttle >= HOVER_THROTTLE) & (throttle <= 1)))
    return None


def _resets(table: RecordTable) -> Stream:
    """Each of an estimator's cores repeats the size of its latest reset, until the next."""
    core = table.columns.get("C", np.zeros(len(table.offset)))
    by_core = np.argsort(core, kind="stable")
    is_new = np.zeros(len(core), bool)
    for name in table.columns.keys() & LATEST_RESET:
        is_new[by_core] |= resets.changed(table.columns[name][by_core])
    is_new[by_core] &= ~resets.changed(core[by_core])
    return _stream(table.where(is_new))


def _gimbal(tables: _Tables) -> Stream | None:
    if not (table := _having(tables, "MNT", "I", "Pitch", "YawB", "YawE")):
        return None
    table = table.where(table.columns["I"] == 0)
    pitch_deg, from_nose_deg, true_deg = (table.columns[n] for n in ("Pitch", "YawB", "YawE"))
    is_true = np.isfinite(true_deg)
    return _stream(table, pitch_deg, np.where(is_true, true_deg, from_nose_deg), 1.0 * is_true)


def _attitude(tables: _Tables) -> Stream | None:
    axes = ("Roll", "Pitch", "Yaw")
    if not (table := _having(tables, "ATT", *axes)):
        return None
    table = table.where(np.all([abs(table.columns[axis]) <= 360 for axis in axes], axis=0))
    return _stream(table, table.columns["Roll"], table.columns["Pitch"], table.columns["Yaw"] % 360)


def _battery(tables: _Tables) -> Stream | None:
    table = _having(tables, "BAT", "Volt") or _having(tables, "CURR", "Volt")
    if not table:
        return None
    if (instance := table.get("Inst", "Instance")) is not None:
        table = table.where(instance == np.fmin.reduce(instance))
    table = table.where(table.columns["Volt"] > 0)  # without that, no battery is connected
    values = []
    for name in ("Volt", "Curr", "RemPct", "CurrTot"):
        column = table.columns.get(name, np.full(len(table.offset), np.nan))
        index = table.format.wanted.get(name)
        # Until 2016 these two were whole hundredths, under a code that does not say so.
        in_hundredths = (
            name in ("Volt", "Curr") and index is not None and table.format.codes[index] in "hH"
        )
        values.append(column / (100 if in_hundredths else 1))
    return _stream(table, *values)


def _modes(tables: _Tables, family: str) -> Stream | None:
    table = tables.get("MODE")
    modes = table.get("ModeNum", "Mode") if table else None
    if not table or modes is None:
        return None

    def name(mode: float | str) -> str:
        number = str(mode).removesuffix(".0")
        is_number = number.isdecimal() and len(number) < 10
        return names.ardupilot_mode(family, int(number)) if is_number else number.upper()

    return _stream(table, np.array([name(mode) for mode in modes.tolist()], object))


def _messages(tables: _Tables) -> Stream | None:
    said: list[tuple[RecordTable, list[tuple[str, bool]]]] = []
    if table := _having(tables, "MSG", "Message"):
        said.append((table, [(text, names.is_failsafe(text)) for text in table.columns["Message"]]))
    if table := _having(tables, "ERR", "Subsys", "ECode"):
        table = table.where(np.isfinite(table.columns["Subsys"] + table.columns["ECode"]))
        errors = zip(table.columns["Subsys"], table.columns["ECode"], strict=True)
        said.append((table, [names.error_text(int(where), int(code)) for where, code in errors]))
    streams = []
    for table, rows in said:
        texts, failsafes = np.array(rows, object).reshape(-1, 2).T
        streams.append(_stream(table, texts, np.full(len(rows), None), failsafes))
    return merged(streams)
