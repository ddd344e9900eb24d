"""Gives a replay the autopilot's settings that an earlier revision did not ask for."""

from collections import defaultdict

from dronecover import events
from dronecover.autopilots.supported import AUTOPILOTS
from dronecover.record.mission_log import REVISION, MissionLog, Record


class LaterSettings:
    """That revision flew as if they had their defaults. Without them, no preflight would end."""

    def __init__(self, log: MissionLog) -> None:
        names: dict[str | None, set[str]] = defaultdict(set)
        self._firmware: dict[str | None, events.Firmware] = {}
        for record in log if log.revision < REVISION else ():
            if isinstance(record.item, events.Parameter):
                names[record.aircraft].add(record.item.name)
        self._missing = {aircraft: _defaults(read) for aircraft, read in names.items()}

    def before(self, record: Record) -> list[events.Event]:
        """They come with every parameter, since a reboot or a restart forgets them."""
        if isinstance(record.item, events.Firmware):
            self._firmware[record.aircraft] = record.item
        if not isinstance(record.item, events.Parameter) or record.aircraft not in self._missing:
            return []
        firmware = self._firmware.get(record.aircraft)
        return [*self._missing[record.aircraft], *([firmware] if firmware else [])]


def _defaults(read: set[str]) -> list[events.Parameter]:
    """For every make: each ignores the names of the others."""
    return [
        events.Parameter(setting.spellings[0].name, setting.default / setting.spellings[0].to_si)
        for autopilot in AUTOPILOTS.values()
        for setting in autopilot.table.values()
        if not read & {spelling.name for spelling in setting.spellings}
    ]
