"""What lies under the map: the terrain and the user's background.

A report calls `ground_data`. In flight, `prepare_apart` runs this module as a process of its own,
so that neither the time, the memory nor a crash of a picture library can reach the flight loop.
"""

import asyncio
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dronecover.errors import InputError
from dronecover.world.frame import Frame, Spot, extent
from dronecover.world.shapes import Shape
from dronecover.world.site import Site

_LONGEST_S = 300.0
_AREA_ROWS = 12


def bare_ground() -> dict[str, Any]:
    return {"pictures": [], "contours": [], "caption": ""}


def _detailed_spots(shape: Shape) -> Sequence[Spot]:
    """A line along which the background should be sharp. In an area it sweeps the inside too."""
    if shape.kind != "area":
        return shape.spots
    (west, south), (east, north) = extent(shape.spots)
    rows = range(_AREA_ROWS + 1)
    sweep = [
        (east if row % 2 else west, south + (north - south) * row / _AREA_ROWS) for row in rows
    ]
    return [*shape.spots, *sweep]


def add_background(data: dict[str, Any], path: Path, frame: Frame, spots: Sequence[Spot]) -> None:
    from dronecover.maps.background import background_pictures

    data["pictures"] += background_pictures(path, frame, spots)


def ground_data(site: Site, background: Path | None) -> tuple[dict[str, Any], str | None]:
    """The pictures and contour lines, and why the background is not among them, if it is not."""
    data = bare_ground()
    if not site.ground.is_level:
        from dronecover.maps.terrain import terrain_data

        data |= terrain_data(site)
    try:
        if background is not None:
            add_background(data, background, site.frame, _detailed_spots(site.shape))
    except InputError as error:
        return data, str(error)
    return data, None


def _converse(child: "subprocess.Popen[bytes]", site: Site, background: Path | None) -> bytes:
    # A copy of the site is without the terrain that the original has loaded.
    return child.communicate(pickle.dumps((replace(site), background)), _LONGEST_S)[0]


async def prepare_apart(site: Site, background: Path | None) -> tuple[bytes | None, str | None]:
    """As `ground_data`, with the data as JSON, or None if the process failed."""
    cause = "the process that draws them failed"
    try:
        # In a session of its own, Ctrl-C is not for it. With -P it imports nothing from here.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            answer = await asyncio.to_thread(_converse, child, site, background)
        finally:
            child.kill()
        if child.returncode == 0:
            problem, _, data = answer.partition(b"\n")
            return data, json.loads(problem)
    except subprocess.TimeoutExpired:
        cause = f"drawing them took over {_LONGEST_S:g} s; add overviews with gdaladdo"
    except OSError as error:
        cause = error.strerror or cause
    return None, f"the map has no terrain or background: {cause}"


def _answer_parent() -> None:
    if hasattr(os, "nice"):
        os.nice(19)
    data, problem = ground_data(*pickle.load(sys.stdin.buffer))
    print(json.dumps(problem))
    print(json.dumps(data, separators=(",", ":"), allow_nan=False))


if __name__ == "__main__":
    _answer_parent()
