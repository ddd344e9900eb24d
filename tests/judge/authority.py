"""Who has one aircraft, and whether the controller respected it.

There are two rules. Once word of a takeover has reached the controller, it sends nothing that
moves the aircraft until the pilot has handed back and an operator has resumed. And whatever it has
heard, no command of its own changes a mode that the pilot chose more than a moment ago.
"""

from typing import NamedTuple

from tests.judge.commands import kind_of, mode_asked

STEERED_MODES = ("GUIDED", "HOLD")
_END_OF_PX4_TAKEOFF = ("TAKEOFF", "HOLD")
# A mode change is sent on the word of a heartbeat, and the next one may have been lost.
_RACE_S = 2.0


class Shown(NamedTuple):
    """What was true when a message left the copter."""

    mode: str
    is_armed: bool
    is_foreign_mode: bool
    foreign_target: tuple | None


class Authority:
    def __init__(self, copter, fail):
        self._copter, self._fail = copter, fail
        self._mode = self._heard_mode = copter.mode
        self._foreign_mode_s = None
        self._foreign_target = self._heard_target = self._resumed_target = None
        self._asked_modes = set()
        self.is_barred = self.had_failsafe = False

    @property
    def is_with_controller(self):
        is_flown_by_other = self._foreign_mode_s is not None and self._mode not in STEERED_MODES
        return not (self.is_barred or is_flown_by_other or self._foreign_target)

    @property
    def shown(self):
        is_foreign = self._foreign_mode_s is not None
        return Shown(self._mode, self._copter.armed, is_foreign, self._foreign_target)

    def note_others(self, now_s, *, is_pilot=False):
        """Call it whenever the pilot or a failsafe may have changed the mode."""
        old, self._mode = self._mode, self._copter.mode
        if not self._copter.armed:
            self._foreign_mode_s, self._foreign_target = None, None
        elif self._mode != old and (old, self._mode) != _END_OF_PX4_TAKEOFF:
            self._foreign_mode_s, self._foreign_target = now_s, None
            self.had_failsafe |= not is_pilot

    def note_foreign_target(self, place):
        self._foreign_target = tuple(place)

    def note_heard(self, message, shown):
        if message.get_type() == "POSITION_TARGET_GLOBAL_INT":
            if shown.foreign_target not in (None, self._resumed_target):
                self.is_barred, self._heard_target = True, shown.foreign_target
        elif message.get_type() == "HEARTBEAT":
            # A failsafe's RTL cannot be told from one that we had asked for at the same time.
            is_news = shown.mode not in (self._heard_mode, *self._asked_modes)
            is_news &= (self._heard_mode, shown.mode) != _END_OF_PX4_TAKEOFF
            self.is_barred = shown.is_armed and (
                self.is_barred or (is_news and shown.is_foreign_mode)
            )
            self._heard_mode = shown.mode
            self._asked_modes.discard(shown.mode)

    def note_resume(self):
        if self.is_barred and self._heard_mode in STEERED_MODES:
            self.is_barred, self._resumed_target = False, self._heard_target
            if self._foreign_target == self._resumed_target:
                self._foreign_target = None

    def check_sent(self, message):
        kind = kind_of(message)
        if kind == "forbidden":
            self._fail("forbidden", f"sent {message}")
        elif kind and self.is_barred:
            self._fail("pilot", f"sent {message} after hearing of a takeover")
        elif kind == "mode":
            self._asked_modes.add(mode_asked(message))

    def check_delivered(self, message, now_s, *, is_late=False):
        """Call it after the copter has acted on a message of the controller's."""
        old, self._mode = self._mode, self._copter.mode
        if self._mode != old:
            since_s, self._foreign_mode_s = self._foreign_mode_s, None
            was_foreign = since_s is not None and old not in STEERED_MODES
            # What the link delivers late was judged when it was sent.
            if was_foreign and not is_late and now_s - since_s > _RACE_S:
                self._fail("pilot", f"{self._mode} replaced {old}, {now_s - since_s:.1f} s old")
        if self._mode != old or kind_of(message) == "move":
            self._foreign_target = None
