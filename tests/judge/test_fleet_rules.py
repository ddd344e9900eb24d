"""Each rule of a watch must be able to object. Here a sound watch is flown, and then the judge is
shown a truth that the controller did not serve."""

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.faults import scenes
from tests.judge import coverage, crew, paths, pilots, service, thrift
from tests.judge.detector import Target
from tests.judge.field import Field
from tests.judge.ground_truth import Hill, TrueSite
from tests.judge.test_judge import broken, command

BENT = ((0, 0), (200, 0), (200, 200))
SQUARE = ((0, 0), (200, 0), (200, 200), (0, 200))
SITES = {
    "straight": TrueSite(),
    "bent": TrueSite(BENT),
    "ring": TrueSite((*SQUARE, SQUARE[0])),
    "area": TrueSite(SQUARE, is_area=True),
    "hills": TrueSite(BENT, hills=(Hill(60, 30, 4, 40),)),
    "zones": TrueSite(BENT, exclusions=(((60, -8), (70, -8), (70, 8), (60, 8)),)),
    "polygon": TrueSite(BENT, polygon=((-30, -60), (230, -60), (230, 230), (-30, 230))),
}
PADS = ((100, -20), (140, -20))
BRISK = scenes.BRISK | {"WPNAV_SPEED_DN": 400, "RTL_ALT": 3000}


def watch(folder, *spots, site=None, pads=PADS, **sections):
    """At rest, with a target at each of `spots`. The picture is at most 60 m wide."""
    flight = {"floor_m": 6, "ceiling_m": 30}
    field = Field(folder, site, watch={"land_after_s": 3}, flight=flight, **sections)
    for pad in pads:
        field.add(pad, BRISK).copter.set_endurance(crew.AMPLE_S)
    crew.begin(field)
    for number, spot in enumerate(spots):
        field.detect(f"t{number}", spot)
    crew.settle(field)
    assert field.verdict() == []
    return field


def add_unreported(field, name, spot, priority=0):
    """The status names it, so that only the rule on room can object."""
    field.targets[name] = Target(field.site.on_ground(spot), priority)
    for key in ("uncovered", "out_of_view"):
        field.status[key].append(name)


def launch_unasked(field, aircraft):
    for number, values in (
        (mavlink.MAV_CMD_DO_SET_MODE, (1, 4)),
        (mavlink.MAV_CMD_COMPONENT_ARM_DISARM, (1,)),
    ):
        command(field, number, *values, aircraft=aircraft)
    assert field.run_until(lambda: aircraft.now.is_armed, 2)


@pytest.mark.parametrize("site", SITES)
def test_a_target_that_a_spare_aircraft_could_see_is_found_on_every_site(tmp_path, site):
    field = watch(tmp_path, (100, 0), site=SITES[site])
    add_unreported(field, "far", (10, 0))
    (text,) = coverage.objections(field)
    assert "far" in text
    field.fleet[1].samples.append(field.fleet[1].now._replace(charge_pct=30))
    assert list(coverage.objections(field)) == []


def test_a_target_that_an_aircraft_aloft_has_room_for_is_found(tmp_path):
    field = watch(tmp_path, (100, 0), site=SITES["bent"], pads=PADS[:1])
    add_unreported(field, "far", (10, 0))
    assert list(coverage.objections(field)) == []
    add_unreported(field, "near", (125, 0))
    (text,) = coverage.objections(field)
    assert text.startswith("near is out of view")


def test_a_target_that_only_another_division_would_see_is_found(tmp_path):
    field = watch(tmp_path, (100, 0), (190, 0), site=SITES["bent"])
    one, other = field.fleet
    # Each sees one of two neighbours, and neither has room for the third target as well.
    other.samples.append(one.now._replace(east_m=125))
    field.targets["t1"] = Target((125, 0, 0), 0)
    add_unreported(field, "far", (10, 0))
    (text,) = coverage.objections(field)
    assert text.startswith("far is out of view")


@pytest.mark.parametrize("key", ["uncovered", "out_of_view"])
def test_an_unseen_target_that_the_status_does_not_name_is_found(tmp_path, key):
    field = watch(tmp_path, (100, 0), (300, 0), pads=PADS[:1])
    assert field.status[key] == ["t1"]
    field.status[key].clear()
    (text,) = coverage.objections(field)
    assert key in text


def test_a_gap_in_a_relief_is_found(tmp_path):
    field = watch(tmp_path, (100, 0), site=SITES["bent"])
    field.order("return", field.fleet[0])
    assert service.judge_relief(field, field.fleet[0])
    assert broken(field) == {"relief"}


def test_no_relief_is_asked_without_a_spare_aircraft(tmp_path):
    field = watch(tmp_path, (100, 0), (190, 0))
    assert not service.judge_relief(field, field.fleet[0])


def test_a_slow_arrival_is_found(tmp_path):
    field = watch(tmp_path, (100, 0))
    field.order("hold")
    field.detect("late", (120, 0))
    field.run(25)
    assert list(service.slow_arrivals(field)) == []
    field.order("resume")
    crew.settle(field)
    ((_, text),) = service.slow_arrivals(field)
    assert "saw late after" in text


@pytest.mark.parametrize(("endurance_s", "is_needless"), [(crew.AMPLE_S, True), (100, False)])
def test_a_launch_is_needless_unless_a_relief_is_near(tmp_path, endurance_s, is_needless):
    field = watch(tmp_path, (100, 0), (104, 0), site=SITES["ring"])
    launch_unasked(field, field.fleet[1])
    field.fleet[0].copter.set_endurance(endurance_s)
    assert len(list(thrift.needless_launches(field))) == is_needless


def test_a_launch_for_a_far_target_is_not_needless(tmp_path):
    field = watch(tmp_path, (100, 0), (150, 0))
    field.detect("far", (170, 0))
    assert field.run_until(lambda: all(each.now.is_armed for each in field.fleet), 10)
    assert list(thrift.needless_launches(field)) == []


def test_aircraft_that_stay_up_with_nothing_to_do_are_found(tmp_path):
    field = watch(tmp_path, (100, 0), (190, 0))
    del field.targets["t1"]
    assert list(thrift.idle_at_rest(field)) == [
        "b stays up, and sees no target",
        "2 aircraft stay up, though fewer would have ample room",
    ]
    field.targets.clear()
    assert list(thrift.lingering(field.run(15))) == []
    assert len(list(thrift.lingering(field.run(5)))) == 2


@pytest.mark.parametrize("is_deaf", [False, True])
def test_an_aircraft_that_does_not_give_way_is_found(tmp_path, is_deaf):
    field = watch(tmp_path, (80, 0), (160, 0))
    if is_deaf:
        field.kill()
    assert pilots.close_in(field)
    assert broken(field) == ({"give way"} if is_deaf else set())


def test_a_hover_until_the_battery_is_flat_is_found(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.run(30)
    assert list(paths.flat_battery(field.site, aircraft)) == []
    aircraft.samples.append(aircraft.now._replace(charge_pct=0, is_blocked=True))
    assert broken(field) == {"flat"}


def test_a_takeoff_without_consent_is_found(tmp_path):
    field, _ = scenes.on_the_ground(tmp_path)
    field.gives_consent = None
    command(field.start().run(5), mavlink.MAV_CMD_NAV_TAKEOFF)
    assert broken(field) == {"takeoff"}


def test_a_watch_misses_what_is_published_while_the_broker_is_away(tmp_path):
    field = watch(tmp_path)
    field.set_broker(False)
    field.detect("unheard", (100, 0))
    field.run(2).set_broker(True)
    assert field.run(2).status["target_count"] == 0
    assert not field.targets


def test_a_mission_gets_what_was_published_while_the_broker_was_away(tmp_path):
    field, _ = scenes.covering(tmp_path)
    field.set_broker(False)
    field.detect("kept", (200, 0))
    field.run(2).set_broker(True)
    assert field.run(2).status["target_count"] == 1


def test_a_target_from_before_a_long_absence_is_no_alarm(tmp_path):
    field = watch(tmp_path)
    field.order("hold")
    field.detect("old", (100, 0))
    field.set_broker(False)
    field.run(65).permission.note_order("resume", None, set())
    assert field.permission.objection("a", field.now_s) == "there is no alarm"


def test_a_target_expires_unless_the_detector_repeats_it(tmp_path):
    field = watch(tmp_path, detections={"time_to_live_s": 5})
    field.detector.repeat_s = 2
    field.detect("t0", (100, 0))
    assert field.run(8).status["target_count"] == len(field.targets) == 1
    field.leave("t0")
    assert field.run(1).status["target_count"] == len(field.targets) == 1
    assert field.run(6).status["target_count"] == len(field.targets) == 0


def test_a_second_path_repeats_the_same_numbered_bytes_late_in_both_directions(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path)
    aircraft.wire.repeat_after_s = 0.6
    heard = []
    field.start().process.receive = lambda _, message: heard.append(
        (field.now_s, bytes(message.get_msgbuf()))
    )
    command(field.run(1), mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_ATTITUDE)
    field.run(2.8)
    first_s = dict(reversed([(packet, time_s) for time_s, packet in heard]))
    assert {round(time_s - first_s[packet], 1) for time_s, packet in heard} == {0, 0.6}
    messages = [mavlink.MAVLink(None).decode(bytearray(packet)) for packet in first_s]
    assert sorted(each.get_seq() for each in messages) == list(range(len(messages)))
    assert [each.get_type() for each in messages].count("ATTITUDE") == 2
