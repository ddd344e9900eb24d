"""Keeps Python's garbage collector from holding the flight loop for long."""

import contextlib
import gc
from collections.abc import Iterator

# In a flood, targets come and go by the hundred. The default of 700 would collect for each batch.
_YOUNG_OBJECTS = 10_000
_YOUNG_COLLECTIONS, _MIDDLE_COLLECTIONS = 2, 30
_NEVER = 2**31 - 1


@contextlib.contextmanager
def collecting_in_steps() -> Iterator[None]:
    """Within it, only `collect_if_due` goes through all objects, so no event has that added."""
    thresholds = gc.get_threshold()
    gc.freeze()  # Going through the libraries and the site would hold the loop for 0.1 s.
    gc.set_threshold(_YOUNG_OBJECTS, _YOUNG_COLLECTIONS, _NEVER)
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)


def collect_if_due() -> None:
    if gc.get_count()[2] >= _MIDDLE_COLLECTIONS:
        gc.collect()
