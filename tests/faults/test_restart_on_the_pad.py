"""A controller that dies between consent and lift-off, wherever its log ends."""

import itertools
import json

import pytest

from tests.faults.scenes import BRISK, PAD, ROVING
from tests.judge.commands import kind_of, mode_asked
from tests.judge.field import Field

EVERY_KIND = pytest.mark.parametrize(
    ("is_px4", "sections"),
    list(itertools.product([False, True], [{}, {"watch": {}}])),
    ids=["ArduCopter fly", "ArduCopter watch", "PX4 fly", "PX4 watch"],
)


def departing(folder, is_px4, sections):
    folder.mkdir(exist_ok=True)
    field = Field(folder, flight=ROVING, **sections)
    aircraft = field.add(PAD, {} if is_px4 else BRISK, is_px4=is_px4)
    field.start().detect("van", (230, 0))
    return field, aircraft


def restart_without_consent(field, aircraft):
    """Returns what is then sent that arms, moves or changes the mode."""
    count, field.gives_consent = len(aircraft.sent), None
    field.start().run(15)
    return [message for _, message in aircraft.sent[count:] if kind_of(message)]


def lose_the_takeoff(aircraft):
    send = aircraft.send
    aircraft.send = lambda message: kind_of(message) == "takeoff" or send(message)
    return lambda: setattr(aircraft, "send", send)


def cuts(lines):
    """After each record from consent on, but for telemetry that a restart does not go by."""
    kinds = [json.loads(line).get("type") for line in lines]
    passing = {"attitude", "gps", "second_gps", "estimator", "battery_level", "tick", "health"}
    return [n + 1 for n in range(kinds.index("consent"), len(kinds)) if kinds[n] not in passing]


@pytest.mark.long
@EVERY_KIND
def test_an_armed_aircraft_never_takes_off_wherever_the_log_is_cut(tmp_path, is_px4, sections):
    landed = 0
    for number in itertools.count():
        field, aircraft = departing(tmp_path / str(number), is_px4, sections)
        mend = lose_the_takeoff(aircraft)
        assert field.run_until(lambda: '"type":"takeoff"' in field.log.read_text(), 30)  # noqa: B023
        field.kill()
        mend()
        lines = field.log.read_text().splitlines(keepends=True)
        if number == len(cuts(lines)):
            break
        field.log.write_text(kept := "".join(lines[: cuts(lines)[number]]))
        assert aircraft.copter.armed
        sent = restart_without_consent(field, aircraft)
        assert not any(sample.is_flying for sample in aircraft.samples), lines[cuts(lines)[number]]
        assert not aircraft.copter.armed
        # A log that ends before any arming gives no right to command an armed aircraft.
        asked = {kind_of(message) == "mode" and mode_asked(message) for message in sent}
        assert asked == ({"LAND"} if '"state":"arming"' in kept else set())
        landed += bool(asked)
    assert landed >= 6


@EVERY_KIND
@pytest.mark.parametrize("is_takeoff_lost", [True, False])
def test_before_the_lift_off_it_gets_land(tmp_path, is_px4, sections, is_takeoff_lost):
    field, aircraft = departing(tmp_path, is_px4, sections)
    mend = lose_the_takeoff(aircraft) if is_takeoff_lost else lambda: None
    assert field.run_until(lambda: '"type":"takeoff"' in field.log.read_text(), 30)
    field.kill()
    mend()
    sent = restart_without_consent(field, aircraft)
    assert {kind_of(message) == "mode" and mode_asked(message) for message in sent} == {"LAND"}
    assert max(sample.up_m for sample in aircraft.samples) < 0.5
    assert not aircraft.copter.armed


@EVERY_KIND
def test_once_aloft_it_goes_on(tmp_path, is_px4, sections):
    field, aircraft = departing(tmp_path, is_px4, sections)
    assert field.run_until(lambda: aircraft.now.up_m > 1, 30)
    field.kill()
    sent = restart_without_consent(field, aircraft)
    assert {kind_of(message) for message in sent} == {"move"}
    assert field.run_until(lambda: field.state_of(aircraft) == "covering", 20)
    assert field.verdict() == []
