"""Secrets are named in a configuration, never written in it, so that logs can hold all of it."""

import os
from pathlib import Path

from dronecover.errors import InputError
from dronecover.site.text import is_undecoded, read_text


def read_secret(key: str, variable: str | None, file: Path | None) -> str | None:
    """The secret that `<key>_env` or `<key>_file` points to; None if neither is set."""
    if variable is not None:
        secret = os.environ.get(variable, "")
        holder, absent = f"{key}_env: the environment variable {variable}", "is not set"
    elif file is not None:
        try:
            secret = read_text(file).rstrip("\n")
        except InputError as error:
            raise InputError(f"{key}_file: {error}") from None
        holder, absent = f"{key}_file: {file}", "is empty"
    else:
        return None
    if not secret:
        raise InputError(f"{holder} {absent}")
    if is_undecoded(secret):
        raise InputError(f"{holder} is not UTF-8 text")
    return secret
