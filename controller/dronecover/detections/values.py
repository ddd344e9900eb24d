"""Checks the values in a message. Whatever is wrong with one is raised as `Refused`."""

import json
import math
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic_core import from_json

from dronecover.site.phrases import printable
from dronecover.site.positions import NO_ALONG_ON_AN_AREA, Locator, SitePosition
from dronecover.site.sources import MOST_ERROR_M

_LONGEST_LABEL = 64
_DATE_AND_TIME = re.compile(r"\d{4}-?\d\d-?\d\d[Tt ]\d")

NOWHERE = SitePosition(0.0, 0.0, True)
"""Of a target that has left, and is known by its id."""


class Refused(Exception):
    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Observation(NamedTuple):
    """What a message says, before it is believed."""

    id: str | None
    position: SitePosition
    priority: float
    gone: bool
    time_s: float | None
    confidence: float | None = None
    error_m: float | None = None
    label: str | None = None
    packet: str | None = None


def shown(value: object) -> str:
    """A short quotation for an error."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = printable(
        json.dumps(value[:41] if isinstance(value, str) else value, ensure_ascii=False)
    )
    return text if len(text) <= 42 else text[:40] + "…"


def _parse_json(text: str) -> Any:
    try:
        return from_json(text, cache_strings=False)
    except (ValueError, TypeError):
        return json.loads(text)  # Slower, but it takes lone surrogates, and names a fault's place.


def parse_json(text: str, max_depth: int) -> Any:
    try:
        message = _parse_json(text)
    except RecursionError:
        raise Refused("nested", f"nested more than {max_depth} deep") from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at")
        raise Refused("malformed", f"not JSON: {cause} at character {error.pos + 1}") from None
    except ValueError:
        raise Refused("malformed", "a number has too many digits") from None
    if text.count("{") + text.count("[") > max_depth:
        level = [message]
        for _ in range(max_depth):
            level = [
                inner
                for outer in level
                if isinstance(outer, dict | list)
                for inner in (outer.values() if isinstance(outer, dict) else outer)
                if isinstance(inner, dict | list)
            ]
            if not level:
                return message
        raise Refused("nested", f"nested more than {max_depth} deep")
    return message


def number(name: str, value: object) -> float:
    if type(value) is int:
        value = float(value) if abs(value) < 1e308 else math.inf
    if type(value) is not float:
        raise Refused("malformed", f"{name} is {shown(value)}, not a number")
    if not math.isfinite(value):
        raise Refused("nonfinite", f"{name} is {value}, not a finite number")
    return value


def identifier(value: object, max_length: int) -> str:
    """Text or a number. 7, 7.0 and "7" are the same target."""
    if type(value) is float:
        value = int(value) if value.is_integer() else repr(number("id", value))
    if type(value) is int:
        value = str(value)
    if type(value) is not str:
        raise Refused("malformed", f"id is {shown(value)}, not text or a number")
    if len(value) > max_length:
        raise Refused("oversized", f"id has {len(value)} characters; the limit is {max_length}")
    return printable(value)


def usable_error_m(value: object) -> float | None:
    """None unless it is a distance: a publisher may mean something else by the same key."""
    if not isinstance(value, str | int | float) or isinstance(value, bool):
        return None
    try:
        error_m = float(value)
    except ValueError:
        return None
    except OverflowError:
        return MOST_ERROR_M if isinstance(value, int) and value > 0 else None
    return round(min(error_m, MOST_ERROR_M), 3) + 0.0 if error_m >= 0 else None


def usable_label(value: object) -> str | None:
    """Text or a class number. A label is only shown, so none is worth losing a detection for."""
    if type(value) not in (str, int):
        return None
    label = printable(str(value).strip()[: _LONGEST_LABEL + 1])
    if len(label) > _LONGEST_LABEL:
        return label[: _LONGEST_LABEL - 1] + "…"
    return label or None


def epoch_s(value: object) -> float:
    """ISO 8601 (UTC unless it says otherwise), or seconds, ms, µs or ns since 1970."""
    if isinstance(value, str):
        try:
            if not _DATE_AND_TIME.match(value):
                return epoch_s(float(value))
            moment = datetime.fromisoformat(value.upper().removesuffix("UTC").rstrip())
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            raise Refused(
                "malformed",
                f"time is {shown(value)}; write it as 2031-05-04T13:30:00Z, or in seconds",
            ) from None
    time_s = number("time", value)
    # As seconds, 1e11 is in the year 5138; as milliseconds, in 1973.
    for _ in range(3):
        if time_s >= 1e11:
            time_s /= 1000
    return time_s


def locate(locator: Locator | None, lat_deg: float, lon_deg: float) -> SitePosition:
    if locator is None:
        raise Refused("malformed", "lat and lon need a site (--config); without one, give along_m")
    if abs(lat_deg) > 90 or abs(lon_deg) > 180:
        raise Refused("malformed", f"lat {lat_deg:g}, lon {lon_deg:g} is no place on earth")
    return locator.at(lat_deg, lon_deg)


def read_native(message: object, locator: Locator | None, max_id_length: int) -> Observation:
    """Our own payload. A null is the same as a key left out, and unknown keys are ignored."""
    if not isinstance(message, dict):
        raise Refused("malformed", f"the message is {shown(message)}, not a JSON object")
    get = message.get
    name = None if (value := get("id")) in (None, "") else identifier(value, max_id_length)
    time_s = None if (value := get("time")) is None else epoch_s(value)
    if (gone := get("gone")) not in (None, True, False):
        raise Refused("malformed", f"gone is {shown(gone)}, not true or false")
    if gone and name is not None:
        return Observation(name, NOWHERE, 0.0, True, time_s)
    is_area = locator is not None and locator.is_area
    if (value := get("along_m")) is not None and not is_area:
        along_m = number("along_m", value) + 0.0
        cross_m = 0.0 if (value := get("cross_m")) is None else number("cross_m", value) + 0.0
        position = (
            locator.along(along_m, cross_m) if locator else SitePosition(along_m, cross_m, True)
        )
    elif get("lat") is not None and get("lon") is not None:
        position = locate(locator, number("lat", get("lat")), number("lon", get("lon")))
    elif value is not None:
        raise Refused("malformed", NO_ALONG_ON_AN_AREA)
    elif gone:
        raise Refused("malformed", "gone needs the target's id")
    else:
        raise Refused(
            "malformed", f"no position: give {'' if is_area else 'along_m, or '}lat and lon"
        )
    priority = 0.0 if (value := get("priority")) is None else number("priority", value)
    confidence = None if (value := get("confidence")) is None else number("confidence", value)
    error_m = None if (value := get("error_m")) is None else usable_error_m(value)
    label = None if (value := get("label")) is None else usable_label(value)
    return Observation(name, position, priority, bool(gone), time_s, confidence, error_m, label)
