"""A watch on simulated copters, with the real controller and log, and no socket or real clock.

What is seen, and how far apart the aircraft are, is taken from where the copters truly were.
"""

import json
import math
from itertools import combinations

from dronecover import events
from dronecover.controller import Controller, Operator
from dronecover.mission.status import status
from dronecover.record.computer_clock import ComputerClock
from dronecover.record.mission_log import MissionLog
from dronecover.record.replay import replay
from dronecover.record.resume import open_mission
from dronecover_sim.copter.vehicle import Copter
from tests.sites import make_config

STEP_S = 0.2
EPOCH_S = 1.8e9
LONG_BARRIER = {
    "start": {"lat": -35.363261, "lon": 149.15},
    "end": {"lat": -35.363261, "lon": 149.1654},
}
"""1,400 m, running east."""
FLIGHT = {"policy": "minimax", "climb_weight": 4, "descend_after_s": 20}


class Asker(Operator):
    def __init__(self):
        self.questions = []

    def ask(self, summary, answer):
        self.questions.append((summary, answer))


class Post:
    """Pads stand 20 m apart, 15 m south of the barrier, from 700 m along it."""

    def __init__(self, folder, count=3, params=(), pads=None, yes=True, copter=(), **sections):
        names = [chr(ord("a") + index) for index in range(count)]
        fleet = [{"name": n, "connect": f"tcp:127.0.0.1:{5000 + i}"} for i, n in enumerate(names)]
        sections = {"barrier": LONG_BARRIER, "aircraft": fleet} | sections
        self.config = make_config(**sections | {"flight": FLIGHT | sections.get("flight", {})})
        self.log, self.yes, self.now_s = folder / "watch.jsonl", yes, 0.0
        site, params = self.config.site, {"BATT_CAPACITY": 100_000} | dict(params)
        self.pads = pads or [site.shape.spot_at(700 + 20 * index, -15) for index in range(count)]
        self.copters = {
            name: Copter((*site.frame.to_global(*pad), 584), params, step_s=STEP_S, **dict(copter))
            for name, pad in zip(names, self.pads, strict=True)
        }
        self._channels = [each.open_channel() for each in self.copters.values()]
        self.targets, self.least_apart_m, self.unseen_s = {}, math.inf, {}
        self.launches = []
        self.controller, self.boot, self.asleep_s = None, "first", 0.0
        self.start()

    def start(self, is_broker_up=True):
        clock = ComputerClock(
            lambda: self.now_s,
            lambda: EPOCH_S + self.now_s,
            lambda: self.boot,
            lambda: self.asleep_s,
        )
        logged = open_mission(self.config, self.log, kind="watch", clock=clock, threaded=False)
        self.operator = Asker()
        self.controller = Controller(self.config, logged, self.operator, yes=self.yes, clock=clock)
        for router, copter, channel in self._links():
            router.attach(lambda m, to=copter, on=channel: to.deliver(on, m, (255, 191)))
        self.controller.start()
        self.controller.feed(events.Broker(is_broker_up))
        return self

    def kill(self):
        self.controller.logged.recorder.close()
        self.controller = None
        return self

    def _links(self):
        return zip(self.controller.routers, self.copters.values(), self._channels, strict=True)

    def step(self):
        self.now_s = round(self.now_s + STEP_S, 6)
        for name, copter in self.copters.items():
            copter.step()
            if self.controller is None:
                copter.collect(self._channels[ord(name) - ord("a")])
        if self.controller is not None:
            before = self.armed
            for router, copter, channel in self._links():
                router.beat()
                while messages := copter.collect(channel):
                    for message in messages:
                        router.receive(message)
            self.controller.tick()
            self.launches += [name for name in self.armed if name not in before]
        self._observe()

    def _observe(self):
        places = {name: self.place(name) for name in self.armed}
        aloft = [place for place in places.values() if place[2] > 0.1]
        for one, other in combinations(aloft, 2):
            self.least_apart_m = min(self.least_apart_m, math.dist(one[:2], other[:2]))
        for name in self.unseen_s.keys() & self.targets.keys():
            self.unseen_s[name] += STEP_S * (not self.seen_by(name))
        for name in self.targets.keys() - self.unseen_s.keys():
            if self.seen_by(name):
                self.unseen_s[name] = 0.0

    def place(self, name):
        lat, lon, height_m = self.copters[name].position
        return (*self.config.site.frame.to_local(lat, lon), height_m)

    def seen_by(self, target):
        """With the square picture of a 45° camera."""
        found = []
        for name in self.armed:
            east_m, north_m, height_m = self.place(name)
            turn = math.radians(self.copters[name].heading_deg)
            offset = complex(*self.targets[target]) - complex(east_m, north_m)
            offset *= complex(math.cos(turn), math.sin(turn))
            if max(abs(offset.real), abs(offset.imag)) <= height_m:
                found.append(name)
        return found

    @property
    def all_seen(self):
        return all(map(self.seen_by, self.targets))

    @property
    def armed(self):
        return [name for name, copter in self.copters.items() if copter.armed]

    @property
    def status(self):
        return status(self.controller.mission, with_targets=True)

    @property
    def states(self):
        return {name: member.state for name, member in self.controller.mission.members.items()}

    def run(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.step()
        return self

    def until(self, condition, limit_s=200):
        deadline_s = self.now_s + limit_s
        while not condition():
            assert self.now_s < deadline_s, [
                (each["state"], each["reason"], each["position"])
                for each in self.status["aircraft"]
            ]
            self.step()
        return self

    def standing(self):
        return self.until(lambda: set(self.states.values()) == {"ready"}, 30).run(1)

    def detect(self, name, along_m, cross_m=0.0, **more):
        self.targets[name] = self.config.shape.spot_at(along_m, cross_m)
        payload = {"id": name, "along_m": along_m, "cross_m": cross_m} | more
        self.controller.submit("detections", json.dumps(payload).encode())
        return self

    def remove(self, *names):
        for name in names:
            del self.targets[name]
            self.controller.submit("detections", json.dumps({"id": name, "gone": True}).encode())
        return self

    def order(self, command, aircraft=None):
        payload = {"command": command, "aircraft": aircraft}
        self.controller.submit("command", json.dumps(payload).encode())
        return self.controller.mission.answer

    def is_home(self, name):
        pad = self.pads[ord(name) - ord("a")]
        return name not in self.armed and math.dist(self.place(name)[:2], pad) < 0.6

    def replay(self):
        return replay(MissionLog(self.log))
