"""The unit of a terrain's heights, its voids, and its tiles."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.warp

from dronecover.errors import InputError
from dronecover.record.mission_log import MissionLog, header_line
from dronecover.site.config import load_config
from tests.inputs.site_files import FILES, ZURICH
from tests.world import hills

SLOPE = ("--start", "36.1999453,-81.7015973", "--end", "36.1999453,-81.6982616", "--ceiling", 40)
BY_THE_VOID = ("--start", "36.2013399,-81.7033413", "--end", "36.2013399,-81.7000056")
SITE = """name = "slope"
camera = {{ half_angle_deg = 45 }}
flight = {{ ceiling_m = 40, cover_launch = false, climb_weight = 16 }}
[barrier]
start = {{ lat = 36.1999453, lon = -81.7015973 }}
end = {{ lat = 36.1999453, lon = -81.6982616 }}
[terrain]
file = '{file}'
{unit}
"""


def write_site(folder, name, unit=""):
    path = folder / "slope.toml"
    path.write_text(SITE.format(file=FILES / name, unit=unit and f'unit = "{unit}"'))
    return path


def write_tile(name, heights, west=464_900, north=5_249_000, cell=1, unit=None, crs=None, **tags):
    """By default its corner lies 380 m west and 400 m north of the Zurich site's first point."""
    place = {"crs": crs or "EPSG:32632"}
    place["transform"] = rasterio.Affine(cell, 0, west, 0, -cell, north)
    rows, columns = heights.shape
    with rasterio.open(name, "w", "GTiff", columns, rows, 1, dtype="float32", **place) as file:
        file.write(heights.astype("float32"), 1)
        file.units = [unit]
        file.update_tags(**tags)
    return name


def test_a_grid_in_feet_is_refused_until_the_unit_of_its_heights_is_named(cli, tmp_path):
    (targets := tmp_path / "targets.csv").write_text("along_m\n295\n")

    def plan(unit):
        site = write_site(tmp_path, "dem-stateplane-feet.tif", unit)
        return cli("plan", targets, "--config", site, "--station", 0, "--json")

    code, _, err = plan("")
    assert code == 2
    assert 'unit = "ft"' in err
    assert json.loads(plan("ft")[1])["waypoints"][0]["height_m"] == pytest.approx(8.2, abs=0.06)


def test_init_asks_for_the_unit_and_writes_it(init):
    terrain = ("--terrain", FILES / "dem-stateplane-feet.tif")
    assert "--terrain-unit" in init(*SLOPE, *terrain)[1]
    config, err = init(*SLOPE, *terrain, "--terrain-unit", "ft")
    assert config.terrain.unit == "ft"
    assert "in feet, as you said: 818 to 914 m (2,684 to 3,000 ft)" in err
    assert "terrain.unit" in init(*SLOPE, *terrain, "--terrain-unit", "yards")[1]


def test_init_prints_the_unit_and_the_range_of_heights(init, cli):
    options = (*SLOPE, "--terrain", FILES / "dem-metres-labelled-feet.tif")
    assert "in feet, as the file says: 274 to 347 m (900 to 1,137 ft)" in init(*options)[1]
    facts = json.loads(cli("init", *options, "--terrain-unit", "m", "--force", "--json")[1])
    assert [facts["terrain"][key] for key in ("unit", "lowest_m", "highest_m")] == ["m", 900, 1137]


def test_a_key_overrides_the_files_unit(tmp_path):
    site = load_config(write_site(tmp_path, "dem-metres-labelled-feet.tif", "m")).site
    assert site.ground.up_m((300, 0)) == pytest.approx(90, abs=0.1)
    assert site.ground.amsl_m((300, 0)) == pytest.approx(1065.3, abs=0.1)
    assert site.ground.amsl_m((5000, 0)) is None
    assert hills.site_config([(0, 0), (9, 0)]).site.ground.amsl_m((0, 0)) is None


@pytest.mark.parametrize(
    ("label", "height_m"),
    [
        ({}, 1000),
        ({"unit": "Meters"}, 1000),
        ({"unit": "ftUS"}, 304.8),
        ({"UNITS": "feet"}, 304.8),
        ({"crs": "EPSG:32632+6360"}, 304.8),
        ({"unit": "cm"}, None),
        ({"unit": "m", "crs": "EPSG:32632+6360"}, None),
    ],
    ids=str,
)
def test_labels_of_the_unit(init, label, height_m):
    config, err = init(*ZURICH, "--terrain", write_tile("a.tif", level(50), cell=20, **label))
    if height_m is None:
        assert "its heights are labelled" in err
    else:
        assert config.site.ground.origin_amsl_m == pytest.approx(height_m, abs=0.01)


def level(side, height_m=1000.0):
    return np.full((side, side), height_m)


def test_an_old_logs_terrain_is_read_as_it_was_flown(tmp_path):
    config = load_config(write_site(tmp_path, "dem-stateplane-feet.tif"))
    header = json.loads(header_line(config, datetime(2026, 1, 1, tzinfo=UTC)))
    (log := tmp_path / "m.jsonl").write_text(json.dumps(header) + "\n")
    with pytest.raises(InputError, match="feet or metres"):
        MissionLog(log).config.site.ground.knows((0, 0))
    del header["config"]["terrain"]["unit"]
    log.write_text(json.dumps(header) + "\n")
    assert MissionLog(log).config.site.ground.origin_amsl_m == pytest.approx(2891, abs=2)


def test_a_small_void_is_filled_with_a_note(init, cli):
    config, err = init(*BY_THE_VOID, "--terrain", FILES / "dem-small-void.tif")
    assert config is not None, err
    assert config.site.ground.highest_up_m((0, 0), (300, 0)) == 0
    assert "1 small void takes the height of the highest ground around it" in err
    Path("targets.csv").write_text("along_m\n150\n")
    assert "1 small void" in cli("plan", "targets.csv", "--config", "site.toml")[2]


@pytest.mark.parametrize(("cell", "side", "void"), [(1, 900, 30), (0.5, 1800, 7), (30, 30, 1)])
def test_a_void_takes_the_highest_ground_around_it(init, cell, side, void):
    heights = level(side)
    row, column = round(400 / cell), round(530 / cell)
    heights[row : row + void, column : column + void] = -9999
    heights[row + void, column + void] = 1007
    config, _ = init(*ZURICH, "--terrain", write_tile("a.tif", heights, cell=cell))
    ground = config.site.ground
    x, y = 464_900 + (column + 0.5) * cell, 5_249_000 - (row + 0.5) * cell
    corner = rasterio.warp.transform(32632, 4326, [x], [y])
    spot = config.site.frame.to_local(corner[1][0], corner[0][0])
    assert ground.range_up_m(spot)[1] == pytest.approx(7, abs=0.7)
    assert ground.top_up_m == 7


def test_a_larger_void_is_refused(init):
    heights = level(900)
    heights[390:423, 530:563] = np.nan
    assert "a void of over 1,000 m²" in init(*ZURICH, "--terrain", write_tile("a.tif", heights))[1]


@pytest.mark.parametrize(("cell", "overlap"), [(20, 0), (2, 0), (2, 6)])
def test_a_site_across_two_tiles(init, cell, overlap):
    side = 1000 // cell
    heights = level(side) + np.arange(side) * cell / 10
    whole = init(*ZURICH, "--terrain", write_tile("all.tif", heights, cell=cell))[0].site.ground
    Path("in").mkdir()
    write_tile("in/w.tif", heights[:, : side // 2 + overlap], cell=cell)
    write_tile("in/e.tif", heights[:, side // 2 :] / 0.3048, 465_400, cell=cell, unit="ft")
    write_tile("in/far.tif", heights, 300_000, cell=7)
    tiles = [word for name in ("far", "e", "w") for word in ("--terrain", f"in/{name}.tif")]
    config, err = init(*ZURICH, *tiles)
    assert config is not None, err
    for east_m in range(0, 300, 3):
        assert config.site.ground.up_m((east_m, 0)) == pytest.approx(
            whole.up_m((east_m, 0)), abs=0.01
        )
    assert whole.up_m((300, 0)) == pytest.approx(30, abs=0.1)
    logged = json.loads(header_line(config, datetime(2026, 1, 1, tzinfo=UTC)))["config"]
    assert type(config).model_validate(logged).terrain == config.terrain
    shutil.copytree("in", "moved/in")
    shutil.rmtree("in")
    assert load_config(shutil.copy("site.toml", "moved")).site.ground.knows((300, 0))


def test_tiles_of_different_grids_are_refused(init):
    west, east = write_tile("w.tif", level(500)), write_tile("e.tif", level(500), 465_400.5)
    assert (
        "e.tif: it is not on the grid of w.tif"
        in init(*ZURICH, "--terrain", west, "--terrain", east)[1]
    )


def test_srtm_tiles_of_any_name_and_folder_are_joined(tmp_path):
    files = [
        hills.write_tile(tmp_path, level(1201), "N46E007.hgt"),
        hills.write_tile(tmp_path, level(1201, 1200), "n46e008.SRTMGL3.hgt.zip"),
    ]
    ground = hills.site_config([(0, 0), (40_000, 0)], terrain={"file": files}).site.ground
    assert ground.up_m((40_000, 0)) == pytest.approx(200)
