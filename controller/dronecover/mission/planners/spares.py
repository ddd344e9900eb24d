"""The most that any of a plan's targets wants to have in view around it."""

import math
from collections import Counter
from collections.abc import Iterable

_MOST_M = 200


class Spares:
    """In whole metres, so that the largest is found at once however many targets there are."""

    def __init__(self) -> None:
        self._by_name: dict[str | None, int] = {}
        """None stands for the targets that have lost their names."""
        self._counts: Counter[int] = Counter()

    @property
    def largest_m(self) -> int:
        return max(self._counts, default=0)

    def put(self, name: str | None, spare_m: float) -> None:
        self.remove([name])
        if spare_m:
            self._by_name[name] = whole_m = math.ceil(min(spare_m, _MOST_M))
            self._counts[whole_m] += 1

    def remove(self, names: Iterable[str | None]) -> None:
        for name in names:
            if (whole_m := self._by_name.pop(name, None)) is not None:
                self._counts[whole_m] -= 1
                if not self._counts[whole_m]:
                    del self._counts[whole_m]

    def merge(self, names: list[str]) -> None:
        self.put(None, max(self._by_name.get(name, 0) for name in (None, *names)))
        self.remove(names)
