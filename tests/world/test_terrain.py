import gzip
import pickle
import random

import numpy as np
import pyproj
import pytest

from dronecover.errors import InputError
from tests.world import hills

LINE = [(0, 0), (400, 300), (900, 0)]


def ground_of(path, spots=LINE, **keys):
    return hills.site_config(spots, terrain={"file": path}, **keys).site.ground


def slope_m(east_m, north_m):
    return 500 + 0.2 * east_m - 0.1 * north_m


def write_geotiff(path, crs, cell, side=300, heights=slope_m, units=None, **profile):
    import rasterio

    local = f"+proj=aeqd +lat_0={hills.ORIGIN[0]} +lon_0={hills.ORIGIN[1]} +datum=WGS84"
    to_file = pyproj.Transformer.from_crs(local, crs, always_xy=True)
    x, y = to_file.transform(450, 100)
    west, north = x - cell * side / 2, y + cell * side / 2
    columns, rows = np.meshgrid(np.arange(side) + 0.5, np.arange(side) + 0.5)
    values = heights(
        *to_file.transform(west + cell * columns, north - cell * rows, direction="INVERSE")
    )
    placed = {"crs": crs, "transform": rasterio.Affine(cell, 0, west, 0, -cell, north)}
    shape = {"width": side, "height": side, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", **(placed | shape | profile)) as file:
        file.write(values.astype(file.dtypes[0]), 1)
        if units:
            file.units = [units]
    return path


@pytest.mark.parametrize("name", ["N46E007.hgt", "n46e007.SRTMGL3.hgt.zip", "N46E007.hgt.gz"])
def test_a_tile_gives_the_ground_and_the_exact_clearance_of_a_leg(tmp_path, name):
    heights, rng = hills.rolling_heights(3), random.Random(3)
    path = hills.write_tile(tmp_path, heights, name)
    if name.endswith(".gz"):
        path.write_bytes(gzip.compress(path.read_bytes(), 1))
    ground = pickle.loads(pickle.dumps(ground_of(path)))
    assert ground.origin_amsl_m == pytest.approx(heights[600, 600], abs=0.01)
    for _ in range(20):
        start, end = ([rng.uniform(-900, 1200) for _ in range(3)] for _ in range(2))
        east, north, up = np.linspace(start, end, 30_000).T
        true_m = hills.true_up_m(heights, east, north)
        assert ground.up_m(start[:2]) == pytest.approx(true_m[0], abs=0.02)
        assert ground.highest_up_m(start[:2], end[:2]) == pytest.approx(true_m.max(), abs=0.05)
        extremes = (up - true_m).min(), (up - true_m).max()
        assert ground.clearance_m(start, end) == pytest.approx(extremes, abs=0.05)


@pytest.mark.parametrize(
    ("crs", "cell"),
    [("EPSG:4326", 0.0003), ("EPSG:32632", 12), ("EPSG:2056", 5), ("EPSG:3857", 30)],
)
def test_a_geotiff_in_any_coordinate_system(tmp_path, crs, cell):
    ground = ground_of(write_geotiff(tmp_path / "dem.tif", crs, cell))
    assert ground.origin_amsl_m == pytest.approx(500, abs=0.02)
    assert ground.up_m((800, 250)) == pytest.approx(135, abs=0.02)


def test_a_long_leg_is_as_exact_and_still_finds_a_void(tmp_path):
    heights, rng = hills.rolling_heights(6), np.random.default_rng(6)
    heights[600, 660] = -32768
    ground = ground_of(hills.write_tile(tmp_path, heights), safety={"max_transit_m": 9000})
    for angle in rng.uniform(1, 5, 8):
        start, end = (0, 0, 300), (8000 * np.cos(angle), 8000 * np.sin(angle), rng.uniform(0, 600))
        east, north, up = np.linspace(start, end, 50_000).T
        over_m = up - hills.true_up_m(heights, east, north)
        assert ground.clearance_m(start, end) == pytest.approx(
            (over_m.min(), over_m.max()), abs=0.1
        )
    assert ground.highest_up_m((0, 0), (8000, 0)) == np.inf


def test_heights_in_feet_are_converted(tmp_path):
    ground = ground_of(write_geotiff(tmp_path / "dem.tif", "EPSG:32632", 12, units="ft"))
    assert ground.up_m((800, 250)) == pytest.approx(135 * 0.3048, abs=0.02)


@pytest.mark.long
def test_a_fine_model_is_pooled_without_losing_a_mast(tmp_path):
    def mast(east_m, north_m):
        return 500 + 60.0 * (np.hypot(east_m - 300, north_m - 50) < 0.8)

    ground = ground_of(write_geotiff(tmp_path / "dem.tif", "EPSG:32632", 1, 1500, mast))
    assert ground.highest_up_m((0, 52), (600, 52)) == pytest.approx(60)
    assert ground.highest_up_m((0, 65), (600, 65)) == pytest.approx(0)


def test_a_ridge_hides_what_lies_behind_it(tmp_path):
    heights = np.full((1201, 1201), 1000.0)
    heights[:, 602] = 1100
    ground = ground_of(hills.write_tile(tmp_path, heights))
    assert [ground.hides((0, 0, up_m), (250, 0, 0)) for up_m in (150, 250)] == [True, False]


def test_a_site_may_run_onto_the_next_tile(tmp_path):
    path = hills.write_tile(tmp_path, np.full((1201, 1201), 1000))
    spots = [(0, 0), (40_000, 0)]
    with pytest.raises(InputError, match=r"no height at 46\.49\d+, 8\.02\d+, 40000 m along"):
        ground_of(path, spots)
    hills.write_tile(tmp_path, np.full((1201, 1201), 1200), "N46E008.hgt")
    assert ground_of(path, spots).up_m(spots[1]) == pytest.approx(200)


@pytest.mark.parametrize(
    ("is_area", "void", "where"),
    [(False, (599, 602), r"\d+ m along the barrier"), (True, (598, 606), "in the area")],
)
def test_a_void_is_refused_by_its_place(tmp_path, is_area, void, where):
    heights = np.full((1201, 1201), 1000)
    heights[void] = -32768
    spots = hills.box(0, 0, 900, 400) if is_area else LINE
    with pytest.raises(InputError, match=rf"no height at 46\.50\d+, 7\.50\d+, {where}"):
        ground_of(hills.write_tile(tmp_path, heights), spots, is_area=is_area)


def damaged_zip(folder):
    path = hills.write_tile(folder, hills.rolling_heights(0), "N46E007.hgt.zip")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    return path


def cut_off(path):
    path.write_bytes(path.read_bytes()[:5000])
    return path


def text_file(folder):
    (folder / "dem.asc").write_text("ncols 4\n")
    return folder / "dem.asc"


LEVEL = np.zeros((1201, 1201))
BAD_FILES = {
    "no such terrain file": lambda folder: folder / "N46E007.hgt",
    "not a whole SRTM tile": lambda folder: cut_off(hills.write_tile(folder, LEVEL)),
    "only its name says": lambda folder: hills.write_tile(folder, LEVEL, "tile.hgt"),
    "off the model's edge": lambda folder: hills.write_tile(folder, LEVEL, "S10W070.hgt"),
    "cannot read the terrain": damaged_zip,
    "must be an SRTM tile": text_file,
    "dem.tif: cannot read": lambda f: cut_off(write_geotiff(f / "dem.tif", "EPSG:32632", 12)),
    "a picture": lambda f: write_geotiff(f / "a.tif", "EPSG:32632", 12, count=3, dtype="uint8"),
    "0 m along the barrier": lambda folder: write_geotiff(folder / "a.tif", "EPSG:32632", 1),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=cause):
        ground_of(BAD_FILES[cause](tmp_path))


def test_the_quick_bounds_hold_all_the_ground_near_a_leg(tmp_path):
    heights, rng = hills.rolling_heights(5), np.random.default_rng(5)
    ground = ground_of(hills.write_tile(tmp_path, heights))
    for _ in range(50):
        start = rng.uniform(-300, 900, 3)
        end, beside_m = start + rng.uniform(-150, 150, 3), rng.uniform(0, 40)
        low_m, high_m = ground.bounds_up_m(start, end, beside_m)
        near = np.linspace(start, end, 200) + rng.uniform(-0.7, 0.7, (200, 3)) * beside_m
        true_m = hills.true_up_m(heights, *near.T[:2])
        assert -300 < low_m <= true_m.min() and true_m.max() <= high_m < 300
