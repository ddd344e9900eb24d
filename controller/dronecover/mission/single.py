"""The mission of `fly`: one aircraft, which takes off at once and covers from its station."""

from collections.abc import Iterable, Iterator

from dronecover import actions, events
from dronecover.aircraft.guidance import Goal
from dronecover.aircraft.states import CRUISING, State
from dronecover.coverage.policies import PolicySpec
from dronecover.mission.base import Addressed, Mission
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.recalled import Recalled
from dronecover.mission.sortie import Sortie
from dronecover.mission.targets import target_of
from dronecover.site.schema import Config


class SingleMission(Mission):
    """With `check_wait_s` it only goes through the preflight, for at most that long, and ends."""

    kind = "mission"

    def __init__(
        self, config: Config, policy: PolicySpec | None = None, *, check_wait_s: float | None = None
    ) -> None:
        super().__init__(config, policy)
        section = self.config.fleet[0]
        self.member = Member(self.config, section, self.clock, self.policy, None, check_wait_s)
        self.members = {None: self.member}
        self.aircraft = self.member.aircraft
        self.waiting: dict[str, Target] = {}
        """The targets that came before the station was reached."""
        self._uncovered: set[str] = set()

    @property
    def state(self) -> State:
        return self.aircraft.state

    @property
    def sortie(self) -> Sortie | None:
        return self.member.sortie

    def _take_detection(self, detection: events.Detection) -> Iterator[Addressed]:
        aircraft, sortie = self.aircraft, self.member.sortie
        aircraft.conditions.pass_time(self.now)
        target = target_of(self.config.site, detection, self.now.clock_s)
        is_new = not detection.gone and not (sortie and target.name in sortie.planner)
        if aircraft.descent or not self._accept(target, detection.gone):
            if not detection.gone:
                yield None, actions.TargetChange(target.name, "ignored")
        elif sortie:
            for action in aircraft.aim(sortie.goal, is_urgent=is_new):
                yield None, action
            aircraft.outbox.add(*self._plan_records(sortie, [target.name]))
            yield from self._drain(None)

    def _accept(self, target: Target, is_gone: bool) -> bool:
        """Plan for the target, or keep it for the station. False if there is no room for it."""
        name, sortie = target.name, self.member.sortie
        if sortie and is_gone:
            sortie.planner.remove(name, target.time_s)
            self._uncovered.discard(name)
        elif sortie:
            return sortie.planner.put(target)
        elif is_gone:
            self.waiting.pop(name, None)
        elif name in self.waiting or len(self.waiting) < self.config.detections.max_targets:
            self.waiting[name] = target
        else:
            return False
        return True

    def _plan_records(self, sortie: Sortie, names: Iterable[str] = ()) -> list[actions.Action]:
        out, left_out = sortie.records(), sortie.planner.left_out
        for name in sorted({*sortie.planner.take_changed(), *names}):
            if name in left_out and name not in self._uncovered:
                self._uncovered.add(name)
                out.append(actions.TargetChange(name, "uncovered"))
            elif name not in left_out and name in self._uncovered:
                self._uncovered.remove(name)
                out.append(actions.TargetChange(name, "served"))
        return out

    def _take(self, host_s: float, event: events.Event, aircraft: str | None) -> list[Addressed]:
        needs_decision = self.member.take(host_s, event)
        self.now = self.clock.now(host_s)
        if isinstance(event, events.Order):
            reason = f"{event.command} ordered by the operator"
            refusal = self._unknown_aircraft(event) or self.aircraft.obey(event.command, reason)
            self.aircraft.outbox.add(self._answer(event, refusal))
        if needs_decision:
            self._advance()
        return self._drain(None)

    def _advance(self) -> None:
        aircraft, add = self.aircraft, self.aircraft.outbox.add
        if self.sortie and not aircraft.descent and not aircraft.machine.outcome:
            self._advance_plan(self.sortie)
        aircraft.advance()
        if ending := self.member.end_record():
            self.ending = ending
            add(ending)
        elif self.state in CRUISING:
            has_arrived = self.state == State.TRANSIT and aircraft.cruise.has_settled()
            if has_arrived:
                self._begin_sortie()
            add(*aircraft.aim(self._goal(), is_urgent=has_arrived))

    def _advance_plan(self, sortie: Sortie) -> None:
        planner, add = sortie.planner, self.aircraft.outbox.add
        changes = planner.changes
        self.member.plan_again_if_resumed()
        if is_due := planner.next_due_s <= self.now.clock_s:
            expired = planner.advance(self.now.clock_s)
            self._uncovered.difference_update(expired)
            add(*(actions.TargetChange(name, "expired") for name in expired))
        if is_due or changes != planner.changes:
            add(*self._plan_records(sortie))

    def _goal(self) -> Goal:
        if self.sortie:
            return self.sortie.goal
        planner = self.member.planner
        return Goal(planner.waypoint, planner.heading_deg)

    def _begin_sortie(self) -> None:
        """Start the score at the station, and serve what has been waiting."""
        sortie, add = self.member.begin_sortie(), self.aircraft.outbox.add
        self.member.begin_score()
        waiting, self.waiting = self.waiting, {}
        for name, target in waiting.items():
            if sortie.planner.put(target._replace(time_s=self.now.clock_s)):
                add(*self._plan_records(sortie, [name]))
            else:
                add(actions.TargetChange(name, "ignored"))

    def _restore_targets(self, recalled: Recalled) -> None:
        served, left_out = (
            [target_of(self.config.site, detection, clock_s) for clock_s, detection in side]
            for side in (recalled.served, recalled.left_out)
        )
        if self.member.restore_sortie(served, left_out, recalled.merged_count):
            self._uncovered = {target.name for target in left_out}
        else:
            self.waiting = {target.name: target for target in served + left_out}
