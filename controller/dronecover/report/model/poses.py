"""Where aircraft were. Every `time_s` here is on one clock, the log's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.model import Flight, Floats, Track
from dronecover.world.frame import Pose, Spot
from dronecover.world.site import Site

Indices = NDArray[np.intp]

LONG_GAP_S = 5.0
"""Positions further apart than this leave it unknown where the aircraft was."""


@dataclass(frozen=True, eq=False)
class Poses:
    """Where an aircraft was, how it lay and where its camera looked, in the site's frame."""

    time_s: Floats
    values: Floats
    """One row to a sample, with the fields of `Pose`."""
    looks: Floats
    """A gimbal's pitch and true yaw at each sample; NaN while it looks as configured."""

    @classmethod
    def joined(cls, parts: Sequence["Poses"]) -> "Poses":
        none = cls(np.empty(0), np.empty((0, len(Pose._fields))), np.empty((0, 2)))
        columns = zip(*(vars(part).values() for part in (none, *parts)), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, part: slice | Indices) -> "Poses":
        return Poses(self.time_s[part], self.values[part], self.looks[part])

    def pose(self, index: int) -> Pose:
        return Pose(*self.values[index].tolist())

    def look(self, index: int) -> tuple[float, float] | None:
        pitch_deg, yaw_deg = self.looks[index].tolist()
        return None if math.isnan(pitch_deg + yaw_deg) else (pitch_deg, yaw_deg)

    def above_ground_m(self, site: Site) -> Floats:
        east_m, north_m, up_m = self.values.T[:3]
        height_m: Floats = up_m - ground_up_m(site, east_m, north_m)
        return height_m

    def index_at(self, time_s: float) -> int:
        """The sample that holds at this time: the latest one not after it, or else the first."""
        return max(0, int(np.searchsorted(self.time_s, time_s, "right")) - 1)


@dataclass(frozen=True, eq=False)
class AircraftTrack:
    """All the flights of one aircraft."""

    name: str
    pad: Spot | None
    poses: Poses
    states: list[tuple[float, str]] = field(default_factory=list)
    """The controller's state for it, from each time on. Empty if something else flew it."""


def spots_of(site: Site, track: Track) -> Floats:
    """A row of `east_m` and `north_m` for each position."""
    spots = map(site.frame.to_local, track.lat_deg.tolist(), track.lon_deg.tolist())
    return np.fromiter(spots, (np.float64, 2), len(track.time_s))


def ground_up_m(site: Site, east_m: Floats, north_m: Floats) -> Floats:
    if site.ground.is_level:
        return np.zeros(len(east_m))
    spots = zip(east_m.tolist(), north_m.tolist(), strict=True)
    return np.fromiter(map(site.ground.up_m, spots), np.float64, len(east_m))


def along_and_cross(site: Site, east_m: Floats, north_m: Floats) -> tuple[Floats, Floats]:
    spots = zip(east_m.tolist(), north_m.tolist(), strict=True)
    along_m, cross_m = np.fromiter(map(site.shape.locate, spots), (np.float64, 2), len(east_m)).T
    return along_m, cross_m


def held(at_s: Floats, time_s: Floats, values: Floats) -> Floats:
    """The latest of these rows at each of the times `at_s`; else the first, or NaN for none."""
    if not len(time_s):
        return np.full((len(at_s), *values.shape[1:]), np.nan)
    return values[np.maximum(np.searchsorted(time_s, at_s, "right") - 1, 0)]


def poses_at(
    site: Site, time_s: Floats, places: Floats, angles_deg: Floats, looks: Floats
) -> Poses:
    """From rows of heading, roll and pitch. An unknown heading is taken to be along the site."""
    values = np.column_stack([places, np.nan_to_num(angles_deg, posinf=0, neginf=0)])
    for index in np.flatnonzero(~np.isfinite(angles_deg[:, 0])).tolist():
        bearing_deg = site.shape.bearing_deg(tuple(places[index, :2].tolist()))
        values[index, 3] = site.camera.holding_heading_deg(bearing_deg)
    return Poses(time_s, values, looks)


def launch_up_m(site: Site, flight: Flight) -> float:
    """The height in the site's frame from which a flight's own heights count."""
    ground, track = site.ground, flight.track
    if flight.began_aloft and flight.launch_amsl_m is not None and ground.origin_amsl_m is not None:
        return flight.launch_amsl_m - ground.origin_amsl_m
    return ground.up_m(site.frame.to_local(float(track.lat_deg[0]), float(track.lon_deg[0])))


def flight_poses(site: Site, flight: Flight) -> Poses:
    """The poses of a flight in another program's log."""
    time_s, attitude, gimbal = flight.track.time_s, flight.attitude, flight.gimbal
    up_m = flight.track.height_m + launch_up_m(site, flight)
    angles_deg = np.full((len(time_s), 3), np.nan)
    if attitude is not None:
        rows = np.column_stack([attitude.yaw_deg, attitude.roll_deg, attitude.pitch_deg])
        angles_deg = held(time_s, attitude.time_s, rows)
    places = np.column_stack([spots_of(site, flight.track), up_m])
    looks = np.full((len(time_s), 2), np.nan)
    poses = poses_at(site, time_s, places, angles_deg, looks)
    if gimbal is None or site.camera.is_body_fixed:
        return poses
    rows = np.column_stack([gimbal.pitch_deg, gimbal.yaw_deg, gimbal.has_true_yaw])
    pitch_deg, yaw_deg, has_true_yaw = held(time_s, gimbal.time_s, rows).T
    yaw_deg = (yaw_deg + (1 - has_true_yaw) * poses.values[:, 3]) % 360
    return Poses(time_s, poses.values, np.column_stack([pitch_deg, yaw_deg]))
