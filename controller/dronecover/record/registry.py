"""Every type of record in a mission log, by its name there. A name is never changed or reused."""

import inspect
import re

from dronecover import actions, events

_GROUPS = (events.Item, events.Event, actions.Action, actions.Query, actions.Command)


def _snake_case(name: str) -> str:
    return re.sub(r"\B([A-Z])", r"_\1", name).lower()


NAMES: dict[type[events.Item], str] = {
    kind: _snake_case(name)
    for module in (events, actions)
    for name, kind in inspect.getmembers(module, inspect.isclass)
    if issubclass(kind, events.Item) and kind not in _GROUPS
}
NAMES[actions.DescentBegun] = "descent"
TYPES = {name: kind for kind, name in NAMES.items()}
