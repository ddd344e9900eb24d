"""The fence that an autopilot held, from a log of ours."""

from functools import partial

from dronecover import actions, events
from dronecover.aircraft.pad import Pad
from dronecover.autopilots.interface import Autopilot
from dronecover.autopilots.supported import ASSUMED, AUTOPILOTS
from dronecover.mission.reach import find_reach
from dronecover.site.schema import Config
from dronecover.world.airspace import Airspace, Zone
from dronecover.world.site import Site


class StoredFence:
    """The autopilot's own fence, by the settings and items that were last read from it."""

    def __init__(self, site: Site, config: Config) -> None:
        self._site, self._find_reach = site, partial(find_reach, config)
        self._autopilot: Autopilot = ASSUMED()

    def take(self, item: events.Item) -> None:
        if isinstance(item, events.Parameter | events.FenceCount | events.FenceItem):
            self._autopilot.settings.take(item)
        elif isinstance(item, events.Heartbeat):
            kind = AUTOPILOTS.get(item.autopilot, ASSUMED)
            self._autopilot = self._autopilot if type(self._autopilot) is kind else kind()

    @property
    def _pad(self) -> Pad:
        """Any pad will do, since the fence does not depend on it."""
        launch = actions.Launch(*self._site.frame.origin, 0.0)
        return Pad(self._site, launch, self._autopilot, self._find_reach)

    @property
    def zones(self) -> list[Zone]:
        return self._pad.fence_zones

    @property
    def airspace(self) -> Airspace:
        return self._pad.airspace
