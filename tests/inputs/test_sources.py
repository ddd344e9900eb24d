"""Each publisher's messages, read with the example configuration."""

import json
from pathlib import Path

import pytest

from dronecover.detections.payloads import Interpreter
from dronecover.events import Detection
from dronecover.site.config import load_config
from dronecover.site.presets import PRESETS
from tests.sites import make_config, surveyed

CONFIG = load_config(Path(__file__).parents[2] / "config" / "detectors.toml")
NOW, ISO_NOW = 1_900_000_000, "2030-03-17T17:46:40.123456789Z"
LAT, LON = surveyed(CONFIG).place(225, 4)


def listen(config=CONFIG):
    reader = Interpreter(config)

    def read(topic, message):
        payload = message if isinstance(message, bytes) else json.dumps(message).encode()
        return reader.read(topic, payload, False, NOW)

    return read


def with_sources(*sources, **site):
    return listen(make_config(detections={"sources": list(sources)}, **site))


def frigate(kind, **after):
    usual = {"id": "19.5-ab", "camera": "east_camera", "label": "person", "score": 0.8}
    usual |= {"frame_time": NOW - 0.5, "end_time": None, "current_zones": []}
    return "frigate/events", {"type": kind, "before": usual, "after": usual | after}


def meshtastic(gateway, packet, lon=LON, bits=None, **keys):
    position = {"latitude_i": round(LAT * 1e7), "longitude_i": round(lon * 1e7)}
    position |= {"precision_bits": bits} if bits else {}
    message = {"id": packet, "from": 42, "type": "position", "timestamp": NOW, "payload": position}
    return f"msh/ANZ/2/json/LongFast/!{gateway}", message | keys


def uplink(**locations):
    return "v3/app@ttn/devices/d1/up", {
        "end_device_ids": {"device_id": "d1"},
        "received_at": ISO_NOW,
        "uplink_message": {"locations": locations},
    }


def deepstream(lat, lon, confidence=0.9):
    found = {"id": "3", "location": {"lat": lat, "lon": lon}, "person": {"confidence": confidence}}
    return "deepstream/events", {
        "@timestamp": ISO_NOW,
        "sensor": {"id": "CAMERA_7"},
        "object": found,
    }


def feature(geometry):
    return "tracks/features", {"type": "Feature", "id": 9, "geometry": geometry, "properties": None}


SEEN = {"age_s": 0.5, "label": "person"}
PHONE = {"_type": "location", "lat": LAT, "lon": LON, "tst": NOW}


@pytest.mark.parametrize(
    ("message", "name"),
    [
        (("owntracks/ann/phone", PHONE), "owntracks:owntracks/ann/phone"),
        (meshtastic("a", 1), "meshtastic:42"),
        (meshtastic("a", 1, timestamp=0), "meshtastic:42"),
        (meshtastic("a", 1, timestamp=NOW - 100), "meshtastic:42"),
        (uplink(user={"latitude": LAT, "longitude": LON}), "things-stack:d1"),
        (uplink(**{"frm-payload": {"latitude": LAT, "longitude": LON}}), "things-stack:d1"),
        (deepstream(LAT, LON), "deepstream:3"),
        (deepstream(LAT, LON, -0.1), "deepstream:3"),
        (deepstream(LAT, LON, -0.10000000149011612), "deepstream:3"),
        (("owntracks/ann/phone", PHONE | {"acc": 50}), "owntracks:owntracks/ann/phone"),
        (meshtastic("a", 1, bits=32), "meshtastic:42"),
        (meshtastic("a", 1, bits=19), "meshtastic:42"),
        (feature({"type": "Point", "coordinates": [LON, LAT, 580]}), "geojson:9"),
        (("radar/1/tracks", {"track": {"no": 9, "pos": [str(LAT), str(LON)]}}), "radar:9"),
        (("dronecover/north-fence/detections", {"id": 9, "lat": LAT, "lon": LON}), "9"),
    ],
)
def test_positions(message, name):
    found = listen()(*message)
    assert found.id == name
    assert (found.along_m, found.cross_m) == pytest.approx((225, 4), abs=0.01)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (("owntracks/ann/phone", PHONE | {"_type": "lwt"}), "ignored"),
        (("owntracks/ann/phone", PHONE | {"tst": NOW - 60}), "stale"),
        (("owntracks/ann/phone/event", PHONE), "ignored"),
        (("owntracks/ann/phone", b"{"), "malformed"),
        (meshtastic("a", 1, type="text"), "ignored"),
        (meshtastic("a", 1, payload={"latitude_i": 0, "longitude_i": 0}), "unlocated"),
        (("owntracks/ann/phone", PHONE | {"acc": 2000}), "inexact"),
        (meshtastic("a", 1, bits=18), "inexact"),
        (frigate("new", score=0.9, top_score=0.6), "confidence"),
        (frigate("new", false_positive=True), "ignored"),
        (uplink(), "unlocated"),
        (deepstream(LAT, LON, 0.2), "confidence"),
        (feature(None), "unlocated"),
        (feature({"type": "LineString", "coordinates": [[LON, LAT]] * 2}), "malformed"),
        (frigate("new", label="cat"), "ignored"),
        (frigate("new", score=0.6), "confidence"),
        (frigate("new", camera="porch"), "unmapped"),
        (("sensors/post-9/motion", b"ON"), "unmapped"),
        (("sensors/post-1/motion", b"unavailable"), "ignored"),
    ],
)
def test_rejections(message, reason):
    assert listen()(*message).reason == reason


def test_a_frigate_object_appears_moves_and_ends():
    read, name = listen(), "frigate:19.5-ab"
    assert read(*frigate("new")).along_m == pytest.approx(361.1, abs=0.1)
    assert read(*frigate("update", current_zones=["lawn", "culvert"])) == Detection(
        name, 260, -8, error_m=10, **SEEN
    )
    end = frigate("end", camera="porch", score=0, frame_time=NOW - 500, end_time=NOW)
    assert read(*end) == Detection(name, gone=True)


def test_one_poor_frame_does_not_drop_what_frigate_accepted():
    message = frigate("update", score=0.62, top_score=0.9, false_positive=False)
    assert listen()(*message).id == "frigate:19.5-ab"


def test_a_site_may_accept_rougher_positions():
    read = with_sources({"preset": "owntracks", "max_error_m": 2500})
    assert read("owntracks/a/b", PHONE | {"acc": 2000}).id == "owntracks:owntracks/a/b"


@pytest.mark.parametrize(
    ("keys", "otherwise_m"), [({}, 3), ({"error_m": 8}, 8), ({"error_m": 0}, 0)]
)
def test_the_error_is_the_messages_else_the_sources_else_the_sites(keys, otherwise_m):
    sources = [{"preset": preset} | keys for preset in ("owntracks", "meshtastic")]
    read = listen(make_config(detections={"error_m": 3, "sources": sources}))
    assert read("owntracks/a/b", PHONE | {"acc": 12}).error_m == 12
    assert read(*meshtastic("a", 1, bits=19)).error_m == pytest.approx(45.6, abs=0.01)
    assert read(*meshtastic("a", 2, bits=32)).error_m == otherwise_m
    for unknown in (None, 0, -1):
        assert read("owntracks/a/b", PHONE | {"acc": unknown}).error_m == otherwise_m


@pytest.mark.parametrize(
    ("stated", "error_m"), [(0, 0), (80, 80), (1e300, 1000), ("low", 3), ([1], 3)]
)
def test_our_own_keys_mean_the_same_under_a_preset(stated, error_m):
    read = with_sources(*({"preset": p, "topic": p, "error_m": 3} for p in ("native", "geojson")))
    keys = {"error_m": stated, "label": "fox"}
    point = feature({"coordinates": [LON, LAT]})[1] | {"properties": keys}
    for found in (read("native", {"along_m": 5} | keys), read("geojson", point)):
        assert (found.error_m, found.label) == (error_m, "fox")


def test_our_own_error_key_is_limited_on_request():
    for keys in ({"max_error_m": 50}, {"fields": {"error_m": "error_m"}}):
        read = with_sources({"preset": "native", "topic": "t"} | keys)
        assert read("t", {"along_m": 5, "error_m": 80}).reason == "inexact"


def test_a_label_of_another_type_costs_no_detection():
    read = with_sources({"preset": "owntracks"})
    assert read("owntracks/a/b", PHONE | {"tid": "AN"}).label == "AN"
    assert read("owntracks/a/b", PHONE | {"tid": {}}).label is None


def test_the_docs_say_which_meshtastic_firmware_works():
    page = (Path(__file__).parents[2] / "docs" / "detections.md").read_text(encoding="utf-8")
    assert "firmware 2.7 or older" in page


def test_deepstream_without_a_location_falls_back_on_its_camera():
    assert listen()(*deepstream(0.0, 0.0)) == Detection("deepstream:3", 340, error_m=3, age_s=0)


def test_a_second_gateway_cannot_move_a_node_back():
    read = listen()
    assert read(*meshtastic("a", 1)).along_m < read(*meshtastic("a", 2, LON + 1e-4)).along_m
    assert read(*meshtastic("b", 1, timestamp=NOW + 1)).reason == "repeat"


def test_things_stack_leaves_out_a_zero():
    barrier = {"start": {"lat": 0, "lon": 30}, "end": {"lat": 0, "lon": 30.002}}
    read = with_sources({"preset": "things-stack"}, barrier=barrier)
    assert read(*uplink(user={"longitude": 30.001})) == Detection(
        "things-stack:d1", 111.319, age_s=0
    )


def test_a_sensor_that_sends_plain_text():
    read = listen()
    assert read("sensors/post-2/motion", b"ON\n") == Detection("motion:post-2", 150, error_m=3)
    assert read("sensors/post-2/motion", b"OFF") == Detection("motion:post-2", 150, gone=True)


def test_the_first_source_that_matches_reads_a_shared_topic():
    cameras = {"preset": "frigate", "places": {"east_camera": 9}}
    read = with_sources(
        cameras | {"name": "people", "match": {"after": {"label": "person"}}, "priority": 5},
        cameras | {"name": "rest"},
    )
    assert read(*frigate("new")) == Detection("people:19.5-ab", 9, priority=5, **SEEN)
    assert read(*frigate("end", label="car")) == Detection("rest:19.5-ab", gone=True)


def test_sources_of_one_name_share_ids():
    read = with_sources(*({"preset": "native", "topic": topic, "name": ""} for topic in "ab"))
    assert read("a", {"id": "x", "along_m": 1}) == Detection("x", 1)
    assert read("b", {"id": "x", "gone": True}) == Detection("x", gone=True)


def test_a_wildcard_leaves_our_own_topics_alone():
    read = with_sources({"name": "all", "topic": "#", "fields": {"along_m": 'a["b.c"][-1]'}})
    message = {"a": {"b.c": [1, 2]}, "along_m": 7}
    assert read("any/thing", message) == Detection(None, 2)
    assert read("dronecover/test-site/detections", message) == Detection(None, 7)
    assert read("dronecover/test-site/status", message).reason == "ignored"


def test_topics():
    assert Interpreter(CONFIG).topics[:3] == [
        "dronecover/north-fence/detections",
        "frigate/events",
        "owntracks/+/+",
    ]


def test_the_example_shows_every_publisher():
    assert {source.preset for source in CONFIG.detections.sources} >= set(PRESETS) - {"native"}
