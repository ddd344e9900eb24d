"""The longest that one event holds the flight loop, at the limits of targets, zones and aircraft.

Each case runs in a process of its own, so that an import on first use counts. It goes through the
preflight, a launch, covering, a restart and a return, against simulated copters on the benchmark's
own clock. Every call of the controller is timed by the thread's CPU time, and garbage is collected
only inside those calls. The peer is parsing 10,000 detections as JSON.

Name cases, or the beginnings of their names, to run only those.
"""

import contextlib
import gc
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from dronecover import actions, events, garbage
from dronecover.controller import Controller, Operator
from dronecover.mission.status import status
from dronecover.record.computer_clock import ComputerClock
from dronecover.record.resume import open_mission
from dronecover.site.config import Config
from dronecover.site.fleet import MOST_AIRCRAFT
from dronecover.site.geography import MOST_POINTS
from dronecover_sim.copter import items
from dronecover_sim.copter.vehicle import Copter
from tests.benchmarks import limit_sites
from tests.benchmarks.limit_sites import BENT, LONGEST, PADS_ALONG_M, STRAIGHT

BAR_S = 0.1
STEP_S = 0.25
MOST_TARGETS = 10_000
DETECTIONS_PER_STEP = 500
# Under this ceiling one view spans 58 m, so targets 65 m apart need an aircraft each.
CEILING_M, APART_M = 30, 65
# Of each exclusion. `init` gives a circle the first.
FEW_CORNERS, MANY_CORNERS = 36, 500


class Case(NamedTuple):
    kind: str
    line: list
    aircraft: int
    has_crowd: bool = False
    zone_corners: int = 0


CASES = {
    "targets-watch-straight": Case("watch", STRAIGHT, 3, has_crowd=True),
    "targets-watch-bent": Case("watch", BENT, 3, has_crowd=True),
    "targets-fly-straight": Case("mission", STRAIGHT, 1, has_crowd=True),
    "targets-fly-bent": Case("mission", BENT, 1, has_crowd=True),
    "zones-watch": Case("watch", LONGEST, 3, zone_corners=FEW_CORNERS),
    "zones-fly": Case("mission", LONGEST, 1, zone_corners=FEW_CORNERS),
    "corners-many": Case("watch", LONGEST, 3, zone_corners=MANY_CORNERS),
    "corners-most": Case("watch", LONGEST, 3, zone_corners=MOST_POINTS),
    "aircraft-straight": Case("watch", STRAIGHT, MOST_AIRCRAFT),
    "aircraft-bent": Case("watch", BENT, MOST_AIRCRAFT),
    "all": Case("watch", LONGEST, MOST_AIRCRAFT, has_crowd=True, zone_corners=FEW_CORNERS),
}


def config_of(case):
    keys = {
        "name": "limits",
        "barrier": {"points": limit_sites.outline(case.line)},
        "camera": {"half_angle_deg": 45},
        "flight": {"ceiling_m": CEILING_M, "cover_launch": False},
        "detections": {"max_targets": MOST_TARGETS},
        "aircraft": [
            # Nothing ever opens these addresses.
            {"name": f"n{index}", "connect": f"tcp:127.0.0.1:{5000 + index}"}
            for index in range(case.aircraft)
        ],
    }
    if case.zone_corners:
        keys["fence"] = limit_sites.fence(case.zone_corners)
    return Config.model_validate(keys)


def store_fence(copter):
    """An autopilot's own fence makes each pad's airspace differ from the site's."""
    around = limit_sites.ragged(random.Random(2), (24_000, 0), 3500, 60, stretch=12)
    fence = items.polygon([limit_sites.FRAME.to_global(*spot) for spot in around], inclusion=True)
    copter.store_fence(fence + items.circle(*limit_sites.FRAME.to_global(2550, 150), 40))
    copter.set_param("FENCE_ENABLE", 1)
    copter.set_param("FENCE_TYPE", 4)


class TimedRun(Operator):
    """The controller and its copters. Pads stand 25 m apart, in two rows beside the barrier."""

    def __init__(self, case, log):
        self.case, self.config, self._log = case, config_of(case), log
        self.phase, self.now_s = "preflight", 0.0
        self.longest = {}
        """By phase: the longest call's time, and its kind."""
        self.most_aloft, self.opening_s, self.status = 0, 0.0, {}
        self.errors, self._running = [], contextlib.ExitStack()
        self.copters = []
        for index in range(case.aircraft):
            pad = (PADS_ALONG_M + 25 * (index // 2 - case.aircraft // 4), -90 - 25 * (index % 2))
            home = (*limit_sites.FRAME.to_global(*pad), 584)
            self.copters.append(Copter(home, {"BATT_CAPACITY": 100_000}, step_s=STEP_S))
            if case.zone_corners:
                store_fence(self.copters[-1])
        self._channels = [copter.open_channel() for copter in self.copters]
        self._start()

    def hear(self, action):
        if isinstance(action, actions.Notice) and action.level == "error":
            self.errors.append(action.text)

    def timed(self, kind, call, *arguments, **options):
        gc.enable()
        start_s = time.thread_time()
        result = call(*arguments, **options)
        spent_s = time.thread_time() - start_s
        gc.disable()
        self.longest[self.phase] = max(self.longest.get(self.phase, (0.0, "")), (spent_s, kind))
        return result

    def _start(self):
        clock = ComputerClock(lambda: self.now_s, lambda: 1.8e9 + self.now_s, lambda: "boot")
        start_s = time.thread_time()
        logged = open_mission(self.config, self._log, kind=self.case.kind, clock=clock)
        self.controller = Controller(
            self.config, logged, self, yes=True, clock=clock, publish=json.dumps
        )
        self.opening_s = max(self.opening_s, time.thread_time() - start_s)
        for router, copter, channel in self._links():
            router.attach(lambda sent, to=copter, on=channel: to.deliver(on, sent, (255, 191)))
        self._running.enter_context(garbage.collecting_in_steps())  # As `Runtime.run` does.
        self.timed("start", self.controller.start)
        self.timed("broker", self.controller.feed, events.Broker(True))

    def restart(self):
        self.close()
        self.controller = None
        gc.collect()  # A new process has none of the old one's garbage.
        self._start()

    def close(self):
        self._running.close()
        self.controller.logged.recorder.close()

    def _links(self):
        return zip(self.controller.routers, self.copters, self._channels, strict=True)

    def step(self):
        self.now_s += STEP_S
        for router, copter, channel in self._links():
            copter.step()
            copter.received.clear()
            router.beat()
            while messages := copter.collect(channel):
                for message in messages:
                    self.timed(message.get_type(), router.receive, message)
        self.timed("tick", self.controller.tick)
        if self.now_s % 1 == 0:
            self.timed("gc", garbage.collect_if_due)
            self.status = self.timed("status", status, self.controller.mission, with_targets=True)
        aloft = sum(copter.position[2] > 1 for copter in self.copters)
        self.most_aloft = max(self.most_aloft, aloft)

    def run(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def until(self, condition, limit_s):
        deadline_s = self.now_s + limit_s
        while not condition():
            if self.now_s > deadline_s:
                reasons = {(each["state"], each["reason"]) for each in self.status["aircraft"]}
                raise TimeoutError(f"{self.phase} did not end in {limit_s} s: {reasons}")
            self.step()

    def states(self):
        return {each["state"] for each in self.status.get("aircraft", ())}

    def submit(self, leaf, payload):
        self.timed(leaf, self.controller.submit, leaf, json.dumps(payload).encode())

    def announce(self, detections):
        for count, detection in enumerate(detections, 1):
            self.submit("detections", detection)
            if count % DETECTIONS_PER_STEP == 0:
                self.step()


def first_targets(case):
    """One for each aircraft. Among zones the last three lie beyond the town and the lake."""
    alongs = [PADS_ALONG_M + APART_M * (n - case.aircraft // 2) for n in range(case.aircraft)]
    alongs = [min(max(along_m, 0), 4000) for along_m in alongs]
    if case.zone_corners:
        alongs[-3:] = [5100, 5000, 4100][: case.aircraft]
    return [{"id": f"first{index}", "along_m": along_m} for index, along_m in enumerate(alongs)]


def walk(run, targets, duration_s):
    for _ in range(duration_s // 2):
        for target in targets:
            target["along_m"] += 2 if target["along_m"] < PADS_ALONG_M else -2
        run.announce(targets)
        run.run(2)


def crowd(run):
    """Spread over far more than the fleet can see, at three priorities."""
    rng = random.Random(1)

    def somewhere():
        place = {"along_m": rng.uniform(10, 3990), "cross_m": rng.uniform(-20, 20)}
        return place | {"priority": rng.randrange(3)}

    run.phase = "targets with ids"
    targets = [somewhere() | {"id": index} for index in range(MOST_TARGETS - run.case.aircraft)]
    run.announce(targets)
    run.run(10)
    assert run.status["target_count"] >= MOST_TARGETS, run.status["rejected"]
    run.phase = "targets that move"
    run.announce(each | {"along_m": each["along_m"] + rng.uniform(-3, 3)} for each in targets)
    run.run(10)
    run.phase = "too many targets, without ids"
    run.announce(somewhere() for _ in range(MOST_TARGETS // 4))
    run.run(10)


def fly_through(run):
    case = run.case
    run.until(lambda: run.states() in ({"ready"}, {"covering"}), 90)
    run.run(2)
    run.phase = "launch"
    run.announce(targets := first_targets(case))
    run.until(lambda: "covering" in run.states(), 120)
    run.phase = "covering"
    if case.zone_corners and not case.has_crowd:
        run.until(lambda: run.status["target_count"] and not run.status["out_of_view_count"], 900)
    walk(run, targets, 30)
    if case.has_crowd:
        crowd(run)
    run.phase = "a full collection of garbage"
    run.timed("gc", gc.collect)
    run.phase = "restart"
    run.restart()
    run.run(10)
    assert "covering" in run.states(), run.status["messages"]
    run.phase = "return"
    run.submit("command", {"command": "return"})
    if case.aircraft == MOST_AIRCRAFT:
        run.run(20)
    else:
        run.until(lambda: not any(copter.armed for copter in run.copters), 900)


def peer_s():
    payloads = [json.dumps({"id": n, "along_m": n / 7, "cross_m": 1.5}) for n in range(10_000)]
    times = []
    for _ in range(5):
        start_s = time.thread_time()
        for payload in payloads:
            json.loads(payload)
        times.append(time.thread_time() - start_s)
    return min(times)


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        run = TimedRun(CASES[name], Path(folder) / "log.jsonl")
        try:
            fly_through(run)
        finally:
            run.close()
    longest_s, kind = max(run.longest.values())
    print(
        f"{name}: {longest_s:.3f} s (bar {BAR_S:g}) for {kind}, {longest_s / peer_s():.1f} times "
        f"the peer; {run.most_aloft} aloft; {run.opening_s:.2f} s to open the mission"
    )
    for phase, (spent_s, kind) in run.longest.items():
        print(f"    {phase}: {spent_s:.3f} s for {kind}")
    for text in run.errors:
        print(f"    error: {text}")
    return longest_s <= BAR_S and not run.errors


def main(wanted):
    if len(wanted) == 1 and wanted[0] in CASES:
        return measure(wanted[0])
    if unknown := [each for each in wanted if not any(name.startswith(each) for name in CASES)]:
        sys.exit(f"no case begins with {unknown[0]!r}; there are {', '.join(CASES)}")
    names = [name for name in CASES if name.startswith(tuple(wanted) or "")]
    codes = [subprocess.call([sys.executable, "-m", __spec__.name, name]) for name in names]
    return not any(codes)


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else 1)
