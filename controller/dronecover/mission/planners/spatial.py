"""The planner for bent barriers, areas, hills and zones. It also chooses the heading."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import Any

from dronecover.coverage.planner_3d import Planner3D
from dronecover.coverage.problem import widest
from dronecover.coverage.problem_3d import Problem3D, Request3D
from dronecover.coverage.region_3d import Point3D, SiteRegion
from dronecover.coverage.user_policies import PolicySpec
from dronecover.mission.planners.heading import best_bearings, frame_bearing_deg, nearer_way
from dronecover.mission.planners.interface import Planner, Target
from dronecover.mission.planners.viewpoints import Viewpoints
from dronecover.world.airspace import Airspace
from dronecover.world.frame import Place, Spot, turn_deg
from dronecover.world.site import Site

_LEAST_TURN_DEG = 1.0
_BEARINGS_TRIED = 4
_WAITING_TRIED = 12
# Of more targets than this, only the outermost are weighed in choosing a bearing.
_FEW = 12
# Trying a turn goes through all the targets. In a crowd that is done only once in so many requests
# that each pays for this many, so that a flood still costs constant work a target.
_TARGETS_PER_REQUEST, _SMALL_CROWD = 5, 200


class SpatialPlanner(Planner):
    """The wide side lies along the site at the first target, and turns only to fit one more.

    The table of targets changes first and any turn comes next, so that each request is one move.
    """

    inner: Planner3D

    def __init__(
        self, site: Site, airspace: Airspace, problem: Problem3D, policy: PolicySpec
    ) -> None:
        self._site, self._airspace = site, airspace
        self._viewpoints = None
        if not airspace.is_open:
            start = Place(*problem.start)
            self._viewpoints = Viewpoints(airspace, start, lambda: self.inner.waypoint)
        self._requests_since_pass = 0
        self._lowest_priority = math.inf
        super().__init__(Planner3D(problem, policy, self._viewpoints))
        self.station_m = site.shape.locate(self.station.spot)[0]

    @property
    def corners(self) -> list[Place]:
        corners = [Place(*corner) for corner in self.inner.corners]
        return corners if corners[-1:] == [self.waypoint] else [self.waypoint]

    @property
    def optimum_is_exact(self) -> bool:
        # Terrain and zones may lengthen the true optimum.
        return self.inner.optimum.is_exact and self._airspace.is_open

    def put(self, target: Target) -> None:
        request = self._request(target)
        if target.spare_m or self.inner.spare_m:
            self._note_spare(target)
        self._requests_since_pass += 1
        self._lowest_priority = min(self._lowest_priority, request.priority)
        if not self._turn_for_first(request):
            self._file(request)
            self.inner.follow(request.time_s)
        self._note()

    def remove(self, names: list[str], time_s: float) -> None:
        table = self.inner.targets
        frees_room = any(name in table.served for name in names)
        self._forget_spares(names)
        table.remove(names)
        if frees_room:
            self._turn_for_waiting(time_s)
        self._follow(time_s)

    def could_see(self, targets: Sequence[Target]) -> bool:
        if not (requests := [self._request(target) for target in targets]):
            return True
        bearings_deg = self._bearings_for(requests[0], requests[1:])
        return any(self._region_at(bearing_deg, requests) for bearing_deg in bearings_deg)

    def extra_m(self, target: Target) -> float | None:
        request, inner = self._request(target), self.inner
        if (extra_m := inner.extra_m(request)) is not None:
            return extra_m
        others = self._outermost_besides(request)
        for bearing_deg in self._bearings_for(request, others):
            if region := self._region_at(bearing_deg, [request, *others]):
                return math.dist(inner.waypoint, region.nearest(inner.waypoint))
        return None

    def lowest_view_up_m(self, spot: Spot) -> float:
        return self.inner.region.lowest_at(spot[0], spot[1])

    def must_see(self) -> list[Place]:
        return [Place(*corner) for corner in self.inner.problem.corners(self.inner.faces)]

    def plan_again_from(self, place: Place) -> None:
        self.inner.plan_again_from(Point3D(*self._airspace.nearest_allowed(place)))
        self._note()

    def restore(
        self, memory: Mapping[str, Any], served: Sequence[Target], left_out: Sequence[Target]
    ) -> None:
        if "x_m" not in memory:
            memory = self._from_decision(memory)
        super().restore(memory, served, left_out)
        self._lowest_priority = min(
            (each.priority for each in self.inner.targets), default=math.inf
        )

    def _from_decision(self, decision: Mapping[str, Any]) -> dict[str, Any]:
        """A memory from a logged decision, of version 1 or later, or from the line planner's."""
        site, bearing_deg = self._site, self.inner.bearing_deg
        if decision.get("east_m") is None:
            place = Place(*site.shape.spot_at(decision["along_m"]), decision["height_m"])
        else:
            place = Place(decision["east_m"], decision["north_m"], decision["up_m"])
            bearing_deg = site.camera.wide_bearing_deg(decision["heading_deg"])
            bearing_deg -= site.frame.convergence_deg(place.spot)
        keys = ("planned_m", "optimum_m", "optimum_is_lower_bound")
        totals = {key: decision[key] for key in keys if key in decision}
        if "merged" in decision:  # Its faces are those of a line, so only the count holds.
            totals["merged"] = {"count": decision["merged"]["count"]}
        return totals | Point3D(*place)._asdict() | {"bearing_deg": bearing_deg}

    def _request(self, target: Target) -> Request3D:
        return Request3D(*target.place, target.name, target.priority, False, target.time_s)

    def _take_waypoint(self) -> None:
        self.waypoint = waypoint = Place(*self.inner.waypoint)
        bearing_deg = self.inner.bearing_deg + self._site.frame.convergence_deg(waypoint.spot)
        self.heading_deg = self._site.camera.holding_heading_deg(bearing_deg)

    def _file(self, request: Request3D) -> None:
        """Enter it in the table, and turn for whoever that leaves out or makes room for."""
        table, name = self.inner.targets, request.name
        was_served, reshuffles = name in table.served, table.reshuffles
        table.put(request)
        if not table.left_out:
            return
        has_moved = was_served and table.served.get(name, request) is request
        if has_moved or (name in table.served and table.reshuffles != reshuffles):
            self._turn_for_waiting(request.time_s)
        elif name in table.left_out:
            self._turn_for([table.left_out[name]], request.time_s)

    def _turn_for_first(self, request: Request3D) -> bool:
        inner = self.inner
        if inner.targets.served or inner.targets.merged_count or request.name in inner.targets:
            return False
        along_deg = frame_bearing_deg(self._site.shape, (request.x_m, request.y_m))
        bearing_deg = nearer_way(along_deg, inner.bearing_deg)
        return (
            abs(turn_deg(inner.bearing_deg, bearing_deg)) >= _LEAST_TURN_DEG
            and inner.fits_at(bearing_deg, request)
            and inner.turn_to(bearing_deg, request.time_s, request)
        )

    def _turn_for_waiting(self, time_s: float) -> None:
        if self._may_pass():
            waiting = islice(self.inner.targets.left_out.values(), _WAITING_TRIED)
            self._turn_for(sorted(waiting, key=lambda request: -request.priority), time_s)
            self._requests_since_pass = 0

    def _turn_for(self, waiting: list[Request3D], time_s: float) -> None:
        """Make one turn, for as many of these as fit in this order.

        The first of them may displace served targets of a lower priority.
        """
        if not self._may_pass():
            return
        served, best_deg = self.inner.targets.served.values(), None
        kept: list[Request3D] | None = None
        for request in waiting:
            bearing_deg = self._bearing_with(request, kept)
            if (
                bearing_deg is None
                and best_deg is None
                and request.priority > self._lowest_priority
            ):
                self._requests_since_pass = 0
                peers = [each for each in served if each.priority >= request.priority]
                if len(peers) < len(served):
                    bearing_deg = self._bearing_with(request, peers)
                    kept = kept if bearing_deg is None else peers
            if bearing_deg is not None:
                best_deg, kept = bearing_deg, [*(served if kept is None else kept), request]
        if best_deg is not None:
            self.inner.turn_to(best_deg, time_s)

    def _bearing_with(self, request: Request3D, kept: list[Request3D] | None) -> float | None:
        """One at which `request` fits together with `kept`; with None, with all who are served."""
        if kept is None:
            for bearing_deg in self._bearings_for(request, self._outermost_besides(request)):
                self._requests_since_pass = 0
                if self.inner.fits_at(bearing_deg, request):
                    return bearing_deg
        elif not self.inner.targets.merged_count:  # Only `fits_at` knows where the merged are.
            for bearing_deg in self._bearings_for(request, kept):
                if self._region_at(bearing_deg, [request, *kept]):
                    return bearing_deg
        return None

    def _may_pass(self) -> bool:
        return len(self) <= _SMALL_CROWD + _TARGETS_PER_REQUEST * self._requests_since_pass

    def _region_at(self, bearing_deg: float, requests: list[Request3D]) -> SiteRegion | None:
        """None if no allowed place sees them all at this bearing."""
        problem = replace(self.inner.problem, bearing_deg=bearing_deg)
        faces = reduce(widest, map(problem.faces, requests), problem.launch_faces)
        if (region := problem.region_of(faces)).is_empty:
            return None
        return region if self._viewpoints is None or self._viewpoints.admits(region) else None

    def _outermost_besides(self, request: Request3D) -> list[Request3D]:
        table = self.inner.targets
        outermost = table.served.values() if len(table.served) <= _FEW else table.outermost()
        return [each for each in outermost if each.name != request.name]

    def _bearings_for(self, request: Request3D, others: list[Request3D]) -> list[float]:
        """The most promising ones."""
        problem = self.inner.problem
        if len(others) > _FEW:
            needs = [(problem.faces(each), each) for each in others]
            others = [max(needs, key=lambda need: need[0][face])[1] for face in range(4)]
        places = [each[:3] for each in (request, *others)]
        if problem.cover_launch:
            places.append((*problem.start[:2], problem.ground_m))
        return best_bearings(problem, self._airspace, list(dict.fromkeys(places)))[:_BEARINGS_TRIED]
