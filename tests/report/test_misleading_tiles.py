"""MBTiles whose finest level, or the one that they claim, has nothing at the site."""

import re
from pathlib import Path

import pytest

from tests.report.pictures import pixels

FAULTS = Path(__file__).parents[1] / "data" / "faults"


@pytest.mark.parametrize("name", ["maxzoom-overstated", "detail-elsewhere"])
def test_a_report_is_drawn_from_the_finest_level_that_has_the_site(cli, tmp_path, name):
    """Each tile's green is ten times its zoom, and 16 is the finest at the site."""
    page, tiles = tmp_path / "report.html", FAULTS / f"{name}.mbtiles"
    code, _, err = cli("report", FAULTS / "ekf-reset.ulg", "--html", page, "--background", tiles)
    assert not code, err
    url = re.search(r"data:image/webp;base64,[\w+/=]{99,}", page.read_text(encoding="utf-8"))[0]
    assert pixels({"url": url})[512, 512] == pytest.approx([200, 160, 30, 255], abs=3)
