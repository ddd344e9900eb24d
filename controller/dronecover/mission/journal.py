"""The mission's state, and the actions that it has to hand out for the event in hand."""

from collections import deque
from collections.abc import Iterable

from dronecover import actions
from dronecover.mission.safety import Effect, Fault, find_faults
from dronecover.mission.situation import Situation
from dronecover.mission.states import TRANSITIONS, State
from dronecover.mission.watch import Watch


class Journal:
    def __init__(self, situation: Situation, watch: Watch) -> None:
        self._s, self._watch = situation, watch
        self.reason = ""
        self.since = situation.now
        self.ending: actions.End | None = None
        self.faults: list[Fault] = []
        self.notices: deque[tuple[float, actions.Notice]] = deque(maxlen=8)
        self._told: set[str] = set()
        self._actions: list[actions.Action] = []

    @property
    def state(self) -> State:
        return self._s.state

    def add(self, new: Iterable[actions.Action]) -> None:
        self._actions += new

    def drain(self) -> list[actions.Action]:
        drained, self._actions = self._actions, []
        return drained

    def enter(self, state: State, reason: str = "") -> None:
        assert state == State.ENDED or state in TRANSITIONS[self.state], (self.state, state)
        self._s.state, self.reason, self.since = state, reason, self._s.now
        self._actions.append(actions.StateChange(state.value, reason))

    def end(self, outcome: actions.Outcome, reason: str) -> None:
        """Stop. A detached mission keeps its state, so that a restart can take it up again."""
        if outcome != "detached":
            self.enter(State.ENDED, reason)
        self.ending = actions.End(outcome, reason, self._watch.flown_m)
        self._actions.append(self.ending)

    def tell(self, level: actions.Level, code: str, text: str) -> None:
        notice = actions.Notice(level, code, text)
        self.notices.append((self._s.now.clock_s, notice))
        self._actions.append(notice)

    def judge(self, *, aloft: bool) -> None:
        """Go through the safety table, and tell the operator of each warning as it appears."""
        self.faults = find_faults(self._s, aloft=aloft)
        warnings = {fault.code: fault.text for fault in self.faults if fault.effect == Effect.WARN}
        for code, text in warnings.items():
            if code not in self._told:
                self.tell("warning", code, text)
        self._told = set(warnings)

    def texts(self, effect: Effect) -> str:
        """The present faults that have this effect, as one sentence; empty if there are none."""
        return "; ".join(fault.text for fault in self.faults if fault.effect == effect)

    @property
    def host_elapsed_s(self) -> float:
        return self._s.now.host_s - self.since.host_s

    @property
    def clock_elapsed_s(self) -> float:
        return self._s.now.clock_s - self.since.clock_s
