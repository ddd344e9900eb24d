"""The records of a log that still hold. A checkpoint is these, and a restart reads nothing else."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import chain
from json import dumps, loads
from typing import Any, TypeVar

from dronecover import actions, events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.snapshot import Snapshot
from dronecover.mission.snapshot import MissionSnapshot, TargetSnapshot
from dronecover.record.mission_log import CHECKPOINT, parse_line

# Of these the latest holds; of the keyed ones, the latest with each key.
_OF_THE_AIRCRAFT = {
    **dict.fromkeys(("heartbeat", "position", "home", "firmware", "probe_answer", "launch_bar")),
    **dict.fromkeys(("fence_count", "rally_count", "link_rate")),
    "parameter": "name",
    "fence_item": "index",
    "rally_point": "index",
}
_OF_THE_FLIGHT = frozenset(
    {"launch", "launch_altitude", "hold", "stop_point", "descent", "mode_change"}
    | {"station", "decision", "odometry"}
)
_RECENT_GOTOS = 16
_HEALTH_EVERY_S, _HEALTH_KEPT = 15.0, 8
# A tab is white space to JSON, and never stands inside what `json` writes.
_BETWEEN = ",\t"
_FACTS = ',"facts":['

ItemT = TypeVar("ItemT", bound=events.Item)


class Facts:
    """Keeps each fact as its line of the log, so that a checkpoint needs no encoding."""

    def __init__(self) -> None:
        self._kept: dict[str | None, dict[tuple[object, ...], str]] = {}
        self._flights: dict[str | None, dict[tuple[object, ...], str]] = {}
        self._served: dict[str, str] = {}
        self._left_out: dict[str, str] = {}
        self._assignments: dict[str, dict[str | None, str]] = {}
        self._gotos: Counter[str | None] = Counter()
        self._merged_count = 0
        self._rejected: Counter[str] = Counter()
        self._deaf_since: Now | None = None
        self.now = Now(0.0, 0.0)
        self.clock_origin: tuple[str, float] | None = None
        """That of the latest restart."""

    def take(self, kind: str, fields: Mapping[str, Any], aircraft: str | None, line: str) -> None:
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

    def _take_health(self, aircraft: str | None, line: str) -> None:
        """A few of these, spread over the last minutes, give the battery's drain."""
        flight = self._flights.setdefault(aircraft, {})
        key = ("health", int(_time_of(line).clock_s // _HEALTH_EVERY_S) % _HEALTH_KEPT)
        flight.pop(key, None)
        flight[key] = line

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
        elif kind == "merge":
            self._merged_count = fields["count"]
            for name in fields["ids"]:
                self._remove(name)
        elif kind == "declared_down":
            kept = self._kept.get(aircraft, {})
            self._kept[aircraft] = {key: kept[key] for key in kept if key[0] == "launch_bar"}
        elif kind == "broker":
            self._deaf_since = None if fields["up"] else self._deaf_since or _time_of(line)
        elif kind == "restart":
            self._deaf_since = self._deaf_since or self.now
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
        lines = self._lines()
        summary = {
            "now": self.now,
            "counts": [len(lines), len(self._served)],
            "merged_count": self._merged_count,
            "rejected": self._rejected,
            "clock_origin": self.clock_origin,
            "deaf_since": self._deaf_since,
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
        self._deaf_since = Now(*since) if (since := summary.get("deaf_since")) else None
        return True

    def pass_time(self, now: Now) -> None:
        self.now = max(self.now, now)

    def snapshot(self) -> MissionSnapshot:
        aircraft = {
            key: _snapshot_of(self._kept.get(key, {}), self._flights.get(key, {}))
            for key in (*self._kept, *self._flights)
        }
        targets = []
        for is_left_out, lines in ((False, self._served), (True, self._left_out)):
            for name, line in lines.items():
                _, clock_s, detection, _ = parse_line(line)
                assert isinstance(detection, events.Detection)
                holders = list(self._assignments.get(name, ()))
                targets.append(TargetSnapshot(clock_s, detection, is_left_out, holders))
        rejected = self._rejected.copy()
        return MissionSnapshot(
            self.now, aircraft, targets, self._merged_count, rejected, self._deaf_since
        )


def _time_of(line: str) -> Now:
    fields = loads(line)
    return Now(fields["host_s"], fields["clock_s"])


def _snapshot_of(*tables: Mapping[Any, str]) -> Snapshot:
    found: dict[type, list[tuple[Now, Any]]] = defaultdict(list)
    telemetry = []
    for record in (parse_line(line) for table in tables for line in table.values()):
        now, item = Now(record.host_s, record.clock_s), record.item
        found[type(item)].append((now, item))
        if isinstance(item, events.Event) and not isinstance(item, events.Health):
            telemetry.append((now, item))

    def last(kind: type[ItemT]) -> ItemT | None:
        return found[kind][-1][1] if found[kind] else None

    states, bar = found[actions.StateChange], last(actions.LaunchBar)
    armed_at = next((now for now, change in states if change.state == "arming"), None)
    launch, corrected = last(actions.Launch), last(actions.LaunchAltitude)
    if launch and corrected:
        launch = actions.Launch(launch.lat_deg, launch.lon_deg, corrected.alt_amsl_m)
    return Snapshot(
        telemetry=telemetry,
        is_barred=bar is not None and bar.barred,
        state=states[-1] if states else None,
        armed_at_s=armed_at and armed_at.clock_s,
        launch=launch,
        battery=[each for each in found[events.Health] if armed_at is None or each[0] >= armed_at],
        gotos=[goto for _, goto in found[actions.Goto]],
        stop_point=last(actions.StopPoint),
        mode_change=last(actions.ModeChange),
        hold=last(actions.Hold),
        descent=last(actions.DescentBegun),
        station=last(actions.Station),
        decision=last(actions.Decision),
        odometry=next(iter(found[actions.Odometry]), None),
    )
