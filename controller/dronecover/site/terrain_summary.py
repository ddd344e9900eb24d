"""Says how an elevation model was read, so that its user can notice a wrong unit."""

from typing import Any

from dronecover.world.terrain import FOOT_M, Ground

_UNITS = {"m": "metres", "ft": "feet"}
_BASES = {
    "given": "as you said",
    "stated": "as the file says",
    "assumed": "since the file names no unit",
}


def terrain_facts(ground: Ground) -> dict[str, Any] | None:
    """The heights are above sea level, of the ground round the site. None without a model."""
    if (origin_m := ground.origin_amsl_m) is None:
        return None
    return {
        "unit": " and ".join(dict.fromkeys(each.unit for each in ground.units)),
        "first_point_m": origin_m,
        "lowest_m": origin_m + ground.lowest_up_m,
        "highest_m": origin_m + ground.top_up_m,
    }


def terrain_notes(ground: Ground) -> list[str]:
    if (facts := terrain_facts(ground)) is None:
        return []
    units = ", and in ".join(f"{_UNITS[unit]}, {_BASES[basis]}" for unit, basis in ground.units)
    lowest_m, highest_m = facts["lowest_m"], facts["highest_m"]
    span = f"{lowest_m:z,.0f} to {highest_m:z,.0f} m"
    if "ft" in facts["unit"]:
        span += f" ({lowest_m / FOOT_M:z,.0f} to {highest_m / FOOT_M:z,.0f} ft)"
    return [
        f"the terrain's heights are read in {units}: {span} above sea level round the site, and "
        f"{facts['first_point_m']:z,.0f} m at its first point. If a map disagrees, give "
        "--terrain-unit m or ft",
        *ground.notes,
    ]
