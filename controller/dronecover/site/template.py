"""Writes a new site's configuration, with comments that say what to check."""

import json

from dronecover.coverage.policies import BUILT_IN
from dronecover.site.geography import Coordinates
from dronecover.site.schema import Config


def _place(place: Coordinates) -> str:
    return f"{{ lat = {place.lat!r}, lon = {place.lon!r} }}"


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key(name: str, value: float | str, comment: str) -> str:
    shown = _text(value) if isinstance(value, str) else repr(value).removesuffix(".0")
    return f"{f'{name} = {shown}':<27}  # {comment}"


def config_text(config: Config) -> str:
    barrier, flight = config.barrier, config.flight
    fence = ""
    if config.fence:
        corners = "".join(f"    {_place(corner)},\n" for corner in config.fence.polygon)
        fence = f"""
# The aircraft is never sent outside this polygon. The autopilot's own fence is set separately.
[fence]
{_key("margin_m", config.fence.margin_m, "waypoints keep this far inside it")}
polygon = [
{corners}]
"""
    return f"""\
# A dronecover site. docs/configuration.md explains these keys and the rest.

# Detections are read from the topic {config.topic("detections")}.
name = {_text(config.name)}

# {barrier.line.length_m:,.1f} m long, on a bearing of {barrier.line.bearing_deg:.1f} degrees. \
along_m counts from start.
[barrier]
start = {_place(barrier.start)}
end = {_place(barrier.end)}
{_key("corridor_width_m", barrier.corridor_width_m, "detections outside this strip move nothing")}

[camera]
{_key("half_angle_deg", config.camera.half_angle_deg, "half the field of view on the wide side")}
# cross_half_angle_deg = ... # and on the narrow side, if the picture is not square
# mount = "body"             # if the camera has no gimbal

# Heights are above the launch point. The floor must clear everything along the barrier.
[flight]
{_key("policy", flight.policy, ", ".join(BUILT_IN))}
{_key("floor_m", flight.floor_m, "the lowest height")}
{_key("ceiling_m", flight.ceiling_m, "the greatest height")}
{_key("margin_m", flight.margin_m, "each target is covered with this much to spare")}
{fence}
# tcp:HOST:PORT, udpin:HOST:PORT, udpout:HOST:PORT, or a serial device: /dev/ttyUSB0,57600
[vehicle]
connect = {_text(config.vehicle.connect)}

[mqtt]
url = {_text(config.mqtt.url)}
# Whoever can publish to the broker can move the aircraft. Off this computer, use mqtts:// and:
# username = "dronecover"
# password_env = "MQTT_PASSWORD"
"""
