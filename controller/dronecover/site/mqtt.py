"""The `[mqtt]` section."""

from dronecover.site.section import Section


class Mqtt(Section):
    url: str = "mqtt://127.0.0.1:1883"
