"""What a restart knows of one aircraft. `record/facts.py` makes it from the log."""

from typing import NamedTuple

from dronecover import actions, events
from dronecover.aircraft.clock import Now


class Snapshot(NamedTuple):
    telemetry: list[tuple[Now, events.Event]]
    """Its last heartbeat and position, and the autopilot's settings."""
    is_barred: bool
    state: tuple[Now, actions.StateChange] | None
    armed_at_s: float | None
    """On the mission's clock, when arming began. It and all below belong to the present flight."""
    launch: actions.Launch | None
    battery: list[tuple[Now, events.Health]]
    """A few reports from the last minutes, which give the drain."""
    gotos: list[actions.Goto]
    stop_point: actions.StopPoint | None
    mode_change: actions.ModeChange | None
    hold: actions.Hold | None
    descent: actions.DescentBegun | None
    station: actions.Station | None
    decision: actions.Decision | None
    odometry: tuple[Now, actions.Odometry] | None
