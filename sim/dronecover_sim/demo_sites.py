"""The sites that `demo` flies, and the targets that appear on them."""

import math
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dronecover.coverage.policies import check_policy_name
from dronecover.errors import InputError
from dronecover.site.config import Config, load_config
from dronecover_sim import placement
from dronecover_sim.placement import Home
from dronecover_sim.scenarios import WALKING_MS, Announcement, scenario
from dronecover_sim.site_targets import on_site


def _points(*pairs: tuple[float, float]) -> list[dict[str, float]]:
    return [{"lat": lat, "lon": lon} for lat, lon in pairs]


# ArduPilot's usual simulation field, with the launch point 15 m south of a 400 m barrier's middle.
HOME = (-35.363396, 149.165230, 584.0)
_STRAIGHT = {
    "barrier": {
        "start": {"lat": -35.363261, "lon": 149.163027},
        "end": {"lat": -35.363261, "lon": 149.167433},
    }
}
_BENT = {
    "barrier": {
        "points": _points(
            (-35.364252, 149.161595),
            (-35.363081, 149.162476),
            (-35.363081, 149.164789),
            (-35.362630, 149.166221),
            (-35.362630, 149.168094),
            (-35.363802, 149.168975),
        )
    },
    "fence": {
        "exclusions": [
            _points(
                (-35.363216, 149.166662),
                (-35.363216, 149.167103),
                (-35.362855, 149.167103),
                (-35.362855, 149.166662),
            )
        ]
    },
}
_SITES: dict[str, dict[str, Any]] = {"straight": _STRAIGHT, "bent": _BENT}

_MOVING_SCENARIOS = ("walker", "standing", "crowd", "watch")
_FOR_MOVING_TARGETS = {
    "margin_m": 6,
    "dead_band_m": 1.5,
    "cover_launch": False,
    "descend_after_s": 20,
    "return_to_station": True,
}
_FOR_A_WATCH = {"floor_m": 20, "margin_m": 6, "cover_launch": False, "climb_weight": 11}
_REACH_M = 110.0
# Each intruder: its name, when it comes and goes, and where it starts, from the pads.
_INTRUDERS = (("west", 4, 150, -150.0), ("east", 25, 160, 220.0))


def demo_config(site: str, policy: str | None, scenario_name: str | None, *, fleet: bool) -> Config:
    """`site` is one of ours, or a config file, which keeps its own settings."""
    flight: dict[str, Any] = {} if policy is None else {"policy": check_policy_name(policy)}
    if site in _SITES:
        keys: dict[str, Any] = {"name": "demo", "camera": {"half_angle_deg": 45}} | _SITES[site]
        if fleet:
            flight |= _FOR_A_WATCH
            keys["watch"] = {"land_after_s": 5}
        elif scenario_name in _MOVING_SCENARIOS:
            flight |= _FOR_MOVING_TARGETS
    elif Path(site).is_file():
        keys = load_config(Path(site)).model_dump()
    else:
        raise InputError(f"--site: {site!r} is not {', '.join(_SITES)} or a config file")
    return validated(keys | {"flight": keys.get("flight", {}) | flight})


def validated(keys: dict[str, Any]) -> Config:
    try:
        return Config.model_validate(keys)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def demo_pads(site: str, config: Config, count: int) -> list[Home]:
    if site == "straight":
        return placement.pads_from(HOME, count, config.site)
    terrain = placement.terrain_of(config.site.frame, config.site.ground)
    return placement.standing_on(terrain, placement.pads_beside(config.site, count))


def demo_script(config: Config, pad: Home, name: str | None, seed: int) -> list[Announcement]:
    """The named scenario around the pad, or without a name two intruders far apart."""
    shape, angle_deg = config.shape, config.camera.half_angle_deg
    pad_m, _ = shape.locate(shape.frame.to_local(*pad[:2]))
    if name is None:
        return on_site(shape, _intruders(shape.length_m, pad_m))
    script = scenario(name, seed, shape.length_m, pad_m, half_angle_deg=angle_deg, reach_m=_REACH_M)
    return on_site(shape, script)


def _intruders(length_m: float, pad_m: float) -> list[Announcement]:
    script = []
    for name, first_s, last_s, start_m in _INTRUDERS:
        for time_s in range(first_s, last_s):
            along_m = pad_m + start_m + math.copysign(WALKING_MS * (time_s - first_s) / 2, start_m)
            along_m = round(min(max(along_m, 0.0), length_m - 0.01), 2)
            script.append(Announcement(time_s, {"id": name, "along_m": along_m}))
        script.append(Announcement(last_s, {"id": name, "gone": True}))
    return sorted(script, key=lambda announcement: announcement.time_s)
