"""PX4's failsafes: the worst active one wins, and overrides the mode that was chosen."""

import math
from enum import IntEnum

from dronecover_sim.px4.parameters import Px4Parameters


class Reaction(IntEnum):
    """Numbered as PX4's events number them."""

    NONE = 0
    WARN = 1
    HOLD = 5
    RETURN = 6
    LAND = 7
    DESCEND = 8


# Terminating and disarming are flown as a descent.
ON_LINK_LOSS = {
    1: Reaction.HOLD,
    2: Reaction.RETURN,
    3: Reaction.LAND,
    5: Reaction.DESCEND,
    6: Reaction.DESCEND,
}
ON_FENCE_BREACH = {
    1: Reaction.WARN,
    2: Reaction.HOLD,
    3: Reaction.RETURN,
    4: Reaction.DESCEND,
    5: Reaction.LAND,
}
# By COM_LOW_BAT_ACT, then by level: low, critical, emergency.
ON_BATTERY = {
    1: (Reaction.WARN, Reaction.RETURN, Reaction.RETURN),
    2: (Reaction.WARN, Reaction.LAND, Reaction.LAND),
    3: (Reaction.WARN, Reaction.RETURN, Reaction.LAND),
}
# These outlast their cause, until someone chooses a mode.
_LATCHED = {("link", Reaction.RETURN), ("fence", Reaction.HOLD), ("fence", Reaction.RETURN)}


class Reactions:
    """`acting` is what it does now; `coming` is what it will do after holding for a while."""

    def __init__(self, params: Px4Parameters) -> None:
        self._params = params
        self._latched: dict[str, Reaction] = {}
        self._worst = Reaction.NONE
        self._hold_until_s = -math.inf
        self._taken_over = False
        self.acting = self.coming = Reaction.NONE
        self.cause = ""

    def take_over(self) -> None:
        """Any choice of mode, by anyone, turns the present reaction into a warning."""
        self._latched.clear()
        self._taken_over = self.acting > Reaction.WARN or self._taken_over
        self._hold_until_s = -math.inf

    def update(self, time_s: float, causes: dict[str, Reaction], is_landing: bool) -> None:
        self._latched |= {cause: to for cause, to in causes.items() if (cause, to) in _LATCHED}
        causes = self._latched | causes
        self.cause = max(causes, key=causes.__getitem__, default="")
        worst = causes.get(self.cause, Reaction.NONE)
        if worst > max(self._worst, Reaction.WARN):
            self._taken_over = False
            if worst in (Reaction.RETURN, Reaction.LAND) and self.acting <= Reaction.WARN:
                self._hold_until_s = time_s + self._params["COM_FAIL_ACT_T"]
        self._worst, self.coming = worst, Reaction.NONE
        if worst <= Reaction.WARN:
            self._taken_over, self._hold_until_s = False, -math.inf
        is_needless = is_landing and worst is Reaction.RETURN
        if is_needless or (self._taken_over and worst is not Reaction.DESCEND):
            self.acting = Reaction.WARN
        elif time_s < self._hold_until_s and worst is not Reaction.DESCEND:
            self.acting, self.coming = Reaction.HOLD, worst
        else:
            self.acting = worst
