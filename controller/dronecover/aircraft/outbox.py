"""The actions that an aircraft has yet to hand out."""

from dronecover import actions


class Outbox:
    def __init__(self) -> None:
        self._actions: list[actions.Action] = []

    def add(self, *new: actions.Action) -> None:
        self._actions += new

    def tell(self, level: actions.Level, code: str, text: str) -> None:
        self._actions.append(actions.Notice(level, code, text))

    def drain(self) -> list[actions.Action]:
        drained, self._actions = self._actions, []
        return drained
