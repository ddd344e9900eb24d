"""Divides targets into groups that one aircraft can see, and gives each group its aircraft."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from dronecover.mission.planners.interface import Target
from dronecover.site.schema import Config
from dronecover.world.frame import Place

_MOST_RANKS = 32
# Off a straight line the fit is estimated, on this many targets and at this many headings.
_MOST_SAMPLES, _HEADINGS, _ESTIMATE_SHARE = 150, 12, 0.95


def weights(targets: Sequence[Target], served: Collection[str] = ()) -> list[int]:
    """One target outweighs all of lower priority together. Being served now breaks ties."""
    priorities = sorted({target.priority for target in targets})
    ranks = {each: index * _MOST_RANKS // len(priorities) for index, each in enumerate(priorities)}
    base = len(targets) + 1
    of_rank = {rank: base**index for index, rank in enumerate(sorted(set(ranks.values())), 1)}
    return [of_rank[ranks[target.priority]] + (target.name in served) for target in targets]


def group(
    config: Config,
    targets: Sequence[Target],
    most_groups: int,
    served: Collection[str] = (),
    share: float = 1.0,
) -> list[list[Target]]:
    """The fewest groups, each in one aircraft's view, that hold the most targets by priority.

    Each may use this `share` of the widest view. On a straight, level barrier it is exact.
    """
    if not targets:
        return []
    import numpy as np

    position_m = _ordering(config, targets)
    positions = np.array([position_m(target.place, target.along_m) for target in targets])
    order = np.argsort(positions, kind="stable")
    ordered, positions = [targets[index] for index in order.tolist()], positions[order]
    reach = np.array(_reach(config, ordered, positions, share))
    # In a crowd whole numbers are too slow, and with many priorities the lowest are then rounded.
    kind = object if len(ordered) <= _MOST_SAMPLES else float
    before = np.cumsum(np.array([0, *weights(ordered, served)], dtype=kind))
    best = np.zeros(len(before), dtype=kind)  # The most that so many groups hold from each on.
    gains: list[Any] = []  # For each number of groups, the same if the first begins just there.
    while len(gains) < most_groups and best[0] < before[-1]:
        gain = before[reach] - before[:-1] + best[reach]
        if gain.max() == best[0]:
            break
        best[:-1] = np.maximum.accumulate(gain[::-1])[::-1]
        gains.append(gain)
    spans, first = [], 0
    for gain in reversed(gains):
        if first < len(ordered):
            first += int(np.argmax(gain[first:]))
            spans.append([first, int(reach[first])])
            first = spans[-1][1]
    for left, right in reversed(list(pairwise(spans))):
        if left[1] == right[0]:  # Neighbours part at the widest gap, so that both can fly lower.
            cuts = np.arange(left[0] + 1, right[0] + 1)
            cuts = cuts[reach[cuts] >= right[1]]
            left[1] = right[0] = int(cuts[np.argmax(positions[cuts] - positions[cuts - 1])])
    return [ordered[first:end] for first, end in spans]


def match(
    config: Config,
    groups: Sequence[Sequence[Target]],
    flying: Mapping[str, Place],
    parked: Mapping[str, Place],
    owners: Mapping[str, str] | None = None,
) -> list[str]:
    """An aircraft for each of `group`'s groups.

    One whose targets (`owners`) all fall into one group keeps it. The others in the air come next,
    and keep their order along the site, so that no two wait for each other's targets.
    """
    kept = _kept_groups(groups, flying, owners or {})
    free = {key: place for key, place in flying.items() if key not in kept.values()}
    rest = [each for index, each in enumerate(groups) if index not in kept]
    others = iter(_match_in_order(config, groups, rest, free, parked))
    return [kept[index] if index in kept else next(others) for index in range(len(groups))]


def _kept_groups(
    groups: Sequence[Sequence[Target]], flying: Collection[str], owners: Mapping[str, str]
) -> dict[int, str]:
    counts: dict[str, Counter[int]] = {key: Counter() for key in flying}
    for index, each in enumerate(groups):
        for target in each:
            if (owner := owners.get(target.name)) in counts:
                counts[owner][index] += 1
    whole = sorted(
        (key for key in counts if len(counts[key]) == 1), key=lambda k: counts[k].total()
    )
    return {next(iter(counts[key])): key for key in whole}


def _match_in_order(
    config: Config,
    all_groups: Sequence[Sequence[Target]],
    groups: Sequence[Sequence[Target]],
    flying: Mapping[str, Place],
    parked: Mapping[str, Place],
) -> list[str]:
    if not groups:
        return []
    position_m = _ordering(config, [target for each in all_groups for target in each])
    along_m = {key: config.shape.locate(place.spot)[0] for key, place in flying.items()}
    middles = [_middle(each) for each in groups]
    aloft = sorted(flying, key=lambda key: position_m(flying[key], along_m[key]))

    @cache
    def pairs(index: int, number: int) -> tuple[float, tuple[tuple[int, int], ...]]:
        """The least flight for the groups from `index` on, with the aircraft from `number` on."""
        spare = (len(aloft) - number) - (len(groups) - index)
        if index == len(groups) or number == len(aloft):
            return 0.0, ()
        later_m, later = pairs(index + 1, number + 1)
        options = [
            (
                later_m + math.dist(flying[aloft[number]][:2], middles[index]),
                ((index, number), *later),
            )
        ]
        if spare:
            options.append(pairs(index + (spare < 0), number + (spare > 0)))
        return min(options)

    chosen = {index: aloft[number] for index, number in pairs(0, 0)[1]}
    waiting = dict(parked)
    for index, middle in enumerate(middles):
        if index not in chosen:
            chosen[index] = min(waiting, key=lambda key: math.dist(waiting[key][:2], middle))
            del waiting[chosen[index]]
    return [chosen[index] for index in range(len(groups))]


def _middle(targets: Sequence[Target]) -> tuple[float, float]:
    east, north, _ = zip(*(target.place for target in targets), strict=True)
    return (min(east) + max(east)) / 2, (min(north) + max(north)) / 2


def _ordering(config: Config, targets: Sequence[Target]) -> Callable[[Place, float], float]:
    """A position in metres, by which targets that are near each other are mostly in a row."""
    shape = config.shape
    if shape.kind == "area":
        east, north, _ = zip(*(target.place for target in targets), strict=True)
        axis = 0 if max(east) - min(east) >= max(north) - min(north) else 1
        return lambda place, along_m: place[axis]
    if shape.kind == "line":
        return lambda place, along_m: along_m
    # A ring is cut open in the middle of its widest gap.
    ordered = sorted(target.along_m for target in targets)
    gaps = pairwise([*ordered, ordered[0] + shape.length_m])
    cut_m = sum(max(gaps, key=lambda gap: gap[1] - gap[0])) / 2
    return lambda place, along_m: (along_m - cut_m) % shape.length_m


def _reach(config: Config, ordered: Sequence[Target], positions: Any, share: float) -> Any:
    """For each target, the end of the longest run from it that one aircraft can see."""
    import numpy as np

    site = config.site
    if site.shape.is_straight and site.ground.is_level:
        return np.searchsorted(positions, positions + config.widest_span_m * share, side="right")
    stride = math.ceil(len(ordered) / _MOST_SAMPLES)
    east, north, up = np.array([target.place for target in ordered[::stride]]).T[:, :, None]
    angles = np.linspace(0, np.pi, _HEADINGS, endpoint=False)
    wide, narrow = np.tan(np.radians(site.camera[:2]))
    x = (east * np.cos(angles) + north * np.sin(angles)) / wide
    y = (north * np.cos(angles) - east * np.sin(angles)) / narrow
    faces = np.stack([up + x, up - x, up + y, up - y])
    room_m, drop_m = (
        height_m * share * _ESTIMATE_SHARE - config.flight.margin_m / narrow
        for height_m in (site.airspace.most_height_m, site.most_drop_m)
    )
    reach = []
    for first in range(len(up)):
        most = np.maximum.accumulate(faces[:, first:], axis=1)
        needed_m = (np.maximum(most[0] + most[1], most[2] + most[3]) / 2).min(axis=1)
        ground_m = np.cumsum(up[first:, 0]) / np.arange(1, len(up) - first + 1)
        highest_m = np.minimum(ground_m + room_m, np.minimum.accumulate(up[first:, 0]) + drop_m)
        fitting = int(np.argmin(np.append(needed_m <= highest_m, False)))
        reach += [min(len(ordered), (first + max(1, fitting)) * stride)] * stride
    return reach[: len(ordered)]
