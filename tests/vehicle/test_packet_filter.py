"""Real autopilots' recordings, heard over two paths at once."""

import gzip
import random
from functools import cache
from itertools import groupby
from pathlib import Path

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover import actions, events
from dronecover.site.schema import Vehicle
from dronecover.vehicle.codec import Parser
from dronecover.vehicle.router import Router
from tests.faults.second_path import numbered

DATA = Path(__file__).parents[1] / "data"
TAKEOVERS = ["sitl/takeover.tlog", "px4/takeover.tlog.gz"]


@cache
def recording(name):
    """Each of the autopilot's messages, with its time from the first position, at real speed."""
    data = (DATA / name).read_bytes()
    data = gzip.decompress(data) if name.endswith(".gz") else data
    parser, found, at = Parser(None), [], 0
    while at < len(data):
        is_v2 = data[at + 8] == mavlink.PROTOCOL_MARKER_V2
        end = at + 8 + data[at + 9] + (12 if is_v2 else 8)
        stamp_s = int.from_bytes(data[at : at + 8]) / 1e6
        found += [
            (stamp_s, m) for m in parser.feed(data[at + 8 : end]) if m.get_srcComponent() == 1
        ]
        at = end
    first, *_, last = [each for each in found if each[1].get_type() == "GLOBAL_POSITION_INT"]
    speedup = (last[1].time_boot_ms - first[1].time_boot_ms) / 1e3 / (last[0] - first[0])
    return [((stamp_s - first[0]) * max(speedup, 1), message) for stamp_s, message in found]


def hear(arrivals):
    heard, now_s = [], 0.0
    router = Router(Vehicle(), {None: None}, lambda event, _: heard.append((now_s, event)))
    router._clock = lambda: now_s
    for now_s, message in sorted(arrivals, key=lambda arrival: arrival[0]):  # noqa: B007
        router.receive(message)
    return heard


def changes(heard):
    beats = [(at_s, (e.mode, e.armed)) for at_s, e in heard if isinstance(e, events.Heartbeat)]
    return [next(group) for _, group in groupby(beats, lambda beat: beat[1])]


def late(first, delay_s, offset):
    return [(at_s + delay_s, renumbered(message, offset)) for at_s, message in first if at_s > 0]


def renumbered(message, offset):
    return numbered(message, message.get_seq() + offset)


def assert_same_changes(heard, expected, within_s):
    assert [state for _, state in changes(heard)] == [state for _, state in expected]
    delays_s = [one[0] - other[0] for one, other in zip(changes(heard), expected, strict=True)]
    assert max(delays_s[1:]) <= within_s


@pytest.mark.parametrize("name", [*TAKEOVERS, "sitl/gps-loss.tlog", "px4/flight.tlog.gz"])
def test_on_one_path_nothing_is_lost_once_it_is_known(name):
    first = recording(name)
    unnumbered = [(at_s, renumbered(message, -message.get_seq())) for at_s, message in first]
    begun_s = 1.5
    heard, whole = ([e for at_s, e in hear(each) if at_s > begun_s] for each in (first, unnumbered))
    assert heard == whole
    positions = [m for at_s, m in first if at_s > begun_s and m.get_type() == "GLOBAL_POSITION_INT"]
    assert sum(isinstance(e, events.Position) for e in heard) == sum(m.lat != 0 for m in positions)


@pytest.mark.parametrize("name", TAKEOVERS)
@pytest.mark.parametrize("seed", range(4))
def test_a_late_path_brings_back_no_state_and_hides_none(name, seed):
    rng, first = random.Random(seed), recording(name)
    second = late(first, rng.uniform(0.6, 40), rng.randrange(256) * (seed % 2))
    # Where the numbers cross, a return to the mode that the late path shows needs two heartbeats.
    assert_same_changes(hear(first + second), changes(hear(first)), within_s=1.1)


def test_a_second_channel_whose_numbers_fall_in_with_the_first():
    first = recording("sitl/takeover.tlog")
    middle_s, message = first[len(first) // 2]
    earlier = next(each for at_s, each in first if at_s >= middle_s - 3)
    for slip in range(-6, 7, 2):
        second = late(first, 3, message.get_seq() - earlier.get_seq() + slip)
        assert_same_changes(hear(second + first), changes(hear(first)), within_s=0.25)


def test_two_channels_that_are_as_prompt_lose_no_heartbeat():
    rng, first = random.Random(1), recording("sitl/takeover.tlog")
    lags_s = {at_s: rng.uniform(-0.02, 0.02) for at_s, _ in first}
    heard = hear(first + [(at_s + lags_s[at_s], renumbered(m, 100)) for at_s, m in first])
    assert_same_changes(heard, changes(hear(first)), within_s=0.25)


def test_the_recording_of_a_second_link():
    heard = hear(recording("faults/second-link-late.tlog"))
    assert [key for key, _ in groupby(armed for _, (_, armed) in changes(heard))] == [0, 1, 0]
    times_s = [event.boot_s for _, event in heard if isinstance(event, events.Position)]
    assert times_s == sorted(times_s)


def test_a_takeover_is_heard_whatever_the_numbers_are():
    rng, first = random.Random(2), recording("sitl/takeover.tlog")
    heard = hear([(at_s, renumbered(message, rng.randrange(256))) for at_s, message in first])
    _, (takeover_s, state), *_ = [each for each in changes(hear(first)) if each[1][1]]
    assert any(0 <= at_s - takeover_s <= 1.1 and state == each for at_s, each in changes(heard))


def test_no_command_leaves_while_a_takeover_is_in_doubt():
    first, written = recording("sitl/takeover.tlog")[:1500], []
    router = Router(Vehicle(), {None: None}, lambda event, _: None)
    for _, message in first:
        router.receive(message)
    beat = next(m for _, m in reversed(first) if m.get_type() == "HEARTBEAT")
    beat = numbered(beat, first[-1][1].get_seq() + 3)
    beat.custom_mode = mavlink.COPTER_MODE_BRAKE
    router.receive(beat)
    router.attach(written.append)
    router.send(None, actions.ModeChange("RTL"))
    assert written == []
