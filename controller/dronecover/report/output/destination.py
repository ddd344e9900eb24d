"""The one way in which a report, a figure or a new configuration reaches the disk."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dronecover.errors import InputError


def check(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a path whose writing would fail, or would destroy an input or anybody's log."""
    with _explained(path):
        if str(path) == "-":
            raise InputError("-: this output cannot be printed; name a file to write")
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file to write")
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write it: there is no folder {path.parent}")
        if not path.is_file():
            return
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: is an input of this command; write to another file")
        if not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot write it: it is read-only")
    from dronecover.logs.reader import sniff  # Slow, and a new file needs none of it.

    try:
        sniff(path)
    except InputError:
        return
    raise InputError(f"{path}: is a log, and is never overwritten; write to another file")


def save(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    """Write all of `content` or none of it, so that a full disk leaves an earlier file whole."""
    check(path, inputs)
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with _explained(path):
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # a pipe or a device, which must stay one
            return
        final = Path(os.path.realpath(path))
        draft = final.with_name(f".dronecover-{secrets.token_hex(8)}")
        try:
            draft.write_bytes(data)
            if final.exists():
                shutil.copymode(final, draft)
            draft.replace(final)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
