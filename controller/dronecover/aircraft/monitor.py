"""Goes through the safety table, and tells the operator of each warning as it appears."""

import math

from dronecover.aircraft.conditions import Conditions
from dronecover.aircraft.gimbal import GimbalControl
from dronecover.aircraft.outbox import Outbox
from dronecover.aircraft.safety import TABLE, SafetyRow, is_located
from dronecover.aircraft.states import BEFORE_ARMING, CRUISING, PARKED, State
from dronecover.autopilots.faults import Effect, Fault

# A pad that has moved less than this is not judged again: a receiver wanders all day.
_SAME_PAD_M = 3.0

_Rows = list[tuple[SafetyRow, Effect]]
_BEFORE: _Rows = [(row, row.before) for row in TABLE if row.before and not row.of_the_pad]
_OF_THE_PAD: _Rows = [(row, row.before) for row in TABLE if row.before and row.of_the_pad]
_CRUISING: _Rows = [(row, row.aloft) for row in TABLE if row.aloft]
_ALOFT: _Rows = [(row, effect) for row, effect in _CRUISING if not row.only_cruising]


class SafetyMonitor:
    def __init__(self, conditions: Conditions, gimbal: GimbalControl, outbox: Outbox) -> None:
        self._conditions, self._gimbal, self._outbox = conditions, gimbal, outbox
        self.faults: list[Fault] = []
        self.is_complete = False
        """Whether the last judgement included the settings and the pad."""
        self.has_judged_settings = False
        self._told: set[str] = set()
        self._setting_key: object = None
        self._setting_faults: list[Fault] = []
        self._pad_key: object = None
        self._pad_spot = (math.inf, math.inf)
        self._pad_faults: list[Fault] = []

    def judge(self, state: State) -> None:
        if state in BEFORE_ARMING:
            self.faults = self._find(_BEFORE) + self._standing_faults()
        else:
            self.faults = self._find(_CRUISING if state in CRUISING else _ALOFT)
        warnings = {fault.code: fault.text for fault in self.faults if fault.effect == Effect.WARN}
        for code, text in warnings.items():
            if code not in self._told and (state not in PARKED or self._conditions.is_news(text)):
                self._outbox.tell("warning", code, text)
        self._told = set(warnings)

    def has(self, *codes: str) -> bool:
        return any(fault.code in codes for fault in self.faults)

    def texts(self, effect: Effect) -> str:
        """The present faults that have this effect, as one sentence; empty if there are none."""
        return "; ".join(fault.text for fault in self.faults if fault.effect == effect)

    def _find(self, rows: _Rows) -> list[Fault]:
        conditions = self._conditions
        return [
            Fault(row.code, effect, text)
            for row, effect in rows
            if (text := row.test(conditions) if row.test else self._gimbal.problem())
        ]

    def _standing_faults(self) -> list[Fault]:
        conditions, autopilot = self._conditions, self._conditions.autopilot
        settings, pad = autopilot.settings, conditions.pad
        self.is_complete, self.has_judged_settings = False, settings.is_done
        if not settings.is_done:
            return []
        if self._setting_key != (key := (settings, settings.changes)):
            self._setting_key = key
            self._setting_faults = autopilot.setting_faults(conditions.config, conditions.link)
        if pad is None or not conditions.pad_is_current or not is_located(conditions):
            return self._setting_faults
        has_moved = math.dist(self._pad_spot, pad.place.spot) > _SAME_PAD_M
        if has_moved or self._pad_key != (key, conditions.reported_home):
            self._pad_key, self._pad_spot = (key, conditions.reported_home), pad.place.spot
            # On the wrong site the other rows would only add noise, after a long search.
            self._pad_faults = self._find(_OF_THE_PAD[:1]) or self._find(_OF_THE_PAD[1:])
        self.is_complete = True
        return self._pad_faults + self._setting_faults
