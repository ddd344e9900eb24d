"""Reads a table of targets as people and spreadsheets save it, into native payloads."""

import contextlib
import csv
import re
import unicodedata
from collections.abc import Iterator

from dronecover.detections.values import Refused, shown
from dronecover.site.suggest import closest, plain_word

_COLUMNS = {
    "along_m": ("alongm", "along"),
    "cross_m": ("crossm", "cross"),
    "lat": ("lat", "latitude", "latdeg"),
    "lon": ("lon", "longitude", "londeg", "lng", "long"),
    "id": ("id",),
    "time": ("time", "times", "timestamp", "timeutc", "datetime"),
    "priority": ("priority",),
    "gone": ("gone",),
}
_BY_SPELLING = {spelling: key for key, spellings in _COLUMNS.items() for spelling in spellings}
_NUMERIC = ("along_m", "cross_m", "lat", "lon", "priority", "time")
_DELIMITERS = ",;\t|"
_LATEST_HEADER_LINE = 100
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "faux"), False
)
_UNIT = re.compile(r"[(\[]?(m|metres|meters|deg|degrees|°)[)\]]?", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(total|sum|summe):?", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?!\1)([.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.I)


def _key(cell: str) -> str | None:
    return _BY_SPELLING.get(plain_word(unicodedata.normalize("NFKC", cell)))


class CsvRows:
    """Iterating gives one payload a row. `line` is the line that is being read, for errors."""

    def __init__(self, text: str) -> None:
        self.line = 0
        self.notes: list[str] = []
        self._lines = text.split("\n")
        self._delimiter = ","
        self._marks: set[str] = set()
        self._has_semicolons = ";" in text

    def __iter__(self) -> Iterator[dict[str, object]]:
        header = self._find_header()
        columns = self._columns(header)
        rows = list(self._rows(header))
        # A number that can be read only one way shows how the file writes decimals.
        for _, row in rows:
            for key in _NUMERIC:
                cell = row[columns[key]] if key in columns else ""
                if _PLAIN.fullmatch(cell) and not _EITHER_WAY.fullmatch(cell):
                    self._marks.update(re.findall("[.,]", cell))
        position = "along_m" if "along_m" in columns else "lat"
        if rows and _UNIT.fullmatch(rows[0][1][columns[position]]):
            del rows[0]
        total = 0.0
        for self.line, row in rows:
            payload = {key: self._value(key, row[at]) for key, at in columns.items() if row[at]}
            if isinstance(value := payload.get(position), float):
                if total and abs(value - total) < 0.01 and any(map(_TOTAL.fullmatch, row)):
                    self.notes.append(f"line {self.line} is a total, so it is not a target")
                    continue
                total += value
            yield payload

    def _find_header(self) -> list[str]:
        seen = []
        for number, line in enumerate(self._lines[:_LATEST_HEADER_LINE], 1):
            for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
                with contextlib.suppress(csv.Error):
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                    keys = set(map(_key, cells))
                    if "along_m" in keys or {"lat", "lon"} <= keys:
                        # In a lone column a comma can only be part of a number.
                        self._delimiter = delimiter if len(cells) > 1 else ";"
                        self.line = number
                        return cells
            seen += re.split(f"[{_DELIMITERS}]", line)
        close = closest("along_m", (cell.strip() for cell in seen))
        advice = f"; should {shown(close)} be along_m?" if close else ""
        raise Refused("malformed", f"no header row with a column along_m, or lat and lon{advice}")

    def _columns(self, header: list[str]) -> dict[str, int]:
        columns: dict[str, int] = {}
        for index, cell in enumerate(header):
            if key := _key(cell):
                if key in columns:
                    raise Refused("malformed", f"two columns are called {key}")
                columns[key] = index
        absent = [key for key in _COLUMNS if key not in columns]
        for cell in header:
            if not _key(cell) and (close := closest(cell, absent, 0.8)):
                self.notes.append(f"column {shown(cell)} is ignored; did you mean {close}?")
        return columns

    def _rows(self, header: list[str]) -> Iterator[tuple[int, list[str]]]:
        start, keys = self.line, [_key(cell) for cell in header]
        width = max(index for index, cell in enumerate(header, 1) if cell.strip())
        # A comment goes before the CSV reader can take a quote in it for the start of a cell.
        lines = ("" if re.match(r"#(\s|$)", line) else f"{line}\n" for line in self._lines[start:])
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        self.line += 1
        try:
            for cells in reader:
                row = [cell.strip() for cell in cells] + [""] * (width - len(cells))
                if any(row[width:]):
                    advice = "; with decimal commas, separate the columns with semicolons"
                    raise Refused(
                        "malformed",
                        f"{len(cells)} cells under {width} headings"
                        + (advice if self._delimiter == "," else ""),
                    )
                if any(cell.count("\n") and not cell.isspace() for cell in cells):
                    self._check_quotes(start + reader.line_num)
                if any(cell.strip(_DELIMITERS) for cell in row) and not self._repeats(row, keys):
                    yield self.line, row
                self.line = start + reader.line_num + 1
        except csv.Error as error:
            raise Refused("malformed", f"not CSV: {error}") from None

    def _check_quotes(self, last_line: int) -> None:
        """An open quote would swallow every later row without a word."""
        if sum(line.count('"') for line in self._lines[self.line - 1 : last_line]) % 2:
            raise Refused("malformed", "a quote is opened and never closed")

    @staticmethod
    def _repeats(row: list[str], keys: list[str | None]) -> bool:
        return all(key is None or _key(cell) == key for cell, key in zip(row, keys, strict=False))

    def _value(self, key: str, cell: str) -> object:
        if key == "id":
            return cell
        if key == "gone":
            return _TRUTH.get(cell.lower(), cell)
        text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
        text = text.removeprefix("'")
        if key in ("along_m", "cross_m"):
            text = text.removesuffix("m").rstrip()
        elif key in ("lat", "lon"):
            text = text.removesuffix("°")
        if _EITHER_WAY.fullmatch(text):
            if key not in ("lat", "lon") and not self._is_decimal_mark(text[-4]):
                raise Refused(
                    "malformed",
                    f"{key} {shown(cell)} could be {text[:-4]}{text[-3:]} or "
                    f"{text[:-4]}.{text[-3:]}; save numbers without thousands separators, "
                    "and with one kind of decimal mark",
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        return _as_iso(text) if key == "time" else cell

    def _is_decimal_mark(self, mark: str) -> bool:
        if self._marks:
            return self._marks == {mark}
        return mark == "." or (self._delimiter == ";" and self._has_semicolons)


def _as_iso(text: str) -> str:
    """Dates whose order is certain: the year first, or the day first between dots."""
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[ T]+(\d\d?)(:.*)", text):
        year, month, day, hour, rest = found.groups()
    elif found := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4}),? +(\d\d?)(:.*)", text):
        day, month, year, hour, rest = found.groups()
    else:
        return text
    return f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}"
