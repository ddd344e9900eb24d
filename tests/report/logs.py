"""Mission logs written without the mission core, so that the right answers are known."""

import math
from datetime import UTC, datetime

from dronecover import actions, events
from dronecover.coverage.planner import Planner
from dronecover.coverage.problem import Request
from dronecover.record.mission_log import header_line, record_text
from tests.sites import make_config, surveyed

STARTED = datetime(2025, 6, 1, 12, 0, tzinfo=UTC)
STATION_M = 200.0
SPEED_MPS = 5.0
STEP_S = 0.1
MARKUP = '<img src=x onerror="window.broken=1"></script><b>[bold]x</b>'


class Sortie:
    """An aircraft that flies straight lines at a steady speed, and the log that it leaves."""

    def __init__(self, config=None, policy="beta-hedge", **sections):
        self.config = config or make_config(**sections)
        self.lines = [header_line(self.config, STARTED)]
        self.time_s = 0.0
        self.place = self.goal = (STATION_M, 0.0)
        self.heading_deg = 0.0
        self.planner = Planner(self.config.problem(STATION_M), policy)

    def log(self, *items):
        self.lines += [record_text(self.time_s, self.time_s, item) + "\n" for item in items]
        return self

    def beat(self, mode, armed=True):
        return self.log(events.Heartbeat(1, "ArduPilot", "quadrotor", mode, armed, "active"))

    def state(self, state, reason=""):
        return self.log(actions.StateChange(state, reason))

    def _step(self):
        self.time_s = round(self.time_s + STEP_S, 6)
        share = min(1.0, SPEED_MPS * STEP_S / (math.dist(self.place, self.goal) or 1.0))
        self.place = tuple(a + share * (b - a) for a, b in zip(self.place, self.goal, strict=True))
        lat, lon = surveyed(self.config).place(self.place[0])
        height_m = self.place[1]
        self.log(
            events.Position(
                self.time_s, lat, lon, 584 + height_m, height_m, 0, 0, 0, self.heading_deg
            )
        )
        if round(self.time_s / STEP_S) % 10 == 0:
            self.log(events.Health(True, 100 - self.time_s / 100, 12.6 - self.time_s / 5e3, 18.0))

    def wait(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self._step()
        return self

    def arrive(self, *goal):
        self.goal = goal or self.goal
        while math.dist(self.place, self.goal) > 1e-9:
            self._step()
        return self.wait(1)

    def take_off(self):
        self.beat("STABILIZE", armed=False).wait(1).beat("GUIDED").state("taking-off").wait(1)
        return self.arrive(STATION_M, self.config.flight.floor_m)

    def station(self):
        line = surveyed(self.config)
        floor_m = self.config.flight.floor_m
        self.log(actions.Station(STATION_M, floor_m, 0.0, line.length_m, *line.place(STATION_M)))
        return self.state("covering")

    def detect(self, name, along_m=0.0, cross_m=0.0, gone=False):
        self.log(events.Detection(name, along_m, cross_m, gone=gone))
        return self.serve(Request(along_m, cross_m, name, gone=gone, time_s=self.time_s))

    def serve(self, request):
        planner = self.planner
        before, left_out = (planner.waypoint, planner.region), len(planner.targets.left_out)
        planner.submit(request)
        if len(planner.targets.left_out) > left_out:
            self.log(actions.TargetChange(request.name, "uncovered"))
        if before != (planner.waypoint, planner.region):
            left_m, right_m, _, floor_m, *_ = planner.region
            edges = (left_m, right_m) if left_m <= right_m else (None, None)
            bound = (planner.optimum.length_m, not planner.optimum.is_exact)
            self.log(
                actions.Decision(*planner.waypoint, *edges, floor_m, planner.planned_m, *bound)
            )
            self.goal = planner.waypoint
        return self

    def land(self):
        self.state("returning", "ordered").beat("RTL")
        self.arrive(STATION_M, self.place[1]).arrive(STATION_M, 0.0).beat("RTL", armed=False)
        return self.state("ended").log(actions.End("landed", "ordered", 0.0))

    def write(self, path):
        path.write_text("".join(self.lines))
        return path


def three_targets(**sections):
    """With the usual site, the optimum is the straight line from (200, 10) to (210, 51)."""
    sortie = Sortie(**sections).take_off().station()
    for name, along_m in [("a", 230), ("b", 160), ("c", 260)]:
        sortie.detect(name, along_m).arrive()
    return sortie


def walker(**sections):
    """One target walks 60 m and leaves; a second stays."""
    sortie = Sortie(**sections).take_off().station().detect("post", 190)
    for second in range(40):
        sortie.detect("walker", 215 + 1.5 * second, 3.0).wait(1)
    return sortie.arrive().detect("walker", gone=True).wait(5).detect("late", 130).arrive()
