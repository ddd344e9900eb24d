"""The detector and the broker's queue, and the targets that the controller should know of."""

import json
import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from tests.judge.motion import Course, Reporting

# After a longer absence, a watch cannot know which of its targets have left.
_LONG_ABSENCE_S = 62.0


class Target(NamedTuple):
    place: tuple
    priority: float


@dataclass
class Mover:
    """A target that is truly on a course, whatever its fixes say."""

    course: Course
    reporting: Reporting
    priority: float
    begun_at_s: float
    fix_due_at_s: float
    left_at_s: float = math.inf


class Detector:
    def __init__(self, field, seed):
        self._field, self._rng = field, random.Random(f"noise {seed}")
        self.movers = {}
        self.repeat_s = None
        """How often it reports every target again. If it does, it never says that one has gone."""
        self.targets = {}
        """Those that the controller was told of, and that have not left or expired since.

        Each has its true place.
        """
        self.doubtful = set()
        """The names of those that it was last told of before a long absence."""
        self.history = []
        """The time, the name and the place of each change in `targets`; None for a departure."""
        self._present, self._kept, self._heard_at_s = {}, [], {}
        self._repeated_at_s = self._listened_at_s = 0.0

    def detect(self, name, spot, priority):
        site = self._field.site
        lat, lon = site.to_global(spot)
        payload = {"id": name, "lat": lat, "lon": lon, "priority": priority}
        self._present[name] = payload, Target(site.on_ground(spot), priority)
        self._publish(name, *self._present[name])

    def follow(self, name, course, reporting, priority):
        now_s = self._field.now_s
        self.movers[name] = Mover(course, reporting, priority, now_s, now_s)
        self._move(name)

    def leave(self, name):
        self._present.pop(name, None)
        if mover := self.movers.get(name):
            mover.left_at_s = min(mover.left_at_s, self._field.now_s)
        if self.repeat_s is None and (mover is None or mover.reporting.has_id):
            self._publish(name, {"id": name, "gone": True}, None)

    def clear_site(self):
        for name in sorted({*self._present, *self.movers, *self.targets, *self.doubtful}):
            self.leave(name)

    def step(self):
        field, now_s = self._field, self._field.now_s
        if self.repeat_s is not None and now_s - self._repeated_at_s >= self.repeat_s:
            self._repeated_at_s = now_s
            for name, report in list(self._present.items()):
                self._publish(name, *report)
        for name, mover in self.movers.items():
            if now_s < mover.left_at_s:
                self._move(name)
        if time_to_live_s := field.config.get("detections", {}).get("time_to_live_s"):
            for name in [*self.targets, *self.doubtful]:
                if now_s - self._heard_at_s[name] > time_to_live_s:
                    self._forget(name)
        if field.is_listening:
            self._listened_at_s = now_s
        elif field.is_watch and self.targets and now_s - self._listened_at_s > _LONG_ABSENCE_S:
            for name in list(self.targets):
                self._forget(name)
                self.doubtful.add(name)
            field.permission.forget_alarm()

    def deliver_kept(self):
        field = self._field
        while self._kept and field.is_listening:
            name, payload, target = self._kept.pop(0)
            if target is None:
                self._forget(name)
            else:
                self._note(name, target)
            field.send_payload("detections", json.dumps(payload).encode())

    def places_between(self, first_s, last_s):
        """For each target that was present in this time, every place that it had."""
        places = {}
        for time_s, name, place in self.history:
            if time_s <= first_s:
                places[name] = [place] if place else []
            elif time_s <= last_s and place:
                places.setdefault(name, []).append(place)
        return [each for each in places.values() if each]

    def _move(self, name):
        field, mover = self._field, self.movers[name]
        course_s, site = field.now_s - mover.begun_at_s, field.site
        target = Target(site.on_ground(mover.course.spot_at(course_s)), mover.priority)
        if field.now_s >= mover.fix_due_at_s - 1e-6:
            mover.fix_due_at_s += mover.reporting.interval_s
            payload = mover.reporting.payload(
                self._rng, name, mover.course, course_s, field.wall_s, site.to_global
            )
            self._publish(name, payload | {"priority": mover.priority}, target)
        if name in self.targets:
            self._place(name, target)

    def _publish(self, name, payload, target):
        """The broker keeps detections for a mission that is away, but none for a watch."""
        if self._field.is_listening or not self._field.is_watch:
            self._kept.append((name, payload, target))
            self.deliver_kept()

    def _note(self, name, target):
        now_s = self._field.now_s
        self._place(name, target)
        self._heard_at_s[name] = now_s
        self.doubtful.discard(name)
        self._field.permission.note_alarm(now_s)

    def _place(self, name, target):
        if self.targets.get(name) != target:
            self.history.append((self._field.now_s, name, target.place))
        self.targets[name] = target

    def _forget(self, name):
        self.doubtful.discard(name)
        if self.targets.pop(name, None):
            self.history.append((self._field.now_s, name, None))
