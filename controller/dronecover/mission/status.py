"""The mission as plain data, for the status topic, the terminal and the live page."""

import math
from itertools import islice
from typing import Any

from dronecover import events
from dronecover.coverage.optimum import ratio
from dronecover.coverage.problem import Request
from dronecover.mission.machine import Mission
from dronecover.site.footprint import Footprint

_MOST_NAMES = 100
_MOST_TARGETS = 500


def status(mission: Mission, *, with_targets: bool = False) -> dict[str, Any]:
    s, journal, watch = mission.situation, mission.journal, mission.watch
    telemetry, planner = s.telemetry, watch.planner
    targets: list[Request] = list(planner.targets if planner else watch.waiting.values())
    left_out = planner.targets.left_out if planner else {}
    footprint = Footprint(s.config, telemetry.pose) if telemetry.pose else None
    in_view = [bool(footprint and footprint.sees(t.along_m, t.cross_m)) for t in targets]
    unseen = [target for target, seen in zip(targets, in_view, strict=True) if not seen]
    optimum_m = planner.optimum.length_m if planner else 0.0
    position_age_s = s.age_s(events.Position)
    result: dict[str, Any] = {
        "name": s.config.name,
        "state": journal.state.value,
        "reason": journal.ending.reason if journal.ending else journal.reason,
        "outcome": journal.ending and journal.ending.outcome,
        "clock_s": round(s.now.clock_s, 2),
        "policy": s.config.flight.policy,
        "mode": telemetry.mode,
        "armed": telemetry.is_armed,
        "position": _position(mission),
        "waypoint": planner and planner.waypoint._asdict(),
        "station": planner and planner.problem.start._asdict(),
        "target_count": len(planner.targets) if planner else len(targets),
        "uncovered": list(islice(left_out, _MOST_NAMES)),
        "uncovered_count": len(left_out),
        "out_of_view": [target.name for target in unseen[:_MOST_NAMES]],
        "out_of_view_count": len(unseen),
        "flown_m": watch.flown_m,
        "planned_m": planner.planned_m if planner else 0.0,
        "optimum_m": optimum_m,
        "optimum_is_lower_bound": planner is not None and not planner.optimum.is_exact,
        "ratio": ratio(watch.flown_m, optimum_m),
        "battery": {
            "percent": telemetry.battery_pct,
            "voltage_v": telemetry.health and telemetry.health.voltage_v,
        },
        "link": {
            "up": s.link_is_up,
            "position_age_s": round(position_age_s, 2) if math.isfinite(position_age_s) else None,
        },
        "broker": {"up": s.broker_down_since_s is None},
        "rejected": dict(mission.rejected),
        "faults": [fault.text for fault in journal.faults],
        "messages": [
            {"clock_s": round(clock_s, 2), "level": notice.level, "text": notice.text}
            for clock_s, notice in journal.notices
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


def _position(mission: Mission) -> dict[str, float] | None:
    position, pose = mission.situation.telemetry.position, mission.situation.telemetry.pose
    if position is None or pose is None:
        return None
    rounded = {name: round(value, 2) for name, value in pose._asdict().items()}
    return {"lat": position.lat_deg, "lon": position.lon_deg} | rounded
