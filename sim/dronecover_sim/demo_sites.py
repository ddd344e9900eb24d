"""The sites that `demo` flies, and the targets that appear on them."""

import math
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dronecover.coverage.policies import check_policy_name
from dronecover.errors import InputError
from dronecover.site.config import Config, load_config
from dronecover.site.suited_settings import suited_config
from dronecover_sim import placement
from dronecover_sim.detector import late_and_noisy, repeated
from dronecover_sim.placement import Home
from dronecover_sim.scenarios import WALKING_MS, Announcement, named, scenario
from dronecover_sim.site_targets import kept_alive, on_site, suited_reach_m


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

_REACH_M = 110.0
# A tracker reports someone who has stopped, too.
_TRACKED_EVERY_S = 2.0
# Each intruder: its name, when it comes and goes, and where it starts, from the pads.
_INTRUDERS = (("west", 4, 150, -150.0), ("east", 25, 160, 220.0))


def demo_config(site: str, policy: str | None) -> Config:
    """`site` is one of ours, with `init`'s settings, or a config file, which keeps its own."""
    flight: dict[str, Any] = {} if policy is None else {"policy": check_policy_name(policy)}
    if site in _SITES:
        keys = suited_config({"name": "demo"} | _SITES[site]).model_dump()
    elif Path(site).is_file():
        keys = load_config(Path(site)).model_dump()
    else:
        raise InputError(f"--site: {site!r} is not {', '.join(_SITES)} or a config file")
    return validated(keys | {"flight": keys["flight"] | flight})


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
        script = _intruders(shape.length_m, pad_m)
    else:
        reach_m = suited_reach_m(config, name, _REACH_M)
        script = scenario(
            name, seed, shape.length_m, pad_m, half_angle_deg=angle_deg, reach_m=reach_m
        )
        if named(name).is_exact:
            return on_site(shape, kept_alive(config, script))
    return on_site(shape, late_and_noisy(repeated(script, _TRACKED_EVERY_S), shape, seed))


def _intruders(length_m: float, pad_m: float) -> list[Announcement]:
    script = []
    for name, first_s, last_s, start_m in _INTRUDERS:
        for time_s in range(first_s, last_s):
            along_m = pad_m + start_m + math.copysign(WALKING_MS * (time_s - first_s) / 2, start_m)
            along_m = round(min(max(along_m, 0.0), length_m - 0.01), 2)
            script.append(Announcement(time_s, {"id": name, "along_m": along_m}))
        script.append(Announcement(last_s, {"id": name, "gone": True}))
    return sorted(script, key=lambda announcement: announcement.time_s)
