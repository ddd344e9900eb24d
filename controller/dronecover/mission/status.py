"""The mission as plain data, for the status topic, the terminal and the live page."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice, product
from typing import Any

from dronecover import events
from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.states import PARKED
from dronecover.coverage.optimum import ratio
from dronecover.mission.availability import why_no_launch
from dronecover.mission.entry import Entry
from dronecover.mission.member import Member
from dronecover.mission.mission import Mission
from dronecover.mission.target_states import UNSERVED, TargetState
from dronecover.mission.watch_rules import WatchRules
from dronecover.world.camera import Camera, Footprint
from dronecover.world.frame import Place

_MOST_NAMES = 100
_MOST_TARGETS = 500
_NEAREST_M = 1.0


def status(mission: Mission, *, with_targets: bool = False) -> dict[str, Any]:
    members, rules, targets = list(mission.members.values()), mission.rules, mission.targets
    aircraft = list(map(_aircraft, members))
    own: dict[str, Any]
    if isinstance(rules, WatchRules):
        own = {
            "state": rules.state.value,
            "reason": rules.reason,
            "can_launch": rules.can_launch,
            "launches_barred": [member.name for member in members if member.is_barred],
        }
    else:
        own = dict(aircraft[0])
        for key in ("waypoint", "station"):
            own[key] = own[key] and {name: own[key][name] for name in ("along_m", "height_m")}
    now_s, entries = mission.now.clock_s, list(targets)
    # In a crowd, working out where all of them are now would stall the flight loop.
    places = [entry.target.place for entry in entries[:-_MOST_TARGETS]]
    places += [targets.place_of(entry, now_s) for entry in entries[-_MOST_TARGETS:]]
    left_out, unseen = targets.in_state[TargetState.LEFT_OUT], _unseen(members, places)
    outrunning = mission.outrunning.names
    result = own | {
        "name": mission.config.name,
        "kind": mission.kind,
        "outcome": mission.ending and mission.ending.outcome,
        "clock_s": round(mission.now.clock_s, 2),
        "policy": mission.config.flight.policy,
        "target_count": len(targets),
        "uncovered": list(islice(left_out, _MOST_NAMES)),
        "uncovered_count": len(left_out),
        "out_of_view": [entries[index].target.name for index in unseen[:_MOST_NAMES]],
        "out_of_view_count": len(unseen),
        "outrunning": outrunning,
        "broker": {"up": members[0].conditions.broker.up},
        "rejected": dict(mission.rejected),
        "messages": [
            {"clock_s": round(clock_s, 2), "level": notice.level, "text": notice.text}
            for clock_s, notice in mission.notices
        ],
        "last_command": mission.answer and mission.answer._asdict(),
        "aircraft": aircraft,
    }
    if with_targets:
        pictures, out_of_view = list(filter(None, map(_picture, members))), set(unseen)
        result["targets"] = [
            _target(mission, entries[index], places[index], pictures, index not in out_of_view)
            | {"outruns": entries[index].target.name in outrunning}
            for index in range(len(entries))[-_MOST_TARGETS:]
        ]
        pads = (member.conditions.pad for member in members)
        zones = dict.fromkeys(zone for pad in pads if pad for zone in pad.fence_zones)
        result["zones"] = [{"corners": z.corners, "is_inclusion": z.is_inclusion} for z in zones]
    return result


def _unseen(members: list[Member], places: list[Place]) -> Sequence[int]:
    """Their indices. Each is tested only against the pictures in and around its cell of a grid."""
    pictures = [picture for member in members if (picture := _picture(member))]
    if not pictures or not places:
        return range(len(places))
    lowest_m = members[0].conditions.site.ground.lowest_up_m
    cell_m = max(1.0, *(picture.reach_m(lowest_m) for picture in pictures))
    near = defaultdict(list)
    for picture, east, north in product(pictures, (-1, 0, 1), (-1, 0, 1)):
        near[picture.pose[0] // cell_m + east, picture.pose[1] // cell_m + north].append(picture)
    unseen = []
    for index, place in enumerate(places):
        for picture in near.get((place[0] // cell_m, place[1] // cell_m), ()):
            if picture.sees(place):
                break
        else:
            unseen.append(index)
    return unseen


def _picture(member: Member) -> Footprint | None:
    is_lost = member.conditions.stands_watch and not member.conditions.position_is_fresh
    return None if member.state in PARKED or is_lost else member.picture()


def _px_per_m(camera: Camera, pictures: list[Footprint], place: Place) -> float | None:
    """In the best picture that holds it, however coarse that is."""
    if camera.width_px is None:
        return None
    depths_m = [picture.depth_m(place) for picture in pictures if picture.holds(place)]
    detail = camera.px_per_m(max(min(depths_m), _NEAREST_M)) if depths_m else None
    return detail and round(detail, 1)


def _px_per_m_below(member: Member) -> float | None:
    site = member.conditions.site
    if site.camera.width_px is None or (picture := _picture(member)) is None:
        return None
    return _px_per_m(site.camera, [picture], site.on_ground(picture.pose.spot))


def _target(
    mission: Mission, entry: Entry, place: Place, pictures: list[Footprint], in_view: bool
) -> dict[str, Any]:
    target, site = entry.target, mission.config.site
    along_m, cross_m = site.shape.locate(place.spot) if entry.motion else target[2:4]
    return place._asdict() | {
        "id": target.name,
        "label": entry.label,
        "along_m": along_m,
        "cross_m": cross_m,
        "error_m": round(target.error_m, 1),
        "speed_mps": round(abs(entry.course_mps), 1),
        "px_per_m": _px_per_m(site.camera, pictures, place),
        "state": entry.state.value,
        "served": entry.state != TargetState.LEFT_OUT,
        "in_view": in_view,
        "aircraft": None if entry.state in UNSERVED else entry.holders[-1],
    }


def _aircraft(member: Member) -> dict[str, Any]:
    conditions, aircraft, sortie = member.conditions, member.aircraft, member.sortie
    health, look, position_age_s = (
        conditions.health,
        aircraft.gimbal.look,
        conditions.age_s(events.Position),
    )
    flown_m, optimum_m = (sortie.flown_m, sortie.planner.optimum_m) if sortie else (0.0, 0.0)
    waypoint = None
    if sortie is not None:
        waypoint = _place(conditions, sortie.planner.waypoint) | {
            "heading_deg": sortie.planner.heading_deg
        }
    return {
        "name": member.name,
        "state": aircraft.state.value,
        "reason": aircraft.machine.reason,
        "why_no_launch": why_no_launch(member) if conditions.stands_watch else None,
        "mode": conditions.mode,
        "armed": conditions.is_armed,
        "position": _position(conditions),
        "pad": _place(conditions, conditions.pad.place) if conditions.pad else None,
        "waypoint": waypoint,
        "station": _place(conditions, sortie.planner.station) if sortie else None,
        "look": look and {"pitch_deg": look[0], "yaw_deg": look[1]},
        "px_per_m": _px_per_m_below(member),
        "target_count": len(sortie.planner) if sortie else 0,
        "flown_m": flown_m,
        "planned_m": sortie.planner.planned_m if sortie else 0.0,
        "optimum_m": optimum_m,
        "optimum_is_lower_bound": sortie is not None and not sortie.planner.optimum_is_exact,
        "ratio": ratio(flown_m, optimum_m),
        "battery": {
            "percent": conditions.battery_pct,
            "voltage_v": health.voltage_v if health and conditions.health_is_current else None,
        },
        "link": {
            "up": conditions.link_is_up,
            "position_age_s": round(position_age_s, 2) if math.isfinite(position_age_s) else None,
        },
        "faults": [fault.text for fault in aircraft.safety.faults],
    }


def _place(conditions: Conditions, place: Place) -> dict[str, float]:
    lat_deg, lon_deg = conditions.site.frame.to_global(*place.spot)
    return {
        "along_m": conditions.site.shape.locate(place.spot)[0],
        "height_m": place.up_m - (conditions.pad.place.up_m if conditions.pad else 0.0),
        "lat": lat_deg,
        "lon": lon_deg,
    } | place._asdict()


def _position(conditions: Conditions) -> dict[str, float] | None:
    position, pose = conditions.position, conditions.pose
    if position is None or pose is None:
        return None
    along_m, cross_m = conditions.site.shape.locate(pose.spot)
    values = {
        "along_m": along_m,
        "cross_m": cross_m,
        "height_m": conditions.height_m,
    } | pose._asdict()
    rounded = {name: round(value, 2) for name, value in values.items()}
    return {"lat": position.lat_deg, "lon": position.lon_deg} | rounded
