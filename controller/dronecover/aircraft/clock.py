"""The mission's own time, which follows the vehicles when a simulation runs faster than life."""

from typing import NamedTuple

# The vehicle's clock may run this much slower than ours before its samples count as delayed.
_DRIFT = 0.1
# A longer silence is an outage, not a queue; a longer step backwards is a reboot, not reordering.
_GAP_S = 2.0
_REBOOT_S = 5.0
# An autopilot that has run for this long has not rebooted since a sample of a moment ago.
_LONG_RUNNING_S = 60.0


class Now(NamedTuple):
    host_s: float
    """For waits on a link or a person, which a sped-up simulation does not shorten."""
    clock_s: float
    """For everything that depends on how the aircraft moves."""


class MissionClock:
    """Never runs backwards, nor slower than the host's clock or any vehicle's."""

    def __init__(self) -> None:
        self.lead_s = 0.0
        self._is_pinned = False

    def now(self, host_s: float) -> Now:
        # In the steps that the log keeps, so that a replay sees the same. Quicker than `round`.
        return Now(host_s, int((host_s + self.lead_s) * 1e4 + 0.5) / 1e4)

    def catch_up(self, lead_s: float) -> None:
        if lead_s > self.lead_s and not self._is_pinned:
            self.lead_s = lead_s

    def pin(self, recorded: Now) -> None:
        """Follow a log, and no longer the vehicles."""
        self.lead_s, self._is_pinned = recorded.clock_s - recorded.host_s, True


class VehicleClock:
    """Compares one vehicle's clock with ours: how far it leads, and how late its samples are."""

    def __init__(self, mission_clock: MissionClock) -> None:
        self._mission_clock = mission_clock
        self._lead_s = 0.0
        self._first = (0.0, 0.0)
        self._last: tuple[float, float] | None = None
        self._behind_s = 0.0
        self.delay_s = 0.0
        """How much longer the latest sample took to reach us than the quickest ones."""
        self.reboots = 0

    def observe(self, host_s: float, boot_s: float) -> bool:
        """Take in a sample's time. False for one that a newer sample overtook on the way."""
        last = self._last
        if last is not None and boot_s < last[1]:
            has_run_on = host_s - last[0] < _GAP_S and boot_s > _LONG_RUNNING_S
            if has_run_on or last[1] - boot_s < _REBOOT_S:
                return False
        self._last = (host_s, boot_s)
        if last is None or boot_s < last[1] or self._is_another_airframe(last, host_s, boot_s):
            self.reboots += last is not None
            self._first = (host_s, boot_s)
            self._lead_s, self._behind_s, self.delay_s = self._mission_clock.lead_s, 0.0, 0.0
            return True
        host_step_s, boot_step_s = host_s - last[0], boot_s - last[1]
        self._behind_s += host_step_s - boot_step_s
        if self._behind_s < 0:
            self._lead_s -= self._behind_s
            self._behind_s = 0.0
            self._mission_clock.catch_up(self._lead_s)
        delay_s = self.delay_s + host_step_s * (1 - _DRIFT) - boot_step_s
        self.delay_s = max(0.0, delay_s) if host_step_s < _GAP_S else 0.0
        return True

    def _is_another_airframe(self, last: tuple[float, float], host_s: float, boot_s: float) -> bool:
        """Whether a clock that kept our pace has leapt ahead during a silence."""
        silence_s, known_s = host_s - last[0], last[0] - self._first[0]
        if silence_s < _GAP_S or known_s < _GAP_S:
            return False
        kept_pace = last[1] - self._first[1] < known_s * (1 + _DRIFT)
        return kept_pace and boot_s - last[1] > silence_s * (1 + _DRIFT) + _LONG_RUNNING_S
