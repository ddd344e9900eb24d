"""Logs of any site and of several aircraft, written without the mission core."""

import math

from dronecover import actions, events
from dronecover.mission.planners.factory import make_planner
from dronecover.mission.planners.interface import Target
from dronecover.record.mission_log import header_line, record_text
from dronecover.world.frame import Place, between
from tests.report.logs import SPEED_MPS, STARTED
from tests.world import hills

STRAIGHT = [(0, 0), (400, 0)]
STEP_S = 0.2
HOME_BELOW_M = 8.0
"""Home has been set lower than the pad, so that the autopilot's own heights mislead."""


def watch_log(spots=STRAIGHT, **sections):
    """Pads at 100 m and 130 m along the barrier. From the floor, each sees 10 m to either side."""
    fleet = [
        {"name": name, "connect": f"tcp:127.0.0.1:{port}"} for name, port in [("a", 1), ("b", 2)]
    ]
    config = hills.site_config(spots, aircraft=fleet, flight={"policy": "greedy"}, **sections)
    book = SiteLog(config, "watch", a=(100, 0), b=(130, 0))
    return book, *book.fleet.values()


class SiteLog:
    def __init__(self, config, kind="mission", **pads):
        self.config, self.site, self.kind, self.time_s = config, config.site, kind, 0.0
        self.lines = [header_line(config, STARTED, kind)]
        self.fleet = {name: LoggedAircraft(self, name, pad) for name, pad in pads.items()}
        self.targets = {}

    def log(self, *items, aircraft=None):
        whose = aircraft if self.kind == "watch" else None
        self.lines += [record_text(self.time_s, self.time_s, item, whose) + "\n" for item in items]
        return self

    def detect(self, name, *spot):
        """Without a spot, it leaves."""
        if not spot:
            return self.log(events.Detection(name, gone=True))
        located = self.site.shape.locate(spot)
        self.targets[name] = Target(name, self.site.on_ground(spot), *located, 0.0, self.time_s)
        return self.log(events.Detection(name, *located, east_m=spot[0], north_m=spot[1]))

    def wait(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.time_s = round(self.time_s + STEP_S, 6)
            for aircraft in self.fleet.values():
                aircraft.step()
        return self

    def settle(self):
        while any(aircraft.goals for aircraft in self.fleet.values()):
            self.wait(STEP_S)
        return self

    def write(self, path):
        path.write_text("".join(self.lines))
        return path


class LoggedAircraft:
    """Flies straight lines at a steady speed."""

    def __init__(self, book, name, pad):
        self.book, self.name, self.site = book, name, book.site
        self.pad = self.place = self.site.on_ground(pad)
        self.goals, self.heading_deg, self.is_heard = [], 0.0, False

    def log(self, *items):
        self.book.log(*items, aircraft=self.name)
        return self

    def beat(self, mode, armed):
        system = 1 + list(self.book.fleet).index(self.name)
        return self.log(events.Heartbeat(system, "ArduPilot", "quadrotor", mode, armed, "active"))

    def step(self):
        if self.goals:
            share = SPEED_MPS * STEP_S / (math.dist(self.place, self.goals[0]) or 1e-9)
            self.place = (
                self.goals.pop(0) if share >= 1 else between(self.place, self.goals[0], share)
            )
        if self.is_heard:
            east_m, north_m, up_m = self.place
            where = (*self.site.frame.to_global(east_m, north_m), 700 + up_m)
            height_m = up_m - self.pad.up_m + HOME_BELOW_M
            self.log(events.Position(self.book.time_s, *where, height_m, 0, 0, 0, self.heading_deg))

    def go(self, *places):
        self.goals = [Place(*place) for place in places]
        return self.book

    def launch(self):
        """Up, and on to the station, where its score starts."""
        book, site = self.book, self.site
        in_watch, launch = book.kind == "watch", site.frame.to_global(*self.pad.spot)
        self.planner = make_planner(
            book.config, "greedy", site.airspace, self.pad, in_watch=in_watch
        )
        self.log(actions.Launch(*launch, 700 + self.pad.up_m)).beat("GUIDED", True)
        self.is_heard, self.heading_deg, at = True, self.planner.heading_deg, self.planner.station
        book.wait(1)
        self.go((*self.pad.spot, at.up_m), at).settle()
        line = (site.shape.locate(at.spot)[0], at.up_m - self.pad.up_m, 0.0, site.shape.length_m)
        station = actions.Station(*line, *launch, *at, self.heading_deg)
        return self.log(station, actions.StateChange("covering"))

    def serve(self, name):
        self.planner.put(self.book.targets[name])
        if self.book.kind == "watch":
            self.log(actions.Assignment(name, True))
        return self.decide()

    def decide(self):
        planner = self.planner
        memory, at, self.heading_deg = planner.memory(), planner.waypoint, planner.heading_deg
        line = (self.site.shape.locate(at.spot)[0], at.up_m - self.pad.up_m)
        region = (memory.get("left_m"), memory.get("right_m"), memory.get("floor_m", 0.0))
        totals = (planner.planned_m, planner.optimum_m, not planner.optimum_is_exact)
        self.log(actions.Decision(*line, *region, *totals, *at, self.heading_deg, memory))
        return self.go(*planner.corners)

    def land(self):
        self.log(actions.StateChange("returning", "relieved")).beat("RTL", True)
        self.go((*self.pad.spot, self.place.up_m), self.pad).settle().wait(1)
        self.is_heard = False
        return self.beat("RTL", False).log(actions.End("landed", "relieved", 0.0)).book
