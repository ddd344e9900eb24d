"""The records of a log that still hold. A checkpoint is these, and a restart reads nothing else."""

import zlib
from collections import Counter, OrderedDict
from collections.abc import Mapping
from itertools import chain
from json import dumps, loads
from typing import Any

from dronecover import events
from dronecover.aircraft.clock import Now
from dronecover.mission.recalled import Recalled
from dronecover.record.mission_log import CHECKPOINT, parse_line

# Of these the latest holds; of the keyed ones, the latest with each key.
_OF_THE_AIRCRAFT = {
    **dict.fromkeys(("heartbeat", "position", "home", "firmware", "probe_answer", "launch_bar")),
    **dict.fromkeys(("fence_count", "rally_count")),
    "parameter": "name",
    "fence_item": "index",
    "rally_point": "index",
}
_OF_THE_FLIGHT = frozenset(
    {"launch", "hold", "stop_point", "descent", "mode_change", "station", "decision", "odometry"}
)
_RECENT_GOTOS = 16
_HEALTH_EVERY_S, _HEALTH_KEPT = 15.0, 8
# A tab is white space to JSON, and never stands inside what `json` writes.
_BETWEEN = ",\t"
_FACTS = ',"facts":['


class Facts:
    """Keeps each fact as its line of the log, so that a checkpoint needs no encoding."""

    def __init__(self, max_targets: int) -> None:
        self._max_targets = max_targets
        self._kept: dict[str | None, dict[tuple[object, ...], str]] = {}
        self._flights: dict[str | None, dict[tuple[object, ...], str]] = {}
        self._served: OrderedDict[str, str] = OrderedDict()
        self._left_out: dict[str, str] = {}
        self._assignments: dict[str, dict[str | None, str]] = {}
        self._gotos: Counter[str | None] = Counter()
        self._merged_count = 0
        self._rejected: Counter[str] = Counter()
        self._is_full = False
        self.now = Now(0.0, 0.0)
        self.clock_origin: tuple[str, float] | None = None
        """That of the latest restart."""

    def take(self, kind: str, fields: Mapping[str, Any], aircraft: str | None, line: str) -> None:
        # A new target pushes out the oldest only once it is known to be served.
        if self._is_full and kind not in ("target_change", "goto", "decision"):
            self._merge_oldest()
        if kind == "detection":
            self._take_detection(events.target_name(fields), fields.get("gone", False), line)
        elif kind in _OF_THE_AIRCRAFT:
            key = _OF_THE_AIRCRAFT[kind]
            self._kept.setdefault(aircraft, {})[kind, key and fields[key]] = line
        elif kind == "goto":
            self._gotos[aircraft] = number = self._gotos[aircraft] + 1
            flight = self._flights.setdefault(aircraft, {})
            flight[kind, number] = line
            flight.pop((kind, number - _RECENT_GOTOS), None)
        elif kind == "health":
            self._take_health(aircraft, line)
        elif kind in _OF_THE_FLIGHT:
            self._flights.setdefault(aircraft, {})[kind,] = line
        else:
            self._take_rare(kind, fields, aircraft, line)

    def _take_detection(self, name: str, is_gone: bool, line: str) -> None:
        if is_gone:
            self._remove(name)
        elif name in self._left_out:
            self._left_out[name] = line
        else:
            self._served[name] = line
            self._is_full = len(self._served) > self._max_targets

    def _take_health(self, aircraft: str | None, line: str) -> None:
        """A few of these, spread over the last minutes, give the battery's drain."""
        flight = self._flights.setdefault(aircraft, {})
        key = ("health", int(loads(line)["clock_s"] // _HEALTH_EVERY_S) % _HEALTH_KEPT)
        flight.pop(key, None)
        flight[key] = line

    def _merge_oldest(self) -> None:
        while len(self._served) > self._max_targets:
            self._served.popitem(last=False)
            self._merged_count += 1
        self._is_full = False

    def _remove(self, name: str) -> None:
        for table in (self._served, self._left_out, self._assignments):
            table.pop(name, None)

    def _take_rare(
        self, kind: str, fields: Mapping[str, Any], aircraft: str | None, line: str
    ) -> None:
        if kind == "target_change":
            name, change = fields["id"], fields["change"]
            if change == "uncovered" and name in self._served:
                self._left_out[name] = self._served.pop(name)
            elif change == "served" and name in self._left_out:
                self._served[name] = self._left_out.pop(name)
            elif change in ("expired", "ignored"):
                self._remove(name)
        elif kind == "assignment":
            holders = self._assignments.setdefault(fields["id"], {})
            holders.pop(aircraft, None)
            if fields["held"]:
                holders[aircraft] = line
        elif kind == "state_change":
            self._take_state(fields["state"], aircraft, line)
        elif kind == "rejection":
            self._rejected[fields["reason"]] += fields.get("count", 1)
        elif kind == "restart":
            self.clock_origin = (fields.get("computer_boot", ""), fields.get("origin_s", 0.0))

    def _take_state(self, state: str, aircraft: str | None, line: str) -> None:
        flight = self._flights.setdefault(aircraft, {})
        if state in ("preflight", "grounded") or (state == "ended" and aircraft is not None):
            flight.clear()
            for holders in self._assignments.values():
                holders.pop(aircraft, None)
        elif state in ("transit", "covering"):
            flight.pop(("descent",), None)
        key = ("state", state == "arming")
        flight.pop(key, None)
        flight[key] = line

    def _lines(self) -> list[str]:
        """The facts of the aircraft come first, since those of its flight build on them."""
        tables = (self._kept, self._flights, self._assignments)
        return [line for table in tables for each in table.values() for line in each.values()]

    def checkpoint(self) -> str:
        self._merge_oldest()
        lines = self._lines()
        summary = {
            "now": self.now,
            "counts": [len(lines), len(self._served)],
            "merged_count": self._merged_count,
            "rejected": self._rejected,
            "clock_origin": self.clock_origin,
        }
        facts = _BETWEEN.join(chain(lines, self._served.values(), self._left_out.values()))
        body = f'"summary":{dumps(summary, separators=(",", ":"))}{_FACTS}{facts}]}}'
        return f'{CHECKPOINT.decode()}"crc":"{zlib.crc32(body.encode()):08x}",{body}\n'

    def load(self, checkpoint: bytes) -> bool:
        """Begin with a checkpoint. False, with nothing taken, if it is damaged."""
        head, _, body = checkpoint.rstrip().removeprefix(CHECKPOINT).partition(b",")
        if head != b'"crc":"%08x"' % zlib.crc32(body):
            return False
        front, _, facts = body.decode().removeprefix('"summary":').partition(_FACTS)
        summary = loads(front)
        lines = facts[:-2].split(_BETWEEN) if facts[:-2] else []
        others, served = summary["counts"]
        for number, (line, fields) in enumerate(zip(lines, loads(f"[{facts[:-1]}"), strict=True)):
            if number < others:
                self.take(fields["type"], fields, fields.get("aircraft"), line)
            else:
                table = self._served if number < others + served else self._left_out
                table[events.target_name(fields)] = line
        self.now, self._merged_count = Now(*summary["now"]), summary["merged_count"]
        self._rejected = Counter(summary["rejected"])
        self.clock_origin = summary["clock_origin"] and tuple(summary["clock_origin"])
        return True

    def pass_time(self, now: Now) -> None:
        self.now = max(self.now, now)

    def recalled(self) -> Recalled:
        self._merge_oldest()
        found = Recalled(self.now, merged_count=self._merged_count, rejected=self._rejected.copy())
        for record in map(parse_line, self._lines()):
            found.facts.append((Now(*record[:2]), record.aircraft, record.item))
        for side, lines in ((found.served, self._served), (found.left_out, self._left_out)):
            for record in map(parse_line, lines.values()):
                assert isinstance(record.item, events.Detection)
                side.append((record.clock_s, record.item))
        return found
