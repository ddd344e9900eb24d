"""Everything about one site's geometry, in one frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dronecover.world.airspace import Airspace, Zone
from dronecover.world.camera import Camera
from dronecover.world.frame import Frame, Place, Spot
from dronecover.world.shapes import Shape
from dronecover.world.terrain import Ground, TerrainSource

# An autopilot's height drifts, and it overshoots a climb. Neither may spoil the detail.
_HEIGHT_ERROR_M = 1.5


@dataclass(frozen=True, eq=False)
class Site:
    shape: Shape
    camera: Camera
    floor_m: float
    ceiling_m: float
    zones: Sequence[Zone] = ()
    terrain: TerrainSource | None = None
    terrain_error_m: float = 0.0
    surroundings_m: float = 0.0
    """How far around the shape the ground must be at hand."""

    @property
    def terrain_file(self) -> Path | None:
        """The first, if there are several tiles."""
        return self.terrain.files[0] if self.terrain else None

    @cached_property
    def frame(self) -> Frame:
        return self.shape.frame

    @cached_property
    def ground(self) -> Ground:
        """Reads the terrain file. Raises `InputError` if that does not cover the site."""
        if self.terrain is None:
            return Ground()
        from dronecover.world.hilly_ground import load_hilly_ground

        return load_hilly_ground(self.terrain, self.shape, self.surroundings_m)

    @cached_property
    def airspace(self) -> Airspace:
        limits = self.floor_m, self.ceiling_m
        airspace = Airspace(self.ground, *limits, self.zones, self.terrain_error_m)
        airspace.prepare(self.shape)
        return airspace

    @cached_property
    def most_drop_m(self) -> float:
        """How far above a target a waypoint may lie, for the camera's detail."""
        return self.camera.most_depth_m - _HEIGHT_ERROR_M - self.terrain_error_m

    def on_ground(self, spot: Spot) -> Place:
        return Place(spot[0], spot[1], self.ground.up_m(spot))
