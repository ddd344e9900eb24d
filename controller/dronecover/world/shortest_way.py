"""The shortest way round zones, seen from above.

Most zones have no bearing on a way. So it is first found as if there were none, then round those
that it met, and so on. A way that is the shortest among some zones, and meets no other, is the
shortest among all.

That takes too long if the way meets many zones. It is then found round those that are most in its
way, and each of its legs is a new, smaller problem. A leg that needs a long detour shows that the
way was ill chosen, which is then found again with that leg's zones. The result is nearly shortest.
"""

import heapq
import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dronecover.world.frame import Spot
from dronecover.world.zones import Boundary, Points, ZoneIndex

Leg = tuple[Spot, Spot]

# Enough for a maze of a fence; a search that needs more would stall the flight loop.
_MOST_LEGS_TRIED = 20_000
_CORNERS_NEAR_START = 64
_FEW_ZONES = 6
_MOST_DIVISIONS = 8
# A leg's detour is long if it adds this share to the whole. The share grows with the work done, so
# that the search ends soon. Work is counted and not timed, since a replay must find the same way.
_DETOUR_SHARE, _CHECKS_PER_SHARE = 0.01, 300


class WaySearch:
    """Between two allowed spots. `is_known` says whether the ground under a leg is."""

    def __init__(self, index: ZoneIndex, ends: Leg, is_known: Callable[[Spot, Spot], bool]) -> None:
        self._index, self._ends, self._is_known = index, ends, is_known
        self._answers: dict[tuple[Boundary, Leg], bool] = {}

    def way(self) -> list[Spot] | None:
        """Its corners, with both ends."""
        return self._find(self._ends, [], 0)

    def _find(self, ends: Leg, met: list[Boundary], divisions: int) -> list[Spot] | None:
        """Fills `met` with the zones that it goes round."""

        def is_clear(leg: Leg) -> bool:
            return not any(self._bars(zone, leg) for zone in met) and self._is_known(*leg)

        way = list(ends)
        while more := self._barring(way):
            is_too_many = len(met) + len(more) > _FEW_ZONES and divisions < _MOST_DIVISIONS
            if is_too_many and not met:
                more = [max(more, key=lambda zone: _length_round_m(zone, ends))]
            elif is_too_many:
                # A corner that lies in another zone is no place to divide the way at.
                more = [zone for corner in way[1:-1] for zone in self._index.barring(corner)]
                if not more:
                    way, more = self._find_by_legs(way, divisions + 1)
                if not more:
                    break
            met += [zone for zone in dict.fromkeys(more) if zone not in met]
            way = _search(
                np.concatenate([_turns(zone, met, ends) for zone in met]), *ends, is_clear
            )
            if not way or (divisions and self._is_long_detour(way)):
                return None
        return way

    def _find_by_legs(self, rough: list[Spot], divisions: int) -> tuple[list[Spot], list[Boundary]]:
        """The whole way, or else the zones that made one of its legs fail."""
        way = rough[:1]
        for leg in pairwise(rough):
            met: list[Boundary] = []
            if (part := self._find(leg, met, divisions)) is None:
                return [], met
            way += part[1:]
        return way, []

    def _is_long_detour(self, way: list[Spot]) -> bool:
        added_m = sum(map(math.dist, way, way[1:])) - math.dist(way[0], way[-1])
        share = _DETOUR_SHARE * (1 + len(self._answers) / _CHECKS_PER_SHARE)
        return added_m > share * math.dist(*self._ends)

    def _barring(self, way: list[Spot]) -> list[Boundary]:
        near = ((zone, leg) for leg in pairwise(way) for zone in self._index.near(leg))
        return list(dict.fromkeys(zone for zone, leg in near if self._bars(zone, leg)))

    def _bars(self, zone: Boundary, leg: Leg) -> bool:
        if (answer := self._answers.get((zone, leg))) is None:
            answer = zone.bars_way(leg)
            # An end may lie nearer to a zone than the corners do, so its legs need only the margin.
            if answer and (leg[0] in self._ends or leg[1] in self._ends):
                answer = not zone.keeps_margin(leg)
            self._answers[zone, leg] = answer
        return answer


def _turns(zone: Boundary, met: list[Boundary], ends: Leg) -> Points:
    """Those of the zone's corners at which a way between these ends may turn."""
    circles = [(complex(*end), 0.0) for end in ends]
    circles += [(other.centre, other.radius_m) for other in met if other is not zone]
    is_apart = all(abs(at - zone.centre) > zone.radius_m + radius_m for at, radius_m in circles)
    return zone.outer_turns if is_apart else zone.turns


def _length_round_m(zone: Boundary, ends: Leg) -> float:
    """About how long the way would be if there were no other zone."""
    points, start, end = zone.turns[:, 0], complex(*ends[0]), complex(*ends[1])
    lengths_m = abs(points - start) + abs(points - end)
    is_left = ((points - start) * (end - start).conjugate()).imag > 0
    return float(min(lengths_m[side].max(initial=0.0) for side in (is_left, ~is_left)))


def _search(turns: Points, start: Spot, end: Spot, is_clear: Callable[[Leg], bool]) -> list[Spot]:
    """A*; empty if there is no way. Checking takes the time, so only the best leg is checked."""
    ends = np.array([(complex(*start), 0, 0), (complex(*end), 0, 0)])
    points, backs, ons = np.concatenate([turns, ends]).T.copy()
    first, last = len(points) - 2, len(points) - 1
    spots = list(zip(points.real.tolist(), points.imag.tolist(), strict=True))
    left_m = np.abs(points - points[last])
    came_from: dict[int, int] = {}
    waiting, tried = [(0.0, 0.0, first, first)], 0
    while waiting and last not in came_from and tried < _MOST_LEGS_TRIED:
        _, length_m, node, before = heapq.heappop(waiting)
        if node in came_from:
            continue
        tried += 1
        if node != first and not is_clear((spots[before], spots[node])):
            continue
        came_from[node] = before
        legs = points - points[node]
        may_turn = _grazes(legs, backs[node], ons[node]) & _grazes(legs, backs, ons)
        may_turn[last] = True
        if node == first:
            # From nearer to a zone than its corners, no leg grazes them.
            may_turn[np.argsort(np.abs(legs), kind="stable")[:_CORNERS_NEAR_START]] = True
        (onward,) = may_turn.nonzero()
        totals = length_m + np.abs(legs[onward])
        hopes = (totals + left_m[onward]).tolist()
        for hope_m, total_m, index in zip(hopes, totals.tolist(), onward.tolist(), strict=True):
            heapq.heappush(waiting, (hope_m, total_m, index, node))
    if last not in came_from:
        return []
    way = [last]
    while way[-1] != first:
        way.append(came_from[way[-1]])
    return [spots[index] for index in reversed(way)]


def _grazes(legs: Points, backs: Points, ons: Points) -> NDArray[np.bool_]:
    """Whether each leg's line leaves both edges of a corner on one side."""
    across = legs.conjugate()
    return np.asarray((across * backs).imag * (across * ons).imag >= -1e-6)
