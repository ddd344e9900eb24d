"""Secrets are named in a configuration, never written in it, so that logs can hold all of it."""

import os
from pathlib import Path

from dronecover.errors import InputError


def read_secret(key: str, variable: str | None, file: Path | None) -> str | None:
    """The secret that `<key>_env` or `<key>_file` points to; None if neither is set."""
    if variable is not None:
        if not (secret := os.environ.get(variable)):
            raise InputError(f"{key}_env: the environment variable {variable} is not set")
        return secret
    if file is None:
        return None
    try:
        secret = file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{key}_file: cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{key}_file: {file} is not UTF-8 text") from None
    if not secret:
        raise InputError(f"{key}_file: {file} is empty")
    return secret
