import asyncio
import io
import json
import math
import os
import socket
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import psutil
import pytest
import rasterio
from PIL import Image
from pytest import approx

from dronecover.errors import InputError
from dronecover.maps import background
from dronecover.maps.background import background_pictures, check_background
from dronecover.maps.ground import ground_data, prepare_apart
from dronecover.site.config import Config
from dronecover.world.frame import Frame
from tests.report.pictures import (
    GREEN,
    MAGENTA,
    lat_lon,
    marked_spots,
    pixels,
    point,
    write_geotiff,
    write_hill,
    write_mbtiles,
)
from tests.sites import SITE

ORIGIN = (49.98, 11.6)
LINE = [(0, 0), (120, 40), (160, -60)]
SPOT = (70, -25)
MARK = lat_lon(ORIGIN, *SPOT)
long = pytest.mark.long


def draw(path, origin=ORIGIN, line=LINE):
    return background_pictures(path, Frame(origin), line)


def site_of(**sections):
    barrier = {"points": [point(ORIGIN, *spot) for spot in LINE]}
    return Config.model_validate(SITE | {"barrier": barrier, "flight": {}} | sections).site


@pytest.mark.parametrize(
    ("origin", "options"),
    [
        (ORIGIN, {"crs": "EPSG:32632"}),
        (ORIGIN, {"crs": "EPSG:4326", "pixel": 1e-5}),
        (ORIGIN, {"crs": "EPSG:31468", "turn_deg": 30}),
        ((40.7, -74.0), {"crs": "EPSG:2263", "pixel": 3}),
        ((78.2, 15.6), {"crs": "EPSG:3413"}),
        ((-16.8, 179.9998), {"crs": "EPSG:4326", "pixel": 1e-5}),
    ],
    ids=["utm", "degrees", "turned, on an old datum", "feet", "polar", "across 180 degrees"],
)
def test_a_geotiff_lands_where_it_belongs(tmp_path, origin, options):
    path = write_geotiff(tmp_path / "photo.tif", lat_lon(origin, *SPOT), **options)
    spots = marked_spots(draw(path, origin))
    assert spots and math.dist(spots[0], SPOT) < 0.6


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP"])
def test_mbtiles_land_where_they_belong(tmp_path, kind):
    spots = marked_spots(draw(write_mbtiles(tmp_path / "a b?#.mbtiles", MARK, kind=kind)))
    assert spots and math.dist(spots[0], SPOT) < 0.6


@pytest.mark.parametrize(
    "options",
    [
        {"bands": lambda rgb: (rgb * 16).astype(np.uint16)},
        {"bands": lambda rgb: (rgb[:1] > 100).astype(np.uint8), "palette": {0: GREEN, 1: MAGENTA}},
        {"bands": lambda rgb: np.vstack([rgb, rgb[:1] * 0 + 255]).astype(np.uint8), "alpha": "YES"},
    ],
    ids=["16 bits", "palette", "alpha"],
)
def test_other_kinds_of_pixel(tmp_path, options):
    pictures = draw(write_geotiff(tmp_path / "photo.tif", MARK, **options))
    assert marked_spots(pictures)[0] == approx(SPOT, abs=0.6)
    assert pixels(pictures[0])[0, 0, 3] == 0, "beyond the file's edge the map shows through"


def test_what_a_file_does_not_know_is_left_clear(tmp_path):
    def heights(rgb):
        return np.where(rgb[:1] > 100, np.nan, np.arange(400)).astype(np.float32)

    picture = draw(write_geotiff(tmp_path / "grey.tif", MARK, bands=heights))[0]
    scale = 1024 / (picture["east"] - picture["west"])
    row = pixels(picture)[round((picture["north"] - SPOT[1]) * scale)]
    left, hole, right = (row[round((SPOT[0] + m - picture["west"]) * scale)] for m in (-50, 0, 150))
    assert (left[3], hole[3], right[3]) == (255, 0, 255)
    assert left[0] < 50 and right[0] > 200


@long
def test_a_long_site_is_sharp_along_its_line_in_few_pictures(tmp_path):
    line, spot = [(0, 0), (5000, 4000), (9000, 0)], (5010, 3990)
    path = write_geotiff(tmp_path / "photo.tif", lat_lon(ORIGIN, *spot), "EPSG:32632", size=2000)
    pictures = draw(path, line=line)
    assert len(pictures) <= 21
    assert pictures[-1]["east"] - pictures[-1]["west"] < 1400
    assert min(math.dist(found, spot) for found in marked_spots(pictures)) < 1


def cut_off(path):
    path.write_bytes(write_geotiff(path, MARK).read_bytes()[:100_000])


def with_one_huge_block(path):
    shape = {"width": 20_000, "height": 20_000, "count": 1, "dtype": "uint16"}
    options = {"tiled": True, "blockxsize": 16_384, "blockysize": 16_384, "sparse_ok": True}
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1e-5, 0, 11.5, 0, -1e-5, 50)}
    rasterio.open(path, "w", "GTiff", **shape, **options, **place).close()


def changed(path, *statements):
    with closing(sqlite3.connect(path)) as file, file:
        for statement in statements:
            file.execute(statement)
    return path


def emptied(path):
    changed(write_mbtiles(path, MARK), "DELETE FROM tiles")


def plain_tile(side, claimed_side=None):
    """A blue PNG, whose header may claim another size."""
    Image.new("RGB", (side, side), (0, 0, 250)).save(packed := io.BytesIO(), "PNG")
    content = bytearray(packed.getvalue())
    content[16:24] = 2 * (claimed_side or side).to_bytes(4)
    content[29:33] = zlib.crc32(content[12:29]).to_bytes(4)
    return bytes(content)


def with_tiles(content):
    return lambda path: write_mbtiles(path, MARK, tile_data=content)


def with_view(query):
    columns = "zoom_level, tile_column, tile_row, tile_data"
    return lambda path: changed(path, f"CREATE VIEW tiles ({columns}) AS {query}")


ENDLESS = (
    "WITH RECURSIVE n(i) AS (SELECT 9 UNION ALL SELECT i + 1 FROM n) "
    f"SELECT 1, i, i, x'{plain_tile(8).hex()}' FROM n"
)


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.tif", lambda path: None, "there is no such file"),
        ("a.tif", lambda path: path.mkdir(), "it is not a file"),
        ("a.tif", lambda path: path.touch(), "neither a GeoTIFF nor MBTiles"),
        ("a.tif", lambda path: Image.new("RGB", (9, 9)).save(path), "where on earth"),
        ("a.tif", cut_off, "damaged or incomplete"),
        ("a.tif", lambda path: path.write_bytes(b"II*\0" + b"\xff" * 99), "damaged"),
        ("a.tif", lambda path: write_geotiff(path, (10, 10)), r"nothing near the site \(49.98"),
        ("a.tif", with_one_huge_block, "blocks of over 256 MB"),
        ("a.mbtiles", lambda path: write_mbtiles(path, MARK, tile_data=b"\x1f\x8b.."), "vector"),
        ("a.mbtiles", emptied, "holds no tile"),
        ("a.mbtiles", lambda path: write_mbtiles(path, (10, 10)), "nothing near the site"),
        ("a.mbtiles", with_tiles(plain_tile(8, 5000)), "over 4,096 pixels a side"),
        ("a.mbtiles", with_tiles(plain_tile(8, 60_000)), "over 4,096 pixels a side"),
        ("a.mbtiles", with_tiles(plain_tile(256)[:100]), "damaged or incomplete"),
        ("a.mbtiles", with_view("SELECT 1, 1, 1, zeroblob(9e8)"), "a tile of over 64 MB"),
        ("a.mbtiles", with_view(ENDLESS), "finding a tile takes over 2 s"),
        ("a.db", lambda path: write_mbtiles(path, MARK), "must end in .mbtiles"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, capfd, name, make, cause):
    make(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: cannot be the map's background: .*{cause}"):
        draw(tmp_path / name)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "claims",
    [
        "('minzoom', '3'), ('maxzoom', '9')",
        "('minzoom', '19'), ('maxzoom', '22')",
        "('bounds', '1,1,2,2'), ('minzoom', '17'), ('maxzoom', '17')",
        "('format', 'pbf')",
    ],
)
def test_what_mbtiles_say_of_themselves_is_not_believed(tmp_path, claims):
    path = write_mbtiles(tmp_path / "a.mbtiles", MARK)
    changed(path, "DELETE FROM metadata", f"INSERT INTO metadata VALUES {claims}")
    assert marked_spots(draw(path))[0] == approx(SPOT, abs=0.6)


def test_a_coarser_level_fills_in_around_a_finer_one(tmp_path):
    """The fine level is green, and ends within 150 m of the mark."""
    path = write_mbtiles(tmp_path / "a.mbtiles", MARK, zoom=19)
    coarse = write_mbtiles(tmp_path / "b.mbtiles", MARK, zoom=12, tile_data=plain_tile(256))
    changed(path, f"ATTACH '{coarse}' AS b", "INSERT INTO tiles SELECT * FROM b.tiles")
    pictures = draw(path)
    assert marked_spots(pictures)[-1] == approx(SPOT, abs=0.6)
    assert pixels(pictures[0])[512, 512] == approx([*GREEN, 255], abs=5)
    assert pixels(pictures[0])[5, 5] == approx([0, 0, 250, 255], abs=5)


def test_too_many_tiles_need_a_coarser_level(tmp_path, monkeypatch):
    monkeypatch.setattr("dronecover.maps.tiles.MOST_PIXELS_READ", 8 * 256**2)
    with pytest.raises(InputError, match="add coarser levels"):
        draw(write_mbtiles(tmp_path / "a.mbtiles", MARK))


def test_too_many_pixels_need_overviews(tmp_path, monkeypatch):
    monkeypatch.setattr(background, "MOST_PIXELS_READ", 100_000)
    path = write_geotiff(tmp_path / "photo.tif", MARK)
    with pytest.raises(InputError, match="add them with gdaladdo"):
        draw(path)
    with rasterio.open(path, "r+") as file:
        file.build_overviews([2, 4])
    assert marked_spots(draw(path))


def test_a_file_that_names_an_address_fetches_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"/vsicurl/http://127.0.0.1:{listener.getsockname()[1]}/a.tif"
        path = write_geotiff(tmp_path / "photo.tif", MARK, size=2000, pixel=0.3)
        linked = tmp_path / "photo.tif.ovr"
        linked.write_text(
            '<VRTDataset rasterXSize="1000" rasterYSize="1000">'
            + 3
            * f"<VRTRasterBand><SimpleSource><SourceFilename>{address}</SourceFilename>"
            "</SimpleSource></VRTRasterBand>" + "</VRTDataset>"
        )
        with rasterio.Env(GDAL_HTTP_TIMEOUT=1):
            assert draw(path)
            with pytest.raises(InputError, match="neither a GeoTIFF"):
                check_background(linked.rename(tmp_path / "linked.tif"))
            with rasterio.open(path, "r+") as file:
                file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
            with pytest.raises(InputError, match="refers to another file"):
                draw(path)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@long
def test_contours_follow_the_true_ground(tmp_path):
    site = site_of(terrain={"file": str(write_hill(tmp_path / "hill.tif", ORIGIN))})
    data, problem = ground_data(site, None)
    assert problem is None and data["caption"] == "contours every 5 m"
    (ring,) = (each["spots"] for each in data["contours"] if each["amsl_m"] == 540)
    radius_m = 200 * math.sqrt(math.log(60 / 40))
    assert [math.dist(spot, (150, 100)) for spot in ring] == approx([radius_m] * len(ring), abs=3)
    (picture,) = data["pictures"]
    image = pixels(picture)
    scale = len(image) / (picture["east"] - picture["west"])
    lit, shaded = (
        image[
            round((picture["north"] - north_m) * scale), round((east_m - picture["west"]) * scale)
        ]
        for east_m, north_m in [(50, 200), (250, 0)]
    )
    assert lit[1] > shaded[1] + 15, "the light comes from the north-west"


@long
async def test_in_flight_another_process_draws_it(tmp_path, monkeypatch):
    monkeypatch.setattr(background, "background_pictures", None)
    data, problem = await prepare_apart(site_of(), write_geotiff(tmp_path / "photo.tif", MARK))
    assert problem is None
    assert marked_spots(json.loads(data)["pictures"])[0] == approx(SPOT, abs=0.6)
    data, problem = await prepare_apart(site_of(), tmp_path / "absent.tif")
    assert json.loads(data)["pictures"] == [] and "there is no such file" in problem


@pytest.mark.skipif(os.name != "posix", reason="stops a process")
@pytest.mark.parametrize("ending", ["crashes", "is given up"])
async def test_a_stuck_drawing_process_holds_up_nothing(tmp_path, ending):
    before = set(psutil.Process().children())
    task = asyncio.create_task(prepare_apart(site_of(), tmp_path / "photo.tif"))
    await asyncio.sleep(0)
    (child,) = set(psutil.Process().children()) - before
    child.suspend()
    await asyncio.sleep(0.05)
    assert not task.done()
    if ending == "crashes":
        child.kill()
        assert await task == (
            None,
            "the map has no terrain or background: the process that draws them failed",
        )
    else:
        task.cancel()
    async with asyncio.timeout(20):
        while child.is_running():
            await asyncio.sleep(0.01)
