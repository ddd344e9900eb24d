"""PX4's flight modes, as its heartbeat numbers them."""

from enum import Enum


class Px4Mode(Enum):
    """The main mode, the sub-mode, and the mode's bit in the arming checks' masks."""

    MANUAL = 1, 0, 0
    ALTITUDE = 2, 0, 1
    POSITION = 3, 0, 2
    TAKEOFF = 4, 2, 17
    HOLD = 4, 3, 4
    MISSION = 4, 4, 3
    RETURN = 4, 5, 5
    LAND = 4, 6, 18
    ACRO = 5, 0, 10
    OFFBOARD = 6, 0, 14
    STABILIZED = 7, 0, 15

    def __init__(self, main: int, sub: int, bit: int) -> None:
        self.custom_mode = main << 16 | sub << 24
        self.mask = 1 << bit
        self.is_automatic = main == 4
        self.is_by_hand = main not in (4, 6)


def mode_numbered(main: int, sub: int) -> Px4Mode | None:
    """Main mode 4 with no sub-mode, which is ArduCopter's GUIDED, means Mission."""
    wanted = (main, (sub or 4) if main == 4 else 0)
    return next((mode for mode in Px4Mode if mode.value[:2] == wanted), None)
