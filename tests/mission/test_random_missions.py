"""1,000 seeded missions with random faults. The harness checks each command as it is sent."""

import random

import pytest

from dronecover import actions, events
from dronecover.coverage.policies import BUILT_IN
from tests.mission.harness import Flight, polygon

POLYGON = polygon((120, -60), (290, -40), (250, 0.5), (270, 40), (140, 50))
SWITCHES = {
    "sends_position": False,
    "has_position": False,
    "is_stuck": True,
    "fence_top_m": 15,
    "battery_pct": 22,
    "refusals": {"RTL": "no", "LAND": None, "takeoff": "no"},
    "lean_deg": (14, -9),
}


def random_flight(rng):
    floor_m = rng.uniform(3, 8)
    flight = Flight(
        launch=(rng.uniform(190, 210), rng.uniform(-10, 10)),
        step_s=0.5,
        camera={"half_angle_deg": rng.uniform(15, 75), "mount": rng.choice(["gimbal", "body"])},
        flight={
            "policy": rng.choice(list(BUILT_IN)),
            "floor_m": floor_m,
            "ceiling_m": floor_m + rng.uniform(5, 40),
            "cover_launch": rng.random() < 0.5,
            "descend_after_s": rng.choice([None, 3]),
        },
        safety={"broker_loss_s": 8},
        fence=rng.choice([None, POLYGON]),
    )
    flight.loss, flight.rng = rng.choice([0, 0, 0.1, 0.25]), rng
    return flight


def meddle(flight, rng, healthy):
    toy, roll = flight.toy, rng.random()
    if roll < 0.06:
        name = rng.choice(list(SWITCHES))
        if name == "battery_pct" and rng.random() < 0.6:
            return  # It ends the mission, so it would crowd out the other faults.
        setattr(toy, name, SWITCHES[name])
    elif roll < 0.2:
        vars(toy).update(healthy)
        flight.link_up = True
        flight.feed(events.Broker(True))
    elif roll < 0.22:
        flight.link_up = False
    elif roll < 0.24:
        flight.feed(events.Broker(False))
    elif roll < 0.26 and toy.armed:
        flight.pilot(rng.choice(["LOITER", "ALT_HOLD", "BRAKE"]))
    elif roll < 0.34 and flight.state == "overridden":
        flight.pilot("GUIDED")
    elif roll < 0.46 and toy.armed:
        flight.order(rng.choices(["resume", "hold", "return", "land"], [150, 20, 2, 1])[0])
    elif roll < 0.47:
        flight.crash(rng.choice([0.5, 5]))


def fly(seed):
    rng = random.Random(seed)
    flight = random_flight(rng)
    toy, limits, site = flight.toy, flight.config.flight, flight.config.site
    healthy = {name: getattr(toy, name) for name in SWITCHES}
    present = set()
    for _ in range(60):
        if flight.end:
            break
        if rng.random() < 0.3:
            name, gone = f"t{rng.randrange(8)}", rng.random() < 0.2
            mark = len(flight.records)
            flight.detect(rng.gauss(200, 40), name, cross_m=rng.uniform(-5, 5), gone=gone)
            if flight.mission.aircraft.descent is None:
                ignored = actions.TargetChange(name, "ignored") in flight.sent(actions.Action, mark)
                present = present if ignored else present - {name} if gone else present | {name}
        meddle(flight, rng, healthy)
        flight.step()
        assert toy.spot[2] <= limits.ceiling_m + 1e-6
        assert site.airspace.contains(site.shape.spot_at(*toy.spot[:2]))

    # With every fault mended, whatever was accepted must end up in view or be named.
    vars(toy).update(healthy)
    flight.link_up, flight.loss = True, 0
    flight.feed(events.Broker(True))
    flight.run(1)
    if flight.state == "overridden":
        flight.pilot("GUIDED")
    for _ in range(30):
        if flight.state in ("overridden", "holding"):
            flight.order("resume")
        if flight.run(2).end or (flight.state == "covering" and flight.toy.velocity == (0, 0, 0)):
            break
    if flight.state == "covering":
        status = flight.run(12 if flight.config.camera.mount == "body" else 1).status
        assert {target["id"] for target in status["targets"]} == present
        assert set(status["out_of_view"]) <= set(status["uncovered"])
    return flight


@pytest.mark.parametrize("first", range(0, 1000, 100))
def test_no_rule_is_broken(first):
    states, covering = set(), 0
    for seed in range(first, first + 100):
        try:
            flight = fly(seed)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
        states |= {change.state for change in flight.sent(actions.StateChange)}
        covering += flight.state == "covering"
    assert states >= {"covering", "holding", "overridden", "returning", "landing", "ended"}
    assert covering > 40
