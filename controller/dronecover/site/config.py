"""Reads a site configuration from a TOML file."""

import tomllib
from pathlib import Path

from dronecover.errors import InputError
from dronecover.site.schema import Config

__all__ = ["Config", "load_config"]


def load_config(path: Path | str) -> Config:
    try:
        return Config.model_validate(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
