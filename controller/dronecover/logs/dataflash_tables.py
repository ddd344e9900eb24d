"""The tables of a DataFlash log, which its binary and its text form both decode to."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dronecover.logs.limits import Allowance
from dronecover.logs.source import Ints

Column = NDArray[Any]

_CLOCKS = ("TimeUS", "TimeMS")
_GPS = (
    *("I", "Status", "Lat", "Lng", "Alt", "RelAlt", "RAlt"),
    *("T", "Time", "GMS", "GPSTime", "Week", "GWk"),
)
_BATTERY = ("Inst", "Instance", "Volt", "Curr", "CurrTot", "RemPct")
ESTIMATORS = ("XKF4", "NKF4", "EKF4")
LATEST_RESET = ("OFN", "OFE", "EFE")  # its size to the north, and in two spellings to the east
# The columns that we use, under every name that a firmware has given them.
WANTED = {
    name: frozenset((*_CLOCKS, *columns))
    for name, columns in {
        "POS": ("Lat", "Lng", "Alt", "RelHomeAlt"),
        "GPS": _GPS,
        "GPS2": _GPS,
        "ATT": ("Roll", "Pitch", "Yaw"),
        "BAT": _BATTERY,
        "CURR": _BATTERY,
        "ARM": ("ArmState",),
        "EV": ("Id",),
        "STAT": ("Armed", "isFlying"),
        "CTUN": ("ThO", "ThrOut"),
        **dict.fromkeys(ESTIMATORS, ("C", *LATEST_RESET)),
        "MNT": ("I", "Pitch", "YawB", "YawE"),
        "MODE": ("Mode", "ModeNum"),
        "MSG": ("Message",),
        "ERR": ("Subsys", "ECode"),
        "VER": ("FWS",),
    }.items()
}
TEXT_CODES = "nNZ"
_COUNTED_AS = {"MODE": "states", **dict.fromkeys(("MSG", "ERR", "VER"), "texts")}


@dataclass(frozen=True)
class Format:
    """What an FMT record says of one kind of record."""

    name: str
    codes: str
    columns: tuple[str, ...]

    @cached_property
    def wanted(self) -> dict[str, int]:
        """The positions of the columns that we use."""
        if len(self.codes) != len(self.columns):
            return {}
        used = WANTED.get(self.name, frozenset())
        return {
            column: index
            for index, (column, code) in enumerate(zip(self.columns, self.codes, strict=True))
            if column in used and code != "a"
            if (code in TEXT_CODES) == (column in ("Message", "FWS")) or column == "Mode"
        }


@dataclass(frozen=True)
class RecordTable:
    """The records of one kind, in file order. Numbers are floats, scaled as their codes say."""

    format: Format
    offset: Ints
    columns: dict[str, Column]

    def get(self, *spellings: str) -> Column | None:
        return next((self.columns[name] for name in spellings if name in self.columns), None)

    def where(self, keep: NDArray[np.bool_]) -> "RecordTable":
        if keep.all():
            return self
        columns = {name: column[keep] for name, column in self.columns.items()}
        return RecordTable(self.format, self.offset[keep], columns)


@dataclass
class TableSet:
    """One log of a file, which may hold several end to end, each with formats of its own."""

    allowance: Allowance
    banner: str | None = None
    _parts: dict[Format, list[RecordTable]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.allowance.take(logs=1)

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, table: RecordTable) -> None:
        self.allowance.take(**{_COUNTED_AS.get(table.format.name, "records"): len(table.offset)})
        # Formats that keep changing make many tables, and each takes about a text's room.
        self.allowance.take(texts=1)
        self._parts.setdefault(table.format, []).append(table)

    def take_tables(self) -> dict[str, RecordTable]:
        """Join the parts. Where damage gave a name two formats, the commoner one counts."""
        tables: dict[str, RecordTable] = {}
        while self._parts:
            layout, parts = self._parts.popitem()
            offset = np.concatenate([part.offset for part in parts])
            if layout.name not in tables or len(offset) > len(tables[layout.name].offset):
                columns = {
                    name: np.concatenate([part.columns.pop(name) for part in parts])
                    for name in layout.wanted
                }
                tables[layout.name] = RecordTable(layout, offset, columns)
        return tables
