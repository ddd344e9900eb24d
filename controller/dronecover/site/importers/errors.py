"""How a reader says that a file cannot be used."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from dronecover.errors import InputError


class Unreadable(Exception):
    """The cause, and the line if it is known. `naming` adds the file or option."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextlib.contextmanager
def naming(source: Path | str) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        place = f"{source}, line {error.line}" if error.line else source
        raise InputError(f"{place}: {error}") from None
