"""Decodes the text form of a DataFlash log: one record a line, its fields between commas."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from dronecover.logs.dataflash_tables import TEXT_CODES, Format, RecordTable, TableSet
from dronecover.logs.limits import Allowance
from dronecover.logs.names import firmware_in
from dronecover.site.phrases import count

_FMT_LINE = re.compile(r"FMT ?, *\d+ *, *\d+ *, *(\w{1,4}) *, *([A-Za-z]*) *(?:,(.*))?", re.ASCII)
_LONGEST_LINE = 1 << 16
_PREAMBLE = re.compile(r"\d+|Free RAM.*|(APM|ArduPilot) ?\d|PX4.*")

_Row = list[float | str]


def has_formats(content: bytes) -> bool:
    """Whether these bytes hold an FMT line."""
    return any(_FMT_LINE.match(line) for lines in _lines([content]) for line in lines)


def sections(
    pieces: Iterable[bytes], notes: list[str], allowance: Allowance | None = None
) -> Iterator[TableSet]:
    """Each log in a file. What was skipped is appended to `notes` at the end."""
    allowance = allowance or Allowance()
    section, banner = TableSet(allowance), None
    formats: dict[str, Format] = {}
    rows: dict[Format, list[_Row]] = {}
    number = bad_lines = first_bad = last_bad = 0
    for lines in _lines(pieces):
        for line in lines:
            number += 1
            name, _, rest = line.partition(",")
            if name in formats:
                if not formats[name].wanted:
                    continue
                if row := _row(number, rest, formats[name]):
                    rows.setdefault(formats[name], []).append(row)
                    continue
            elif match := _FMT_LINE.match(line):
                if match[1] != "FMT":
                    columns = tuple(map(str.strip, (match[3] or "").rstrip(", ").split(",")))
                    allowance.take(texts=1)
                    formats[match[1]] = Format(match[1], match[2], columns)
                    continue
                _flush(rows, section)
                if section:
                    yield section
                section, banner = TableSet(allowance, banner), None
                continue
            elif not line or _PREAMBLE.fullmatch(line):
                continue
            elif firmware_in(line):
                banner = line
                continue
            bad_lines, first_bad, last_bad = bad_lines + 1, first_bad or number, number
        _flush(rows, section)
    yield section
    # The text after the last line break counts as a line, so a whole file ends with an empty one.
    if cut_off := last_bad == number:
        notes.append("The log is cut off in mid-record.")
    if bad_lines > cut_off:
        skipped = count(bad_lines - cut_off, "unreadable line")
        notes.append(f"Skipped {skipped}, the first at line {first_bad:,}.")


def _lines(pieces: Iterable[bytes]) -> Iterator[list[str]]:
    """The lines of each piece, whatever an editor has made of the encoding and the line ends."""
    decoder, held = None, ""
    for piece in chain(pieces, [b""]):
        decoder = decoder or codecs.getincrementaldecoder(_encoding(piece))("replace")
        text = held + decoder.decode(piece, final=not piece)
        # A CR at the end of a piece may be the first half of a CRLF.
        half = "\r" if piece and text.endswith("\r") else ""
        lines = text.removesuffix(half).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        held = lines.pop()[:_LONGEST_LINE] + half if piece else ""
        yield [line.strip(" \t\ufeff") for line in lines]


def _encoding(start: bytes) -> str:
    if start.startswith(codecs.BOM_UTF16_LE) or start[1:8:2] == bytes(4) != start[0:8:2]:
        return "utf-16-le"
    if start.startswith(codecs.BOM_UTF16_BE) or start[0:8:2] == bytes(4) != start[1:8:2]:
        return "utf-16-be"
    return "utf-8"


def _row(number: int, text: str, layout: Format) -> _Row | None:
    """The line's number, then its wanted values; None if it does not fit its format."""
    width = len(layout.codes)
    fields = text.split(",", width - 1 if layout.codes[-1] in TEXT_CODES else -1)
    if len(fields) > width:
        # Written where the decimal mark is a comma, fields are still parted by comma and space.
        fields = [field.replace(",", ".") for field in text.rstrip(", ").split(", ")]
    if len(fields) != width:
        return None
    row: _Row = [number]
    try:
        for name, index in layout.wanted.items():
            is_text = layout.codes[index] in TEXT_CODES or name == "Mode"
            row.append(fields[index].strip() if is_text else float(fields[index]))
    except ValueError:
        return None
    return row


def _flush(rows: dict[Format, list[_Row]], section: TableSet) -> None:
    """Move rows into arrays, which take a fraction of the room."""
    for layout, found in rows.items():
        numbers, *values = zip(*found, strict=True)
        columns = {
            name: np.array(column, object if isinstance(column[0], str) else float)
            for name, column in zip(layout.wanted, values, strict=True)
        }
        section.add(RecordTable(layout, np.array(numbers, np.int64), columns))
    rows.clear()
