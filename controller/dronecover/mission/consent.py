"""A watch's one question: may it start motors whenever a target appears?"""

from collections.abc import Collection

from dronecover import actions
from dronecover.aircraft.states import State
from dronecover.mission.member import Member
from dronecover.site.phrases import count
from dronecover.site.schema import Config

ANSWER_S = 300.0
_ASK_AFTER_S = 10.0


class StandingConsent:
    def __init__(self, config: Config, members: Collection[Member]) -> None:
        self._config, self._members = config, members
        self._started_s: float | None = None
        self._asked_s: float | None = None

    @property
    def was_asked(self) -> bool:
        return self._asked_s is not None

    def is_overdue(self, host_s: float) -> bool:
        return self._asked_s is not None and host_s - self._asked_s > ANSWER_S

    def question(self, host_s: float, target_count: int) -> list[actions.Action]:
        """Once, when the aircraft have been checked, so that their warnings come first."""
        if self._started_s is None:
            self._started_s = host_s
        is_early = host_s - self._started_s <= _ASK_AFTER_S and any(
            member.state in (State.CONNECTING, State.PREFLIGHT) for member in self._members
        )
        if self.was_asked or is_early:
            return []
        self._asked_s = host_s
        return [actions.ConsentRequest(self._summary(target_count))]

    def _summary(self, present: int) -> str:
        config, members = self._config, self._members
        again = "by itself" if config.watch.relaunch else "only after `ready`"
        caveats = {member.conditions.autopilot.caveat for member in members}
        sentences = [
            f"Stand watch over {config.name} with {', '.join(each.name for each in members)}.",
            "From now on any detection STARTS MOTORS and takes off, with no further question.",
            f"{count(present, 'target')} already announced will do so at once." * bool(present),
            f"Aircraft fly up to {config.flight.ceiling_m:g} m with {config.flight.policy}, and "
            f"one that has landed launches again {again}.",
            *sorted(caveats),
        ]
        return " ".join(filter(None, sentences))
