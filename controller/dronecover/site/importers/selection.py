"""Lists a drawing's shapes for the user, and finds those that an option names."""

import re
from collections import defaultdict
from collections.abc import Sequence

from dronecover.site.importers.drawing import Drawing, Feature
from dronecover.site.importers.errors import Unreadable
from dronecover.site.phrases import count, printable

_LISTED = 30
_NO_NAME = "(no name)"
_UNTELLING_KEYS = ("inclusion", "styleUrl")


class Catalogue:
    """Shapes numbered from 1, among which `option` chooses. It deals in their indices."""

    def __init__(self, features: Sequence[Feature], option: str) -> None:
        self.features, self._option = features, option
        self._key = _naming_key(features)

    def label(self, index: int) -> str:
        feature = self.features[index]
        value = feature.properties.get(self._key)
        parts = [feature.name, "" if value in (None, "") else f"{self._key}={value}"]
        return printable(", ".join(part[:60] for part in parts if part)) or _NO_NAME

    def matching(self, choice: str) -> list[int]:
        """By number, by numbers such as `1,4-6`, by name, or by `PROPERTY=VALUE`."""
        indices = range(len(self.features))
        if re.fullmatch(r"\d{1,9}(-\d{1,9})?(,\d{1,9}(-\d{1,9})?)*", choice):
            spans = [[int(end) - 1 for end in span.split("-")] for span in choice.split(",")]
            if all(end in indices for span in spans for end in span):
                chosen = (index for span in spans for index in range(min(span), max(span) + 1))
                return list(dict.fromkeys(chosen))
        wanted = choice.strip().casefold()
        found = [index for index in indices if wanted in self._names(self.features[index])]
        if not found:
            raise self.refusal(f"{self._option} {choice!r} matches none of its shapes", indices)
        return found

    def _names(self, feature: Feature) -> set[str]:
        pairs = (f"{key}={value}" for key, value in feature.properties.items())
        names = (feature.name, str(feature.properties.get(self._key, "")), *pairs)
        return {name.casefold() for name in names if name}

    def refusal(self, cause: str, indices: Sequence[int]) -> Unreadable:
        longest = sorted(indices, key=lambda index: -self.features[index].length_m)[:_LISTED]
        entries = [self.entry(index) for index in sorted(longest)]
        if len(indices) > _LISTED:
            entries.append(f"and {len(indices) - _LISTED:,} shorter ones, which --list shows")
        return Unreadable("\n  ".join([f"{cause}; choose by number or name:", *entries]))

    def entry(self, index: int) -> str:
        feature = self.features[index]
        lat_deg, lon_deg = feature.points[0]
        points = len(feature.points) - feature.is_closed
        return (
            f"{self._option} {index + 1}  {self.label(index)}: {feature.length_m:,.0f} m"
            f"{', closed' * feature.is_closed}, {points:,} points, "
            f"from {lat_deg:.5f},{lon_deg:.5f}"
        )

    def summary(self, indices: Sequence[int], noun: str) -> str:
        """Such as "2 other lines (east, west)"."""
        labels = [self.label(index) for index in indices[:3]]
        if set(labels) == {_NO_NAME}:
            return count(len(indices), noun)
        labels += ["…"] * (len(indices) > 3)
        return f"{count(len(indices), noun)} ({'; '.join(labels)})"


def summary(features: Sequence[Feature], noun: str) -> str:
    """Such as "2 zones (Prison; Helipad)". The parts of one zone share a name."""
    names = [name for name in dict.fromkeys(feature.name for feature in features) if name]
    if not names:
        return Catalogue(features, "").summary(range(len(features)), noun)
    shown = [printable(name[:60]) for name in names[:3]] + ["…"] * (len(names) > 3)
    return f"{count(len(features), noun)} ({'; '.join(shown)})"


def _naming_key(features: Sequence[Feature]) -> str:
    """The property that best tells apart shapes whose names do not. Words beat numbers."""
    names = [feature.name for feature in features]
    if all(names) and len(set(names)) == len(names):
        return ""
    values: dict[str, set[str]] = defaultdict(set)
    for feature, name in zip(features, names, strict=True):
        for key, value in feature.properties.items():
            is_text = isinstance(value, str | int) and key not in _UNTELLING_KEYS
            if is_text and 0 < len(str(value)) <= 60 and value != name:
                values[key].add(str(value))

    def merit(key: str) -> tuple[bool, int]:
        has_words = any(re.search(r"[^\W\d]{3}", value) for value in values[key])
        return has_words and len(values[key]) > 1, len(values[key])

    return max(values, key=merit, default="")


def site_catalogue(drawing: Drawing) -> Catalogue:
    """Everything that could be the site: lines, outlines, and the markers joined in order."""
    shapes = [*drawing.lines, *drawing.polygons, *drawing.exclusions]
    if len(set(drawing.markers)) > 1:
        is_the_line = not drawing.lines and len(drawing.markers) == 2
        markers = Feature(drawing.markers, {"name": "markers"}, "markers")
        shapes.insert(0 if is_the_line else len(shapes), markers)
    return Catalogue(shapes, "--line")
