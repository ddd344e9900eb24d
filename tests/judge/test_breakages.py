"""The controller is broken on purpose, and the random watches that CI runs must object."""

import math

import pytest

from dronecover.aircraft.states import PARKED
from dronecover.aircraft.whereabouts import Control
from dronecover.mission import aiming, fleet, separation, watch_rules
from dronecover.mission.allocator import takers
from dronecover.mission.allocator.views import Availability
from dronecover.mission.target_states import Trigger
from dronecover.mission.targets import TargetTable
from dronecover.world.camera import Camera
from tests.judge import watches
from tests.judge.test_random import WATCH_SEEDS

pytestmark = pytest.mark.long


def change_views_off_a_straight_line(patch, change):
    view_of, allocate, members = watch_rules.view_of, watch_rules.WatchRules.allocate, []

    def note_members(rules, now):
        members[:] = rules._members
        allocate(rules, now)

    def changed(member, **options):
        view = view_of(member, **options)
        is_straight = member.conditions.config.shape.is_straight
        return view if view is None or is_straight else change(view, members)

    patch.setattr(watch_rules.WatchRules, "allocate", note_members)
    patch.setattr(watch_rules, "view_of", changed)


def no_second_aircraft_off_a_straight_line(patch):
    def change(view, members):
        is_one_out = any(member.state not in PARKED for member in members)
        return None if view.availability is Availability.READY and is_one_out else view

    change_views_off_a_straight_line(patch, change)


def no_relief_off_a_straight_line(patch):
    change_views_off_a_straight_line(patch, lambda view, _: view._replace(time_left_s=math.inf))


def a_fresh_aircraft_for_every_target(patch):
    choose = takers.choose_taker

    def choose_an_empty_one(target, plans, takes_all):
        return choose(target, {name: each for name, each in plans.items() if not len(each)}, False)

    for module in (takers, fleet):
        patch.setattr(module, "choose_taker", choose_an_empty_one)


def never_giving_way_to_a_pilot(patch):
    others = separation.Separation.others

    def only_ours(*arguments):
        return (each for each in others(*arguments) if each[1].control is not Control.NOT_OURS)

    patch.setattr(separation.Separation, "others", only_ours)


def never_reporting_an_uncovered_target(patch):
    fire = TargetTable.fire
    patch.setattr(
        TargetTable,
        "fire",
        lambda table, entry, trigger: trigger is Trigger.NO_ROOM or fire(table, entry, trigger),
    )


def no_spare_round_a_moving_target(patch):
    aim = aiming.Motion.aim
    patch.setattr(aiming.Motion, "aim", lambda *arguments: aim(*arguments)._replace(spare_m=0.0))


def no_lead_or_spare_for_a_moving_target(patch):
    patch.setattr(aiming.Motion, "aim", lambda motion, *_: motion.last._replace(spare_m=0.0))


def the_detail_ignored(patch):
    patch.setattr(Camera, "most_depth_m", math.inf)


@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("breakage", "rules"),
    [
        (no_second_aircraft_off_a_straight_line, {"coverage"}),
        (no_relief_off_a_straight_line, {"relief"}),
        (a_fresh_aircraft_for_every_target, {"needless launch"}),
        (never_giving_way_to_a_pilot, {"give way"}),
        (never_reporting_an_uncovered_target, {"coverage"}),
        (no_spare_round_a_moving_target, {"following"}),
        (no_lead_or_spare_for_a_moving_target, {"following"}),
        (the_detail_ignored, {"coverage"}),
    ],
)
def test_the_random_watches_object(tmp_path, monkeypatch, breakage, rules):
    breakage(monkeypatch)
    for seed in WATCH_SEEDS:
        (tmp_path / str(seed)).mkdir()
        findings = watches.stand(seed, tmp_path / str(seed)).findings
        if rules & {finding.rule for finding in findings}:
            print(f"seed {seed}: {findings}")
            return
    pytest.fail("no watch broke the rule")
