"""Reads a latitude and a longitude as people type or paste them."""

import re

from dronecover.errors import InputError
from dronecover.site.importers.drawing import lat_lon
from dronecover.site.importers.errors import naming
from dronecover.world.frame import LatLon

_NUMBER = r"\d+(?:\.\d*)?"
_ANGLE = rf"([-+]?)({_NUMBER})(?:\s*°(?:\s*({_NUMBER})\s*['′](?:\s*({_NUMBER})\s*[\"″]?)?)?)?"
_PLACE = re.compile(rf"{_ANGLE}\s*([NS]?)(?:[\s,;]+|(?<=[NS])){_ANGLE}\s*([EW]?)")


def parse_place(text: str, option: str) -> LatLon:
    """`-35.36,149.16`, `35.36S 149.16E`, or degrees, minutes and seconds, as maps copy them."""
    plain = text.upper().replace("−", "-").strip("()[] ")
    if "." not in plain and re.fullmatch(r"\S+,\d+\S*[;, ] *\S+,\d+\S*", plain):
        plain = re.sub(r"(?<!,)(\d+),(\d+)", r"\1.\2", plain)
    found = _PLACE.fullmatch(plain)
    if found is None:
        raise InputError(
            f"{option}: cannot read {text!r}; write LAT,LON as in -35.363261,149.163027 "
            "(in quotes if it holds a space)"
        )
    angles = []
    for sign, degrees, minutes, seconds, side in (found.groups("")[:5], found.groups("")[5:]):
        if (sign and side) or max(float(minutes or 0), float(seconds or 0)) >= 60:
            raise InputError(
                f"{option}: in {text!r}, give a sign or a letter, not both, "
                "and keep minutes and seconds below 60"
            )
        angle = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
        angles.append(-angle if sign == "-" or side in ("S", "W") else angle)
    with naming(option):
        return lat_lon(angles[0], angles[1])
