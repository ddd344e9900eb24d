"""Names the targets that are faster than their aircraft."""

from dronecover.mission.fleet import Fleet

# It keeps the name until it is this much slower, so that one at the limit is named only once.
_CAUGHT_SHARE = 0.8
_TELL_AGAIN_S = 10.0
_MOST_NAMED = 100


class Outrunning:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._told_at_s = fleet, -_TELL_AGAIN_S
        self._is_told: dict[str, bool] = {}

    @property
    def names(self) -> list[str]:
        entries = self._fleet.targets.entries
        return [name for name in self._is_told if name in entries and entries[name].motion]

    def review(self, name: str, now_s: float) -> None:
        """After a fix of a target that an aircraft holds."""
        entry = self._fleet.targets.entries.get(name)
        if entry is None or entry.motion is None:
            self._is_told.pop(name, None)
            return
        member, speed_mps = self._fleet.by_name[entry.holders[-1]], abs(entry.course_mps)
        most_mps = member.conditions.autopilot.settings["speed_mps"]
        if speed_mps < _CAUGHT_SHARE * most_mps:
            self._is_told.pop(name, None)
        elif name not in self._is_told and entry.motion.track.is_surely_faster_than(most_mps):
            newest = self.names[1 - _MOST_NAMED :]
            self._is_told = {each: self._is_told[each] for each in newest} | {name: False}
        if self._is_told.get(name) is False and now_s - self._told_at_s >= _TELL_AGAIN_S:
            self._is_told[name], self._told_at_s = True, now_s
            text = (
                f"{name} outruns the aircraft: it moves at {speed_mps:.1f} m/s, and the aircraft "
                f"flies at most {most_mps:g} m/s"
            )
            member.aircraft.outbox.tell("warning", "outrun", text)
