"""The steps that most of these tests share, on a 400 m barrier that runs east."""

import json
import math

from tests.judge.field import Field

PAD = (200.0, 0.0)
BRISK = {"WPNAV_SPEED_UP": 500, "WPNAV_ACCEL_Z": 250, "LAND_SPEED": 150, "RTL_LOIT_TIME": 0}
# The aircraft flies to its targets, and does not climb to keep the launch point in view.
ROVING = {"cover_launch": False, "policy": "greedy", "ceiling_m": 20}


def on_the_ground(folder, params=None, site=None, pad=PAD, **sections):
    field = Field(folder, site, **sections)
    return field, field.add(pad, BRISK | (params or {}))


def take_off(field, **options):
    field.start(**options)
    assert field.run_until(lambda: field.state == "covering", 60), field.status.get("reason")


def covering(folder, params=None, site=None, pad=PAD, **sections):
    field, aircraft = on_the_ground(folder, params, site, pad, **sections)
    take_off(field)
    return field, aircraft


def comes_to_rest(field, aircraft):
    field.run(3)
    assert field.run_until(lambda: aircraft.now.still_for_s > 2, 90)


def assert_covers(field, aircraft):
    comes_to_rest(field, aircraft)
    assert field.state == "covering", field.status["reason"]
    field.judge_coverage()
    assert field.verdict() == []


def assert_lands_at_launch(field, aircraft, limit_s=200):
    assert field.run_until(lambda: field.process is None, limit_s), field.status["reason"]
    assert field.verdict() == []
    assert field.status["outcome"] == "landed", field.status["reason"]
    assert not aircraft.now.is_armed
    assert math.dist(aircraft.now.place[:2], aircraft.pad) < 2


def assert_stays_put(field, aircraft, duration_s=12):
    place, first = aircraft.now.place, len(aircraft.samples)
    field.run(duration_s)
    assert max(math.dist(place, sample.place) for sample in aircraft.samples[first:]) < 0.5


def logged(field, kind):
    records = map(json.loads, filter(None, field.log.read_text().splitlines()))
    return [record for record in records if record.get("type") == kind]


def words(field):
    """All that the operator has been told."""
    status = field.status
    return "\n".join([*field.notices, *field.questions, *status["faults"], status["reason"]])
