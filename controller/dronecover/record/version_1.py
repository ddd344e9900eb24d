"""Version 1 of the log recorded some facts only by their effects. This writes them out."""

from collections.abc import Iterable, Iterator

from dronecover import actions, events
from dronecover.coverage.odometer import Odometer
from dronecover.record.mission_log import Record
from dronecover.site.schema import Config

_SCORED = ("covering", "holding")


def with_facts(config: Config, records: Iterable[Record]) -> Iterator[Record]:
    """The records, each followed by the facts that version 2 would have added there."""
    migration, record = _Migration(config), None
    for record in records:
        yield record
        for fact in migration.facts_of(record):
            yield record._replace(item=fact)
    if record is not None and (reading := migration.odometry()):
        yield record._replace(item=reading)


class _Migration:
    def __init__(self, config: Config) -> None:
        self._frame = config.site.frame
        self._position: events.Position | None = None
        self._state = ""
        self._has_station = False
        self._odometer = Odometer()
        self._scored_place: tuple[float, float, float] | None = None
        self._frozen_m: float | None = None

    def facts_of(self, record: Record) -> Iterator[actions.Action]:
        match item := record.item:
            case events.Position():
                self._take_position(record.clock_s, item)
            case actions.Station():
                self._has_station = True
                if self._position:
                    self._take_position(record.clock_s, self._position)
            case actions.Takeoff() if at := self._position:
                # Its heights counted from home, which arming has just set.
                yield actions.Launch(at.lat_deg, at.lon_deg, round(at.alt_amsl_m - at.height_m, 3))
            case actions.Notice(text="hold: obeyed"):
                yield actions.Hold("hold ordered by the operator")
            case actions.Notice(text="resume: obeyed"):
                yield actions.Hold(None)
            case actions.Notice(code="target-refused" | "no-progress"):
                yield actions.Hold(f"{item.text}; resume, return or land", is_stuck=True)
            case actions.StateChange(state, reason):
                was_departing, self._state = self._state in ("arming", "taking-off"), state
                if state == "holding" and "ordered by the operator" in reason:
                    yield actions.Hold("hold ordered by the operator")
                elif state in ("returning", "landing"):
                    is_ordered = reason.startswith(("land ordered", "return ordered", "stopped by"))
                    outcome: actions.Outcome = "landed"
                    if was_departing and not is_ordered:
                        outcome = "aborted"
                    yield actions.DescentBegun(state == "landing", reason, outcome)

    def _take_position(self, clock_s: float, at: events.Position) -> None:
        self._position = at
        if not self._has_station:
            return
        if self._state in _SCORED:
            self._frozen_m = None
        elif self._frozen_m is None:
            self._frozen_m = self._odometer.total_m
        place = (*self._frame.to_local(at.lat_deg, at.lon_deg), at.height_m)
        self._odometer.add(clock_s, *place)
        if self._frozen_m is None:
            self._scored_place = place

    def odometry(self) -> actions.Odometry | None:
        flown_m = self._odometer.total_m if self._frozen_m is None else self._frozen_m
        return self._scored_place and actions.Odometry(flown_m, *self._scored_place)
