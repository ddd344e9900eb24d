"""The mission as plain data, for the status topic, the terminal and the live page."""

import math
from itertools import islice
from typing import Any

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.coverage.optimum import ratio
from dronecover.mission.machine import Mission
from dronecover.world.camera import Footprint
from dronecover.world.frame import Place

_MOST_NAMES = 100
_MOST_TARGETS = 500


def status(mission: Mission, *, with_targets: bool = False) -> dict[str, Any]:
    aircraft, sortie = mission.aircraft, mission.sortie
    c, planner = aircraft.conditions, sortie.planner if sortie else None
    telemetry = c.telemetry
    targets = list(mission.waiting.values() if planner is None else planner.targets())
    left_out = {} if planner is None else planner.left_out
    footprint = Footprint(c.site.camera, c.site.frame, c.pose) if c.pose else None
    in_view = [bool(footprint and footprint.sees(target.place)) for target in targets]
    unseen = [target for target, seen in zip(targets, in_view, strict=True) if not seen]
    flown_m, optimum_m = (sortie.flown_m, sortie.planner.optimum_m) if sortie else (0.0, 0.0)
    position_age_s = c.age_s(events.Position)
    result: dict[str, Any] = {
        "name": c.config.name,
        "state": aircraft.state.value,
        "reason": aircraft.machine.reason,
        "outcome": aircraft.machine.outcome,
        "clock_s": round(c.now.clock_s, 2),
        "policy": c.config.flight.policy,
        "mode": telemetry.mode,
        "armed": telemetry.is_armed,
        "position": _position(c),
        "waypoint": sortie and _on_line(c, sortie.planner.waypoint),
        "station": sortie and _on_line(c, sortie.planner.station),
        "target_count": len(targets if planner is None else planner),
        "uncovered": list(islice(left_out, _MOST_NAMES)),
        "uncovered_count": len(left_out),
        "out_of_view": [target.name for target in unseen[:_MOST_NAMES]],
        "out_of_view_count": len(unseen),
        "flown_m": flown_m,
        "planned_m": sortie.planner.planned_m if sortie else 0.0,
        "optimum_m": optimum_m,
        "optimum_is_lower_bound": planner is not None and not planner.optimum_is_exact,
        "ratio": ratio(flown_m, optimum_m),
        "battery": {
            "percent": telemetry.battery_pct,
            "voltage_v": telemetry.health and telemetry.health.voltage_v,
        },
        "link": {
            "up": c.link_is_up,
            "position_age_s": round(position_age_s, 2) if math.isfinite(position_age_s) else None,
        },
        "broker": {"up": c.broker_down_since_s is None},
        "rejected": dict(mission.rejected),
        "faults": [fault.text for fault in aircraft.safety.faults],
        "messages": [
            {"clock_s": round(clock_s, 2), "level": notice.level, "text": notice.text}
            for clock_s, notice in mission.notices
        ],
        "last_command": mission.answer and mission.answer._asdict(),
    }
    if with_targets:
        # Those left out come last in the list, and matter most.
        result["targets"] = [
            {
                "id": target.name,
                "along_m": target.along_m,
                "cross_m": target.cross_m,
                "served": target.name not in left_out,
                "in_view": seen,
            }
            for target, seen in zip(targets[-_MOST_TARGETS:], in_view[-_MOST_TARGETS:], strict=True)
        ]
    return result


def _on_line(c: Conditions, place: Place) -> dict[str, float]:
    return {"along_m": c.site.shape.locate(place.spot)[0], "height_m": place.up_m}


def _position(c: Conditions) -> dict[str, float] | None:
    position, pose = c.telemetry.position, c.pose
    if position is None or pose is None:
        return None
    along_m, cross_m = c.site.shape.locate(pose.spot)
    values = {"along_m": along_m, "cross_m": cross_m, "height_m": c.height_m} | pose._asdict()
    rounded = {name: round(value, 2) for name, value in values.items()}
    return {"lat": position.lat_deg, "lon": position.lon_deg} | rounded
