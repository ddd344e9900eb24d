"""The harness: copters, a broker, an operator and the controller, on the test's own clock."""

import json
import random
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from tests.judge import adapter, coverage, paths
from tests.judge.aircraft import STEP_S, Aircraft
from tests.judge.commands import kind_of, mode_asked
from tests.judge.detector import Detector
from tests.judge.ground_truth import TrueSite
from tests.judge.permission import Permission

_FIRST_WALL_S = 1_800_000_000.0
_COMING_DOWN = ("returning", "landing", "ended")
DEFAULT_SECTIONS = {
    "camera": {"half_angle_deg": 45},
    "flight": {"floor_m": 10, "ceiling_m": 60},
    "safety": {"battery_reserve_pct": 20},
}


class Finding(NamedTuple):
    time_s: float
    rule: str
    text: str

    def __str__(self):
        return f"{self.rule} at {self.time_s:.1f} s: {self.text}"


class Field:
    """With a `watch` section it stands a watch; otherwise it flies one mission."""

    def __init__(self, folder, site=None, *, seed=0, is_link_shared=False, **sections):
        self.site, self.rng = site or TrueSite(), random.Random(seed)
        self.config = {"name": "judged"} | self.site.sections(folder)
        for name in {*DEFAULT_SECTIONS, *sections}:
            layers = (self.config, DEFAULT_SECTIONS, sections)
            self.config[name] = {k: v for layer in layers for k, v in layer.get(name, {}).items()}
        self.log = folder / "mission.jsonl"
        self.is_watch, self.is_link_shared = "watch" in sections, is_link_shared
        self.now_s = self.wall_step_s = self.booted_s = 0.0
        """The true time, the wall clock's error, and when the controller's computer last booted."""
        self.fleet, self.process, self.permission = [], None, None
        self.detector = Detector(self, seed)
        self.targets, self.findings = self.detector.targets, []
        self.status, self.questions, self.notices = {}, [], []
        self.notice_codes = set()
        self.gives_consent = True
        """How the operator answers; None leaves the question open."""
        self.is_broker_up = True
        self._states, self._is_asked = {}, False
        self._steps, self._parser = 0, mavlink.MAVLink(None)

    def add(self, pad, params=None, **options):
        name, system_id = "abcdef"[len(self.fleet)], len(self.fleet) + 1
        self.fleet.append(Aircraft(self, name, system_id, pad, params or {}, **options))
        return self.fleet[-1]

    # What the controller's process sees of the world.

    @property
    def wall_s(self):
        return _FIRST_WALL_S + self.now_s + self.wall_step_s

    def transmit(self, names, packet):
        """A packet leaves on the link that these aircraft share."""
        message = self._parser.decode(bytearray(packet))
        for aircraft in self.fleet:
            is_addressed = getattr(message, "target_system", 0) in (0, aircraft.system_id)
            if aircraft.name in names and is_addressed:
                self._check_start(aircraft, message)
                aircraft.send(message)

    def publish(self, status):
        self.status = status
        self._states = {each["name"]: each["state"] for each in status.get("aircraft", ())}
        for aircraft in self.fleet:
            if self.state_of(aircraft) in _COMING_DOWN:
                aircraft.is_held = False

    def ask(self, summary):
        self.questions.append(summary)
        self._is_asked = True

    # What a test does.

    def start(self, **options):
        if self.permission is None:
            names = [aircraft.name for aircraft in self.fleet]
            relaunches = self.config.get("watch", {}).get("relaunch", False)
            self.permission = Permission(names, self.is_watch, relaunches)
        elif not self.is_watch and not any(kind_of(m) == "arm" for _, m in self.fleet[0].sent):
            self.targets.clear()  # An attempt that never armed is set aside for a new mission.
        self.permission.has_consent = self._is_asked = False
        self.process = adapter.Process(self, **options)
        self.process.start()
        self.set_broker(self.is_broker_up)
        return self

    def kill(self):
        """As kill -9 does."""
        if self.process is not None:
            self.process.kill()
            self.process = None

    def set_broker(self, is_up):
        """While we are cut off from it, the broker keeps nothing but a mission's detections."""
        self.is_broker_up = is_up
        if self.process is not None:
            self.process.set_broker(is_up)
            self.detector.deliver_kept()

    def detect(self, name, spot, priority=0):
        self.detector.detect(name, spot, priority)

    def follow(self, name, course, reporting, priority=0):
        """A target sets off on its course now, and the detector reports it until it leaves."""
        self.detector.follow(name, course, reporting, priority)

    def leave(self, name):
        self.detector.leave(name)

    def send_payload(self, leaf, payload, is_retained=False):
        """Publish bytes of which the judge takes no note: they must move nothing."""
        if self.is_listening:
            self.process.deliver(leaf, payload, is_retained)
            self._exchange()

    def order(self, command, aircraft=None):
        """False if the controller is not there to hear it."""
        if not self.is_listening:
            return False
        name = aircraft and aircraft.name
        landed = {each.name for each in self.fleet if not each.now.is_flying}
        self.permission.note_order(command, name, landed)
        for each in [aircraft] if aircraft else self.fleet:
            self._note_order(command, each)
        payload = {"command": command} | ({"aircraft": name} if name else {})
        self.send_payload("command", json.dumps(payload).encode())
        return True

    def step(self):
        self._steps += 1
        self.now_s = round(self._steps * STEP_S, 6)
        self.detector.step()
        if self.targets:
            self.permission.note_alarm(self.now_s)
        for aircraft in self.fleet:
            aircraft.step()
            if aircraft.now.is_flying:
                self.permission.note_flight(aircraft.name)
            elif not aircraft.now.is_armed:
                aircraft.is_held = aircraft.may_land_here = aircraft.is_blocked = False
        self._exchange()
        if self.process is not None:
            self.process.tick()
            self._answer()
            self._exchange()
            if self.process.has_exited:
                self.kill()

    def run(self, duration_s):
        self.run_until(lambda: False, duration_s)
        return self

    def run_until(self, condition, limit_s):
        """False if the time ran out first."""
        for _ in range(round(limit_s / STEP_S)):
            if condition():
                return True
            self.step()
        return bool(condition())

    # What the judge makes of it.

    @property
    def is_listening(self):
        return self.process is not None and self.is_broker_up

    @property
    def state(self):
        return self.status.get("state")

    def state_of(self, aircraft):
        """The state that was last published for it."""
        return self._states.get(aircraft.name) if self.is_watch else self.state

    @property
    def states(self):
        """Each aircraft's published state and reason, to explain a finding."""
        aircraft = self.status.get("aircraft", ())
        return "; ".join(f"{each['name']} {each['state']} ({each['reason']})" for each in aircraft)

    def fail(self, rule, text, name=None):
        self.findings.append(Finding(self.now_s, rule, f"{name}: {text}" if name else text))

    def fail_at(self, rule, found):
        """Takes the time and the words of each thing that a rule found wrong."""
        self.findings += [Finding(time_s, rule, text) for time_s, text in found]

    def judge_coverage(self):
        """Call it once every fault is mended and the aircraft have come to rest."""
        for text in coverage.objections(self):
            self.fail("coverage", text)

    def verdict(self):
        """Every rule that has been broken so far, the earliest first."""
        reserve_pct, findings = self.config["safety"]["battery_reserve_pct"], [*self.findings]
        for aircraft in self.fleet:
            rules = {
                "limits": paths.limits(self.site, self.config["flight"], aircraft),
                "hold": paths.holds(aircraft, self.fleet),
                "landing": paths.landings(aircraft),
                "battery": paths.battery(reserve_pct, aircraft),
                "flat": paths.flat_battery(self.site, aircraft),
            }
            for rule, found in rules.items():
                findings += [Finding(at_s, rule, f"{aircraft.name}: {x}") for at_s, x in found]
        separation_m = self.config.get("watch", {}).get("separation_m", 10)
        for at_s, text in paths.separation(separation_m, self.fleet):
            findings.append(Finding(at_s, "separation", text))
        return sorted(findings)

    def _check_start(self, aircraft, message):
        kind, is_flying = kind_of(message), aircraft.now.is_flying
        if kind == "arm" and not aircraft.copter.armed:
            if objection := self.permission.objection(aircraft.name, self.now_s):
                self.fail("arming", f"told to arm, though {objection}", aircraft.name)
        elif kind == "takeoff" and not is_flying and not self.permission.has_consent:
            self.fail("takeoff", "told to take off without consent to this process", aircraft.name)
        elif kind == "mode" and is_flying and mode_asked(message) not in ("RTL", "LAND"):
            self.fail("pilot", f"sent {message} to a flying aircraft", aircraft.name)

    def _note_order(self, command, aircraft):
        if command == "hold":
            aircraft.told_to_hold_at_s.append(self.now_s)
        if command == "resume":
            aircraft.authority.note_resume()
            aircraft.is_held = False
        elif command == "land":
            aircraft.may_land_here = True
        elif command == "hold" and self.state_of(aircraft) in ("transit", "covering", "holding"):
            aircraft.is_held |= aircraft.authority.is_with_controller

    def _answer(self):
        if self._is_asked and self.gives_consent is not None:
            self._is_asked, self.permission.has_consent = False, self.gives_consent
            self.process.answer(self.gives_consent)

    def _exchange(self):
        """Carry messages both ways until neither side has more to say."""
        is_busy = True
        while is_busy:
            is_busy = False
            for aircraft in self.fleet:
                if not (aircraft.wire.to_copter or aircraft.wire.to_controller):
                    continue
                aircraft.take_commands()
                if self.process is None:
                    aircraft.wire.to_controller.clear()
                    continue
                for message in aircraft.telemetry():
                    self.process.receive(aircraft.name, message)
                    is_busy = True
