"""The mission's own time, which follows the vehicle when a simulation runs faster than life."""

from typing import NamedTuple

# The vehicle's clock may run this much slower than ours before its samples count as delayed.
_DRIFT = 0.1
# A longer silence is an outage, not a queue; a longer step backwards is a reboot, not reordering.
_GAP_S = 2.0
_REBOOT_S = 5.0


class Now(NamedTuple):
    host_s: float
    """For waits on a link or a person, which a sped-up simulation does not shorten."""
    clock_s: float
    """For everything that depends on how the aircraft moves."""


class FlightClock:
    """Never runs backwards, nor slower than the host's clock. Also tells how late samples are."""

    def __init__(self) -> None:
        self._lead_s = 0.0
        self._last: tuple[float, float] | None = None
        self._behind_s = 0.0
        self.delay_s = 0.0
        """How much longer the latest sample took to reach us than the quickest ones."""
        self.has_rebooted = False

    def now(self, host_s: float) -> Now:
        return Now(host_s, host_s + self._lead_s)

    def forget_reboot(self) -> None:
        self.has_rebooted = False

    def observe(self, host_s: float, boot_s: float) -> bool:
        """Take in a sample's time. False for one that a newer sample overtook on the way."""
        if self._last is not None:
            host_step_s, boot_step_s = host_s - self._last[0], boot_s - self._last[1]
            if -_REBOOT_S < boot_step_s < 0:
                return False
            if boot_step_s < 0:
                self.has_rebooted = True
                boot_step_s = host_step_s
            self._behind_s += host_step_s - boot_step_s
            if self._behind_s < 0:
                self._lead_s -= self._behind_s
                self._behind_s = 0.0
            delay_s = self.delay_s + host_step_s * (1 - _DRIFT) - boot_step_s
            self.delay_s = max(0.0, delay_s) if host_step_s < _GAP_S else 0.0
        self._last = (host_s, boot_s)
        return True
