"""When places on the ground were in a camera's view, judged from the measured pose."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from dronecover.logs.model import Floats
from dronecover.report.model.poses import LONG_GAP_S, Indices, Poses, ground_up_m, held
from dronecover.world.camera import Footprint
from dronecover.world.frame import Pose
from dronecover.world.site import Site

# Up to this many pairs of a stay and a sample are simply all tested.
_FEW_PAIRS = 50_000
# Lines of sight whose ends share cells of this size are tested against the ground once.
_CELL_M = 1.0
_MOST_PIECES, _MOST_SIGHT_LINES = 1_000_000, 100_000
_UNDERGROUND_M = -1e6


@dataclass(frozen=True, eq=False)
class Stays:
    """A stay is one target at one place for a time. A path is many short ones."""

    target: Indices
    """The number of each stay's target."""
    places: Floats
    from_s: Floats
    until_s: Floats

    @classmethod
    def of(cls, site: Site, rows: Floats) -> "Stays":
        """From rows of the target's number, east, north, from and until."""
        target, east_m, north_m, from_s, until_s = rows.T
        places = np.column_stack([east_m, north_m, ground_up_m(site, east_m, north_m)])
        return cls(target.astype(np.intp), places, from_s, until_s)

    def during(self, spans: "Spans") -> "Stays":
        return Stays(self.target[spans.stay], self.places[spans.stay], spans.from_s, spans.until_s)


class Spans(NamedTuple):
    """Stretches of time in which a stay was in view. Those of one stay never overlap."""

    stay: Indices
    from_s: Floats
    until_s: Floats


def in_picture(site: Site, poses: Poses, stays: Stays) -> Stays:
    """In any detail. A sample holds until the next. The first holds before its time too."""
    spans = _PyramidTest(poses, _planes(site, poses)[:, :-1], stays).spans()
    return stays.during(spans if site.ground.is_level else _not_hidden(site, poses, stays, spans))


def in_enough_detail(site: Site, poses: Poses, pictured: Stays) -> Stays:
    """Of what is in the picture, the part that counts as in view."""
    if math.isinf(most_depth_m := site.camera.most_depth_m):
        return pictured
    far_face = np.array([0, 0, 0, most_depth_m]) - _planes(site, poses)[:, -1:]
    return pictured.during(_PyramidTest(poses, far_face, pictured).spans())


def in_view(site: Site, poses: Poses, stays: Stays) -> Stays:
    return in_enough_detail(site, poses, in_picture(site, poses, stays))


def depths_m(site: Site, poses: Poses, times_s: Floats, places: Floats) -> Floats:
    """How far each place lies along the camera's axis, at its own time."""
    planes = held(times_s, poses.time_s, _planes(site, poses)[:, -1])
    found_m: Floats = np.einsum("sk,sk->s", planes[:, :3], places) + planes[:, 3]
    return found_m


def cut(
    from_s: Floats, until_s: Floats, ticks_s: Floats, most: float = math.inf
) -> tuple[Indices, Floats, Floats, Floats]:
    """Cuts stretches of time at the ticks, of which it skips some if there would be over `most`.

    For each piece: its stretch, its start, its end, and the tick before it or else its start.
    """
    while True:
        edges_s = np.concatenate([[-np.inf], ticks_s, [np.inf]])
        first = np.searchsorted(edges_s, from_s, "right") - 1
        counts = np.maximum(np.searchsorted(edges_s, until_s) - first, 1)
        if counts.sum() - len(counts) <= most or len(ticks_s) <= 1:
            break
        ticks_s = ticks_s[::2]
    whole = np.repeat(np.arange(len(counts)), counts)
    edge = first[whole] + np.arange(len(whole)) - (np.cumsum(counts) - counts)[whole]
    starts_s = np.maximum(from_s[whole], edges_s[edge])
    ends_s = np.minimum(until_s[whole], edges_s[edge + 1])
    return whole, starts_s, ends_s, np.where(edge > 0, edges_s[edge], starts_s)


def blind_in_gaps(poses: Poses) -> Poses:
    """With poses that see nothing before the first, after the last, and in every long gap."""
    lapses_s = poses.time_s + LONG_GAP_S
    blind_s = np.append(-np.inf, lapses_s[lapses_s < np.append(poses.time_s[1:], np.inf)])
    values = np.tile([*poses.values[0, :2], _UNDERGROUND_M, 0, 0, 0], (len(blind_s), 1))
    both = Poses.joined([poses, Poses(blind_s, values, np.full((len(blind_s), 2), np.nan))])
    return both[np.argsort(both.time_s, kind="stable")]


@lru_cache(maxsize=2)  # The picture, its detail and its depths are asked for in turn.
def _planes(site: Site, poses: Poses) -> Floats:
    """For each sample, five planes of four numbers, which are multiplied with (place, 1).

    The first four are the picture's faces, and give 0 or more inside. The last gives the depth.
    """

    @cache
    def normals(east_m: float, north_m: float, *angles_deg: float) -> list[tuple[float, ...]]:
        has_look, pitch_deg, yaw_deg, *attitude_deg = angles_deg
        pose, look = Pose(east_m, north_m, 0.0, *attitude_deg), (pitch_deg, yaw_deg)
        footprint = Footprint(site.camera, site.frame, pose, look=look if has_look else None)
        return [*footprint.faces, footprint.axis]

    # Only north depends on the place, and slowly; so most samples share their normals.
    attitude = poses.values[:, 3 : 6 if site.camera.is_body_fixed else 4]
    has_look = np.isfinite(poses.looks).all(axis=1)
    angles = np.column_stack([has_look, np.nan_to_num(poses.looks), attitude]).round(2)
    keys = np.column_stack([poses.values[:, :2].round(-2), angles]).tolist()
    faces = np.array([normals(*key) for key in keys])
    return np.dstack([faces, -np.einsum("sfk,sk->sf", faces, poses.values[:, :3])])


def _edges_s(time_s: Floats) -> Floats:
    return np.concatenate([[-np.inf], time_s[1:], [np.inf]])


class _PyramidTest:
    """Hundreds of thousands of stays meet tens of thousands of samples, so time is halved only
    for the stays that are not plainly in view, or plainly out of it, all through a stretch.
    """

    def __init__(self, poses: Poses, faces: Floats, stays: Stays) -> None:
        self._stays, self._faces, self._edges_s = stays, faces, _edges_s(poses.time_s)
        self._places = np.vstack([stays.places.T, np.ones(len(stays.target))])
        self._found: list[Spans] = []

    def spans(self) -> Spans:
        self._judge(np.arange(len(self._stays.target)), 0, len(self._faces))
        return Spans(*map(np.concatenate, zip(*self._found, strict=True)))

    def _add(self, seen: Indices, from_s: Floats | float, until_s: Floats | float) -> None:
        from_s = np.maximum(self._stays.from_s[seen], from_s)
        self._found.append(Spans(seen, from_s, np.minimum(self._stays.until_s[seen], until_s)))

    def _judge(self, chosen: Indices, first: int, end: int) -> None:
        stays, faces = self._stays, self._faces[first:end]
        from_s, until_s = self._edges_s[first], self._edges_s[end]
        starts_s = stays.from_s[chosen]
        chosen = chosen[
            (starts_s < until_s) & ((stays.until_s[chosen] > from_s) | (starts_s >= from_s))
        ]
        if len(chosen) * (end - first) <= _FEW_PAIRS or end - first == 1:
            self._test_all(chosen, first, end)
            return
        places, middles = self._places[:, chosen], (faces.max(axis=0) + faces.min(axis=0)) / 2
        inside_m, doubt_m = middles @ places, (faces.max(axis=0) - middles) @ abs(places)
        always, never = (inside_m >= doubt_m).all(axis=0), (inside_m < -doubt_m).any(axis=0)
        self._add(chosen[always], from_s, until_s)
        unsure, half = chosen[~(always | never)], (first + end) // 2
        self._judge(unsure, first, half)
        self._judge(unsure, half, end)

    def _test_all(self, chosen: Indices, first: int, end: int) -> None:
        sees = (self._faces[first:end] @ self._places[:, chosen] >= 0).all(axis=1)
        edges_s = self._edges_s[first : end + 1]
        opens_s, closes_s = edges_s[:-1, None], edges_s[1:, None]
        starts_s, ends_s = self._stays.from_s[chosen], self._stays.until_s[chosen]
        overlaps = np.maximum(opens_s, starts_s) < np.minimum(closes_s, ends_s)
        sees &= overlaps | ((opens_s <= starts_s) & (starts_s < closes_s))
        column, edge = np.nonzero(np.diff(sees.T, prepend=False, append=False))
        self._add(chosen[column[::2]], edges_s[edge[::2]], edges_s[edge[1::2]])


def _not_hidden(site: Site, poses: Poses, stays: Stays, spans: Spans) -> Spans:
    """The spans, cut where the aircraft enters another cell, less the pieces behind a hill."""
    eyes, places, cell_m = poses.values[:, :3], stays.places, _CELL_M / 2
    while True:
        cell_m *= 2
        moves = np.flatnonzero(np.diff(eyes // cell_m, axis=0, prepend=np.inf).any(axis=1))
        edges_s = _edges_s(poses.time_s[moves])
        first = np.searchsorted(edges_s, spans.from_s, "right") - 1
        counts = np.maximum(np.searchsorted(edges_s, spans.until_s) - first, 1)
        is_coarsest = cell_m > 1000
        if counts.sum() > max(_MOST_PIECES, 2 * len(counts)) and not is_coarsest:
            continue
        span = np.repeat(np.arange(len(counts)), counts)
        move = first[span] + np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
        eye, stay = moves[move], spans.stay[span]
        pairs = _cells(eyes, cell_m)[eye] * len(places) + _cells(places, cell_m)[stay]
        _, samples, line = np.unique(pairs, return_index=True, return_inverse=True)
        if len(samples) <= _MOST_SIGHT_LINES or is_coarsest:
            break
    tests = map(site.ground.hides, eyes[eye[samples]].tolist(), places[stay[samples]].tolist())
    clear = ~np.fromiter(tests, np.bool_, len(samples))[line]
    from_s = np.maximum(spans.from_s[span], edges_s[move])
    until_s = np.minimum(spans.until_s[span], edges_s[move + 1])
    return Spans(stay[clear], from_s[clear], until_s[clear])


def _cells(places: Floats, cell_m: float) -> Indices:
    """A number for the cell of each place."""
    return np.unique(places // cell_m, axis=0, return_inverse=True)[1].ravel()
