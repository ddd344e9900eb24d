"""An estimator that jumps, and says so in the log."""

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from pytest import approx

from dronecover.logs.reader import read_flight_log
from tests.logs.ulog_writer import UlogWriter
from tests.logs.writers import (
    ARMED_S,
    DISARMED_S,
    EPOCH_S,
    FLOWN_M,
    GROUND_AMSL_M,
    LAT,
    LON,
    METRES_PER_DEGREE_OF_LAT,
    RECORDINGS,
    DataFlash,
    Sender,
    assert_whole,
    flight,
    noted,
    read,
    tlog,
)

RESET_S = 55  # halfway north, at 5 m/s


def jumping(north_m=12, up_m=7, rows=None):
    for time_s, lat, height_m, armed in flight() if rows is None else rows:
        after = time_s >= RESET_S
        lat += after * north_m / METRES_PER_DEGREE_OF_LAT
        yield time_s, lat, height_m + after * up_m, armed


def ulog(rows, *, is_local=False, home_rise_m=0, home_delay_s=0):
    log = UlogWriter()
    for time_s, lat, height_m, armed in rows:
        count = 255 if time_s < RESET_S else 0  # the counters wrap
        home_m = GROUND_AMSL_M + home_rise_m * (time_s >= RESET_S + home_delay_s)
        log.write("home_position", time_s, alt=float(home_m))
        log.write("vehicle_status", time_s, arming_state=1 + armed, nav_state=2)
        if is_local:
            north_m = float(lat - LAT) * METRES_PER_DEGREE_OF_LAT
            place = {"x": north_m, "y": 0.0, "z": -height_m, "xy_valid": True, "z_valid": True}
            log.write("vehicle_local_position", time_s, **place, z_reset_counter=count)
        else:
            place = {"lat": float(lat), "lon": LON, "alt": GROUND_AMSL_M + height_m}
            log.write("vehicle_global_position", time_s, **place, alt_reset_counter=count)
    return log.content()


def tlog_with(rows, *timed):
    send = Sender()
    told = [send(EPOCH_S + time_s, message) for time_s, message in timed]
    return sorted([*tlog(rows), *told], key=lambda record: record[:8])


def lane_switch(rows):
    return tlog_with(
        rows, (RESET_S + 0.5, mavlink.MAVLink_statustext_message(2, b"EKF3 lane switch 1"))
    )


def odometry(rows):
    def counted(count):
        spreads = [0] * 21
        message = mavlink.MAVLink_odometry_message
        return message(0, 1, 1, 0, 0, 0, [1, 0, 0, 0], *[0] * 6, spreads, spreads, count)

    return tlog_with(rows, (RESET_S - 0.1, counted(3)), (RESET_S + 0.1, counted(4)))


def dataflash(rows, form="dataflash", *, by_lane=False):
    """Of two cores, the second has an earlier reset to repeat."""
    log = DataFlash()
    log.define("ARM", "QB", "TimeUS,ArmState")
    log.define("POS", "QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt")
    log.define("XKF4", "QBff", "TimeUS,C,OFN,OFE")
    log.define("ERR", "QBB", "TimeUS,Subsys,ECode")
    for time_s, lat, height_m, armed in rows:
        micros = round(time_s * 1e6)
        if time_s in (ARMED_S, DISARMED_S):
            log.write("ARM", micros, int(armed))
        log.write("POS", micros, lat, LON, GROUND_AMSL_M + height_m, height_m)
        log.write("XKF4", micros, 0, 12.0 * (time_s >= RESET_S and not by_lane), 0.0)
        log.write("XKF4", micros, 1, 0.3, 0.1)
        if by_lane and time_s == RESET_S:
            log.write("ERR", micros, 24, 0)
    return log.content(form)


@pytest.mark.parametrize(
    "write",
    [
        ulog,
        lambda rows: ulog(rows, is_local=True),
        lambda rows: ulog(rows, home_rise_m=7),
        lambda rows: ulog(rows, home_rise_m=7, home_delay_s=0.6),
        lane_switch,
        odometry,
        dataflash,
        lambda rows: dataflash(rows, "dataflash-text"),
        lambda rows: dataflash(rows, by_lane=True),
    ],
    ids=[
        *("ulog", "local", "home moves too", "home moves later"),
        *("tlog's text", "odometry", "bin", "text log", "lane change"),
    ],
)
def test_a_reset_in_mid_leg_is_not_flying(tmp_path, write):
    log = read(tmp_path, write(jumping()))
    assert_whole(log)
    assert noted(log, "1 reset of the position estimate")
    track = log.flights[0].track
    assert (track.lat_deg[-1] - track.lat_deg[0]) * METRES_PER_DEGREE_OF_LAT == approx(112, abs=0.5)
    assert track.height_m[-1] == approx(0, abs=0.01)


def test_a_px4_log_whose_estimate_jumps_25_m_across_and_15_m_up():
    log = read_flight_log(RECORDINGS.with_name("faults") / "ekf-reset.ulg")
    (found,) = log.flights
    assert (found.flown_m, found.max_height_m) == approx((60.0, 10.0), abs=0.05)
    assert noted(log, "1 reset")


def test_a_reset_too_large_to_be_flown_is_noted_once(tmp_path):
    log = read(tmp_path, ulog(jumping(north_m=300, up_m=80)))
    assert_whole(log)
    assert [note.split()[:3] for note in log.notes] == [["Left", "1", "reset"]]


def test_a_reset_on_the_ground_is_no_takeoff(tmp_path):
    log = read(tmp_path, ulog(jumping(rows=flight(scale=0))))
    assert log.flights == () and noted(log, "without a takeoff")


def test_a_reset_without_a_jump_and_a_jump_without_a_reset_change_nothing(tmp_path):
    log = read(tmp_path, ulog(flight()))
    assert_whole(log)
    assert log.notes == ()
    (found,) = read(tmp_path, tlog(jumping(up_m=0))).flights
    assert found.flown_m == approx(FLOWN_M + 12, abs=0.5)
