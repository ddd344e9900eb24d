"""What a restart knows of the mission: the recorded facts that still hold."""

from collections import Counter
from dataclasses import dataclass, field

from dronecover import events
from dronecover.aircraft.clock import Now


@dataclass
class Recalled:
    now: Now
    """The time of the last record."""
    facts: list[tuple[Now, str | None, events.Item]] = field(default_factory=list)
    """Each with its time and its aircraft."""
    served: list[tuple[float, events.Detection]] = field(default_factory=list)
    left_out: list[tuple[float, events.Detection]] = field(default_factory=list)
    """The latest detection of each target that is present, with its `clock_s`."""
    merged_count: int = 0
    """How many more targets are served, whose names were dropped."""
    rejected: Counter[str] = field(default_factory=Counter)
