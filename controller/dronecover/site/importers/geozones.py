"""What the zone files of authorities, ED-269 and ED-318, say of a zone besides its outline."""

import math
import re
from collections.abc import Mapping
from typing import Any

from dronecover.site.importers.drawing import Properties, Restriction
from dronecover.site.importers.errors import Unreadable
from dronecover.site.importers.keep_out import inclusion_flag, yes_or_no
from dronecover.world.terrain import FOOT_M

UNRESTRICTED = "NO_RESTRICTION"

_PERMISSIBLE = ("REQ_AUTHORISATION", "REQ_AUTHORIZATION", "CONDITIONAL", "USPACE")
_KINDS = ("PROHIBITED", *_PERMISSIBLE, UNRESTRICTED)
_UNITS_M = {"M": 1.0, "FT": FOOT_M}
# A property by which other lists of airspace show that a polygon is one.
_AIRSPACE_KEYS = {"lowerlimit", "upperlimit", "lowerceiling", "upperceiling", "icaoclass"}
_NUMBER = re.compile(r"\s*[-+]?\d+(\.\d*)?([eE][-+]?\d+)?\s*")


def in_lower_case(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in table.items()}


def is_ed269_zone(member: Mapping[str, Any]) -> bool:
    """Its `geometry` is a list of volumes, where GeoJSON has one shape."""
    volumes = member.get("geometry")
    if "restriction" in member and not member.keys() & {"properties", "coordinates"}:
        return True
    return isinstance(volumes, list) and any("horizontalProjection" in each for each in volumes)


def is_layer(member: object) -> bool:
    """ED-318's limits of height, and not the `layer` of a web map."""
    return isinstance(member, dict) and any(
        key.startswith(("lower", "upper", "uom")) for key in in_lower_case(member)
    )


def with_plain_name(properties: Properties) -> dict[str, object]:
    """ED-318 gives a name in several languages, and a zone may have only an identifier."""
    plain = dict(properties)
    if isinstance(names := plain.get("name"), list):
        texts = (each.get("text") if isinstance(each, dict) else each for each in names)
        plain["name"] = next(filter(None, texts), None)
    if not plain.get("name") and plain.get("identifier"):
        plain["name"] = plain["identifier"]
    return plain


def restriction_of(properties: Properties, layer: Mapping[str, Any] | None) -> Restriction | None:
    """None for an ordinary shape. `layer` is ED-318's member of that name, or an ED-269 volume."""
    said = in_lower_case(properties)
    kinds = [str(said.get(key) or "").strip().upper() for key in ("restriction", "type")]
    kind = next((each for each in kinds if each in _KINDS), "")
    is_airspace = kind or layer is not None or said.keys() & _AIRSPACE_KEYS
    if not is_airspace or inclusion_flag(properties):
        return None
    # A map program's export has a volume's limits among the properties.
    zone = _with_heights(Restriction(kind), said if layer is None else in_lower_case(layer))
    remarks = list(zone.remarks)
    if kind in _PERMISSIBLE:
        remarks.append(f"{kind} is taken as prohibited; with permission, give --allow NAME")
    elif not kind:
        remarks.append("a restriction of unknown kind is taken as prohibited")
    if _is_limited_in_time(said):
        remarks.append("a restriction for certain times is taken to apply always")
    return zone._replace(remarks=tuple(remarks))


def _with_heights(zone: Restriction, layer: dict[str, Any]) -> Restriction:
    def first(*keys: str) -> Any:
        return next((layer[key] for key in keys if layer.get(key) not in (None, "")), None)

    def reference(limit: str) -> str:
        return str(first(f"{limit}reference", f"{limit}verticalreference") or "").strip().upper()

    # ED-318 has metres as its default. ED-269 has none.
    unit = first("uom", "uomdimensions") or ("M" if layer.keys() & {"lower", "upper"} else "")
    unit_m = _UNITS_M.get(str(unit).strip().upper(), math.nan)
    upper_m = number(first("upper", "upperlimit")) * unit_m
    if reference("upper") == "AGL" and math.isfinite(upper_m):
        zone = zone._replace(upper_agl_m=upper_m)
    lower = first("lower", "lowerlimit", "lowerceiling")
    if lower is None or number(lower) <= 0:
        return zone
    lower_m = number(lower) * unit_m
    if math.isfinite(lower_m) and reference("lower") in ("AGL", "AMSL"):
        return zone._replace(lower_m=lower_m, lower_reference=reference("lower"))
    remark = "a lower limit that is not in m or ft above AGL or AMSL is taken as the ground"
    return zone._replace(remarks=(remark,))


def _is_limited_in_time(said: dict[str, Any]) -> bool:
    periods = said.get("limitedapplicability") or said.get("applicability") or []
    return any(
        not (isinstance(period, dict) and yes_or_no(period.get("permanent")))
        for period in (periods if isinstance(periods, list) else [periods])
    )


def number(value: object) -> float:
    """NaN unless it is plainly one: "1,500" could be either of two."""
    return float(str(value)) if _NUMBER.fullmatch(str(value)) else math.nan


def radius_m(radius: object, unit: object = "M") -> float:
    unit_m = _UNITS_M.get(str(unit).strip().upper())
    if unit_m is None:
        raise Unreadable(f"a circle's unit must be M or FT, not {unit!r:.40}")
    if math.isnan(number(radius)):
        raise Unreadable(f"a circle's radius must be a plain number, not {radius!r:.40}")
    return number(radius) * unit_m
