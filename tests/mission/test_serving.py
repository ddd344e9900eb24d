"""Serving targets."""

import math
import random

import pytest

import dronecover
from dronecover import actions, events
from dronecover.mission.lean import Lean
from dronecover.mission.planners.line import LinePlanner
from tests.mission.harness import Flight, covering


def test_the_flight_is_the_offline_plan_and_is_scored_from_the_station():
    flight, positions = covering(), [230, 160, 265, 240, 120]
    for along_m in positions:
        flight.detect(along_m).run(20)
    plan = dronecover.plan([x - 200 for x in positions], floor_m=10, ceiling_m=120, margin_m=1)
    flight.order("return")
    flight.finish()
    status = flight.status
    assert status["planned_m"] == pytest.approx(plan.planned_m, abs=1e-3)
    assert status["flown_m"] == pytest.approx(plan.planned_m, abs=1e-2)
    assert status["optimum_m"] == pytest.approx(math.hypot(7.5, 73.5 - 10), abs=1e-3)
    assert status["ratio"] == pytest.approx(plan.ratio, abs=1e-3)
    assert not status["optimum_is_lower_bound"]


def test_the_ratio_is_null_while_the_optimum_is_zero():
    status = covering().detect(203).run(5).status
    assert (status["optimum_m"], status["ratio"]) == (0, None)


def test_early_detections_are_served_at_the_station():
    flight = Flight().detect(250, "a").detect(100, "left").until("transit").detect(170, "b")
    flight.detect(0, "left", gone=True).until("covering")
    assert flight.toy.spot == pytest.approx((200, 0, 10), abs=0.01)
    assert [t["id"] for t in flight.run(30).status["targets"] if t["in_view"]] == ["a", "b"]


def test_a_detection_in_mid_leg_retargets_at_once_from_the_last_waypoint():
    hurried = covering().detect(260).run(1)
    mark = len(hurried.records)
    (goto,) = hurried.detect(130).sent(actions.Goto, mark)
    assert goto == covering().detect(260).run(60).detect(130).sent()[-1]


def test_repeats_are_harmless():
    flight = covering().detect(250, "a").detect(170).run(30)
    mark = len(flight.records)
    for _ in range(5):
        flight.detect(250, "a").detect(170).run(1)
    assert not flight.sent(actions.Action, mark)
    assert flight.status["target_count"] == 2


def test_rejections_are_counted_and_move_nothing():
    flight = covering()
    mark = len(flight.records)
    for reason in ("stale", "corridor", "stale"):
        flight.feed(events.Rejection(reason, "..."))
    assert flight.status["rejected"] == {"stale": 2, "corridor": 1}
    assert not flight.sent(since=mark)


def test_what_the_ceiling_leaves_out_is_named_and_served_when_it_can_be():
    flight = covering(flight={"ceiling_m": 40}).detect(260, "a").detect(150, "b").detect(190, "c")
    status = flight.run(30).status
    assert status["uncovered"] == status["out_of_view"] == ["b"]
    status = flight.detect(0, "a", gone=True).run(30).status
    assert status["uncovered"] == status["out_of_view"] == []
    assert status["optimum_is_lower_bound"]
    assert [(c.id, c.change) for c in flight.sent(actions.TargetChange)] == [
        ("b", "uncovered"),
        ("b", "served"),
    ]


def test_a_flood_of_new_targets_is_coalesced_and_the_last_is_served():
    flight = covering()
    mark = len(flight.records)
    for step in range(1000):
        flight.detect(215 + step / 20)
    assert len(flight.sent(actions.Goto, mark)) <= 20
    assert flight.run(30).status["out_of_view_count"] == 0


def test_a_moving_target_is_followed_at_no_more_than_the_command_rate():
    flight = covering(flight={"margin_m": 3, "dead_band_m": 0, "max_command_rate_hz": 1})
    mark = len(flight.detect(210, "w").records)
    for step in range(240):
        flight.detect(210 + step * 1.5 / 8, "w").step()
        assert step < 16 or flight.status["out_of_view"] == []
    assert 20 < len(flight.sent(actions.Goto, mark)) <= 31


def test_jitter_inside_the_dead_band_moves_nothing_even_at_the_ceiling():
    limits = {"ceiling_m": 20, "margin_m": 4, "cover_launch": False}
    flight = covering(flight=limits).detect(250, "a").detect(219, "b").run(20)
    mark, rng = len(flight.records), random.Random(1)
    for _ in range(100):
        flight.detect(250 + rng.uniform(-2, 2), "a").detect(219 + rng.uniform(-2, 2), "b").run(0.5)
    assert not flight.sent(since=mark)


def test_it_descends_after_the_set_time_and_goes_back_when_all_have_left():
    options = {"descend_after_s": 10, "return_to_station": True, "cover_launch": False}
    flight = covering(flight=options, detections={"time_to_live_s": 60})
    high_m = flight.detect(280, "a").detect(180, "b").run(30).toy.spot[2]
    assert flight.detect(0, "b", gone=True).run(9).toy.spot[2] == high_m
    assert flight.run(20).detect(280, "a").run(10).toy.spot[2] == pytest.approx(10)
    assert flight.status["out_of_view"] == []
    assert flight.run(70).toy.spot == pytest.approx((200, 0, 10), abs=0.01)
    assert flight.sent(actions.TargetChange) == [actions.TargetChange("a", "expired")]


@pytest.mark.parametrize("lean_deg", [(22, 0), (-22, 0), (0, 22), (15, -15)])
@pytest.mark.parametrize("wide_side", ["left-right", "front-back"])
def test_a_body_fixed_camera_allows_for_a_steady_lean(lean_deg, wide_side, monkeypatch):
    def unseen():
        camera = {"mount": "body", "cross_half_angle_deg": 20, "wide_side": wide_side}
        flight = covering(camera=camera)
        flight.toy.lean_deg = lean_deg
        return flight.detect(250, "a").detect(150, "b").run(90).status["out_of_view"]

    assert unseen() == []
    monkeypatch.setattr(Lean, "take_position", lambda self, heading_deg: None)
    assert unseen() != []


def test_a_gimbal_ignores_the_lean():
    flight = covering()
    flight.toy.lean_deg = (22, 0)
    assert flight.detect(250).run(40).status["out_of_view"] == []
    assert len(flight.sent(actions.Goto)) == 2


@pytest.mark.parametrize("answer", [lambda: 1 / 0, lambda: (math.nan, 5), lambda: (1e9, -50)])
def test_a_users_policy_cannot_leave_the_limits_or_stop_the_flight(answer):
    flight = covering(policy=lambda last, region: answer()).detect(250).run(60)
    assert (flight.state, flight.status["out_of_view"]) == ("covering", [])


def test_a_users_policy_that_cannot_be_made_again_does_not_stop_the_flight():
    class Fussy:
        is_broken = False

        def __init__(self):
            assert not Fussy.is_broken

        def __call__(self, last, region):
            return last

    flight = covering(policy=Fussy, flight={"return_to_station": True}).detect(250, "a").run(20)
    Fussy.is_broken = True
    flight.detect(0, "a", gone=True).detect(150, "b").run(60)
    assert (flight.state, flight.status["out_of_view"]) == ("covering", [])
    assert "cannot create it" in flight.notices()["policy"]


def test_at_the_limit_the_oldest_stay_in_view_until_a_higher_priority_needs_the_room():
    flight = covering(
        flight={"ceiling_m": 40, "cover_launch": False}, detections={"max_targets": 3}
    )
    for along_m in (150, 200, 205, 210, 215):
        flight.detect(along_m)
    along_m, _, height_m = flight.run(30).crash(1).run(30).toy.spot
    assert along_m - height_m < 150 < 215 < along_m + height_m
    assert flight.status["target_count"] == 5
    assert "max_targets" in flight.notices()["max-targets"]
    along_m, _, height_m = flight.detect(350, "vip", priority=9).run(40).toy.spot
    assert abs(along_m - 350) < height_m
    assert flight.crash(1).status["target_count"] == 3


def test_at_the_limit_a_target_below_all_others_is_ignored():
    flight = covering(detections={"max_targets": 1}).detect(230, "a", priority=1).detect(100, "b")
    assert flight.sent(actions.TargetChange) == [actions.TargetChange("b", "ignored")]
    assert flight.run(30).toy.spot[0] >= 200


@pytest.mark.parametrize("method", ["put", "memory"])
def test_an_exception_in_the_plan_brings_the_aircraft_home(monkeypatch, failures, method):
    flight = covering().detect(230).run(20)
    monkeypatch.setattr(LinePlanner, method, lambda *_: 1 / 0)
    end = flight.detect(100).finish()
    assert (end.outcome, flight.toy.spot) == ("aborted", (*flight.toy.launch, 0))
    assert "ZeroDivisionError" in end.reason
    failures.clear()
