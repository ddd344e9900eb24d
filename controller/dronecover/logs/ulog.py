"""Reads the topics of PX4's ULog, under the names that its versions have given their fields."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.errors import InputError
from dronecover.logs import angles, names, ulog_file, ulog_positions
from dronecover.logs.flights import split_flights
from dronecover.logs.limits import Allowance
from dronecover.logs.model import FlightLog, Floats, Samples
from dronecover.logs.streams import Recording, is_date, merged
from dronecover.logs.timeline import ClockFaults, boots
from dronecover.logs.ulog_thinning import logs_in
from dronecover.logs.ulog_topics import FIX_3D, StreamMaker, Topic

TOPICS = (
    *("vehicle_global_position", "vehicle_gps_position", "home_position", "vehicle_attitude"),
    *("vehicle_status", "vehicle_land_detected", "failsafe_flags", "battery_status"),
    "gimbal_device_attitude_status",
)
_ARMED = 2
_SAME_EVENT_S = 1.0
_CAUSES = {
    "manual_control_signal_lost": "radio control lost",
    "rc_signal_lost": "radio control lost",
    "gcs_connection_lost": "ground station lost",
    "data_link_lost": "ground station lost",
    "offboard_control_signal_lost": "offboard signal lost",
    "battery_warning": "battery low",
    "battery_low_remaining_time": "battery low",
    "battery_unhealthy": "battery unhealthy",
    "local_position_invalid": "position lost",
    "global_position_invalid": "position lost",
    "primary_geofence_breached": "fence breached",
    "geofence_breached": "fence breached",
    "local_position_accuracy_low": "position too rough",
    "position_accuracy_low": "position too rough",
    "gnss_lost": "GPS lost",
    "mission_failure": "mission failure",
    "navigator_failure": "navigation failure",
    "parachute_unhealthy": "parachute not ready",
    "remote_id_unhealthy": "remote ID not ready",
    "traffic_avoidance_unhealthy": "traffic receiver not ready",
    "wind_limit_exceeded": "too much wind",
    "flight_time_limit_exceeded": "flight time exceeded",
    "fd_critical_failure": "critical failure",
    "fd_motor_failure": "motor failure",
    "fd_esc_arming_failure": "motor failure",
    "fd_imbalanced_prop": "propeller out of balance",
    "fd_alt_loss": "height lost",
}
_CAUSE_S = 15.0  # PX4 waits for some seconds before it acts on a lost link

_Said = tuple[float, str, int | None, bool]


def read_ulog(
    pieces: Iterable[bytes], notes: list[str], system: int | None, allowance: Allowance
) -> FlightLog:
    """The flights in all the logs of a file."""
    faults = ClockFaults()
    remarks: dict[str, None] = {}  # a set that keeps its order
    vehicle = firmware = None
    systems: set[int] = set()
    errors: list[InputError] = []

    def every_boot() -> Iterator[Samples]:
        nonlocal vehicle, firmware
        for content in logs_in(pieces, remarks, (*TOPICS, ulog_positions.LOCAL), allowance):
            try:
                log = ulog_file.load(content, TOPICS, remarks)
            except InputError as error:
                errors.append(error)
                remarks[f"Skipped one of the file's logs, because {error}."] = None
                continue
            allowance.take(texts=len(_texts(log)))
            mav_type, own_system = _whole(log, "MAV_TYPE"), _whole(log, "MAV_SYS_ID")
            systems.update([own_system] if own_system else [])
            if own_system and system not in (None, own_system):
                continue
            vehicle = names.px4_vehicle(mav_type) + (f", system {own_system}" if own_system else "")
            firmware = _firmware(log)
            if names.family_of_type(mav_type) in names.GROUNDED:
                remarks["The vehicle is not an aircraft."] = None
            elif recording := _recording(log, content, remarks):
                del log, content  # measuring a long flight needs their room
                yield from boots(recording, faults)

    skipped: list[str] = []
    flights = tuple(split_flights(every_boot(), skipped))
    if errors and vehicle is None and not systems:
        raise errors[0]
    every_note = (*notes, *remarks, *faults.notes(), *skipped)
    return FlightLog("ulog", flights, every_note, vehicle, firmware, tuple(sorted(systems)))


def _whole(log: Any, parameter: str) -> int:
    value = log.initial_parameters.get(parameter)
    return value if isinstance(value, int) else 0


def _version(log: Any) -> int:
    number = log.msg_info_dict.get("ver_sw_release")
    return number if isinstance(number, int) and 0 < number < 1 << 32 else 0


def _firmware(log: Any) -> str | None:
    if not (number := _version(log)):
        return None
    commit = str(log.msg_info_dict.get("ver_sw", ""))[:8]
    return f"PX4 v{names.version_text(number)}" + (f" ({commit})" if commit else "")


def _recording(log: Any, content: bytes, notes: dict[str, None]) -> Recording | None:
    gps = Topic(log, "vehicle_gps_position", thin=True)
    (clock_s, *place), resets_s = ulog_positions.best_positions(log, content, gps, notes)
    if not len(clock_s):
        notes[names.NO_POSITIONS] = None
        return None
    status, landed = Topic(log, "vehicle_status"), Topic(log, "vehicle_land_detected")
    attitude, battery = (Topic(log, n, thin=True) for n in ("vehicle_attitude", "battery_status"))
    gimbal = Topic(log, "gimbal_device_attitude_status")
    stream = StreamMaker(clock_s).make
    positions = stream(clock_s, *place)
    # The status goes on without a position, when events still need a time.
    reference = merged([replace(positions, values=()), stream(status.clock_s)])
    assert reference is not None
    arming, mode = status.get("arming_state"), status.get("nav_state")
    version = _version(log)
    modes = np.array([names.px4_state(number, version) for number in mode.tolist()], object)
    lean_deg = angles.attitude_deg(attitude.quaternions())
    texts, failsafes = (
        stream(said[:, 0].astype(float), *said[:, 1:].T)
        for said in (np.array(rows, object).reshape(-1, 4) for rows in _said(log, status, modes))
    )
    utc_s = gps.get("time_utc_usec") / 1e6
    recording = Recording(
        reference=reference,
        positions=positions,
        heights_above_home=len(place) > 3,
        armed=stream(status.clock_s, arming == _ARMED, arming == _ARMED, keep=arming >= 0),
        airborne=stream(landed.clock_s, keep=landed.get("landed") == 0),
        attitude=stream(attitude.clock_s, *lean_deg, keep=np.isfinite(lean_deg[0])),
        battery=stream(battery.clock_s, *_battery(battery), keep=battery.get("connected") != 0),
        modes=stream(status.clock_s, modes, keep=mode >= 0),
        messages=merged([texts, failsafes]),
        utc=stream(gps.clock_s, utc_s, keep=is_date(utc_s) & (gps.get("fix_type") >= FIX_3D)),
        resets=stream(resets_s),
        gimbal=stream(
            gimbal.clock_s,
            *angles.gimbal_deg(gimbal.quaternions()),
            angles.has_true_yaw(np.nan_to_num(gimbal.get("device_flags"))),
        ),
    )
    return replace(recording, flying=recording.airborne)


def _battery(battery: Topic) -> list[Floats]:
    amperes, used_mah = battery.get("current_a"), battery.get("discharged_mah")
    return [battery.get("voltage_v"), amperes, 100 * battery.get("remaining"), used_mah]


def _texts(log: Any) -> list[Any]:
    tagged = (each for group in log.logged_messages_tagged.values() for each in group)
    return [*log.logged_messages, *tagged]


def _said(log: Any, status: Topic, modes: NDArray[Any]) -> tuple[list[_Said], list[_Said]]:
    """The texts and the failsafes. A text that announces one of those is not counted again."""
    failsafes = _failsafes(log, status, modes)
    onsets_s = np.array([row[0] for row in failsafes])
    texts: list[_Said] = [
        (
            time_s := each.timestamp / 1e6,
            text := each.message.strip(),
            each.log_level - ord("0") if chr(each.log_level) in "01234567" else None,
            names.is_failsafe(text) and not (abs(onsets_s - time_s) < _SAME_EVENT_S).any(),
        )
        for each in _texts(log)
    ]
    return texts, failsafes


def _failsafes(log: Any, status: Topic, modes: NDArray[Any]) -> list[_Said]:
    """Each failsafe in the status, with the flags raised just before it, which no text gives."""
    raised = [
        (cause, topic.clock_s[1:][np.diff(topic.get(field)) > 0])
        for topic in (Topic(log, "failsafe_flags"), status)
        for field, cause in _CAUSES.items()
    ]
    said: list[_Said] = []
    for index in np.flatnonzero(np.diff(status.get("failsafe"), prepend=0) > 0).tolist():
        now_s = float(status.clock_s[index])
        causes = dict.fromkeys(
            cause
            for cause, times_s in raised
            if ((times_s > now_s - _CAUSE_S) & (times_s < now_s + _SAME_EVENT_S)).any()
        )
        why = f" ({', '.join(causes)})" if causes else ""
        said.append((now_s, f"Failsafe: {modes[index]}{why}", None, True))
    return said
