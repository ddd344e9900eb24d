"""Reads files of targets: CSV, or the native payloads as JSON Lines or a JSON array."""

import json
import re
from collections.abc import Iterator
from itertools import compress
from pathlib import Path
from typing import NamedTuple

from dronecover.coverage.problem import Request
from dronecover.detections.table import CsvRows
from dronecover.detections.values import Observation, Refused, parse_json, read_native
from dronecover.errors import InputError
from dronecover.site.positions import Locator
from dronecover.site.schema import Config
from dronecover.site.sources import Detections
from dronecover.site.text import as_windows_1252, is_undecoded, read_text
from dronecover.world.frame import Spot

# Beyond this, the planner's sums and squares overflow.
_FARTHEST_M = 1e100
_JSON = re.compile(r"""^[\[\x1e \t]*\{\s*["'}]|\A\s*\[\s*\]""", re.MULTILINE)
_WITHOUT_ZONE = re.compile(r"[\d-]{8,10}[T ][\d:.,]+", re.IGNORECASE)


class TargetFile(NamedTuple):
    requests: list[Request]
    lines: list[int]
    """The line of each request."""
    is_inside: list[bool]
    """Whether each lies in the site's corridor or area. Without a site, all do."""
    notes: list[str]
    """What had to be assumed or was ignored, for the user to see."""
    spots: list[Spot]
    """Where each is in the site's frame. Beside a bend, `along_m` and `cross_m` cannot say."""

    @property
    def accepted(self) -> list[Request]:
        return list(compress(self.requests, self.is_inside))

    @property
    def accepted_spots(self) -> list[Spot]:
        return list(compress(self.spots, self.is_inside))

    @property
    def rejected(self) -> list[dict[str, int | str]]:
        """The rows that move nothing, as `--json` lists them."""
        return [
            {"line": line, "id": request.name, "reason": "corridor"}
            for line, request, inside in zip(self.lines, self.requests, self.is_inside, strict=True)
            if not inside
        ]


class _JsonValues:
    """As `CsvRows`: iterating gives the payloads, and `line` says where the current one is."""

    def __init__(self, text: str, max_depth: int) -> None:
        self.line = 0
        self.notes: list[str] = []
        self._text, self._max_depth = text, max_depth

    def __iter__(self) -> Iterator[object]:
        # Objects may span lines, so that an array or indented output reads the same.
        text, decode = self._text, json.JSONDecoder().raw_decode
        gap = re.compile(r"(?:[\s,\[\]\x1e]+|#.*|//.*)*").match
        counted = end = 0
        self.line = 1
        while (found := gap(text, end)) and (start := found.end()) < len(text):
            self.line += text.count("\n", counted, start)
            counted = start
            try:
                value, end = decode(text, start)
            except (ValueError, RecursionError):
                # Reading the line alone finds words for what is wrong with it.
                parse_json(text[start:].partition("\n")[0], self._max_depth)
                raise Refused("malformed", "not JSON") from None
            yield value
        if text.lstrip().startswith("[") and not text.rstrip().endswith("]"):
            raise Refused("malformed", "the array is not closed; is the file cut off?")


def read_targets(
    path: Path | str, config: Config | None, *, need_times: bool = False
) -> TargetFile:
    """One request a row, in file order, whether or not it lies in the site's corridor.

    `time_s` is in epoch seconds, or is the plain number given. A row without a time takes the
    one before it, unless `need_times` makes that an error. lat and lon need `config`.
    """
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    limits = config.detections if config else Detections()
    locator = Locator(config) if config else None
    legible = as_windows_1252(text)
    is_json = _JSON.search(text, 0, 4096)
    rows = _JsonValues(legible, limits.max_depth) if is_json else CsvRows(legible)
    observations, lines, lacks_zone = [], [], False
    try:
        for payload in rows:
            observation = read_native(payload, locator, limits.max_id_length)
            if need_times and observation.time_s is None:
                raise Refused("malformed", "no time; give each row one, as ISO 8601 or in seconds")
            if max(map(abs, observation.position[:2])) > _FARTHEST_M:
                raise Refused("malformed", "the position is too large to plan with")
            if isinstance(payload, dict) and isinstance(time := payload.get("time"), str):
                lacks_zone |= bool(_WITHOUT_ZONE.fullmatch(time))
            observations.append(observation)
            lines.append(rows.line)
    except Refused as refused:
        place = f"{path}, line {rows.line}" if rows.line else path
        raise InputError(f"{place}: {refused}") from None
    notes = rows.notes
    if lacks_zone:
        notes.append("times without a zone are read as UTC")
    if is_undecoded(text) and not all(
        (observation.id or "").isascii() for observation in observations
    ):
        notes.append("the file is not UTF-8, so its ids are read as Windows-1252")
    positions = [each.position for each in observations]
    return TargetFile(
        _requests(observations),
        lines,
        [each.is_inside for each in positions],
        [f"{path}: {note}" for note in notes],
        [
            each.spot or (config.shape.spot_at(*each[:2]) if config else each[:2])
            for each in positions
        ],
    )


def _name(observation: Observation) -> str | None:
    """Outside a bend, several places share one `along_m` and `cross_m`, and so `Request.name`."""
    _, cross_m, _, spot = observation.position
    if observation.id is None and spot and cross_m:
        return f"@{spot[0]!r},{spot[1]!r}"
    return observation.id


def _requests(observations: list[Observation]) -> list[Request]:
    time_s = next((each.time_s for each in observations if each.time_s is not None), 0.0)
    requests = []
    for each in observations:
        time_s = time_s if each.time_s is None else each.time_s
        requests.append(Request(*each.position[:2], _name(each), each.priority, each.gone, time_s))
    return requests
