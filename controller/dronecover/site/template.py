"""Writes a new site's configuration, with comments that say what to check."""

import json
import textwrap
from collections.abc import Sequence
from itertools import chain, repeat

from dronecover.site.geography import Coordinates
from dronecover.site.phrases import count, printable
from dronecover.site.schema import Config

_CONNECT = (
    "# tcp:HOST:PORT, udpin:HOST:PORT, udpout:HOST:PORT, or a serial device: /dev/ttyUSB0,57600"
)


def describe_shape(config: Config) -> str:
    """Such as "a perimeter of 325.0 m through 8 points"."""
    shape = config.shape
    length = f"{shape.length_m:,.1f} m"
    if shape.is_straight:
        return f"a barrier of {length} on a bearing of {shape.bearing_deg(shape.spots[0]):.1f}°"
    if shape.kind == "area":
        return f"an area of {count(len(shape.spots) - 1, 'corner')}, {length} round"
    noun = "perimeter" if shape.kind == "ring" else "barrier"
    return f"a {noun} of {length} through {count(len(set(shape.spots)), 'point')}"


def config_text(config: Config, zone_names: Sequence[str] = ()) -> str:
    """`zone_names` are those of the exclusions, in their order."""
    sections = [
        "# A dronecover site. docs/configuration.md explains these keys and the rest.",
        f"# Detections are read from the topic {config.topic('detections')}.\n"
        f"name = {_value(config.name)}",
        _camera(config),
        _flight(config),
        _safety(config),
        _terrain(config),
        _detections(config),
        _aircraft(config),
        _watch(config),
        _mqtt(config),
        # Lists of points come last, since they may be thousands of lines long.
        _guarded(config),
        _fence(config, zone_names),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def _value(value: object) -> str:
    if type(value) is float:
        return repr(value).removesuffix(".0")
    # TOML's strings are JSON's, except that they cannot hold DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str, value: object, comment: str) -> str:
    return f"{f'{name} = {_value(value)}':<27}  # {comment}"


def _place(place: Coordinates) -> str:
    return f"{{ lat = {place.lat!r}, lon = {place.lon!r} }}"


def _places(places: Sequence[Coordinates]) -> str:
    return "[\n" + "".join(f"    {_place(place)},\n" for place in places) + "]"


def _commented(text: str) -> str:
    return textwrap.indent(text, "# ")


def _guarded(config: Config) -> str:
    title = f"# This is {describe_shape(config).replace('°', ' degrees')}."
    if config.barrier is None:
        assert config.area is not None
        return f"""{title} Detections give lat and lon.
[area]
polygon = {_places(config.area.polygon)}"""
    barrier = config.barrier
    first, *_, last = barrier.corners
    ends = f"start = {_place(first)}\nend = {_place(last)}"
    return f"""{title} along_m counts from {"its first point" if barrier.points else "start"}.
[barrier]
{_key("corridor_width_m", barrier.corridor_width_m, "detections outside this strip move nothing")}
{f"points = {_places(barrier.points)}" if barrier.points else ends}"""


def _camera(config: Config) -> str:
    camera = config.camera
    return f"""[camera]
{_key("half_angle_deg", camera.half_angle_deg, "half the field of view on the wide side")}
{_key("cross_half_angle_deg", camera.cross_half_angle_deg, "and on the narrow side")}
{_key("width_px", camera.width_px, "the picture's size along the wide side")}
{_key("min_px_per_m", camera.min_px_per_m, "a coarser picture is not in view; limits the height")}
{_key("point_down", camera.point_down, "point the gimbal straight down, and confirm it")}
# mount = "body"             # if the camera has no gimbal; then remove point_down"""


def _flight(config: Config) -> str:
    flight = config.flight
    comments = {
        "policy": "docs/policies.md has the others",
        "floor_m": "the lowest height; a higher one makes a launch slower",
        "ceiling_m": "the greatest height of any flight",
        "margin_m": "to spare in the picture, besides a target's error and motion",
    }
    for_long_sites = {
        "cover_launch": "the site is long: do not keep the station in view too",
        "climb_weight": "this camera may go very high: fly towards a far target instead",
        "descend_after_s": "come down when the view has been much too wide for this long",
    }
    comments |= {
        key: text for key, text in for_long_sites.items() if key in flight.model_fields_set
    }
    datum = "the ground below" if config.terrain else "the launch point"
    keys = "\n".join(_key(key, getattr(flight, key), text) for key, text in comments.items())
    return f"""# Heights are above {datum}. The floor must clear every tree, mast and roof.
[flight]
{keys}"""


def _terrain(config: Config) -> str:
    if config.terrain is None:
        return _commented(
            'Unless the ground is level, name its model:\n[terrain]\nfile = "N42E001.hgt.zip"'
        )
    terrain, files = config.terrain, [_value(f.as_posix()) for f in config.terrain.source.files]
    unit = _key("unit", terrain.unit or "ft", "of its heights, whatever the file says")
    return f"""[terrain]
file = {files[0] if len(files) == 1 else f"[{', '.join(files)}]"}
{unit if terrain.unit else _commented(unit)}
{_key("error_m", terrain.error_m, "how far the model may be off; kept to spare")}"""


def _safety(config: Config) -> str:
    if "max_transit_m" not in config.safety.model_fields_set:
        return ""
    comment = "how far from the site a launch may be"
    return f"[safety]\n{_key('max_transit_m', config.safety.max_transit_m, comment)}"


def _detections(config: Config) -> str:
    detections = config.detections
    return f"""[detections]
{_key("error_m", detections.error_m, "how far off a fix may be, unless it says so itself")}
{_key("time_to_live_s", detections.time_to_live_s, "forget a target not reported for this long")}"""


def _aircraft(config: Config) -> str:
    def table(name: str, connect: str, system_id: int | None = None) -> str:
        system = f"\nsystem_id = {system_id}" if system_id else ""
        return f"[[aircraft]]\nname = {_value(name)}\nconnect = {_value(connect)}{system}"

    if config.aircraft:
        tables = (table(each.name, each.connect, each.system_id) for each in config.aircraft)
        return f"{_CONNECT}\n" + "\n\n".join(tables)
    example = f"{table('a', 'tcp:127.0.0.1:5760')}\n\n{table('b', 'tcp:127.0.0.1:5770')}"
    return f"""{_CONNECT}
[vehicle]
connect = {_value(config.vehicle.connect)}

# For `dronecover watch` with several aircraft, put these in place of [vehicle]:
{_commented(example)}"""


def _watch(config: Config) -> str:
    watch = config.watch
    table = f"""[watch]
{_key("land_after_s", watch.land_after_s, "with no target left")}
{_key("separation_m", watch.separation_m, "between any two aircraft")}
{_key("relaunch", watch.relaunch, "true only for a dock that charges by itself")}"""
    return table if config.aircraft else _commented(table)


def _mqtt(config: Config) -> str:
    return f"""[mqtt]
url = {_value(config.mqtt.url)}
# Whoever can publish to the broker can move the aircraft. Off this computer, use mqtts:// and:
# username = "dronecover"
# password_env = "MQTT_PASSWORD\""""


def _fence(config: Config, zone_names: Sequence[str]) -> str:
    if (fence := config.fence) is None:
        return ""
    keys = [_key("margin_m", fence.margin_m, "waypoints keep this far from each edge")]
    bounds = {
        "complete_below_m": "zones from this height up were left out",
        "complete_within_m": "zones that matter only further out were left out",
    }
    keys += [
        _key(key, getattr(fence, key), text) for key, text in bounds.items() if getattr(fence, key)
    ]
    if fence.polygon:
        keys.append(
            f"# The aircraft is never sent outside this.\npolygon = {_places(fence.polygon)}"
        )
    if fence.exclusions or not fence.polygon:
        named = zip(fence.exclusions, chain(zone_names, repeat("")), strict=False)
        zones = textwrap.indent("".join(_zone(*each) for each in named), "    ")
        keys.append(f"# It flies round these.\nexclusions = [\n{zones}]")
    return "\n".join(["# The autopilot's own fence is set separately.", "[fence]", *keys])


def _zone(corners: Sequence[Coordinates], name: str) -> str:
    # A name is somebody else's text, and must not end its comment.
    title = f"# {printable(name[:80])}\n" if name else ""
    return f"{title}{_places(corners)},\n"
