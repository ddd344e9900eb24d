"""Opens a user's zip or gzip file so that unpacking a little of it costs little."""

import gzip
import io
import zipfile
from pathlib import Path

from dronecover.errors import InputError

MOST_MEMBERS = 2_000
# More than deflate itself can hold in a row.
_LONGEST_PADDING = 100_000
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# Real logs pack to between a half and a thirtieth. A small one may be padded, and so pack better.
_MOST_PACKING = 100
_FREELY_UNPACKED_BYTES = 100 * 10**6


def open_zip(data: bytes) -> zipfile.ZipFile:
    """Raises `zipfile.BadZipFile`."""
    # Each entry of the index begins so, and opening the archive would read them all.
    if data.count(b"PK\x01\x02") > MOST_MEMBERS:
        raise zipfile.BadZipFile(f"it holds over {MOST_MEMBERS:,} files")
    archive = zipfile.ZipFile(io.BytesIO(data))
    # Python unpacks the other methods whole, however few bytes are asked for.
    if any(member.compress_type not in _BOUNDED_METHODS for member in archive.infolist()):
        raise zipfile.BadZipFile("it is not packed with deflate, as an ordinary zip is")
    return archive


def open_gzip(data: bytes) -> gzip.GzipFile:
    """Raises `gzip.BadGzipFile`. Python is slow over each joined part, and each byte between."""
    if data.count(b"\x1f\x8b\x08") > MOST_MEMBERS:
        raise gzip.BadGzipFile(f"it holds over {MOST_MEMBERS:,} files")
    if bytes(_LONGEST_PADDING) in data:
        raise gzip.BadGzipFile("it has a long run of zeros; was its download cut off?")
    return gzip.GzipFile(fileobj=io.BytesIO(data))


def check_log_packing(path: Path, ratio: float, total: int) -> None:
    """`ratio` is that of what has been unpacked so far, and `total` the size of the file."""
    if ratio > _MOST_PACKING and ratio * total > _FREELY_UNPACKED_BYTES:
        raise InputError(
            f"{path}: the gzip file unpacks to over {_MOST_PACKING} times its size and over "
            f"{_FREELY_UNPACKED_BYTES / 1e6:g} MB, which is the limit; if it is a log, unpack it"
        )
