"""The controller's status as the live page needs it: with footprints, and with what is stale."""

import math
import secrets
import time
from collections.abc import Callable
from typing import Any

from pydantic_core import to_json

from dronecover.maps.scene import rounded, site_data, view_outline
from dronecover.site.schema import Config
from dronecover.world.frame import Pose

_FRESH_S = 0.25
# In a watch these can start motors. When one aircraft is out of the way, another takes its place.
_START_MOTORS = {
    "all": ["ready", "resume", "place"],
    "one": ["ready", "resume", "return", "land", "down"],
}


class LiveStatus:
    def __init__(
        self, config: Config, snapshot: Callable[[], dict[str, Any]], *, has_controls: bool
    ) -> None:
        self._site, self._snapshot = config.site, snapshot
        self._stale_s = config.safety.position_stale_s
        drawn = site_data(self._site)
        self.site_json = to_json(drawn)
        self._limits = {
            key: drawn[key] for key in ("length_m", "corridor_m", "floor_m", "ceiling_m")
        }
        self._limits |= {
            "position_stale_s": self._stale_s,
            "reserve_pct": config.safety.battery_reserve_pct,
        }
        if self._site.shape.is_straight:
            corners = (c for zone in self._site.zones if zone.is_inclusion for c in zone.corners)
            self._limits["fence"] = rounded(map(self._site.shape.locate, corners))
        self._page = {"run": secrets.token_hex(8), "has_controls": has_controls}
        self._notes: list[str] = []
        self.ground_json: bytes | None = None
        self._started_s, self._read_s = time.monotonic(), -math.inf
        self._body: bytes | None = None

    def stamp_s(self) -> float:
        return time.monotonic() - self._started_s

    @property
    def unread_s(self) -> float:
        return self.stamp_s() - self._read_s

    def set_ground(self, ground_json: bytes | None, problem: str | None) -> None:
        self.ground_json, self._notes = ground_json, [problem] if problem else []

    def cached_json(self) -> bytes | None:
        """None for a moment after a snapshot has failed: the old one must not pass for new."""
        if self.unread_s >= _FRESH_S:
            self._body = None
            try:
                self._body = to_json(self._with_footprints(self.take()), inf_nan_mode="null")
            finally:
                self._read_s = self.stamp_s()
        return self._body

    def take(self) -> dict[str, Any]:
        status = self._snapshot()
        is_watch, barred = status["kind"] == "watch", status.get("launches_barred", ())
        aircraft = [
            each
            | {
                "stale": self._staleness(each, is_watch),
                "is_barred": each["name"] in barred,
            }
            for each in status["aircraft"]
        ]
        reasons = [each["stale"] for each in aircraft]
        stale = reasons[0] if len(set(reasons)) == 1 else all(reasons) and "no aircraft is heard"
        page = self._page | {
            "stamp_s": self.stamp_s(),
            "stale": stale or None,
            "starts_motors": _START_MOTORS if is_watch else {"all": [], "one": []},
            "has_ground": self.ground_json is not None,
            "notes": self._notes,
        }
        return status | {"aircraft": aircraft, "page": page, "site": self._limits}

    def _staleness(self, aircraft: dict[str, Any], is_watch: bool) -> str | None:
        age_s = aircraft["link"]["position_age_s"]
        if not aircraft["link"]["up"]:
            return "the controller has no link to the autopilot"
        if is_watch and not aircraft["armed"]:  # It stands on its pad, and may have no fix yet.
            return None
        if age_s is None:
            return aircraft["position"] and "the aircraft has stopped reporting its position"
        if age_s > self._stale_s:
            return f"the aircraft's last position is {age_s:.0f} s old"
        return None

    def _with_footprints(self, status: dict[str, Any]) -> dict[str, Any]:
        site = self._site
        for each in status["aircraft"]:
            each["footprint"] = each["above_ground_m"] = None
            if (position := each["position"]) is None:
                continue
            pose = Pose(*(position[field] or 0.0 for field in Pose._fields))
            each["above_ground_m"] = round(pose.up_m - site.ground.up_m(pose.spot), 2)
            if each["armed"]:
                look = each["look"] and (each["look"]["pitch_deg"], each["look"]["yaw_deg"])
                each["footprint"] = view_outline(site, pose, look)
        corners = status["aircraft"][0]["footprint"] if site.shape.is_straight else None
        return status | {"view": corners and rounded(map(site.shape.locate, corners))}
