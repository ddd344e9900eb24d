"""Reads another publisher's messages, as one `[[detections.sources]]` table describes them."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from dronecover.detections.values import (
    NOWHERE,
    Observation,
    Refused,
    epoch_s,
    identifier,
    locate,
    number,
    parse_json,
    shown,
    usable_error_m,
    usable_label,
)
from dronecover.site.phrases import printable
from dronecover.site.positions import NO_ALONG_ON_AN_AREA, Locator, SitePosition
from dronecover.site.presets import NATIVE_ERROR_PRESETS
from dronecover.site.schema import Config
from dronecover.site.sources import Source, split_path

Steps = tuple[str, ...]
Condition = tuple[str, Steps, Sequence[object]]

_INDEX = re.compile(r"-?[0-9]{1,9}")
_METRES_PER_DEGREE = 111_320


def topic_matcher(topic_filter: str) -> Callable[[str], object]:
    """A test of whether a topic falls under an MQTT filter."""
    # A shared subscription's messages arrive without its `$share/<group>/`.
    levels = re.sub(r"^\$share/[^/]+/", "", topic_filter).split("/")
    pattern = "/".join("[^/]*" if level == "+" else re.escape(level) for level in levels)
    pattern = re.sub(r"^\\#$", ".*", re.sub(r"/\\#$", "(/.*)?", pattern))
    return re.compile(pattern, re.DOTALL).fullmatch


class SourceMessage:
    """Parsed only if a path leads into it, so that a sensor may send plain text such as `ON`."""

    def __init__(self, topic: str, text: str, max_depth: int) -> None:
        self._topic, self._text, self._max_depth = topic, text, max_depth

    @cached_property
    def body(self) -> object:
        return parse_json(self._text, self._max_depth)

    def at(self, steps: Steps) -> object:
        value: object
        match steps:
            case ("$topic",):
                return self._topic
            case ("$payload",):
                return self._text.strip()
            case ("$topic", *_):
                value, steps = self._topic.split("/"), steps[1:]
            case _:
                value = self.body
        for step in steps:
            if isinstance(value, dict):
                value = value.get(step)
            elif isinstance(value, list) and _INDEX.fullmatch(step):
                value = value[int(step)] if -len(value) <= int(step) < len(value) else None
            else:
                return None
        return value

    def first(self, paths: Iterable[Steps]) -> object:
        for steps in paths:
            if (value := self.at(steps)) not in (None, ""):
                return value
        return None

    def meets(self, condition: Condition) -> bool:
        """Whether the value, or any of a list of values, is one that the condition names."""
        _, steps, wanted = condition
        value = self.at(steps)
        return any(each in wanted for each in (value if isinstance(value, list) else [value]))


def _number(name: str, value: object) -> float:
    """Other publishers often quote their numbers."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = float(value)
    return number(name, value)


class SourceReader:
    def __init__(self, source: Source, config: Config) -> None:
        self._has_native_error = (
            source.preset in NATIVE_ERROR_PRESETS and source.fields.error_m is None
        )
        self._limits_native_error = "max_error_m" in source.model_fields_set
        self._source = source = source.with_preset()
        limits = config.detections
        self.topic = source.topic or ""
        self.max_age_s = source.max_age_s or limits.max_age_s
        self.min_confidence = (
            limits.min_confidence if source.min_confidence is None else source.min_confidence
        )
        self.error_m = limits.error_m if source.error_m is None else source.error_m
        self._max_id_length = limits.max_id_length
        self._locator = Locator(config)
        self._prefix = f"{printable(source.name)}:" if source.name else ""
        self._paths = {key: [split_path(p) for p in paths or ()] for key, paths in source.fields}
        self._places = {name: self._locator.named(p) for name, p in source.places.items()}
        self._match, self._gone_when = (
            [(path, split_path(path), values) for path, values in conditions.items()]
            for conditions in (source.match, source.gone_when)
        )
        self.hears = topic_matcher(self.topic)

    def read(self, message: SourceMessage) -> Observation:
        """Raises `Refused`, with the reason `ignored` if the message is not for this source."""
        gone = bool(self._gone_when) and all(map(message.meets, self._gone_when))
        for condition in self._match:
            path, steps, _ = condition
            if not (message.meets(condition) or (gone and path in self._source.gone_when)):
                raise Refused("ignored", f"{path} is {shown(message.at(steps))}")

        name = self._text(message, "id")
        # A device that has never known the time sends 0.
        time_s = epoch_s(value) if (value := message.first(self._paths["time"])) else None
        if gone and name is not None:
            return Observation(self._prefix + name, NOWHERE, 0.0, True, time_s)
        position, error_m = self._measured(message), None
        if position is None:
            place = self._place(message)
            position, name = self._places[place], name or printable(place)
        elif not gone:
            error_m = self._own_error_m(message)
        priority = self._value(message, "priority")
        return Observation(
            None if name is None else self._prefix + name,
            position,
            self._source.priority if priority is None else priority,
            gone,
            time_s,
            self._confidence(message),
            error_m,
            usable_label(message.first(self._paths["label"])),
            self._text(message, "packet"),
        )

    def _confidence(self, message: SourceMessage) -> float | None:
        value, unknown = self._value(message, "confidence"), self._source.unknown_confidence
        # A publisher's -0.1 has often been through a 32-bit float.
        if value is None or (unknown is not None and math.isclose(value, unknown, rel_tol=1e-6)):
            return None
        return value

    def _own_error_m(self, message: SourceMessage) -> float | None:
        """How far off the message says that its position may be, unless that is too far."""
        error_m = None
        if self._has_native_error:
            error_m = usable_error_m(message.first(self._paths["error_m"]))
            if error_m is not None and self._limits_native_error:
                self._refuse_inexact(error_m)
        elif (stated_m := self._value(message, "error_m") or 0.0) > 0:
            # A receiver that does not know its accuracy sends 0 or -1.
            self._refuse_inexact(stated_m)
            error_m = stated_m
        if 0 < (bits := self._value(message, "precision_bits") or 0) < 32:
            # Only these leading bits of 32 are true, and the middle of that cell is sent.
            half_cell_deg = 2 ** (31 - bits) * (self._source.degrees_per_unit or 1.0)
            blur_m = half_cell_deg * _METRES_PER_DEGREE
            self._refuse_inexact(blur_m)
            error_m = max(error_m or 0.0, blur_m)
        return usable_error_m(error_m)

    def _refuse_inexact(self, error_m: float) -> None:
        if error_m > (limit_m := self._source.max_error_m):
            raise Refused(
                "inexact", f"the position may be {error_m:.6g} m off; max_error_m is {limit_m:g}"
            )

    def _value(self, message: SourceMessage, key: str) -> float | None:
        value = message.first(self._paths[key])
        return None if value is None else _number(key, value) + 0.0

    def _text(self, message: SourceMessage, key: str) -> str | None:
        value = message.first(self._paths[key])
        return None if value is None else identifier(value, self._max_id_length)

    def _measured(self, message: SourceMessage) -> SitePosition | None:
        along_m = self._value(message, "along_m")
        if along_m is not None and not self._locator.is_area:
            return self._locator.along(along_m, self._value(message, "cross_m") or 0.0)
        scale = self._source.degrees_per_unit or 1.0
        for lat_steps, lon_steps in zip(self._paths["lat"], self._paths["lon"], strict=True):
            lat, lon = message.at(lat_steps), message.at(lon_steps)
            if self._source.omits_zero:
                lat, lon = (0 if value is None else value for value in (lat, lon))
            if lat is None or lon is None:
                continue
            lat_deg, lon_deg = _number("lat", lat) * scale, _number("lon", lon) * scale
            # 0, 0 is how many publishers say that they have no fix.
            if lat_deg or lon_deg:
                return locate(self._locator, lat_deg, lon_deg)
        if along_m is not None:
            raise Refused("malformed", NO_ALONG_ON_AN_AREA)
        return None

    def _place(self, message: SourceMessage) -> str:
        names: list[str] = []
        for steps in self._paths["place"] if self._places else ():
            value = message.at(steps)
            values = value if isinstance(value, list) else [value]
            names += (str(each) for each in values if isinstance(each, str | int))
        for name in names:
            if name in self._places:
                return name
        if names:
            raise Refused("unmapped", f"not in places: {', '.join(map(shown, names[:4]))}")
        raise Refused("unlocated", "the message holds no position")
