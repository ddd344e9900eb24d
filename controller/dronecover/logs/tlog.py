"""Reads a tlog: picks the vehicle among the systems on the link, and collects what it sent."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymavlink.dialects.v20 import all as dialect

from dronecover.logs import angles, names, resets
from dronecover.logs.flights import HOVER_THROTTLE, split_flights
from dronecover.logs.heights import home_amsl_m
from dronecover.logs.limits import Allowance
from dronecover.logs.model import FlightLog, Floats
from dronecover.logs.senders import Records, untangle
from dronecover.logs.source import Damage, Mask
from dronecover.logs.streams import Recording, Stream, is_date
from dronecover.logs.timeline import ClockFaults, boots
from dronecover.logs.tlog_frames import payload_layout, scan

# The fields that we use.
FIELDS = {
    "HEARTBEAT": ("custom_mode", "type", "autopilot", "base_mode", "system_status"),
    "GLOBAL_POSITION_INT": ("time_boot_ms", "lat", "lon", "alt", "relative_alt"),
    "GPS_RAW_INT": ("time_usec", "lat", "lon", "alt", "fix_type"),
    "ATTITUDE": ("time_boot_ms", "roll", "pitch", "yaw"),
    "SYS_STATUS": ("voltage_battery", "current_battery", "battery_remaining"),
    "BATTERY_STATUS": ("current_consumed", "id"),
    "SYSTEM_TIME": ("time_unix_usec", "time_boot_ms"),
    "EXTENDED_SYS_STATE": ("landed_state",),
    "VFR_HUD": ("throttle",),
    "ODOMETRY": ("reset_counter",),
    "STATUSTEXT": ("severity", "text", "id", "chunk_seq"),
    "AUTOPILOT_VERSION": ("flight_sw_version",),
    "GIMBAL_DEVICE_ATTITUDE_STATUS": ("q", "flags"),
}
_ENVELOPE = [("offset", "i8"), ("stamp_s", "f8"), ("source", "u2"), ("sequence", "u1")]
_COUNTED_AS = {"HEARTBEAT": "states", "STATUSTEXT": "texts"}
_POSITIONS_PER_DATE = 5
_MOST_VEHICLES = 32
_SAME_EVENT_S = 5.0


def decode(
    pieces: Iterable[bytes], damage: Damage, allowance: Allowance | None = None
) -> dict[str, Records]:
    """The messages in FIELDS, each with its offset, timestamp and source."""
    allowance = allowance or Allowance()
    numbers = {name: getattr(dialect, f"MAVLINK_MSG_ID_{name}") for name in FIELDS}
    layouts = {name: payload_layout(numbers[name], fields) for name, fields in FIELDS.items()}
    found = {
        name: [np.empty(0, _ENVELOPE + [(field, layouts[name][field]) for field in fields])]
        for name, fields in FIELDS.items()
    }
    for frames in scan(pieces, damage):
        for name, parts in found.items():
            which = np.flatnonzero(frames.message_id == numbers[name])
            allowance.take(**{_COUNTED_AS.get(name, "records"): len(which)})
            payloads = frames.payloads(which, layouts[name])
            records = np.empty(len(which), parts[0].dtype)
            for field, _ in _ENVELOPE:
                records[field] = getattr(frames, field)[which]
            for field in FIELDS[name]:
                records[field] = payloads[field]
            parts.append(records)
    return {name: np.concatenate(found.pop(name)) for name in FIELDS}


def read_tlog(
    pieces: Iterable[bytes],
    notes: list[str],
    system: int | None = None,
    allowance: Allowance | None = None,
) -> FlightLog:
    """The flights of the vehicle with this system id, or else of the one that flew furthest."""
    damage = Damage()
    messages = decode(pieces, damage, allowance)
    notes += damage.notes()
    beats = messages["HEARTBEAT"]
    # Some ground stations and trackers claim to be an autopilot, but never to be a vehicle.
    vehicle_types = [kind for kind in np.unique(beats["type"]).tolist() if _is_vehicle(kind)]
    messages["HEARTBEAT"] = beats[
        (beats["autopilot"] != dialect.MAV_AUTOPILOT_INVALID)
        & np.isin(beats["type"], vehicle_types)
    ]
    sources = _vehicles(messages)
    systems = tuple(sorted({source >> 8 for source in sources}))
    sources = [source for source in sources if system in (None, source >> 8)][:_MOST_VEHICLES]
    if not sources:
        notes.append("No vehicle sent anything in this log.")
        return FlightLog("tlog", (), tuple(notes), systems=systems)
    gimbals = messages.pop("GIMBAL_DEVICE_ATTITUDE_STATUS")
    sent = {
        source: {name: _where(rows, rows["source"] == source) for name, rows in messages.items()}
        for source in sources
    }
    messages.clear()  # so that the positions can be freed as soon as they are converted
    logs = {source: _read_vehicle(source, sent.pop(source), gimbals) for source in sources}
    log = logs.pop(max(logs, key=lambda key: sum(flight.flown_m for flight in logs[key].flights)))
    notes += [
        f"Skipped another vehicle ({other.vehicle}), which flew "
        f"{sum(flight.flown_m for flight in other.flights):,.0f} m."
        for other in logs.values()
    ]
    return FlightLog("tlog", log.flights, (*notes, *log.notes), log.vehicle, log.firmware, systems)


def _where(records: Records, keep: Mask) -> Records:
    return records if keep.all() else records[keep]


def _is_vehicle(mav_type: int) -> bool:
    lighter_than_air = (dialect.MAV_TYPE_AIRSHIP, dialect.MAV_TYPE_FREE_BALLOON)
    return names.family_of_type(mav_type) is not None or mav_type in lighter_than_air


def _vehicles(messages: dict[str, Records]) -> list[int]:
    """The autopilots, the most talkative first; failing any, whoever sent positions."""
    for name in ("HEARTBEAT", "GLOBAL_POSITION_INT", "GPS_RAW_INT"):
        sources, counts = np.unique(messages[name]["source"], return_counts=True)
        if len(sources):
            return list(sources[np.argsort(-counts, kind="stable")].tolist())
    return []


def _read_vehicle(source: int, sent: dict[str, Records], gimbals: Records) -> FlightLog:
    notes: list[str] = []
    untangle(sent, notes)
    beats = sent["HEARTBEAT"]
    vehicle, family = f"system {source >> 8}", None
    if len(beats):
        # While it boots, ArduPilot does not yet know its frame.
        autopilot, mav_type = int(beats["autopilot"][-1]), int(np.bincount(beats["type"]).argmax())
        vehicle = f"{names.vehicle_name(autopilot, mav_type)}, {vehicle}"
        family = names.family_of_type(mav_type)
    messages = _messages(sent["STATUSTEXT"], beats)
    banners = filter(None, map(names.firmware_in, messages.values[0]))
    firmware = next(banners, None) or _version(sent["AUTOPILOT_VERSION"])
    if family in names.GROUNDED:
        return FlightLog("tlog", (), ("The vehicle is not an aircraft.",), vehicle, firmware)

    positions, above_home = _positions(sent, notes)
    armed = beats["base_mode"] & dialect.MAV_MODE_FLAG_SAFETY_ARMED > 0
    states = sent["EXTENDED_SYS_STATE"]
    # ArduPilot is on standby until it leaves the ground. PX4 is active as soon as it is armed.
    is_active = beats["system_status"] == dialect.MAV_STATE_ACTIVE
    is_flying = armed & is_active & (beats["autopilot"] == dialect.MAV_AUTOPILOT_ARDUPILOTMEGA)
    in_air = _stream(states[states["landed_state"] == dialect.MAV_LANDED_STATE_IN_AIR])
    hud, odometry = sent["VFR_HUD"], sent["ODOMETRY"]
    recording = Recording(
        reference=positions,
        positions=positions,
        heights_above_home=above_home,
        armed=_stream(beats, armed, armed),
        airborne=in_air,
        flying=in_air if len(states) else _stream(beats[is_flying]),
        powered=_stream(hud[(hud["throttle"] >= 100 * HOVER_THROTTLE) & (hud["throttle"] <= 100)]),
        resets=_stream(odometry[resets.changed(odometry["reset_counter"])]),
        gimbal=_gimbal(gimbals[gimbals["source"] >> 8 == source >> 8]),
        attitude=_attitude(sent["ATTITUDE"]),
        battery=_battery(sent["SYS_STATUS"], sent["BATTERY_STATUS"]),
        modes=_modes(beats),
        messages=messages,
        utc=_utc(positions, sent["SYSTEM_TIME"]),
    )
    faults = ClockFaults()
    flights = split_flights(boots(recording, faults), notes)
    return FlightLog("tlog", tuple(flights), (*faults.notes(), *notes), vehicle, firmware)


def _stream(records: Records, *values: NDArray[Any], clock_s: Floats | None = None) -> Stream:
    return Stream(records["offset"].copy(), values, clock_s, records["stamp_s"].copy())


def _positions(sent: dict[str, Records], notes: list[str]) -> tuple[Stream, bool]:
    """The autopilot's estimate; failing that, the receiver's own fixes."""
    records, raw = sent.pop("GLOBAL_POSITION_INT"), sent.pop("GPS_RAW_INT")
    has_fix = (raw["fix_type"] >= 3) & (raw["fix_type"] < dialect.GPS_FIX_TYPE_ENUM_END)
    has_estimate = (records["lat"] != 0) & (abs(records["lat"] / 1e7) <= 90)
    above_home = bool(has_estimate.any() or not has_fix.any())
    if above_home:
        clock_s, height_m = records["time_boot_ms"] / 1e3, records["relative_alt"] / 1e3
        heights = [height_m, home_amsl_m(records["alt"] / 1e3, height_m)]
    else:
        notes.append(names.RAW_FIXES)
        records, clock_s = raw, raw["time_usec"] / 1e6
        heights = [np.where(has_fix, raw["alt"] / 1e3, np.nan)]
    if not len(records):
        notes.append("The vehicle sent no positions.")
    elif len(records) > 1 and clock_s.min() == clock_s.max():
        notes.append("The vehicle's clock stands still, so the log's timestamps were used.")
        clock_s = records["stamp_s"]
    lat_deg, lon_deg = records["lat"] / 1e7, records["lon"] / 1e7
    return _stream(records, lat_deg, lon_deg, *heights, clock_s=clock_s), above_home


def _attitude(records: Records) -> Stream:
    records = _where(records, np.isfinite(records["roll"] + records["pitch"] + records["yaw"]))
    roll, pitch, yaw = (np.degrees(records[axis], dtype=float) for axis in ("roll", "pitch", "yaw"))
    return _stream(records, roll, pitch, yaw % 360, clock_s=records["time_boot_ms"] / 1e3)


def _gimbal(records: Records) -> Stream:
    """The first gimbal. It may speak for itself, beside the autopilot that speaks for it."""
    records = records[records["source"] == records["source"].min(initial=0xFFFF)]
    pitch_deg, yaw_deg = angles.gimbal_deg(records["q"].astype(float))
    return _stream(records, pitch_deg, yaw_deg, angles.has_true_yaw(records["flags"]))


def _battery(status: Records, details: Records) -> Stream:
    no_voltage = (0, 0xFFFF)
    told = ~np.isin(status["voltage_battery"], no_voltage) | (status["battery_remaining"] > 0)
    status = _where(status, told)
    voltage, current = status["voltage_battery"], status["current_battery"]
    remaining = status["battery_remaining"]
    details = details[details["id"] == details["id"].min(initial=255)]
    latest = np.searchsorted(details["offset"], status["offset"])
    return _stream(
        status,
        np.where(np.isin(voltage, no_voltage), np.nan, voltage / 1e3),
        np.where(current == -1, np.nan, current / 100),
        remaining.astype(float),
        np.concatenate([[np.nan], details["current_consumed"]])[latest],
    )


def _modes(beats: Records) -> Stream:
    states = zip(
        *(beats[key].tolist() for key in ("autopilot", "type", "custom_mode")), strict=True
    )
    return _stream(beats, np.array([names.heartbeat_mode(*state) for state in states], object))


def _messages(texts: Records, beats: Records) -> Stream:
    """Status texts with their chunks joined, and the failsafes that only a heartbeat shows."""
    rows: list[tuple[int, float, bytes, int]] = []
    open_id = 0
    for offset, stamp_s, _, _, severity, raw, text_id, chunk in texts.tolist():
        if chunk and text_id and text_id == open_id:
            rows[-1] = (*rows[-1][:2], rows[-1][2] + raw, severity)
        else:
            rows.append((offset, stamp_s, raw, severity))
        open_id = text_id if chunk < 255 and len(rows[-1][2]) < 10_000 else 0
    said: list[tuple[int, float, str, int | None, bool]] = [
        (offset, stamp_s, text := names.text_of(raw).strip(), severity, names.is_failsafe(text))
        for offset, stamp_s, raw, severity in rows
    ]

    critical = np.isin(
        beats["system_status"], (dialect.MAV_STATE_CRITICAL, dialect.MAV_STATE_EMERGENCY)
    )
    onsets = beats[1:][critical[1:] & ~critical[:-1]]
    announced_s = np.sort([stamp_s for _, stamp_s, _, _, failsafe in said if failsafe])
    since = np.searchsorted(announced_s, onsets["stamp_s"] - _SAME_EVENT_S)
    until = np.searchsorted(announced_s, onsets["stamp_s"] + _SAME_EVENT_S, "right")
    said += [
        (offset, stamp_s, "Failsafe: the system status is critical", None, True)
        for offset, stamp_s in onsets[since == until][["offset", "stamp_s"]].tolist()
    ]
    table = np.array(sorted(said, key=lambda row: row[0]), object).reshape(-1, 5)
    return Stream(
        table[:, 0].astype(np.int64), tuple(table[:, 2:].T), None, table[:, 1].astype(float)
    )


def _version(records: Records) -> str | None:
    number = int(records["flight_sw_version"].max(initial=0))
    return names.version_text(number) if 0 < number < 0xFFFFFFFF else None


def _utc(positions: Stream, system_time: Records) -> Stream:
    """The ground station's dates, which follow the wall clock under a speed-up; else the GPS's."""
    assert positions.stamp_s is not None
    if (dated := is_date(positions.stamp_s)).any():
        some = np.flatnonzero(dated)[::_POSITIONS_PER_DATE]
        return Stream(positions.offset[some], (positions.stamp_s[some],))
    records = system_time[is_date(system_time["time_unix_usec"] / 1e6)]
    return _stream(records, records["time_unix_usec"] / 1e6, clock_s=records["time_boot_ms"] / 1e3)
