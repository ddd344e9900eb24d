"""Reads another publisher's messages, as one `[[detections.sources]]` table describes them."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import cached_property

from dronecover.detections.conditions import Condition, names_a_kind
from dronecover.detections.recent import Recent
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

_INDEX = re.compile(r"-?[0-9]{1,9}")
_QUOTED = re.compile(r'"[^"]*"')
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
        value = self.at(condition.steps)
        if condition.holds_for(value):
            return True
        # A publisher that writes JSON puts quotation marks round a payload of one word.
        is_quoted = condition.steps == ("$payload",) and _QUOTED.fullmatch(str(value))
        return bool(is_quoted) and condition.holds_for(str(value)[1:-1])


class Fit(Enum):
    """How a departure stands to a source's `match`."""

    MATCHES = auto()
    STATE_DIFFERS = auto()
    """Only in flags and lists, or by what it leaves out."""
    KIND_DIFFERS = auto()
    """It names another label, camera or the like, but has an id."""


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
        self._match, self._gone_when, self._still_when = (
            [Condition(path, values) for path, values in conditions.items()]
            for conditions in (source.match, source.gone_when, source.still_when)
        )
        self.hears = topic_matcher(self.topic)
        self._moved: Recent[str, None] = Recent(limits.max_targets)

    def recall(self, name: str) -> None:
        """What is a target has moved."""
        if self._still_when and name.startswith(self._prefix):
            self._moved.note(name, None)

    def note_motion(self, message: SourceMessage) -> None:
        """Whatever `match` says: someone may walk in unmatched, and match only once they stand."""
        if not self._still_when:
            return
        with contextlib.suppress(Refused):
            if (name := self._own_name(message)) is None:
                return
            if self._is_departure(message):
                self._moved.pop(name, None)
            elif name in self._moved or not self._is_still(message):
                self._moved.note(name, None)

    def read(self, message: SourceMessage) -> Observation:
        """Raises `Refused`, with the reason `ignored` if the message is not for this source."""
        gone = self._is_departure(message)
        for condition in self._unmet(message, gone):
            raise Refused("ignored", f"{condition.path} is {shown(message.at(condition.steps))}")
        return self._departure(message) if gone else self._fix(message)

    def read_departure(self, message: SourceMessage) -> tuple[Observation, Fit] | None:
        """The departure that the message may be for this source, even if `match` does not hold."""
        try:
            if not self._is_departure(message):
                return None
            fit = Fit.MATCHES
            for condition in self._unmet(message, gone=True):
                if condition.steps[:1] == ("$topic",):
                    return None
                if names_a_kind(message.at(condition.steps)):
                    fit = Fit.KIND_DIFFERS
                elif fit is Fit.MATCHES:
                    fit = Fit.STATE_DIFFERS
            # Without an id, a cat that leaves the gate would take the person there with it.
            if fit is Fit.KIND_DIFFERS and self._own_name(message) is None:
                return None
            return self._departure(message), fit
        except Refused:
            return None

    def _is_departure(self, message: SourceMessage) -> bool:
        return bool(self._gone_when) and all(map(message.meets, self._gone_when))

    def _is_still(self, message: SourceMessage) -> bool:
        return any(map(message.meets, self._still_when))

    def _unmet(self, message: SourceMessage, gone: bool) -> Iterable[Condition]:
        for condition in self._match:
            if not (
                message.meets(condition) or (gone and condition.path in self._source.gone_when)
            ):
                yield condition

    def _departure(self, message: SourceMessage) -> Observation:
        name, position = self._own_name(message), NOWHERE
        if name is None:
            if (measured := self._measured(message)) is None:
                name, position = self._named_place(message)
            else:
                position = measured
        time_s, packet = self._time_s(message), self._text(message, "packet")
        label = usable_label(message.first(self._paths["label"]))
        return Observation(name, position, 0.0, True, time_s, label=label, packet=packet)

    def _fix(self, message: SourceMessage) -> Observation:
        name, time_s = self._own_name(message), self._time_s(message)
        if name not in self._moved and self._is_still(message):
            raise Refused("still", "this object has not been seen to move")
        position, error_m = self._measured(message), None
        if position is None:
            place_name, position = self._named_place(message)
            name = name or place_name
        else:
            error_m = self._own_error_m(message)
        priority = self._value(message, "priority")
        return Observation(
            name,
            position,
            self._source.priority if priority is None else priority,
            False,
            time_s,
            self._confidence(message),
            error_m,
            usable_label(message.first(self._paths["label"])),
            self._text(message, "packet"),
        )

    def _own_name(self, message: SourceMessage) -> str | None:
        name = self._text(message, "id")
        return None if name is None else self._prefix + name

    def _named_place(self, message: SourceMessage) -> tuple[str, SitePosition]:
        place = self._place(message)
        return self._prefix + printable(place), self._places[place]

    def _time_s(self, message: SourceMessage) -> float | None:
        # A device that has never known the time sends 0, quoted or not.
        value = message.first(self._paths["time"])
        return (epoch_s(value) or None) if value else None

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
