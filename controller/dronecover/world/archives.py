"""Opens a user's zip archive so that neither its index nor a member can exhaust the computer."""

import io
import zipfile

MOST_MEMBERS = 2_000
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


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
