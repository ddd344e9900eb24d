"""Flies the mission core against a toy copter that speaks in events, with no sockets or clock.

The toy checks the rules from the vehicle's side at every command, so each test checks them too.
"""

import math
import random
from datetime import UTC, datetime
from itertools import chain

from dronecover import actions, events
from dronecover.autopilots.ardupilot_settings import SETTINGS
from dronecover.mission.mission import Mission
from dronecover.mission.status import status
from dronecover.record.facts import Facts
from dronecover.record.mission_log import Record, header_line, record_text
from dronecover.record.recovery import take_all
from tests.sites import make_config, surveyed

HOME_AMSL_M = 584.0
FAILSAFES = {"FS_GCS_ENABLE": 1, "BATT_FS_LOW_ACT": 2}


def stock_parameters(firmware=0):
    """ArduCopter's defaults, in 4.6's spelling (0) or 4.7's (-1), with the failsafes on."""
    spelled = ((each.default, each.spellings[firmware]) for each in SETTINGS.values())
    return {each.name: default / each.to_si for default, each in spelled} | FAILSAFES


class Toy:
    """Moves in straight lines in the barrier's frame. Its attributes are the faults' switches."""

    def __init__(self, config, launch):
        self.line = surveyed(config)
        self.launch = launch
        self.spot, self.velocity, self.target = (*launch, 0.0), (0.0, 0.0, 0.0), None
        self.heading_deg, self.lean_deg = 123.0, (0.0, 0.0)
        self.mode, self.armed, self.takeoffs = "STABILIZE", False, 0
        self.autopilot, self.vehicle_type = "ARDUPILOTMEGA", "QUADROTOR"
        self.parameters, self.fence = stock_parameters(), []
        self.refusals = {}
        self.battery_pct, self.drain_pct_per_s = 100.0, 0.0
        self.gps, self.has_position, self.prearm_ok = events.Gps(3, 12, 0.9), True, True
        self.fence_top_m, self.is_stuck, self.sends_position = math.inf, False, True
        self.boot_s, self.home_shift_m = 50.0, 0.0
        self._echoes = False

    def heartbeat(self):
        return events.Heartbeat(
            1, self.autopilot, self.vehicle_type, self.mode, self.armed, "ACTIVE"
        )

    def obey(self, action):
        match action:
            case actions.ParameterRequest(name) if name in self.parameters:
                return [events.Parameter(name, self.parameters[name])]
            case actions.FenceRequest(None):
                return [events.FenceCount(len(self.fence))]
            case actions.FenceRequest(index):
                return [self.fence[index]]
            case actions.Probe(token):
                return [events.ProbeAnswer(token)]
            case actions.FirmwareRequest():
                return [events.Firmware("4.6.2")]
            case actions.ModeChange(mode):
                return self._ack("DO_SET_MODE", mode, lambda: self.set_mode(mode))
            case actions.Arming():
                return self._ack(
                    "COMPONENT_ARM_DISARM", "arm", lambda: setattr(self, "armed", True)
                )
            case actions.Takeoff(height_m):
                if self.spot[2] > 0 or self.mode != "GUIDED" or not self.armed:
                    return [events.Ack("NAV_TAKEOFF", "FAILED")]
                return self._ack("NAV_TAKEOFF", "takeoff", lambda: self._take_off(height_m))
            case actions.Goto() if self.mode == "GUIDED" and action.height_m <= self.fence_top_m:
                self.target = (*self.line.locate(action.lat_deg, action.lon_deg), action.height_m)
                self.heading_deg, self._echoes = action.heading_deg, True
            case actions.Stop() if self.mode == "GUIDED":
                self.target, self._echoes = None, False
        return []

    def _ack(self, command, key, effect):
        if key in self.refusals:
            if self.refusals[key] is None:
                return []
            return [events.Ack(command, "FAILED"), events.Text(2, self.refusals[key])]
        effect()
        return [events.Ack(command, "ACCEPTED"), self.heartbeat()]

    def _take_off(self, height_m):
        self.takeoffs += 1
        self.target = (*self.spot[:2], height_m)

    def set_mode(self, mode):
        if mode != self.mode:
            self.mode, self.target, self._echoes = mode, None, False

    def move(self, step_s):
        self.boot_s += step_s
        goal = self.target
        if self.mode == "RTL" and math.dist(self.spot[:2], self.launch) > 0.01:
            goal = (*self.launch, self.spot[2])
        elif self.mode in ("RTL", "LAND"):
            final_m = self.parameters.get("RTL_ALT_FINAL", 0) / 100 if self.mode == "RTL" else 0
            goal = (*self.spot[:2], final_m)
            self.armed &= self.spot[2] > 0
        before = self.spot
        if self.armed and goal and not self.is_stuck:
            need_s = max(math.dist(before[:2], goal[:2]) / 10, abs(goal[2] - before[2]) / 2.5)
            share = step_s / need_s if need_s > step_s else None
            between = (a + (b - a) * share for a, b in zip(before, goal, strict=True))
            self.spot = tuple(between) if share else goal
        self.velocity = tuple((b - a) / step_s for a, b in zip(before, self.spot, strict=True))
        self.battery_pct = max(0, self.battery_pct - self.drain_pct_per_s * step_s * self.armed)

    def fast_telemetry(self):
        if self.sends_position:
            height_m = self.spot[2]
            yield events.Position(
                round(self.boot_s, 3),
                *self.line.place(*self.spot[:2]),
                HOME_AMSL_M + height_m,
                height_m - self.home_shift_m,
                *self.velocity,
                self.heading_deg,
            )

    def slow_telemetry(self):
        yield self.heartbeat()
        yield events.Attitude(*self.lean_deg, self.heading_deg)
        yield self.gps
        yield events.Estimator(self.has_position)
        yield events.Health(self.prearm_ok, float(int(self.battery_pct)), 12.0, 20.0)
        if self._echoes:
            yield events.TargetEcho(
                *self.line.place(*self.target[:2]), HOME_AMSL_M + self.target[2]
            )


class Flight:
    def __init__(self, launch=(200.0, -15.0), step_s=0.125, policy=None, check=None, **sections):
        self.config = make_config(**sections)
        self.policy = policy
        self.mission = Mission(self.config, policy, check_wait_s=check)
        self.toy = Toy(self.config, launch)
        self.step_s, self.now_s = step_s, 0.0
        self.link_up, self.loss, self.rng = True, 0.0, random.Random(0)
        self.consents = True
        self.pilot_has_it = False
        self.records = []
        self._pilot_was_heard = False
        self.feed(events.Broker(True))

    @property
    def state(self):
        return self.mission.state

    @property
    def end(self):
        return self.mission.ending

    @property
    def status(self):
        return status(self.mission, with_targets=True)

    def sent(self, kind=actions.Command, since=0):
        return [item for _, _, item in self.records[since:] if isinstance(item, kind)]

    def notices(self):
        return {notice.code: notice.text for notice in self.sent(actions.Notice)}

    def feed(self, event):
        queue = [event]
        while queue and not self.end:
            event = queue.pop(0)
            if isinstance(event, events.Heartbeat) and self.pilot_has_it:
                self._pilot_was_heard |= event.mode != "GUIDED"
            done = self.mission.handle(self.now_s, event)
            self.records += [(*self.mission.now, item) for item in (event, *done)]
            if isinstance(event, events.Order) and event.command == "resume":
                self.pilot_has_it &= not (self.toy.mode == "GUIDED" and self.mission.answer.obeyed)
                self._pilot_was_heard &= self.pilot_has_it
            for action in done:
                self._check(action)
                if isinstance(action, actions.ConsentRequest) and self.consents is not None:
                    queue.append(events.Consent(self.consents))
                elif isinstance(action, actions.Command | actions.Query) and self._gets_through():
                    queue += [reply for reply in self.toy.obey(action) if self._gets_through()]

    def _check(self, action):
        if isinstance(action, actions.Command):
            assert not self._pilot_was_heard, f"{action} was sent against the pilot"
        if isinstance(action, actions.Goto | actions.Stop | actions.Takeoff):
            assert self.config.flight.floor_m <= action.height_m <= self.config.flight.ceiling_m
        if isinstance(action, actions.ModeChange) and self.toy.armed:
            assert action.mode != "GUIDED", "GUIDED was forced on a flying aircraft"
        if isinstance(action, actions.Arming | actions.Takeoff):
            assert not self.sent(actions.Goto), "a second takeoff"

    def _gets_through(self):
        return self.link_up and self.rng.random() >= self.loss

    def run(self, duration_s):
        for _ in range(round(duration_s / self.step_s)):
            self.step()
        return self

    def step(self):
        self.now_s += self.step_s
        self.toy.move(self.step_s)
        slow = self.toy.slow_telemetry() if self.now_s % 0.5 == 0 else ()
        mark = len(self.records)
        for event in chain(self.toy.fast_telemetry(), slow):
            if self._gets_through():
                self.feed(event)
        if len(self.records) == mark:
            self.feed(events.Tick())

    def until(self, goal, limit_s=300):
        """Run until the mission is in this state, or until this function is true."""
        deadline_s = self.now_s + limit_s
        while not (goal() if callable(goal) else self.state == goal):
            assert self.now_s < deadline_s and not self.end, (
                self.state,
                self.mission.members[None].aircraft.machine.reason,
            )
            self.step()
        return self

    def finish(self, limit_s=400):
        return self.until(lambda: self.end, limit_s).end

    def detect(self, along_m, name=None, **more):
        self.feed(events.Detection(name, float(along_m), **more))
        return self

    def order(self, command):
        self.feed(events.Order(command))
        return self.mission.answer

    def pilot(self, mode):
        """Flip the mode switch. ArduCopter sends a heartbeat at once."""
        self.pilot_has_it |= mode != self.toy.mode
        self.toy.set_mode(mode)
        if self._gets_through():
            self.feed(self.toy.heartbeat())
        return self

    def crash(self, down_s):
        """Lose the controller for a while, and rebuild it from its records alone."""
        for _ in range(round(down_s / self.step_s)):
            self.now_s += self.step_s
            self.toy.move(self.step_s)
        self.mission = Mission(self.config, self.policy)
        facts = Facts()
        take_all(facts, (Record(*record) for record in self.records))
        self.mission.restore(facts.snapshot())
        self.feed(events.Restart())
        self.feed(events.Broker(True))
        return self

    def write_log(self, path):
        header = header_line(self.config, datetime(2026, 1, 1, tzinfo=UTC))
        path.write_text(header + "".join(record_text(*record) + "\n" for record in self.records))
        return path


def covering(**options):
    return Flight(**options).until("covering")


def polygon(*spots):
    """A `[fence]` section from corners in the barrier's frame."""
    line = surveyed(make_config())
    return {"polygon": [dict(zip(("lat", "lon"), line.place(*s), strict=True)) for s in spots]}
