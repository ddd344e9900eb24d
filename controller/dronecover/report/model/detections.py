"""Detections, from a log of ours or from a file."""

from collections.abc import Iterable
from typing import NamedTuple

from dronecover.coverage.problem import Request
from dronecover.coverage.problem_3d import Request3D
from dronecover.world.frame import Spot
from dronecover.world.shapes import Shape


class Detected(NamedTuple):
    """A target appears, moves or leaves."""

    name: str
    along_m: float
    cross_m: float
    east_m: float
    north_m: float
    priority: float
    gone: bool
    time_s: float
    """When it arrived."""
    error_m: float = 0.0
    age_s: float | None = None
    label: str | None = None
    """These three are as in `events.Detection`."""


def detected(shape: Shape, request: Request, spot: Spot | None) -> Detected:
    """A request with its place and its name. Beside a bend, only `spot` tells places apart."""
    along_m, cross_m, _, priority, gone, time_s = request
    spot = spot or shape.spot_at(along_m, cross_m)
    name = request.name if shape.is_straight else Request3D(*spot, id=request.id).name
    return Detected(name, along_m, cross_m, *spot, priority, gone, time_s)


def fixes_of_waiting(earlier: Iterable[Detected]) -> dict[str, list[Detected]]:
    """The targets that have not left, in order of arrival, each with its fixes since then."""
    waiting: dict[str, list[Detected]] = {}
    for detection in earlier:
        if detection.gone:
            waiting.pop(detection.name, None)
        else:
            waiting.setdefault(detection.name, []).append(detection)
    return waiting


def waiting_at(time_s: float, earlier: list[Detected]) -> list[Detected]:
    """Detections from before the scored part: in order of arrival, each at its latest place."""
    return [fixes[-1]._replace(time_s=time_s) for fixes in fixes_of_waiting(earlier).values()]
