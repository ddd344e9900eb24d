"""What real publishers do when a target stands, leaves or is counted."""

import json
from pathlib import Path

import pytest

from dronecover.detections.payloads import Interpreter
from dronecover.events import Detection
from dronecover.site.config import load_config
from tests.sites import make_config, surveyed
from tests.watch.post import EPOCH_S, Post

HABITS = load_config(Path(__file__).with_name("habits.toml"))
EXAMPLE = load_config(Path(__file__).parents[2] / "config" / "detectors.toml")
NOW = 1_900_000_000
NATIVE = "dronecover/test-site/detections"
YARD = {"preset": "frigate", "places": {"yard": 220}}
PARKED = {"label": "car", "stationary": True}


class Site:
    """The names of the targets that the messages so far have left."""

    def __init__(self, *sources, config=None, **limits):
        self.config = config or make_config(detections={"sources": list(sources)} | limits)
        self.names, self.now_s = set(), NOW
        self.restart()

    def restart(self):
        self.reader = Interpreter(self.config, self.take)

    def take(self, event):
        if isinstance(event, Detection):
            (self.names.discard if event.gone else self.names.add)(event.name)
        return event

    def hear(self, topic, message, after_s=0):
        self.now_s += after_s
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        return self.take(self.reader.read(topic, payload, False, self.now_s))

    def frigate(self, kind, after_s=1, topic="frigate/events", **after):
        return self.hear(topic, frigate(kind, self.now_s + after_s, **after), after_s)


def frigate(kind, time_s, **after):
    usual = {"id": "x", "camera": "yard", "label": "person", "top_score": 0.9, "current_zones": []}
    usual |= {"frame_time": time_s, "stationary": False, "position_changes": 1}
    return {"type": kind, "after": usual | after}


@pytest.mark.parametrize("changes", [0, 3])
def test_a_car_that_was_parked_before_is_no_target_until_it_drives_off(changes):
    site = Site(config=HABITS)
    for _ in range(3):
        site.frigate("update", 61, position_changes=changes, **PARKED)
    assert site.names == set()
    site.frigate("update", label="car", position_changes=changes + 1)
    assert site.names == {"frigate:x"}


def test_a_parked_car_that_frigate_finds_anew_is_no_target():
    site = Site(config=HABITS)
    assert site.frigate("new", label="car", position_changes=0).reason == "still"
    assert site.frigate("update", 10, position_changes=0, **PARKED).reason == "still"


def test_still_objects_can_be_asked_for():
    site = Site(YARD | {"still_when": {"after.stationary": [], "after.position_changes": []}})
    assert site.frigate("update", position_changes=0, **PARKED).id == "frigate:x"


def test_still_when_needs_ids():
    with pytest.raises(ValueError, match=r"still_when needs fields\.id"):
        Site({"topic": "t", "fields": {"along_m": "m"}, "still_when": {"speed": 0}})


def test_someone_who_enters_a_loitering_zone_by_standing_in_it_is_a_target():
    site = Site(YARD | {"match": {"after.current_zones": "door"}})
    assert site.frigate("new").reason == "ignored"
    assert site.frigate("update", 30, stationary=True, current_zones=["door"]).id == "frigate:x"


def test_memory_is_bounded_and_keeps_those_that_are_repeated():
    site = Site(YARD, max_targets=3)
    for name in ("once", "repeated"):
        site.frigate("new", id=name)
    for passer in range(5):
        site.frigate("new", id=passer)
        assert site.frigate("update", id="repeated", stationary=True).id == "frigate:repeated"
    assert site.frigate("update", id="once", stationary=True).reason == "still"


def test_a_restart_recalls_who_has_moved_and_who_is_known():
    site = Site(YARD | {"match": {"after.label": ["person", "car"]}})
    site.frigate("new")
    site.restart()
    site.reader.recall(site.names)
    assert site.frigate("update", 60, stationary=True).id == "frigate:x"
    assert site.frigate("update", id="y", **PARKED).reason == "still"
    site.restart()
    site.reader.recall(site.names)
    assert site.frigate("end", label="dog").gone


def test_a_watch_launches_for_a_walker_who_stops_and_not_for_a_parked_car(tmp_path):
    source = EXAMPLE.detections.sources[0].model_dump(exclude_unset=True)
    detections = {"time_to_live_s": 90, "sources": [source | {"places": {"yard": 700}}]}
    watch = Post(tmp_path, 1, detections=detections).standing()

    def publish(kind, **after):
        now_s, controller = EPOCH_S + watch.now_s, watch.controller
        payload = json.dumps(frigate(kind, now_s, **after)).encode()
        controller.feed(controller.interpreter.read("frigate/events", payload, False, now_s))

    publish("update", id="car", **PARKED)
    assert watch.run(20).launches == []
    publish("new")
    for _ in range(3):
        assert watch.run(61).armed
        assert list(watch.controller.mission.targets.entries) == ["frigate:x"]
        publish("update", stationary=True)
        publish("update", id="car", **PARKED)
    publish("end", stationary=True)
    assert not watch.controller.mission.targets.entries
    watch.kill()


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "change", [{"stationary": True}, {"current_zones": []}, {"top_score": 0.1, "end_time": 5e9}]
)
def test_an_end_is_heard_though_it_no_longer_matches(change, restarts):
    match = {"after.stationary": False, "after.current_zones": "door"}
    site = Site(YARD | {"match": match, "min_confidence": 0.7})
    assert site.frigate("new", current_zones=["door"]).id == "frigate:x"
    if restarts:
        site.restart()
    site.frigate("end", **{"current_zones": ["door"]} | change)
    assert site.names == set()


def test_an_end_is_heard_under_another_label_but_only_for_its_own_id():
    site = Site(config=HABITS)
    site.frigate("new")
    assert site.frigate("end", id="y", label="cat").reason == "ignored"
    assert site.names == {"frigate:x"}
    site.frigate("end", label="cat")
    assert site.names == set()


@pytest.mark.parametrize("zones", [[["door"]], [[], ["door"]], [["door"], []]])
def test_an_end_reaches_every_source_that_took_the_object(zones):
    site = Site(YARD | {"name": "door", "match": {"after.current_zones": "door"}}, YARD)
    for current in zones:
        site.frigate("update", current_zones=current)
    assert len(site.names) == len(zones)
    site.frigate("end")
    assert site.names == set()


def test_another_cameras_departure_of_the_same_number_removes_nothing():
    site = Site(*({"preset": "native", "topic": "t", "name": c, "match": {"by": c}} for c in "ab"))
    site.hear("t", {"by": "a", "id": 1, "along_m": 5})
    site.hear("t", {"by": "b", "id": 1, "gone": True})
    assert site.names == {"a:1"}


def test_a_sensors_target_is_ended_only_by_its_own_kind_of_message():
    source = {"name": "s", "topic": "+/+", "fields": {"place": "$topic.0"}, "places": {"gate": 5}}
    match = {"$topic.1": "1", "event": "motion", "dark": True}
    site = Site(source | {"match": match, "gone_when": {"active": False}})
    site.hear("gate/1", {"event": "motion", "dark": True, "active": True})
    site.hear("gate/1", {"event": "tamper", "dark": True, "active": False})
    site.hear("gate/0", {"event": "motion", "dark": True, "active": False})
    site.hear("shed/1", {"event": "motion", "dark": False, "active": False})
    site.hear("gate/1", {"event": "motion", "battery": 80})
    assert site.names == {"s:gate"}
    site.hear("gate/1", {"event": "motion", "dark": False, "active": False})
    assert site.names == set()


@pytest.mark.parametrize("restarts", [False, True])
def test_zigbee2mqtt_dates_a_departure_by_the_last_sighting(restarts):
    site = Site(config=HABITS)
    assert site.hear("zigbee2mqtt/gate", {"occupancy": True, "last_seen": NOW}).id == "pir:gate"
    if restarts:
        site.restart()
    site.hear("zigbee2mqtt/gate", {"occupancy": False, "last_seen": NOW}, 90)
    assert site.names == set()


@pytest.mark.parametrize("target", [{"id": "a", "along_m": 5}, {"along_m": 5}])
@pytest.mark.parametrize("time_again", [NOW + 180, None])
def test_an_old_departure_is_heard_unless_the_target_was_seen_since(target, time_again):
    site, departure = Site(), target | {"gone": True, "time": NOW}
    site.hear(NATIVE, target | {"time": NOW})
    assert site.hear(NATIVE, departure, 90).gone
    site.hear(NATIVE, target | {"time": time_again}, 90)
    assert site.hear(NATIVE, departure, 90).reason == "stale"
    assert len(site.names) == 1


def test_an_old_departure_from_an_unknown_place_is_stale():
    assert Site().hear(NATIVE, {"along_m": 5, "gone": True, "time": NOW - 90}).reason == "stale"


@pytest.mark.parametrize("topic", [NATIVE, "t"])
def test_a_departure_without_an_id_keeps_what_finds_its_target(topic):
    site = Site({"preset": "native", "topic": "t"}, error_m=3)
    departure = site.hear(topic, {"along_m": 5, "gone": True, "label": "fox"})
    assert departure == Detection(None, 5, gone=True, error_m=3, label="fox")


def test_a_departure_dated_ahead_does_not_bar_the_targets_return():
    site = Site()
    assert site.hear(NATIVE, {"id": "a", "gone": True, "time": NOW + 100}).gone
    assert site.hear(NATIVE, {"id": "a", "along_m": 5, "time": NOW + 80}, 80).id == "a"


def test_a_second_copy_of_a_departure_removes_nothing():
    site = Site({"preset": "native", "topic": "t", "fields": {"packet": "n"}})
    for message in ({"n": 1, "gone": True}, {"n": 2, "along_m": 5}, {"n": 1, "gone": True}):
        site.hear("t", {"id": "a"} | message)
    assert site.names == {"native:a"}


@pytest.mark.parametrize("zero", [b"0", b"0\n", b"0.0", b'"0"'])
def test_a_count_of_zero_is_a_departure(zero):
    site = Site(config=HABITS)
    assert not site.hear("frigate/gate/person", b"2").gone
    assert site.hear("frigate/gate/person", zero).gone


ALIKE = [(1, "1"), (0, "0"), (2.5, "2.50"), (-3, "-3"), (True, "true"), (False, "False")]
ALIKE += [(True, "1"), (False, "0"), (2**63 + 1, str(2**63 + 1))]
UNLIKE = [(1, "0"), (True, "false"), (False, ""), (0, "off"), (True, "2"), (10, "1_0")]
UNLIKE += [("07", "7"), (2**63, str(2**63 + 1))]


@pytest.mark.parametrize("pair", ALIKE + UNLIKE, ids=repr)
def test_quoted_and_plain_values_compare_alike(pair):
    source, is_alike = {"topic": "t", "fields": {"along_m": "m"}}, pair in ALIKE
    for wanted, sent in (pair, pair[::-1]):
        for value in (sent, ["other", sent]):
            message = {"m": 5, "data": {"active": value}}
            matched = Site(source | {"match": {"data.active": wanted}}).hear("t", message)
            assert isinstance(matched, Detection) == is_alike
            ended = Site(source | {"gone_when": {"data.active": wanted}}).hear("t", message)
            assert ended.gone == is_alike


def test_the_examples_axis_camera_and_zigbee_sensor():
    site = Site(config=EXAMPLE)
    for active, names in (("1", {"axis:B8A44F000001", "zigbee:shed"}), ("0", set())):
        event = {"serial": "B8A44F000001", "message": {"data": {"active": active}}}
        site.hear("axis/east/motion", event, 90)
        site.hear("zigbee2mqtt/shed", {"occupancy": active == "1", "last_seen": NOW + 90})
        assert site.names == names


def test_a_quoted_time_of_zero_is_unknown_too():
    site = Site({"preset": "native", "topic": "t"})
    assert site.hear("t", {"along_m": 5, "time": "0"}) == Detection(None, 5)


def test_a_phone_at_rest_is_still_present_but_a_queued_message_is_old():
    site = Site({"preset": "owntracks"})
    lat, lon = surveyed(site.config).place(225, 4)
    fix = {"_type": "location", "lat": lat, "lon": lon, "tst": NOW}
    assert site.hear("owntracks/a/b", fix).age_s == 0
    assert site.hear("owntracks/a/b", fix | {"created_at": NOW + 599}, 600).age_s == 1
    assert site.hear("owntracks/a/b", fix | {"created_at": NOW + 700}, 600).reason == "stale"
