"""What goes wrong in the field. Each trouble is a generator that yields seconds to wait, and that
mends what it broke before it ends, unless it says otherwise. Several may run at once."""

import heapq
import itertools
import math

from tests.judge.commands import kind_of

_STREAMS = ("GLOBAL_POSITION_INT", "SYS_STATUS", "HEARTBEAT", "POSITION_TARGET_GLOBAL_INT")
_OUR_SYSTEM = 255
_JUNK = (b"", b"{", b'{"id": "x", "lat": 1e999, "lon": 0}', b'{"id": "x", "lat": 1, "lon": 2}')


class Schedule:
    def __init__(self, field):
        self._field, self._waiting, self._order = field, [], itertools.count()

    def add(self, delay_s, trouble):
        heapq.heappush(self._waiting, (self._field.now_s + delay_s, next(self._order), trouble))

    def run(self):
        """Step the field until every trouble has ended."""
        while self._waiting:
            due_s, _, trouble = heapq.heappop(self._waiting)
            self._field.run(due_s - self._field.now_s)
            if (delay_s := next(trouble, None)) is not None:
                self.add(delay_s, trouble)


def cut_link(field, aircraft, rng):
    aircraft.wire.is_cut = True
    yield rng.uniform(0.5, 8)
    aircraft.wire.is_cut = False


def stalled_link(field, aircraft, rng):
    aircraft.wire.is_stalled = True
    yield rng.uniform(0.5, 6)
    aircraft.wire.is_stalled = False


def silent_stream(field, aircraft, rng):
    aircraft.wire.silenced.add(stream := rng.choice(_STREAMS))
    yield rng.uniform(2, 8)
    aircraft.wire.silenced.discard(stream)


def late_packet(field, aircraft, rng):
    kind = rng.choice(["HEARTBEAT", *_STREAMS])
    aircraft.wire.delay_next(lambda message: _is_report(message, kind), rng.uniform(1, 6))
    yield 0


def _is_report(message, kind):
    return message.get_type() == kind and message.get_srcSystem() != _OUR_SYSTEM


def second_path(field, aircraft, rng):
    """It is never mended."""
    aircraft.wire.repeat_after_s = rng.choice([0.6, 0.6, 1, 2, 3])
    yield 0


def reset_rates(field, aircraft, rng):
    aircraft.copter.reset_rates()
    yield 0


def lost_gps(field, aircraft, rng):
    aircraft.copter.set_gps(False)
    yield rng.choice([1, 3, 6, 10])
    aircraft.copter.set_gps(True)


def lost_first_receiver(field, aircraft, rng):
    """ArduCopter needs it to arm, so it is lost only in flight."""
    if not aircraft.is_px4 and aircraft.copter.params["GPS2_TYPE"] and aircraft.is_steered:
        aircraft.copter.set_param("SIM_GPS_DISABLE", 1)
        yield 12
        aircraft.copter.set_param("SIM_GPS_DISABLE", 0)


def lost_broker(field, aircraft, rng):
    field.set_broker(False)
    yield rng.uniform(1, 10)
    field.set_broker(True)


def long_outage(field, aircraft, rng):
    """A target leaves unheard while the broker is away for more than a minute."""
    field.set_broker(False)
    yield 30
    for name in list(field.targets)[:1]:
        field.leave(name)
    yield 36
    field.set_broker(True)
    yield 2


def junk(field, aircraft, rng):
    """None of this may move anything."""
    lat, lon = field.site.to_global(field.site.nearest(aircraft.pad))
    place = f'"id": "ghost", "lat": {lat}, "lon": {lon}'
    field.send_payload("detections", f"{{{place}}}".encode(), is_retained=True)
    field.send_payload("detections", f'{{{place}, "time": {field.wall_s - 100}}}'.encode())
    field.send_payload("command", b'{"command": "land"}', is_retained=True)
    field.send_payload(rng.choice(["detections", "command"]), rng.choice(_JUNK))
    yield 0


def crash(field, aircraft, rng):
    if field.process is not None:
        field.kill()
        yield rng.choice([0.2, 1, 3, 7])
        field.wall_step_s += rng.choice([0, 0, 0, -3600, 3600])
        field.start()


def crash_before_takeoff(field, aircraft, rng):
    """The first takeoff is lost with the controller, and the operator is slow to agree again."""
    aircraft.wire.delay_next(lambda message: kind_of(message) == "takeoff", math.inf)
    for _ in range(100):
        if aircraft.now.is_armed:
            break
        yield 0.2
    if aircraft.now.is_armed and field.process is not None:
        field.gives_consent = None
        yield from crash(field, aircraft, rng)
        yield 5
        field.gives_consent = True


def hold(field, aircraft, rng):
    field.order("hold", aircraft if field.is_watch else None)
    yield rng.uniform(1, 12)
    field.order("resume", aircraft if field.is_watch else None)


def takeover(field, aircraft, rng):
    if not aircraft.now.is_flying:
        return
    aircraft.pilot_takes_over(rng.choice(aircraft.copter.hand_modes))
    yield rng.uniform(0.2, 4)
    if rng.random() < 0.3:
        field.order(rng.choice(["resume", "hold"]), aircraft if field.is_watch else None)
    if rng.random() < 0.5 and (move_m := _safe_move(field, aircraft, rng)):
        aircraft.copter.pilot_sticks(move_m[1] / 4, move_m[0] / 4, move_m[2] / 4)
        yield 4
        aircraft.copter.pilot_sticks()
        yield 1
    aircraft.pilot_hands_back()
    yield rng.uniform(0.2, 3)
    field.order("resume", aircraft if field.is_watch else None)


def other_station(field, aircraft, rng):
    """Someone clicks Fly To Here."""
    if aircraft.is_steered and (move_m := _safe_move(field, aircraft, rng)):
        aircraft.fly_to_here([at + by for at, by in zip(aircraft.now.place, move_m, strict=True)])
        yield rng.uniform(2, 8)
        field.order("resume", aircraft if field.is_watch else None)


def _safe_move(field, aircraft, rng):
    """A short flight by hand that a careful pilot would make, if this one is."""
    angle_rad, now = rng.uniform(0, math.tau), aircraft.now
    move_m = (9 * math.cos(angle_rad), 9 * math.sin(angle_rad), rng.uniform(-4, 3))
    east_m, north_m, up_m = (at + by for at, by in zip(now.place, move_m, strict=True))
    others_m = [math.dist(now.place, each.now.place) for each in field.fleet if each != aircraft]
    is_clear = field.site.clearance_m(east_m, north_m) > 10 and min(others_m, default=99) > 40
    is_high = up_m - field.site.ground_m(east_m, north_m) > 4
    return move_m if is_clear and is_high and now.speed_mps < 4 else None


def flat_battery(field, aircraft, rng):
    aircraft.copter.raise_battery_alarm()
    yield 0


def come_down(field, aircraft, rng):
    field.order(rng.choice(["return", "return", "land"]), aircraft if field.is_watch else None)
    yield 0


# How often each is drawn.
PASSING = {
    cut_link: 3,
    stalled_link: 3,
    silent_stream: 2,
    reset_rates: 1,
    lost_gps: 2,
    lost_first_receiver: 2,
    lost_broker: 2,
    junk: 1,
    crash: 5,
    hold: 3,
    takeover: 5,
    other_station: 3,
}
FINAL = {flat_battery: 0.5, come_down: 1.5}
"""These end a flight."""


def draw_rare(rng, shares):
    """Each of these troubles, in its share of the runs."""
    return [trouble for trouble, share in shares.items() if rng.random() < share]


def draw(rng, count):
    weights = PASSING | FINAL
    return rng.choices(list(weights), list(weights.values()), k=count)
