"""What a safety rule finds, and what follows from it."""

from enum import StrEnum
from typing import NamedTuple


class Effect(StrEnum):
    WARN = "warn"
    WAIT = "wait"
    REFUSE = "refuse"
    HOLD = "hold"
    RETURN = "return"
    LAND = "land"


class Fault(NamedTuple):
    code: str
    effect: Effect
    text: str
