"""Statuses written by hand, for states of the live page that a flight would be slow to reach."""

import json

from dronecover import events
from dronecover.site.config import Config
from tests.report.pictures import point
from tests.sites import SITE

ORIGIN = (49.98, 11.6)
BARRIER = [(0, 0), (180, 60), (330, 40), (420, 190), (600, 230)]
ZONE = [(200, 110), (290, 110), (290, 170), (200, 170)]
FENCE = [(-80, -120), (700, -60), (700, 340), (-80, 260)]


def bent_config(**sections):
    def points(spots):
        return [point(ORIGIN, *spot) for spot in spots]

    own = {
        "barrier": {"points": points(BARRIER), "corridor_width_m": 20},
        "fence": {"polygon": points(FENCE), "exclusions": [points(ZONE)]},
        "camera": {"half_angle_deg": 45, "cross_half_angle_deg": 30},
        "flight": {},
    }
    return Config.model_validate(SITE | own | sections)


def aircraft(name, pad, place=None, heading_deg=0.0, **changes):
    """On its pad, or else covering from `place`."""
    east_m, north_m, up_m = place or (*pad, 0.0)
    where = {"east_m": east_m, "north_m": north_m, "up_m": up_m, "heading_deg": heading_deg}
    return {
        "name": name,
        "state": "covering" if place else "ready",
        "reason": "",
        "mode": "GUIDED",
        "armed": place is not None,
        "position": where | {"roll_deg": 0.0, "pitch_deg": 0.0},
        "pad": {"east_m": pad[0], "north_m": pad[1]},
        "waypoint": place and where,
        "look": None,
        "battery": {"percent": 81, "voltage_v": 12.1},
        "link": {"up": True, "position_age_s": 0.1},
        "faults": [],
        "target_count": 1 if place else 0,
    } | changes


def target(name, east_m, north_m=0.0, served=True, in_view=True, **changes):
    return {
        "id": name,
        "east_m": east_m,
        "north_m": north_m,
        "served": served,
        "in_view": in_view,
        "label": None,
        "speed_mps": 0.0,
        "px_per_m": None,
        "outruns": False,
    } | changes


def status(kind, fleet, targets=(), **changes):
    uncovered = [each["id"] for each in targets if not each["served"]]
    return {
        "kind": kind,
        "name": "test-site",
        "state": "watching" if kind == "watch" else "covering",
        "reason": "",
        "clock_s": 75.0,
        "aircraft": list(fleet),
        "targets": list(targets),
        "target_count": len(targets),
        "uncovered": uncovered,
        "uncovered_count": len(uncovered),
        "out_of_view_count": sum(not each["in_view"] for each in targets),
        "outrunning": [each["id"] for each in targets if each["outruns"]],
        "zones": [],
        "broker": {"up": True},
        "rejected": {},
        "messages": [],
        "last_command": None,
    } | changes


def watching(names="abc"):
    fleet = [
        aircraft(names[0], (300, -10), (100, 30, 50)),
        aircraft(names[1], (320, -10), (480, 200, 30), heading_deg=90),
        aircraft(names[2], (340, -10), state="grounded"),
    ]
    return status("watch", fleet, [target("t1", 70, 25), target("t2", 470, 200)])


class Desk:
    """Stands where the runtime does: it obeys every order, and keeps what it was handed."""

    def __init__(self, now):
        self.now, self.handed = now, []

    def snapshot(self):
        return self.now

    def submit(self, leaf, payload):
        message = json.loads(payload)
        self.handed.append(message)
        if leaf == "detections":
            others = [each for each in self.now["targets"] if each["id"] != message["id"]]
            self.now["targets"] = others + ([] if "gone" in message else [target(message["id"], 0)])
            return events.Detection(message["id"])
        self.now["last_command"] = {"id": message["id"], "obeyed": True, "text": "obeyed"}
        return events.Order(message["command"], message["id"])
