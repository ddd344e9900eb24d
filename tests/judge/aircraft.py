"""One simulated copter on its pad, with its link, its pilot, and a record of where it truly was."""

import math
from itertools import groupby
from typing import NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from dronecover_sim.copter import items
from tests.judge.authority import STEERED_MODES, Authority
from tests.judge.copters import JudgedArduCopter, JudgedPx4
from tests.judge.paths import ON_PAD_M
from tests.judge.wire import LATE, Wire

STEP_S = 0.2


class Sample(NamedTuple):
    time_s: float
    east_m: float
    north_m: float
    up_m: float
    heading_rad: float
    roll_rad: float
    pitch_rad: float
    speed_mps: float
    mode: str
    is_armed: bool
    is_flying: bool
    charge_pct: float
    is_held: bool
    may_land_here: bool
    ours_for_s: float
    """How long since a pilot, a failsafe or another station last had it."""
    linked_for_s: float
    """How long the controller has been running, with a sound link to it."""
    still_for_s: float
    is_well: bool
    """It has a GPS fix, and no battery alarm."""
    is_blocked: bool
    """Someone else may be in its way home."""
    state: str | None
    """As last published."""
    has_targets: bool
    """Whether the controller may think that any target is present."""

    @property
    def place(self):
        return self[1:4]

    @property
    def is_ours(self):
        return self.ours_for_s > 0

    @property
    def is_hindered(self):
        return not (self.ours_for_s and self.linked_for_s)


class Aircraft:
    def __init__(self, field, name, system_id, pad, params, is_px4=False, **options):
        self.name, self.system_id, self.pad, self.is_px4 = name, system_id, pad, is_px4
        self._field, site = field, field.site
        self._pad_up_m = site.ground_m(*pad)
        home = (*site.to_global(pad), site.level_amsl_m + self._pad_up_m)
        terrain = site.ground_amsl_m if site.hills else None
        make = JudgedPx4 if is_px4 else JudgedArduCopter
        id_name = "MAV_SYSID" if options.get("firmware") == "4.7" else make.system_id_name
        params = params | {id_name: system_id}
        self.copter = make(home, params, ready_s=0, terrain=terrain, step_s=STEP_S, **options)
        if site.stored_circles:
            circles = [items.circle(*site.to_global(at), m) for at, m in site.stored_circles]
            self.copter.store_fence([item for circle in circles for item in circle])
            self.copter.enable_fence()
        self.wire = Wire(field.rng)
        self.authority = Authority(self.copter, lambda rule, text: field.fail(rule, text, name))
        self.height_error_m = 0.0
        self.is_held = self.may_land_here = self.is_blocked = False
        self.told_to_hold_at_s = []
        self.samples, self.battery_heard_s = [], []
        self.sent = []
        """The time and the message of all that the controller addressed to it."""
        self._channel = self.copter.open_channel()
        self._framer = mavlink.MAVLink(None, system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._booted = self.copter.autopilot
        self._taken_s, self._unlinked_s, self._moved_s = -math.inf, 0.0, 0.0
        self._sample()

    @property
    def now(self):
        return self.samples[-1]

    @property
    def is_on_pad(self):
        return not self.now.is_flying and math.dist(self.now.place[:2], self.pad) < ON_PAD_M

    @property
    def is_steered(self):
        """Well off the ground, in the mode in which it follows position targets."""
        return self.copter.mode in STEERED_MODES and self.copter.clearance_m > 2

    @property
    def sorties(self):
        groups = groupby(self.samples, lambda sample: sample.is_flying)
        return [list(samples) for is_flying, samples in groups if is_flying]

    def step(self):
        self.wire.advance(self._field.now_s)
        self.copter.step()
        self.authority.note_others(self._field.now_s)
        self._sample()
        self._collect()

    def send(self, message):
        """Take a message from the controller."""
        self.sent.append((self._field.now_s, message))
        self.authority.check_sent(message)
        self.wire.put(self.wire.to_copter, message)

    def take_commands(self):
        for message, note in self.wire.arrivals(self.wire.to_copter):
            self.wire.limit_rate(message)
            sender = message.get_srcSystem(), message.get_srcComponent()
            self.copter.deliver(self._channel, message, sender)
            self.authority.check_delivered(message, self._field.now_s, is_late=note is LATE)
            self._collect()

    def telemetry(self):
        """The messages that reach the controller now."""
        for message, shown in self.wire.arrivals(self.wire.to_controller):
            # The controller may drop a late packet, so it need not know what that one says.
            if shown is not LATE:
                self.authority.note_heard(message, shown)
                if message.get_type() == "SYS_STATUS":
                    self.battery_heard_s.append(self._field.now_s)
            yield message

    def pilot_takes_over(self, mode=None):
        self.copter.pilot_mode(mode or self.copter.hand_modes[0])
        self.authority.note_others(self._field.now_s, is_pilot=True)
        self._collect()

    def pilot_hands_back(self):
        """Near the ground, or where a failsafe has left the site, the pilot lands it instead."""
        is_inside = self._field.site.clearance_m(*self.now.place[:2]) > 0
        may_go_on = is_inside and self.copter.clearance_m > 2.5
        self.pilot_takes_over(self.copter.steered_mode if may_go_on else "LAND")

    def fly_to_here(self, place):
        """Another ground station gives a target."""
        lat, lon = self._field.site.to_global(place)
        height_m = place[2] - self._pad_up_m - self.copter.autopilot.home_m.up
        if self.copter.fly_to_here(lat, lon, height_m):
            self.authority.note_others(self._field.now_s, is_pilot=True)
            self.authority.note_foreign_target(place)

    def _collect(self):
        """Each message gets its bytes and its sequence number, which starts anew at a reboot."""
        if not (messages := self.copter.collect(self._channel)):
            return
        shown, framer = self.authority.shown, self._framer
        if self._booted is not self.copter.autopilot:
            self._booted, framer.seq = self.copter.autopilot, 0
        for message in messages:
            message.pack(framer)
            framer.seq = (framer.seq + 1) % 256
            self.wire.put(self.wire.to_controller, message, shown)

    def _sample(self):
        copter, field, now_s = self.copter, self._field, self._field.now_s
        airframe, (north_m, east_m, up_m) = copter.airframe, copter.position_m
        speed_mps = math.hypot(*copter.velocity_ms)
        if not self.authority.is_with_controller:
            self._taken_s = now_s
        if field.process is None or not self.wire.is_sound:
            self._unlinked_s = now_s
        if speed_mps > 0.1:
            self._moved_s = now_s
        self.samples.append(
            Sample(
                now_s,
                self.pad[0] + east_m,
                self.pad[1] + north_m,
                self._pad_up_m + up_m,
                airframe.yaw_rad,
                airframe.roll_rad,
                airframe.pitch_rad,
                speed_mps,
                copter.mode,
                copter.armed,
                copter.autopilot.flying,
                copter.charge_pct,
                self.is_held,
                self.may_land_here,
                now_s - self._taken_s,
                now_s - self._unlinked_s,
                now_s - self._moved_s,
                copter.has_fix and not copter.has_battery_alarm,
                self.is_blocked,
                field.state_of(self),
                bool(field.targets or field.detector.doubtful),
            )
        )
