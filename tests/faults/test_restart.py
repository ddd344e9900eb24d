"""A controller that is killed, and started again on its log."""

import json
import sys

import pytest

from tests.faults import scenes
from tests.faults.scenes import ROVING
from tests.judge.commands import kind_of


def edit_log(field, edit):
    lines = field.log.read_text().splitlines()
    edited = [edit(line) for line in lines]
    assert edited != lines
    field.log.write_text("\n".join(edited) + "\n")


@pytest.mark.parametrize("damaged", [["order"], ["order", "state_change"]])
def test_a_hold_outlasts_damage_to_its_lines_of_the_log(tmp_path, damaged):
    field, aircraft = scenes.covering(tmp_path, flight=ROVING)
    field.detect("van", (380, 0))
    field.run(4).order("hold")
    field.run(6).kill()

    def damage(line):
        is_hit = json.loads(line).get("type") in damaged and "hold" in line
        return line[:20] + "\0" * 20 if is_hit else line

    edit_log(field, damage)
    scenes.assert_stays_put(field.start(), aircraft)
    assert field.state == "holding"
    field.order("resume")
    scenes.assert_covers(field, aircraft)


def test_a_flight_goes_on_though_the_rules_would_now_refuse_its_takeoff(tmp_path):
    field, aircraft = scenes.covering(tmp_path, pad=(200, 20))
    field.kill()

    def tighten(line):
        record = json.loads(line)
        if "format" not in record:
            return line
        record["config"]["safety"]["max_transit_m"] = 5
        return json.dumps(record)

    edit_log(field, tighten)
    field.start().detect("van", (250, 0))
    scenes.assert_covers(field, aircraft)


def calls_to_restart(field):
    """Counted calls stand in for time, which a busy machine would blur."""
    field.kill()
    calls = []
    sys.setprofile(lambda *_: calls.append(None))
    try:
        field.start()
    finally:
        sys.setprofile(None)
    return len(calls)


@pytest.mark.long
def test_the_work_of_a_restart_does_not_grow_with_the_log(tmp_path):
    field, _ = scenes.covering(tmp_path, {"BATT_CAPACITY": 100_000})
    calls_to_restart(field.run(10))  # The first one also imports modules.
    short, long = (calls_to_restart(field.run(duration_s)) for duration_s in (115, 1800))
    assert long < 3 * short
    assert field.run(5).state == "covering"


def test_a_policy_given_by_a_program_is_the_one_named_and_resumed(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path, flight={"policy": "straight-up"})
    scenes.take_off(field, policy="greedy")
    field.detect("van", (250, 0))
    scenes.assert_covers(field, aircraft)
    assert field.status["policy"] == "greedy"
    assert "greedy" in field.questions[0]
    assert "greedy" in field.log.read_text().splitlines()[0]
    field.kill()
    scenes.assert_stays_put(field.start(), aircraft)
    assert (field.state, field.status["policy"]) == ("covering", "greedy")


def test_a_long_absence_is_seen_though_the_wall_clock_stood_still(tmp_path):
    field, _ = scenes.covering(tmp_path, {"BATT_CAPACITY": 100_000})
    field.kill()
    field.run(700).wall_step_s = -695
    field.booted_s = field.now_s
    assert field.start().run(5).state == "overridden"


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_a_step_of_the_wall_clock_is_no_absence(tmp_path, step_s):
    field, aircraft = scenes.covering(tmp_path)
    field.kill()
    field.run(2).wall_step_s = step_s
    field.start().detect("van", (250, 0))
    scenes.assert_covers(field, aircraft)


def test_a_restart_while_arming_never_leads_to_a_takeoff(tmp_path):
    field, aircraft = scenes.on_the_ground(tmp_path)
    field.start()
    assert field.run_until(lambda: field.state == "awaiting-consent" or field.questions, 20)
    aircraft.wire.silenced = {"COMMAND_ACK"}
    assert field.run_until(lambda: aircraft.copter.armed, 20)
    assert field.state == "arming"
    field.kill()
    aircraft.wire.mend()
    field.start().run(5)
    assert not aircraft.now.is_armed  # By itself it would idle for 10 s.
    assert not any(sample.is_flying for sample in field.run(20).fleet[0].samples)


@pytest.mark.parametrize("sections", [{}, {"watch": {}}], ids=["fly", "watch"])
def test_consent_does_not_outlive_the_process_that_was_given_it(tmp_path, sections):
    field, aircraft = scenes.on_the_ground(tmp_path, **sections)
    field.gives_consent = None
    assert field.start().run_until(lambda: field.questions, 20)
    aircraft.wire.silenced, field.gives_consent = {"COMMAND_LONG"}, True
    field.run(1).kill()
    aircraft.wire.mend()
    field.gives_consent = None
    field.start().run(10).detect("van", (220, 0))
    field.run(10)
    assert not any(kind_of(message) == "arm" for _, message in aircraft.sent)
    assert len(field.questions) == 2


def test_a_restart_does_not_shorten_the_wait_for_word_of_the_battery(tmp_path):
    field, aircraft = scenes.covering(tmp_path)
    field.kill()
    aircraft.wire.silenced = {"SYS_STATUS"}
    field.start().run(2)
    for _ in range(4):  # Each change of mode brings a heartbeat of its own.
        aircraft.pilot_takes_over()
        aircraft.pilot_hands_back()
    field.run(1).order("resume")
    assert field.run(3).state == "covering"
    assert field.run(5).state in ("returning", "landing")
