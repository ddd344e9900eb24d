import json
import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dronecover.detections.payloads import Interpreter, read_order
from dronecover.events import Detection, Order, Rejection
from tests.sites import make_config, surveyed

NOW = 1_900_000_000.0
TOPIC = "dronecover/test-site/detections"


def read(message, *, reader=None, now=NOW, retained=False, **limits):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    reader = reader or Interpreter(make_config(detections=limits))
    return reader.read(TOPIC, payload, retained, now)


@pytest.mark.parametrize(
    ("message", "detection"),
    [
        ({"id": "t1", "along_m": 225}, Detection("t1", 225)),
        ({"along_m": 0}, Detection(None, 0)),
        ({"id": 0, "along_m": 5, "cross_m": -3, "priority": 2}, Detection("0", 5, -3, 2)),
        ({"id": 7.0, "along_m": 5, "time": None, "extra": [1]}, Detection("7", 5)),
        ({"id": "<b>Süd 門</b>", "along_m": 5}, Detection("<b>Süd 門</b>", 5)),
        ({"id": "\ud800\x1b[2J", "along_m": 5}, Detection(r"\ud800\x1b[2J", 5)),
        ({"id": "t1", "gone": True}, Detection("t1", gone=True)),
        ({"id": "t1", "gone": True, "along_m": 9e9}, Detection("t1", gone=True)),
        ({"along_m": 5, "gone": True}, Detection(None, 5, gone=True)),
        (b'\xef\xbb\xbf{"along_m": 5}\r\n\0', Detection(None, 5)),
    ],
)
def test_native_payloads(message, detection):
    assert read(message) == detection


def test_a_place_becomes_whole_millimetres():
    lat, lon = surveyed(make_config()).place(225.1234, 7.5)
    assert read({"lat": lat, "lon": lon}) == Detection(None, 225.123, 7.5)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (b"", "malformed"),
        (b"\xff\xfe", "malformed"),
        (b'{"along_m": 5} x', "malformed"),
        (b'{"along_m": 1' + b"0" * 5000 + b"}", "malformed"),
        ([{"along_m": 5}], "malformed"),
        ({"id": "t1"}, "malformed"),
        ({"gone": True}, "malformed"),
        ({"id": "t1", "gone": "false"}, "malformed"),
        ({"along_m": "5"}, "malformed"),
        ({"along_m": True}, "malformed"),
        ({"along_m": 5, "id": ["a"]}, "malformed"),
        ({"along_m": 5, "time": "yesterday"}, "malformed"),
        ({"lat": -35.3}, "malformed"),
        ({"lat": 149.165, "lon": -35.363}, "malformed"),
        ({"along_m": math.nan}, "nonfinite"),
        ({"along_m": 10**400}, "nonfinite"),
        (b'{"along_m": 1e999}', "nonfinite"),
        ({"along_m": 5, "priority": math.inf}, "nonfinite"),
        ({"along_m": 5, "time": math.nan}, "nonfinite"),
        ({"along_m": 5, "pad": "x" * 65_536}, "oversized"),
        ({"along_m": 5, "id": "x" * 129}, "oversized"),
        (b"[" * 60_000, "nested"),
        ({"along_m": 5, "time": NOW - 31}, "stale"),
        ({"along_m": 5, "time": 0}, "stale"),
        ({"along_m": 5, "time": NOW + 31}, "future"),
        ({"along_m": -2}, "corridor"),
        ({"along_m": 403}, "corridor"),
        ({"along_m": 5, "cross_m": 25.1}, "corridor"),
        ({"lat": 0, "lon": 0}, "corridor"),
        ({"lat": 35.363261, "lon": 149.165 - 180}, "corridor"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_rejections(message, reason):
    assert read(message).reason == reason


def test_a_retained_detection_moves_nothing():
    assert read({"along_m": 5}, retained=True).reason == "retained"


def test_depth_is_counted_not_brackets():
    assert read({"along_m": 5, "a": [[1]], "b": ["[[[[{{{{"]}, max_depth=3) == Detection(None, 5)
    assert read({"along_m": 5, "a": [[[1]]]}, max_depth=3).reason == "nested"


@pytest.mark.parametrize(
    "spell",
    [
        float,
        str,
        lambda s: int(s * 1e3),
        lambda s: int(s * 1e9),
        lambda s: datetime.fromtimestamp(s, UTC).strftime("%Y-%m-%dT%H:%M:%S.000000001Z"),
        lambda s: datetime.fromtimestamp(s, UTC).strftime("%Y-%m-%d %H:%M:%S"),
        lambda s: datetime.fromtimestamp(s + 36_000, UTC).strftime("%Y-%m-%dT%H:%M:%S+10:00"),
    ],
)
def test_spellings_of_time(spell):
    assert read({"along_m": 5, "time": spell(NOW - 29)}) == Detection(None, 5, age_s=29)
    assert read({"along_m": 5, "time": spell(NOW - 31)}).reason == "stale"


@pytest.mark.parametrize(
    ("time", "age_s"), [(None, None), (NOW - 0.51234, 0.512), (NOW + 5, 0), (-1e300, 86_400)]
)
def test_age(time, age_s):
    assert read({"along_m": 5, "time": time}, max_age_s=1e308).age_s == age_s


@pytest.mark.parametrize(
    ("stated", "error_m"),
    [
        *[(7.5, 7.5), ("7.5", 7.5), (0, 0), (80, 80)],
        *[(absurd, 1000) for absurd in (1e308, 10**400, math.inf)],
        *[(no, 3) for no in (None, -1, -(10**400), math.nan, True, "low", [1, 2], {"x": 1})],
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_usable_error_wins_over_the_sites_and_no_other_costs_the_detection(stated, error_m):
    assert read({"along_m": 5, "error_m": stated}, error_m=3) == Detection(None, 5, error_m=error_m)


@pytest.mark.parametrize(
    ("stated", "label"),
    [
        *[(text, text) for text in ("person", "<b>Süd</b> [red]", "007", "x" * 64)],
        *[(0, "0"), ("\x1b[2J\ud800", r"\x1b[2J\ud800"), ("x" * 65, "x" * 63 + "…")],
        ("\0" * 64, (r"\x00" * 16)[:63] + "…"),
        *[(no, None) for no in (None, "", " ", True, 0.5, ["person", 0.9], {"name": "person"})],
    ],
    ids=lambda value: ascii(value)[:12],
)
def test_a_label_is_short_text_and_never_costs_the_detection(stated, label):
    assert read({"along_m": 5, "label": stated}) == Detection(None, 5, label=label)


def test_confidence():
    assert read({"along_m": 5, "confidence": 0.49}, min_confidence=0.5).reason == "confidence"
    assert read({"along_m": 5, "confidence": 0.5}, min_confidence=0.5) == Detection(None, 5)
    assert read({"along_m": 5}, min_confidence=0.5) == Detection(None, 5)


def test_a_resent_message_neither_moves_a_target_back_nor_revives_it():
    reader = Interpreter(make_config())
    first = {"id": "a", "along_m": 5, "time": NOW - 2}
    assert read(first, reader=reader) == read(first, reader=reader) == Detection("a", 5, age_s=2)
    assert read({"id": "a", "gone": True, "time": NOW - 1}, reader=reader).gone
    assert read(first, reader=reader).reason == "stale"
    assert read(first | {"id": "b"}, reader=reader) == Detection("b", 5, age_s=2)


def test_a_clock_that_is_set_back_blocks_no_target():
    reader = Interpreter(make_config())
    for now in (NOW, NOW - 3600):
        assert read({"id": "a", "along_m": 5, "time": now}, reader=reader, now=now).id == "a"


def test_rate_limit():
    reader = Interpreter(make_config(detections={"max_rate_hz": 100}))

    def accepted(now):
        results = [read({"along_m": 5}, reader=reader, now=now) for _ in range(300)]
        assert {each.reason for each in results if isinstance(each, Rejection)} == {"rate"}
        return sum(isinstance(each, Detection) for each in results)

    times = (NOW, NOW + 0.5, NOW + 60, NOW - 3600, NOW - 3599)
    assert [accepted(now) for now in times] == [100, 50, 100, 0, 100]


KEYS = ["id", "along_m", "cross_m", "lat", "lon", "time", "gone", "priority", "confidence"]
KEYS += ["type", "after", "geometry", "coordinates", "camera", "current_zones", "command"]
KEYS += ["error_m", "label", "properties"]
TEXT = st.text(st.characters(exclude_categories=())) | st.sampled_from(["new", "end", "Feature"])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=8,
)
FUZZED = make_config(
    detections={
        "sources": [
            {"preset": "geojson", "topic": "geojson"},
            {"preset": "native", "topic": "native"},
            {"preset": "frigate", "topic": "frigate", "places": {"new": 5}},
        ]
    }
)


@given(st.binary() | JSON.map(lambda value: json.dumps(value).encode()))
def test_any_bytes_give_an_event_that_can_be_logged(payload):
    reader = Interpreter(FUZZED)
    events = [reader.read(topic, payload, False, NOW) for topic in reader.topics]
    for event in [*events, read_order("command", payload, False, NOW)]:
        assert len(json.dumps(vars(event), allow_nan=False, ensure_ascii=False).encode()) < 2000
        if isinstance(event, Detection):
            assert event.gone or FUZZED.shape.in_corridor(event.along_m, event.cross_m)


@pytest.mark.parametrize("command", ["hold", "resume", "return", "land", "ready"])
def test_orders(command):
    payload = json.dumps({"command": command, "time": NOW - 29, "by": "night shift"}).encode()
    assert read_order("t", payload, False, NOW) == Order(command)
    assert read_order("t", payload, True, NOW).reason == "retained"


def order(**keys):
    return read_order("t", json.dumps(keys).encode(), False, NOW)


@pytest.mark.parametrize(("time", "reason"), [(NOW - 31, "stale"), ("soon", "malformed")])
def test_only_a_command_that_may_start_motors_can_be_too_old(time, reason):
    for command in ("ready", "resume"):
        assert order(command=command, time=time).reason == reason
    for command in ("hold", "return", "land"):
        assert order(command=command, time=time) == Order(command)


def test_a_command_for_one_aircraft_is_never_taken_for_all():
    assert order(command="ready", aircraft="a") == Order("ready", aircraft="a")
    assert order(command="ready", aircraft=2) == Order("ready", aircraft="2")
    assert order(command="ready", aircraft=None) == Order("ready")
    for name in ("", [], ["a"], False, "a" * 129):
        assert order(command="ready", aircraft=name).reason == "malformed"


@pytest.mark.parametrize(
    "payload", [b"", b"land", b"[]", b'{"command": "disarm"}', b'{"command": []}']
)
def test_unknown_orders(payload):
    assert read_order("t", payload, False, NOW).reason == "malformed"
