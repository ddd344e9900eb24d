"""Whether motors were allowed to start: consent, and in a watch an alarm and a free aircraft."""

import math

# An aircraft that was told to launch for a target may go on arming for this long after it left.
_DEPARTURE_S = 15.0


class Permission:
    def __init__(self, names, is_watch, relaunches):
        self._names, self._is_watch, self._relaunches = set(names), is_watch, relaunches
        self.has_consent = False
        self._alarm_s = -math.inf
        self._barred, self._flown = set(), set()

    def note_alarm(self, now_s):
        """A target that the controller was rightly told of is present now."""
        self._alarm_s = now_s

    def forget_alarm(self):
        self._alarm_s = -math.inf

    def note_flight(self, name):
        self._flown.add(name)

    def note_order(self, command, name, landed):
        names = self._names if name is None else {name}
        if command == "resume":
            self._barred -= names
        elif command == "ready":
            self._flown -= names & landed
        else:
            self._barred |= names

    def objection(self, name, now_s):
        """Why this aircraft must not be armed now; None if it may."""
        if not self.has_consent:
            return "nobody has given this process consent"
        if name in self._flown and not (self._is_watch and self._relaunches):
            return "it has flown, and nobody has said that it is ready"
        if self._is_watch and now_s - self._alarm_s > _DEPARTURE_S:
            return "there is no alarm"
        if self._is_watch and name in self._barred:
            return "an operator has barred launches"
        return None
