"""One entry of `match`, `gone_when` or `still_when`, and how its values compare."""

import re
from collections.abc import Iterable

from dronecover.site.sources import split_path

_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]{1,100}")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_BOOLEANS = {"true": True, "false": False}


def _unquoted(value: object) -> object:
    """The number or boolean that a text spells, if it spells one."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    if _WHOLE_NUMBER.fullmatch(text):
        return int(text)  # A float would confuse long serial numbers.
    if _NUMBER.fullmatch(text):
        return float(text)
    return _BOOLEANS.get(text.lower(), value)


def names_a_kind(value: object) -> bool:
    """Whether it is a label, a camera or the like. A flag or a list is a state, which changes."""
    return isinstance(value, str | int | float) and _unquoted(value) not in (True, False, "")


class Condition:
    def __init__(self, path: str, wanted: Iterable[object]) -> None:
        self.path, self.steps = path, split_path(path)
        self._as_written = list(wanted)
        self._unquoted = [_unquoted(each) for each in self._as_written]

    def holds_for(self, value: object) -> bool:
        """Whether the value, or any of a list of values, is one that the condition names."""
        return any(map(self._is_wanted, value if isinstance(value, list) else [value]))

    def _is_wanted(self, value: object) -> bool:
        # Only one side is unquoted at a time, so that the names "07" and "7" stay apart.
        if isinstance(value, str):
            return value in self._as_written or _unquoted(value) in self._as_written
        return value in self._unquoted
