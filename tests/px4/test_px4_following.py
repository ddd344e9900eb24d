"""Recorded people, seen by a late and noisy detector, followed by PX4 on the settings of `init`."""

import pytest

from tests.flight.pursuit import as_init_writes, assert_track_is_followed, recorded_scene
from tests.px4.px4_rig import open_px4_rig

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]


@pytest.mark.usefixtures("shared_data")
@pytest.mark.parametrize("name", ["hiker", "runner"])
async def test_a_recorded_track_is_in_view(tmp_path, kind, name):
    course, site = recorded_scene(name)
    async with open_px4_rig(tmp_path, kind, site=as_init_writes(tmp_path, site)) as rig:
        await assert_track_is_followed(rig, site, course, f"PX4 ({kind}) {name}")
