"""A table that grows while a log is read."""

from array import array

import numpy as np

from dronecover.logs.model import Floats


class Rows:
    """Rows of numbers in a flat array, which takes a fraction of the room of objects."""

    def __init__(self, width: int) -> None:
        self._width, self._values = width, array("d")
        self.add = self._values.extend

    def __len__(self) -> int:
        return len(self._values) // self._width

    def add_table(self, table: Floats) -> None:
        self._values.frombytes(table.astype(np.float64).tobytes())

    def table(self, first: int = 0) -> Floats:
        return np.array(self._values[first * self._width :], np.float64).reshape(-1, self._width)
