"""What `publish` plays on one site: a scenario, or a file of targets."""

from collections.abc import Sequence
from pathlib import Path

from dronecover.coverage.problem import Request
from dronecover.detections.files import read_targets
from dronecover.errors import InputError
from dronecover.site.config import Config
from dronecover.world.frame import Spot
from dronecover.world.shapes import Shape
from dronecover_sim.detector import repeated
from dronecover_sim.scenarios import Announcement, Payload, named

# Tried in turn, to the left and to the right of an area's outline.
_INSETS_M = (15.0, -15.0, 5.0, -5.0, 1.0, -1.0)
# Of the widest span. Just under half, so that the two ends of the reach still fit one picture.
_REACH_SHARE = 0.47
_REPORTS_PER_LIFE = 3


def suited_reach_m(config: Config, name: str, usual_m: float) -> float:
    """Under a limit on detail, a scenario of several targets shrinks to fit one picture."""
    if named(name).is_lone or config.camera.min_px_per_m is None:
        return usual_m
    return min(usual_m, _REACH_SHARE * config.widest_span_m)


def kept_alive(config: Config, announcements: Sequence[Announcement]) -> list[Announcement]:
    """With repeats, so that the site's time to live forgets no target that is still there."""
    if (life_s := config.detections.time_to_live_s) is None:
        return list(announcements)
    return repeated(announcements, max(1.0, life_s / _REPORTS_PER_LIFE))


def on_site(shape: Shape, announcements: Sequence[Announcement]) -> list[Announcement]:
    """An area has no `along_m`, so there a scenario plays a little inside the outline."""
    if shape.kind != "area":
        return list(announcements)
    alongs_m = [float(each["along_m"]) for _, each in announcements if "along_m" in each]
    inset_m = next(
        (
            cross_m
            for cross_m in _INSETS_M
            if all(_is_inside(shape, shape.spot_at(along_m, cross_m)) for along_m in alongs_m)
        ),
        0.0,
    )

    def placed(payload: Payload) -> Payload:
        if "along_m" not in payload:
            return payload
        rest = dict(payload)
        along_m, cross_m = float(rest.pop("along_m")), float(rest.pop("cross_m", 0.0))
        return rest | _coordinates(shape, shape.nearest(shape.spot_at(along_m, inset_m + cross_m)))

    return [Announcement(time_s, placed(payload)) for time_s, payload in announcements]


def read_announcements(
    path: Path, config: Config, origin_m: float = 0
) -> tuple[list[Announcement], list[str]]:
    """The file's rows in order of time, counted from the first; and notes on how it was read.

    `origin_m` moves every target that far along the barrier. The payloads carry no time, or a
    controller would reject an old recording as stale.
    """
    file = read_targets(path, config, need_times=True)
    if not file.requests:
        raise InputError(f"{path}: it holds no targets")
    shape, rows = config.shape, list(zip(file.requests, file.spots, strict=True))
    if origin_m:
        if shape.kind == "area" or not shape.has_along(origin_m):
            raise InputError(f"the site has no barrier at {origin_m:g} m to move the targets to")
        moved = [each._replace(along_m=round(each.along_m + origin_m, 3)) for each in file.requests]
        rows = [(each, shape.spot_at(each.along_m, each.cross_m)) for each in moved]
    first_s = min(request.time_s for request in file.requests)
    announcements = [
        Announcement(request.time_s - first_s, _payload(shape, request, spot))
        for request, spot in rows
    ]
    return sorted(announcements, key=lambda each: each.time_s), file.notes


def _payload(shape: Shape, request: Request, spot: Spot) -> Payload:
    payload: Payload = {} if request.id is None else {"id": request.id}
    if request.gone:
        payload["gone"] = True
        if request.id is not None:
            return payload
    if request.priority:
        payload["priority"] = request.priority
    if not shape.is_straight:
        return payload | _coordinates(shape, spot)
    payload["along_m"] = request.along_m
    return payload | ({"cross_m": request.cross_m} if request.cross_m else {})


def _is_inside(shape: Shape, spot: Spot) -> bool:
    return shape.nearest(spot) == spot


def _coordinates(shape: Shape, spot: Spot) -> Payload:
    lat, lon = shape.frame.to_global(*spot)
    return {"lat": round(lat, 8), "lon": round(lon, 8)}
