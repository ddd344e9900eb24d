"""Preflight, arming and takeoff."""

import pytest

from dronecover import actions, events
from tests.mission.harness import Flight, polygon, stock_parameters


def test_each_step_follows_the_confirmation_of_the_one_before():
    flight = Flight().until("covering")
    assert [type(command) for command in flight.sent()] == [
        actions.ModeChange,
        actions.Arming,
        actions.Takeoff,
        actions.Goto,
    ]
    assert [change.state for change in flight.sent(actions.StateChange)] == [
        "preflight",
        "awaiting-consent",
        "entering-guided",
        "arming",
        "taking-off",
        "transit",
        "covering",
    ]
    assert flight.toy.spot == pytest.approx((200, 0, 10), abs=0.01)
    assert flight.toy.heading_deg % 360 == pytest.approx(0, abs=0.01)
    assert not flight.notices()


def test_a_launch_beyond_the_end_has_its_station_at_the_end():
    flight = Flight(launch=(-40, 30)).until("covering")
    assert flight.toy.spot == pytest.approx((0, 0, 10), abs=0.01)


@pytest.mark.parametrize(("consent", "words"), [(False, "did not agree"), (None, "nobody agreed")])
def test_nothing_is_commanded_without_consent(consent, words):
    flight = Flight(step_s=0.5)
    flight.consents = consent
    assert words in flight.finish().reason
    assert not flight.sent()


def test_consent_does_not_wait_for_a_fault_to_clear():
    flight = Flight()
    flight.consents = None
    flight.until("awaiting-consent").toy.has_position = False
    flight.run(1).feed(events.Consent(True))
    assert "no longer ready" in flight.end.reason
    assert not flight.sent()


@pytest.mark.parametrize(
    ("attribute", "value", "words"),
    [
        ("autopilot", "PPZ", "the autopilot is PPZ"),
        ("vehicle_type", "FIXED_WING", "the vehicle is a FIXED_WING"),
        ("armed", True, "armed, and not by this mission"),
        ("battery_pct", 30, "battery is at 30%"),
        ("gps", events.Gps(1, 0, None), "no 3D fix"),
        ("gps", events.Gps(3, 4, 1.0), "4 satellites"),
        ("gps", events.Gps(3, 9, 4.0), "HDOP is 4"),
        ("has_position", False, "EKF has no position"),
        ("sends_position", False, "no position yet"),
        ("prearm_ok", False, "pre-arm checks fail"),
        ("spot", (200, 5000, 0), "5,000 m from the barrier"),
    ],
)
def test_an_unfit_vehicle_is_refused_by_name(attribute, value, words):
    flight = Flight(safety={"ready_timeout_s": 5})
    setattr(flight.toy, attribute, value)
    end = flight.finish()
    assert end.outcome == "refused"
    assert words in end.reason
    assert not flight.sent()


def test_a_failing_prearm_check_is_quoted_and_waited_out():
    flight = Flight()
    flight.toy.prearm_ok = False
    flight.run(2).feed(events.Text(2, "PreArm: Compass not calibrated"))
    assert '"PreArm: Compass not calibrated"' in flight.status["reason"]
    flight.toy.prearm_ok = True
    flight.until("covering")


def test_it_does_not_arm_without_the_broker_or_wait_for_ever_on_a_vehicle():
    flight = Flight(safety={"ready_timeout_s": 5})
    flight.feed(events.Broker(False, "Connection refused"))
    assert "MQTT broker (Connection refused)" in flight.finish().reason
    flight = Flight()
    flight.link_up = False
    assert "no heartbeat" in flight.finish(31).reason


@pytest.mark.parametrize("step", ["GUIDED", "arm", "takeoff"])
def test_a_refused_step_ends_in_time_with_the_autopilots_words(step):
    flight = Flight()
    flight.toy.refusals[step] = "because I say so"
    end = flight.finish(65 if step == "takeoff" else 15)  # It may be waiting for an interlock.
    assert "refused (FAILED)" in end.reason
    assert '"because I say so"' in end.reason
    assert end.outcome == ("aborted" if step == "takeoff" else "refused")
    assert not flight.toy.armed
    assert not flight.sent(actions.Goto)


@pytest.mark.parametrize("step", ["GUIDED", "arm", "takeoff"])
def test_an_unanswered_step_is_repeated_and_has_a_deadline(step):
    flight = Flight()
    flight.toy.refusals[step] = None
    assert "not confirmed within 10 s" in flight.finish(15).reason
    assert len(flight.sent()) > 5


def test_an_accepted_takeoff_that_does_not_climb_is_aborted_with_land():
    flight = Flight()
    flight.toy.is_stuck = True
    assert "the takeoff reached only 0.0 m" in flight.finish(40).reason
    assert flight.sent()[-1] == actions.ModeChange("LAND")


def test_a_takeoff_whose_ack_was_lost_is_confirmed_by_the_climb():
    flight = Flight()
    obey = flight.toy.obey
    flight.toy.obey = lambda a: [e for e in obey(a) if e != events.Ack("NAV_TAKEOFF", "ACCEPTED")]
    assert flight.until("covering").toy.takeoffs == 1


@pytest.mark.parametrize(
    ("firmware", "height", "system"),
    [(0, ("RTL_ALT", 5000), "SYSID_MYGCS"), (-1, ("RTL_ALT_M", 50), "MAV_GCS_SYSID")],
)
def test_both_spellings_of_the_parameters_are_read(firmware, height, system):
    flight = Flight(check=5, flight={"ceiling_m": 40})
    flight.toy.parameters = stock_parameters(firmware) | dict([height, (system, 250)])
    assert flight.finish().outcome == "checked"
    notices = flight.notices()
    assert f"climbs to 50 m ({height[0]})" in notices["return-settings"]
    assert f"watches system 250 ({system})" in notices["station-failsafe"]
    assert "parameters" not in notices
    assert not flight.sent()


@pytest.mark.parametrize(
    ("parameters", "code", "words"),
    [
        ({"FS_GCS_ENABLE": 0}, "station-failsafe", "is off"),
        ({"FENCE_ENABLE": 1}, "fence-narrows", "below the ceiling"),
        ({"FENCE_ENABLE": 1, "FENCE_RADIUS": 150}, "fence-narrows", "cuts off part of the barrier"),
        ({"FENCE_AUTOENABLE": 3, "FENCE_ALT_MAX": 11}, "fence-blocks", "below the floor"),
        (
            {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 12},
            "fence-blocks",
            "above the floor",
        ),
    ],
)
def test_the_autopilots_settings_are_held_against_ours(parameters, code, words):
    flight = Flight(check=5)
    flight.toy.parameters |= parameters
    assert flight.finish().outcome == ("refused" if code == "fence-blocks" else "checked")
    assert (
        words
        in {
            fault.code: fault.text for fault in flight.mission.members[None].aircraft.safety.faults
        }[code]
    )


@pytest.mark.parametrize(
    ("box", "inclusion", "codes"),
    [
        ((-50, 450), True, set()),
        ((100, 300), True, {"fence-narrows"}),
        ((300, 320), False, {"fence-narrows", "return-zone"}),
        ((300, 320), True, {"fence-narrows", "fence-blocks", "return-zone"}),
    ],
)
def test_the_stored_fence_polygon_is_held_against_the_barrier(box, inclusion, codes):
    flight = Flight(check=5)
    corners = [(box[0], -50), (box[1], -50), (box[1], 50), (box[0], 50)]
    flight.toy.parameters |= {"FENCE_ENABLE": 1, "FENCE_TYPE": 4}
    flight.toy.fence = [
        events.FenceItem(index, "polygon", inclusion, 4, *flight.toy.line.place(*corner))
        for index, corner in enumerate(corners)
    ]
    flight.finish()
    assert {fault.code for fault in flight.mission.members[None].aircraft.safety.faults} == codes


def test_a_polygon_that_shuts_out_the_station_is_refused():
    flight = Flight(fence=polygon((100, -50), (300, -50), (300, -5), (100, -5)))
    assert "leaves the inclusion polygon" in flight.finish().reason


def test_two_copters_on_one_link_are_not_guessed_between():
    flight = Flight()
    flight.feed(events.Neighbour(2))
    assert "systems 1, 2 are all copters" in flight.finish().reason


@pytest.mark.parametrize("answered_after_s", [0.25, 10])
def test_a_reboot_while_the_operator_is_asked_makes_it_read_the_settings_again(answered_after_s):
    flight = Flight()
    flight.consents = None
    flight.until("awaiting-consent").toy.boot_s = 10.0
    flight.toy.parameters["GUID_OPTIONS"] = 16
    flight.run(answered_after_s).feed(events.Consent(True))
    assert flight.run(5).end.outcome == "refused"
    assert not flight.sent()


@pytest.mark.parametrize(("setting", "waits"), [(0, False), (1, True), (2, True), (3, False)])
def test_a_takeoff_that_switches_the_fence_on_is_left_to_finish(setting, waits):
    flight = Flight()
    flight.toy.parameters["FENCE_AUTOENABLE"] = setting
    flight.until(lambda: flight.toy.spot[2] >= flight.config.flight.floor_m).run(1)
    assert (not flight.sent(actions.Goto)) == waits
    flight.until("covering")
