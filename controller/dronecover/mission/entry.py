"""One row of the table of targets."""

from dronecover.mission.aiming import Motion
from dronecover.mission.planners.interface import Target
from dronecover.mission.target_states import TargetState


class Entry:
    """One target. Only the table changes it."""

    __slots__ = ("holders", "label", "motion", "state", "target")

    def __init__(self, target: Target) -> None:
        self.target, self.state = target, TargetState.WAITING
        """`target` is what its plans cover: for one that moves, a place some seconds ahead."""
        self.motion: Motion | None = None
        """None while its last fix is all that is known."""
        self.label: str | None = None
        self.holders: tuple[str, ...] = ()
        """The aircraft that plan for it. Each is handing it over to the next."""

    @property
    def course_mps(self) -> complex:
        """East and north; zero unless it surely moves."""
        return self.motion.track.course_mps if self.motion else 0j

    def spot_at(self, time_s: float) -> complex:
        return self.motion.spot_at(time_s) if self.motion else complex(*self.target.place.spot)
