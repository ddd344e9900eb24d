"""Frees the giver of a target once the taker sees it."""

import math

from dronecover.aircraft.states import State
from dronecover.mission.custody import Custody
from dronecover.mission.member import Member
from dronecover.mission.roster import Roster
from dronecover.site.schema import Config
from dronecover.world.camera import Footprint
from dronecover.world.frame import turn_deg

_STALLED_S = 8.0


class Handovers:
    def __init__(self, config: Config, custody: Custody, roster: Roster) -> None:
        self._config, self._custody, self._roster = config, custody, roster
        self._progress_s = math.inf

    def advance(self) -> None:
        custody, clock_s = self._custody, self._roster.clock_s
        views = {}
        is_under_way = False
        for name, giver in list(custody.givers.items()):
            taker, place = custody.owners[name], custody.targets[name].place
            if name in taker.planner.left_out:
                continue  # It has yet to hand over some of its own.
            is_still = clock_s - self._roster.duty(taker).moving_s > _STALLED_S
            if taker not in views:
                views[taker] = self._steady_view(taker)
            if (view := views[taker]) and view.sees(place):
                custody.complete_handover(name, clock_s)
            elif is_still and taker.state == State.COVERING and not taker.aircraft.gimbal.look:
                custody.take_from(giver, name, clock_s)  # The giver is in its way.
            is_under_way = True
        if is_under_way or not custody.givers:
            self._progress_s = clock_s
        elif clock_s - self._progress_s > _STALLED_S:  # They wait for each other.
            for name, giver in list(custody.givers.items()):
                custody.take_from(giver, name, clock_s)

    def _steady_view(self, member: Member) -> Footprint | None:
        """Its view, if it is flying straight to its goal: what it sees then stays in view."""
        aircraft, pose, goal = member.aircraft, member.conditions.pose, member.aircraft.cruise.goal
        if member.state != State.COVERING or pose is None or goal is None:
            return None
        if abs(turn_deg(pose.heading_deg, goal.heading_deg)) > 10:
            return None
        if math.dist(pose.place, goal.place) < 1:
            return member.footprint()
        is_level = self._config.camera.mount != "body"
        return member.footprint(2.0) if is_level and aircraft.navigator.is_on_last_leg else None
