"""Settings that differ between versions of the firmware, or that cannot be read."""

import math

import pytest

from dronecover import actions, events
from dronecover_sim.copter import items
from tests.faults import scenes
from tests.faults.scenes import PAD, ROVING, logged
from tests.judge.field import Field
from tests.mission.harness import Flight

FAILSAFE = {"FS_GCS_ENABLE": 1}


def on_4_7(folder, params, **sections):
    field = Field(folder, **sections)
    return field, field.add(PAD, params, firmware="4.7")


def on_version(version, is_development=False, params=(), **sections):
    flight = Flight(**sections)
    obey, answer = flight.toy.obey, [events.Firmware(version)]
    if is_development:
        answer = [events.Firmware(version, True)]
    flight.toy.obey = lambda act: answer if isinstance(act, actions.FirmwareRequest) else obey(act)
    flight.toy.parameters |= dict(params)
    return flight


def refusal(field):
    assert field.start().run_until(lambda: field.process is None, 130)
    assert not any(sample.is_armed for sample in field.fleet[0].samples)
    return field.status["reason"]


def test_legs_keep_the_fences_own_side_margin(tmp_path):
    params = {"FENCE_ENABLE": 1, "FENCE_TYPE": 4, "FENCE_MARGIN_XY": 12}
    field, aircraft = on_4_7(tmp_path, params, flight=ROVING)
    aircraft.copter.store_fence(items.circle(*field.site.to_global((245, 0)), 6))
    scenes.take_off(field)
    field.detect("van", (320, 0))
    assert field.run_until(lambda: aircraft.now.east_m > 290, 60)
    assert min(math.dist(each.place[:2], (245, 0)) for each in aircraft.samples) > 6 + 12


@pytest.mark.parametrize(("name", "bit"), [("FENCE_ALT_MAX_TP", 1), ("FENCE_ALT_MIN_TP", 8)])
def test_a_fence_that_counts_from_elsewhere_than_home_is_refused_while_in_use(tmp_path, name, bit):
    (other := tmp_path / "other").mkdir()
    field, _ = on_4_7(tmp_path, {"FENCE_ENABLE": 1, "FENCE_TYPE": bit, name: 3})
    assert f"{name} = 3" in (reason := refusal(field)) and "from the terrain" in reason
    scenes.take_off(on_4_7(other, {"FENCE_ENABLE": 1, "FENCE_TYPE": 9 - bit, name: 3})[0])


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [
        (250, 255, "another of those stations hides the death"),
        (240, 250, "watches systems 240 to 250 (MAV_GCS_SYSID to MAV_GCS_SYSID_HI) while we are"),
        (255, 0, None),
    ],
)
def test_a_range_of_ground_stations_is_named(tmp_path, first, last, words):
    field, _ = on_4_7(tmp_path, FAILSAFE | {"MAV_GCS_SYSID": first, "MAV_GCS_SYSID_HI": last})
    scenes.take_off(field)
    assert ("station-failsafe" in field.notice_codes) == bool(words)
    assert (words or "") in scenes.words(field)


@pytest.mark.parametrize(
    ("version", "is_development", "is_warned"),
    [
        ("4.5.7", False, True),
        ("4.6.2", False, False),
        ("4.7.0", False, False),
        ("4.8.0", True, False),
        ("4.8.0", False, True),
    ],
)
def test_an_arducopter_that_has_not_been_flown_is_warned_of(version, is_development, is_warned):
    notices = on_version(version, is_development).until("covering").notices()
    assert (version in notices.get("firmware", "")) == is_warned


@pytest.mark.parametrize(
    ("version", "least_deg", "reported_deg", "true_deg"),
    [
        ("4.6.2", -90, -70, None),
        ("4.6.2", -45, -45, -65),
        ("4.5.7", -90, -90, None),
        ("4.5.7", -45, -90, -65),
        ("4.4.4", -90, -70, None),
        ("4.4.4", -45, -70, -65),
    ],
)
def test_a_servo_gimbal_is_read_as_its_version_reports(version, least_deg, reported_deg, true_deg):
    """The nose is 20° down, and the gimbal has been told to look straight down."""
    flight = on_version(version, params={"MNT1_TYPE": 1, "MNT1_PITCH_MIN": least_deg})
    flight.toy.lean_deg = (0.0, -20.0)
    flight.until("covering").feed(events.Gimbal(reported_deg, 0.0))
    assert ([None] + [look.pitch_deg for look in flight.sent(actions.Look)])[-1] == true_deg


@pytest.mark.parametrize("name", ["EK3_SRC1_POSZ", "FENCE_ENABLE", "GUID_OPTIONS"])
def test_nothing_flies_until_a_safety_setting_has_come(name):
    flight = Flight()
    value = flight.toy.parameters.pop(name)
    assert flight.run(60).toy.takeoffs == 0
    assert f"has not sent {name}, and" in flight.status["reason"]
    flight.toy.parameters[name] = value
    flight.until("covering", 40)


def test_a_setting_that_the_link_lost_is_not_taken_for_a_feature_that_is_not_built_in():
    """Every answer is lost for a while, from the moment when the one that matters is asked for."""
    flight, deaf_until_s = Flight(), []
    flight.toy.parameters |= {"OA_TYPE": 1, "GUID_OPTIONS": 64}
    obey = flight.toy.obey

    def lose(action):
        if action == actions.ParameterRequest("OA_TYPE") and not deaf_until_s:
            deaf_until_s.append(flight.now_s + 30)
        is_deaf = deaf_until_s and flight.now_s < deaf_until_s[0]
        return [] if is_deaf and isinstance(action, actions.ParameterRequest) else obey(action)

    flight.toy.obey = lose
    assert "with OA_TYPE flies detours" in flight.finish().reason
    assert flight.toy.takeoffs == 0


def test_a_feature_that_is_not_built_in_is_no_fault():
    flight = Flight()
    del flight.toy.parameters["OA_TYPE"], flight.toy.parameters["RALLY_TOTAL"]
    assert "parameters" not in flight.until("covering", 30).notices()


def on_px4(folder, firmware):
    field = Field(folder, flight=ROVING)
    aircraft = field.add(PAD, is_px4=True, firmware=firmware)
    scenes.take_off(field)
    return field, aircraft


@pytest.mark.parametrize("step_m", [-1.5, 1.5])
def test_a_corrected_home_is_followed_also_across_a_restart(tmp_path, step_m):
    field, aircraft = on_px4(tmp_path, "1.17")
    for _ in range(6):
        aircraft.copter.drift_altitude(step_m)
        field.run(8)
    field.kill()
    field.run(1).start().run(10)
    assert (field.state, aircraft.now.up_m) == ("covering", pytest.approx(10, abs=1.5))
    assert "holding" not in {each["state"] for each in logged(field, "state_change")}


def test_the_noise_in_its_corrections_moves_nothing(tmp_path):
    field, aircraft = on_px4(tmp_path, "1.17")
    first = len(aircraft.samples)
    for noise_m in (1.2, -1.6, 1.8, -1.2, 0.4, -1.8, 0):
        aircraft.copter.set_home(*field.site.to_global(PAD), field.site.level_amsl_m + noise_m)
        field.run(2)
    assert max(abs(each.up_m - 10) for each in aircraft.samples[first:]) < 0.2
    assert field.state == "covering"


def test_a_home_that_was_set_lower_before_the_flight_is_no_drift(tmp_path):
    field = Field(tmp_path, flight=ROVING)
    aircraft = field.add(PAD, is_px4=True, firmware="1.17")
    aircraft.copter.set_home(*field.site.to_global(PAD), field.site.level_amsl_m - 6)
    scenes.take_off(field)
    assert field.run(20).fleet[0].now.up_m == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("how", ["an older firmware", "too late", "too far", "elsewhere"])
def test_a_home_that_a_person_may_have_moved_is_not_followed(tmp_path, how):
    field, aircraft = on_px4(tmp_path, "1.16" if how == "an older firmware" else "1.17")
    spot = (PAD[0] + (how == "elsewhere"), PAD[1])
    field.run(150 * (how == "too late"))
    lower_m = 20 if how == "too far" else 6
    aircraft.copter.set_home(*field.site.to_global(spot), field.site.level_amsl_m - lower_m)
    field.run(15)
    assert (field.state, aircraft.now.up_m) == ("holding", pytest.approx(10, abs=0.2))
