"""Thins and rounds numbers, so that no log makes the report's page large."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def spread(length: int, most: int) -> NDArray[np.intp]:
    """At most so many indices, evenly spaced, with the first and the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def numbers(values: ArrayLike, digits: int = 2) -> Any:
    """Nested lists for JSON, with null for what is not known."""
    rounded = np.asarray(values, dtype=np.float64).round(digits)
    return np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist()
