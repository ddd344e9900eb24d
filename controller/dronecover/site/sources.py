"""The `[detections]` section: where detections come from, and which of them are believed."""

import re
from collections import Counter
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from dronecover.site.presets import PRESETS
from dronecover.site.section import NonNegative, Positive, Section
from dronecover.site.suggest import hint

MOST_ERROR_M = 1000.0
"""No picture is this wide, so a larger error would change no plan."""

_STEP = re.compile(r"""([^.\[\]]+)|\[(-?\d+)\]|\["([^"]*)"\]|\['([^']*)'\]""")
_PATH = re.compile(r"""([^.\[\]]+|\[[^]]+\])(\.[^.\[\]]+|\[(-?\d+|"[^"]*"|'[^']*')\])*""")


def split_path(path: str) -> tuple[str, ...]:
    """The steps of `a.b.0`, `a.b[0]` or `a["key.with.dots"]`."""
    if not _PATH.fullmatch(path):
        raise ValueError(f'cannot read the path {path!r}; write it as "object.position.0"')
    steps = tuple("".join(groups) for groups in _STEP.findall(path))
    return steps[1:] if steps[0] == "$" else steps


def _checked_path(path: str) -> str:
    split_path(path)
    return path


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _flattened(table: object) -> object:
    """TOML reads an unquoted `after.label` as a table inside a table."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, object] = {}
    for key, value in table.items():
        inner = _flattened(value)
        if isinstance(inner, dict):
            flat |= {f"{key}.{rest}": leaf for rest, leaf in inner.items()}
        else:
            flat[key] = value
    return flat


def _plain_value(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError("write text, a number, true or false, or a list of those")
    return value


FieldPath = Annotated[str, AfterValidator(_checked_path)]
Paths = Annotated[tuple[FieldPath, ...], BeforeValidator(_as_list)]
"""Where a value is in a message. The first path that leads to one is used."""
Value = Annotated[bool | int | float | str, BeforeValidator(_plain_value)]
Conditions = Annotated[
    dict[FieldPath, Annotated[tuple[Value, ...], BeforeValidator(_as_list)]],
    BeforeValidator(_flattened),
]
Number = Annotated[float, Field(strict=True)]
Error = Annotated[float, Field(ge=0, le=MOST_ERROR_M, strict=True)]


class Fields(Section):
    """None leaves a field to the preset; an empty list switches the preset's off."""

    id: Paths | None = None
    lat: Paths | None = None
    lon: Paths | None = None
    along_m: Paths | None = None
    cross_m: Paths | None = None
    place: Paths | None = None
    time: Paths | None = None
    confidence: Paths | None = None
    priority: Paths | None = None
    packet: Paths | None = None
    error_m: Paths | None = None
    precision_bits: Paths | None = None
    label: Paths | None = None


class NamedPlace(Section):
    """Where a sensor or a zone is. A bare number is `along_m`."""

    along_m: Number | None = None
    cross_m: Number | None = None
    lat: float | None = Field(None, ge=-90, le=90, strict=True)
    lon: float | None = Field(None, ge=-180, le=180, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, value: object) -> object:
        return value if isinstance(value, dict | cls) else {"along_m": value}

    @model_validator(mode="after")
    def _is_one_place(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"along_m"}, {"along_m", "cross_m"}, {"lat", "lon"}):
            raise ValueError("give along_m (and perhaps cross_m), or lat and lon")
        return self


class Source(Section):
    """A publisher with its own topic and message layout. Keys that are set override the preset."""

    preset: str | None = None
    name: str | None = Field(None, max_length=64)
    topic: str | None = None
    fields: Fields = Fields()
    match: Conditions = Field(default_factory=dict)
    gone_when: Conditions = Field(default_factory=dict)
    still_when: Conditions = Field(default_factory=dict)
    places: dict[str, NamedPlace] = Field(default_factory=dict)
    degrees_per_unit: Positive | None = None
    omits_zero: bool | None = None
    priority: Number = 0.0
    min_confidence: NonNegative | None = None
    unknown_confidence: Number | None = None
    max_age_s: Positive | None = None
    error_m: Error | None = None
    max_error_m: Positive = 50.0

    @field_validator("preset")
    @classmethod
    def _is_known(cls, preset: str | None) -> str | None:
        if preset is not None and preset not in PRESETS:
            raise ValueError(f"unknown preset {preset!r}; {hint(preset, PRESETS)}")
        return preset

    @field_validator("topic")
    @classmethod
    def _is_a_filter(cls, topic: str | None) -> str | None:
        level = r"(\+|[^/+#\x00-\x1f]*)"
        if topic == "" or (topic and not re.fullmatch(f"({level}/)*({level}|#)", topic)):
            raise ValueError(
                f"{topic!r} is no MQTT topic filter: + stands for one whole level, "
                "and # for all the rest"
            )
        return topic

    @model_validator(mode="after")
    def _can_place_a_target(self) -> Self:
        whole = self.with_preset()
        fields = whole.fields
        if whole.topic is None:
            raise ValueError("topic is missing: say where this source publishes")
        if len(fields.lat or ()) != len(fields.lon or ()):
            raise ValueError("fields.lat and fields.lon go together, path for path")
        if self.places and not fields.place:
            raise ValueError("places needs fields.place: the path to a sensor's or zone's name")
        if self.still_when and not fields.id:
            raise ValueError("still_when needs fields.id, to know which object has moved before")
        if self.min_confidence and not fields.confidence:
            raise ValueError("min_confidence needs fields.confidence")
        if not (fields.lat or fields.along_m or self.places):
            raise ValueError(
                "its messages hold no position, so say where each camera, sensor or zone is: "
                "places = { gate = 120 }"
                if fields.place
                else "set a preset, fields.lat and fields.lon, fields.along_m, or fields.place"
            )
        return self

    def with_preset(self) -> "Source":
        """The same source with its preset spelled out, and a name."""
        preset = PRESETS.get(self.preset or "", {})
        filled: dict[str, Any] = {
            key: preset.get(key)
            for key in ("topic", "degrees_per_unit", "omits_zero", "unknown_confidence")
            if getattr(self, key) is None
        }
        own_fields = self.fields.model_dump(exclude_none=True)
        filled["fields"] = Fields.model_validate(preset.get("fields", {}) | own_fields)
        for key in ("match", "gone_when", "still_when"):
            given = {path: _as_list(values) for path, values in preset.get(key, {}).items()}
            filled[key] = given | getattr(self, key)
        if self.name is None:
            filled["name"] = self.preset or self.topic
        return self.model_copy(update=filled)


class Detections(Section):
    time_to_live_s: Positive | None = None
    error_m: Error = 0.0
    max_targets: int = Field(10_000, ge=1, strict=True)
    min_confidence: NonNegative = 0.0
    max_age_s: Positive = 30.0
    max_rate_hz: float = Field(10_000.0, ge=1, strict=True)
    max_payload_bytes: int = Field(65_536, ge=64, strict=True)
    max_depth: int = Field(16, ge=1, le=200, strict=True)
    max_id_length: int = Field(128, ge=1, strict=True)
    sources: tuple[Source, ...] = ()

    @field_validator("sources")
    @classmethod
    def _ids_cannot_collide(cls, sources: tuple[Source, ...]) -> tuple[Source, ...]:
        # Sources that are given the same name share their ids on purpose.
        names = Counter(source.with_preset().name for source in sources)
        for source in sources:
            if source.name is None and names[name := source.with_preset().name] > 1:
                raise ValueError(
                    f"two sources would both be called {name!r} and mix up their ids; "
                    "give each a name"
                )
        return sources
