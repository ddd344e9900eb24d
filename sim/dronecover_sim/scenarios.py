"""Seeded target scenarios: what a detector would announce, and when."""

import difflib
import itertools
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dronecover.coverage.adversary import geometric_requests
from dronecover.errors import InputError

Payload = dict[str, str | float | bool]

REACH_M = 70.0
WALKING_MS = 1.5
NOISE_M = 1.0
TRACK_RATE_HZ = 2.0

_FIRST_S = 1.0
_SPACING_S = 12.0
# Three that widen the span, to one side and the other, and three that fall inside it.
_DEMO_SHARES = (-0.36, 0.68, 0.27, -0.18, 1.0, 0.55)
# Its distances grow geometrically, so with more the first ones all round to the station.
_MOST_ADVERSARY_TARGETS = 30


class Announcement(NamedTuple):
    time_s: float
    payload: Payload


@dataclass(frozen=True)
class Stage:
    """The stretch of barrier within `reach_m` of the station, where a scenario plays."""

    length_m: float
    station_m: float
    reach_m: float = REACH_M

    def __post_init__(self) -> None:
        if not 0 < self.length_m < math.inf:
            raise InputError(f"the barrier's length must be above 0 m, not {self.length_m:g}")
        if not 0 <= self.station_m <= self.length_m:
            raise InputError(
                f"the station at {self.station_m:g} m is not on the barrier, "
                f"which runs from 0 to {self.length_m:.1f} m"
            )
        if not self.reach_m > 0:
            raise InputError(f"the reach must be above 0 m, not {self.reach_m:g}")

    @property
    def first_m(self) -> float:
        return max(0.0, self.station_m - self.reach_m)

    @property
    def last_m(self) -> float:
        return min(self.length_m, self.station_m + self.reach_m)

    @property
    def roomy_m(self) -> float:
        """The signed distance from the station to the farther end."""
        return max(self.last_m - self.station_m, self.first_m - self.station_m, key=abs)

    def at_share(self, share: float) -> float:
        """From -1 (one end) through 0 (the station) to 1. A cramped side folds onto the other."""
        other_m = self.first_m + self.last_m - 2 * self.station_m - self.roomy_m
        cramped = abs(other_m) < abs(self.roomy_m) / 2
        return self.station_m + abs(share) * (
            other_m if share < 0 and not cramped else self.roomy_m
        )

    def walker_m(self, time_s: float) -> float:
        """Where the walker truly is. It sets out from the station and turns at each end."""
        span_m = self.last_m - self.first_m
        walked_m = self.station_m - self.first_m + WALKING_MS * time_s
        return self.first_m + abs(math.remainder(walked_m, 2 * span_m))

    @property
    def standing_m(self) -> float:
        """Where the standing target truly is."""
        return self.at_share(0.5)


@dataclass(frozen=True)
class _Script:
    stage: Stage
    rng: random.Random
    count: int
    duration_s: float
    half_angle_deg: float

    def seen(self, time_s: float, name: str, along_m: float, noise_m: float = 0) -> Announcement:
        along_m = round(along_m + self.rng.gauss(0, noise_m), 2)
        along_m = min(max(0.0, along_m), self.stage.length_m)
        return Announcement(time_s, {"id": name, "along_m": along_m})

    def one_by_one(self, places_m: list[float]) -> Iterator[Announcement]:
        time_s = _FIRST_S
        for number, along_m in enumerate(places_m, 1):
            # The paper's targets are exact, and say so, whatever error the site expects.
            payload = self.seen(time_s, f"t{number}", along_m).payload
            yield Announcement(time_s, payload | {"error_m": 0})
            time_s += _SPACING_S * self.rng.uniform(0.9, 1.1)

    def widening(self) -> list[float]:
        """Shares of the reach that grow at uneven steps, from just outside a low camera's view."""
        return [
            0.15 + 0.85 * (step + self.rng.uniform(0.5, 1)) / self.count
            for step in range(self.count)
        ]

    def track(self, name: str, true_m: Callable[[float], float]) -> Iterator[Announcement]:
        for sample in range(math.ceil(self.duration_s * TRACK_RATE_HZ)):
            time_s = sample / TRACK_RATE_HZ
            yield self.seen(time_s, name, true_m(time_s), NOISE_M)

    def visit(
        self, name: str, start_s: float, legs: list[tuple[float, float]]
    ) -> Iterator[Announcement]:
        """Appear at the first place, then stay at each for its seconds and walk to the next."""
        time_s, along_m = start_s, legs[0][0]
        yield self.seen(time_s, name, along_m)
        for goal_m, stay_s in legs:
            while along_m != goal_m:
                time_s += 2
                gap_m = goal_m - along_m
                stride_m = 2 * WALKING_MS
                along_m = (
                    goal_m if abs(gap_m) <= stride_m else along_m + math.copysign(stride_m, gap_m)
                )
                yield self.seen(time_s, name, along_m)
            time_s += stay_s
        yield Announcement(time_s + 1, {"id": name, "gone": True})


def _demo(script: _Script) -> Iterator[Announcement]:
    pattern = itertools.islice(itertools.cycle(_DEMO_SHARES), script.count)
    shares = [share * script.rng.uniform(0.93, 1) for share in pattern]
    return script.one_by_one([script.stage.at_share(share) for share in shares])


def _random(script: _Script) -> Iterator[Announcement]:
    first_m, last_m = script.stage.first_m, script.stage.last_m
    return script.one_by_one([script.rng.uniform(first_m, last_m) for _ in range(script.count)])


def _one_sided(script: _Script) -> Iterator[Announcement]:
    return script.one_by_one([script.stage.at_share(share) for share in script.widening()])


def _adversary(script: _Script) -> Iterator[Announcement]:
    stage = script.stage
    if script.count > _MOST_ADVERSARY_TARGETS:
        raise InputError(f"the adversary has at most {_MOST_ADVERSARY_TARGETS} targets")
    requests = geometric_requests(script.half_angle_deg, script.count)
    # One scale for both sides, or the sequence would lose the ratios that make it hard.
    scale_m = min(
        ((stage.last_m if request > 0 else stage.first_m) - stage.station_m) / request
        for request in requests
    )
    if not scale_m:
        raise InputError("the adversary needs barrier on both sides of the station")
    return script.one_by_one([stage.station_m + scale_m * request for request in requests])


def _walker(script: _Script) -> Iterator[Announcement]:
    return script.track("walker", script.stage.walker_m)


def _standing(script: _Script) -> Iterator[Announcement]:
    return script.track("standing", lambda _: script.stage.standing_m)


def _crowd(script: _Script) -> Iterator[Announcement]:
    stage, rng = script.stage, script.rng
    for number in range(1, script.count + 1):
        arrival_s = rng.uniform(0, 0.2) * script.duration_s
        legs = [
            (stage.at_share(rng.uniform(0.3, 0.5)), 0.4 * script.duration_s - arrival_s),
            (rng.uniform(stage.first_m, stage.last_m), rng.uniform(0, 0.2) * script.duration_s),
        ]
        yield from script.visit(f"p{number}", arrival_s, legs)


def _watch(script: _Script) -> Iterator[Announcement]:
    stage, rng = script.stage, script.rng
    arrivals_s = sorted(rng.uniform(0, 0.97) * script.duration_s for _ in range(script.count))
    for number, arrival_s in enumerate(arrivals_s, 1):
        legs = [
            (rng.uniform(stage.first_m, stage.last_m), rng.uniform(10, 90))
            for _ in range(rng.randint(1, 3))
        ]
        name = f"v{number}"
        for announcement in script.visit(name, arrival_s, legs):
            if announcement.time_s >= script.duration_s:
                yield Announcement(script.duration_s, {"id": name, "gone": True})
                break
            yield announcement


@dataclass(frozen=True)
class _Scenario:
    play: Callable[[_Script], Iterator[Announcement]]
    count: int = 6
    duration_s: float = 180.0
    is_exact: bool = False
    """Its targets stay where they appear, and their places are known without error."""
    is_lone: bool = False


SCENARIOS = {
    "demo": _Scenario(_demo, is_exact=True),
    "random": _Scenario(_random, count=12, is_exact=True),
    "one-sided": _Scenario(_one_sided, is_exact=True),
    "adversary": _Scenario(_adversary, is_exact=True),
    "walker": _Scenario(_walker, is_lone=True),
    "standing": _Scenario(_standing, is_lone=True),
    "crowd": _Scenario(_crowd, count=10),
    "watch": _Scenario(_watch, count=40, duration_s=7200.0),
}


def named(name: str) -> _Scenario:
    if name not in SCENARIOS:
        close = difflib.get_close_matches(name, SCENARIOS, n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise InputError(f"unknown scenario {name!r}; {hint}choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[name]


def scenario(
    name: str,
    seed: int,
    length_m: float,
    station_m: float,
    *,
    half_angle_deg: float = 45,
    reach_m: float = REACH_M,
    count: int | None = None,
    duration_s: float | None = None,
) -> list[Announcement]:
    """The scenario's `(time_s, payload)` pairs in order of time.

    `count` is the number of targets, except for the single `walker` and `standing`. `duration_s`
    applies where targets move. `Stage` gives the true positions behind the noisy ones.
    """
    chosen = named(name)
    count = chosen.count if count is None else count
    duration_s = chosen.duration_s if duration_s is None else duration_s
    if count < 1:
        raise InputError(f"a scenario needs at least 1 target, not {count}")
    if not 0 < duration_s < math.inf:
        raise InputError(f"a scenario's duration must be above 0 s, not {duration_s:g}")
    stage = Stage(length_m, station_m, reach_m)
    script = _Script(stage, random.Random(seed), count, duration_s, half_angle_deg)
    return sorted(chosen.play(script), key=lambda announcement: announcement.time_s)
