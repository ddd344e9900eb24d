"""Publishers whose messages are known. Each preset is a `[[detections.sources]]` table."""

from typing import Any

_TTS_LOCATIONS = ("uplink_message.locations.user", "uplink_message.locations.frm-payload")

_NATIVE_KEYS = ("id", "lat", "lon", "along_m", "cross_m", "time", "confidence", "priority")

NATIVE_ERROR_PRESETS = ("native", "geojson")
"""Their `error_m` is our own key, and is read as on the native topic."""

PRESETS: dict[str, dict[str, Any]] = {
    "native": {
        "fields": {name: name for name in (*_NATIVE_KEYS, "error_m", "label")},
        "gone_when": {"gone": True},
    },
    "geojson": {
        "fields": {
            "id": ["id", "properties.id"],
            "lon": "geometry.coordinates.0",
            "lat": "geometry.coordinates.1",
            "time": "properties.time",
            "confidence": "properties.confidence",
            "priority": "properties.priority",
            "error_m": "properties.error_m",
            "label": "properties.label",
        },
        "match": {"type": "Feature"},
        "gone_when": {"properties.gone": True},
    },
    "frigate": {
        "topic": "frigate/events",
        "fields": {
            "id": "after.id",
            "place": ["after.current_zones", "after.camera"],
            "time": ["after.end_time", "after.frame_time"],
            # Frigate holds its threshold against the best median so far, not the latest frame.
            "confidence": ["after.top_score", "after.score"],
            "label": "after.label",
        },
        "match": {"type": ["new", "update"], "after.false_positive": [False, None]},
        "gone_when": {"type": "end"},
        # An object that Frigate has just found is not yet `stationary`, even if it is parked.
        "still_when": {"after.stationary": True, "after.position_changes": 0},
    },
    "owntracks": {
        "topic": "owntracks/+/+",
        "fields": {
            "id": "$topic",
            "lat": "lat",
            "lon": "lon",
            # A phone at rest repeats the `tst` of its last fix.
            "time": ["created_at", "tst"],
            "error_m": "acc",
            "label": "tid",
        },
        "match": {"_type": "location"},
    },
    "meshtastic": {
        "topic": "msh/+/2/json/#",
        "fields": {
            "id": "from",
            "lat": "payload.latitude_i",
            "lon": "payload.longitude_i",
            "time": "timestamp",
            "packet": "id",
            "precision_bits": "payload.precision_bits",
        },
        "match": {"type": "position"},
        "degrees_per_unit": 1e-7,
    },
    "things-stack": {
        "topic": "v3/+/devices/+/up",
        "fields": {
            "id": "end_device_ids.device_id",
            # The place set in the console comes first: a decoded fix may be an old uplink's.
            "lat": [f"{location}.latitude" for location in _TTS_LOCATIONS],
            "lon": [f"{location}.longitude" for location in _TTS_LOCATIONS],
            "time": "received_at",
        },
        "omits_zero": True,
    },
    "deepstream": {
        "fields": {
            "id": "object.id",
            "lat": "object.location.lat",
            "lon": "object.location.lon",
            "place": "sensor.id",
            "time": "@timestamp",
            "confidence": [f"object.{kind}.confidence" for kind in ("person", "vehicle", "face")],
        },
        "unknown_confidence": -0.1,
    },
}
