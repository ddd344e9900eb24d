"""The one place where a user's file becomes text, however it was saved."""

import codecs
import re
from pathlib import Path

from dronecover.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path | str, most_bytes: int | None = None) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(-1 if most_bytes is None else most_bytes + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"{path}: cannot read it: {cause}") from None
    if most_bytes is not None and len(data) > most_bytes:
        raise InputError(f"{path}: it holds over {most_bytes // 10**6} MB, which is the most")
    return data


def read_text(path: Path | str, most_bytes: int | None = None) -> str:
    return decode(read_bytes(path, most_bytes), path)


def decode(data: bytes, name: Path | str) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, as text with plain newlines.

    A file does not say which legacy code page it is in, so such bytes are not guessed at. They
    are harmless in a comment or a title; `is_undecoded` finds them in a value that matters.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name}: this is a workbook or an archive; save it as CSV or plain text")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(f"{name}: this is not a text file, or it is cut off") from None
    text = text.rstrip("\x00\x1a")
    if _BINARY.search(text, 0, 4096):
        raise InputError(f"{name}: this is not a text file")
    # Files that were joined end to end have a mark at the start of each.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def is_undecoded(text: str) -> bool:
    return not text.isascii() and _UNDECODED.search(text) is not None


def as_windows_1252(text: str) -> str:
    """Read the undecoded bytes in the code page that spreadsheets most often save in."""
    return _UNDECODED.sub(
        lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "backslashreplace"), text
    )
