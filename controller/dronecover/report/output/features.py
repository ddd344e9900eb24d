"""What the map exports draw."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dronecover.logs.model import Flight
from dronecover.report.result import Analysis

if TYPE_CHECKING:
    from dronecover.world.site import Site

Cell = str | float | None


class ExportFeature(NamedTuple):
    kind: str
    name: str
    places: list[tuple[float, float, float]]
    """Longitude, latitude and height above the launch point. One alone is a point."""
    properties: dict[str, Cell]
    zero_amsl_m: float | None = None
    """Over terrain, the launch point's altitude above sea level; None for what is on the ground."""


def features_of(analysis: Analysis) -> Iterator[ExportFeature]:
    for number, flight in enumerate(analysis.log.flights, 1):
        yield _flight(analysis, number, flight)
    if (site := analysis.site) and analysis.targets is not None:
        yield from _on_site(analysis, site)
        for target, spot in zip(analysis.targets, analysis.targets.spots.tolist(), strict=True):
            properties = dict(zip(target._fields[1:], target[1:], strict=True))
            yield _on_ground(site, "target", target.id, [spot])._replace(properties=properties)


def _flight(analysis: Analysis, number: int, flight: Flight) -> ExportFeature:
    track, site, zero_amsl_m = flight.track, analysis.site, None
    columns = (track.lon_deg.round(7), track.lat_deg.round(7), track.height_m.round(2))
    places = list(zip(*(column.tolist() for column in columns), strict=True))
    figures = {key: getattr(flight, key) for key in ("flown_m", "duration_s", "max_height_m")}
    if site and site.ground.origin_amsl_m is not None:
        from dronecover.report.model.poses import launch_up_m  # Slow, like all that knows of sites.

        zero_amsl_m = site.ground.origin_amsl_m + launch_up_m(site, flight)
    if analysis.watch:
        figures["aircraft"], middle_s = flight.aircraft, flight.start_s + flight.duration_s / 2
        for sortie in analysis.watch.sorties:
            if (
                sortie.aircraft == flight.aircraft
                and sortie.launched_s <= middle_s <= sortie.ended_s
            ):
                figures |= {f"sortie_{key}": value for key, value in sortie._asdict().items()}
                del figures["sortie_aircraft"]
    return ExportFeature("flight", f"flight {number}", places, figures, zero_amsl_m)


def _on_site(analysis: Analysis, site: "Site") -> Iterator[ExportFeature]:
    kind = "area" if site.shape.kind == "area" else "barrier"
    yield _on_ground(site, kind, kind, site.shape.spots)
    exclusions = [zone.corners for zone in (*site.zones, *analysis.zones) if not zone.is_inclusion]
    for number, corners in enumerate(exclusions, 1):
        yield _on_ground(site, "exclusion", f"exclusion {number}", [*corners, corners[0]])
    pads = {each.name: each.pad for each in analysis.aircraft if each.pad}
    if score := analysis.score:
        zero_m = site.ground.up_m(next(iter(pads.values()), score.planned_places[0].spot))
        yield _aloft(
            site, "waypoints", score.planned_places, zero_m, {"planned_m": score.planned_m}
        )
        yield _aloft(site, "optimum", score.optimum_places, zero_m, {"optimum_m": score.optimum_m})
    if watch := analysis.watch:
        yield from (_on_ground(site, "pad", name, [pad]) for name, pad in pads.items())
        if closest := watch.separation:
            zero_m = site.ground.up_m(pads.get(closest.aircraft[0], closest.places[0].spot))
            figures: dict[str, Cell] = {"distance_m": closest.distance_m, "time_s": closest.time_s}
            figures["between"] = " and ".join(closest.aircraft)
            yield _aloft(site, "separation", closest.places, zero_m, figures)


def _lon_lat(site: "Site", spot: Sequence[float]) -> tuple[float, float]:
    lat_deg, lon_deg = site.frame.to_global(spot[0], spot[1])
    return round(lon_deg, 7), round(lat_deg, 7)


def _on_ground(
    site: "Site", kind: str, name: str, spots: Iterable[Sequence[float]]
) -> ExportFeature:
    return ExportFeature(kind, name, [(*_lon_lat(site, spot), 0.0) for spot in spots], {})


def _aloft(
    site: "Site",
    kind: str,
    places: Iterable[Sequence[float]],
    zero_up_m: float,
    properties: dict[str, Cell],
) -> ExportFeature:
    corners = [(*_lon_lat(site, place), round(place[2] - zero_up_m, 2)) for place in places]
    origin_m = site.ground.origin_amsl_m
    return ExportFeature(
        kind, kind, corners, properties, None if origin_m is None else origin_m + zero_up_m
    )
