"""Reads a site configuration from a TOML file."""

import os
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn

from pydantic import ValidationError

from dronecover.errors import InputError
from dronecover.site.config_errors import KeyPath, dotted, explain, explain_syntax, line_of
from dronecover.site.config_size import LARGEST_CONFIG_BYTES, too_large
from dronecover.site.geography import Coordinates, TerrainSection, spots_of
from dronecover.site.positions import NO_ALONG_ON_AN_AREA, Locator
from dronecover.site.schema import Config
from dronecover.site.section import Section
from dronecover.site.text import is_undecoded, read_text

__all__ = ["Config", "load_config", "validate_config"]


def load_config(path: Path | str) -> Config:
    """Raises `InputError` naming the file, line, key and cause of the first fault.

    Paths in the file are relative to its folder, and come back absolute. Nothing that they point
    to is opened: a report needs no password.
    """
    text = read_text(path, LARGEST_CONFIG_BYTES)
    if cause := too_large(text):
        raise InputError(f"{path}: {cause}")
    if not text.strip():
        raise InputError(f"{path}: the file is empty; `dronecover init` writes a configuration")
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line, cause = explain_syntax(error, text)
        raise InputError(f"{path}, line {line}: {cause}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested") from None
    return _anchored(validate_config(data, str(path), text), Path(path).absolute().parent)


def validate_config(data: dict[str, Any], origin: str, text: str = "") -> Config:
    """Check a configuration's tables. Errors begin with `origin`, and find their line in `text`."""

    def refuse(key: KeyPath, cause: str) -> NoReturn:
        line = line_of(key, text)
        place = f"{origin}, line {line}" if line else origin
        raise InputError(": ".join(filter(None, [place, dotted(key), cause]))) from None

    for key in _undecoded(data):
        refuse(key, "this is not UTF-8 text; save the file as UTF-8")
    try:
        config = Config.model_validate(data)
    except ValidationError as error:
        refuse(*explain(error))
    for key, cause in _faults_on_the_ground(config):
        refuse(key, cause)
    return config


def _undecoded(value: object, path: KeyPath = ()) -> Iterator[KeyPath]:
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _undecoded(step, (*path, step))
            yield from _undecoded(inner, (*path, step))
    elif isinstance(value, str) and is_undecoded(value):
        yield path


def _faults_on_the_ground(config: Config) -> Iterator[tuple[KeyPath, str]]:
    frame = config.shape.frame
    for key, outline in _outlines(config):
        from dronecover.world.zones import outline_defect

        if (spot := outline_defect(spots_of(outline, frame))) is not None:
            lat_deg, lon_deg = frame.to_global(*spot)
            yield (
                key,
                f"its outline crosses or touches itself near {lat_deg:.6f}, {lon_deg:.6f}; "
                "list the corners in order around the edge",
            )
    for index, source in enumerate(config.detections.sources):
        locator = Locator(config)
        for name, place in source.places.items():
            key = ("detections", "sources", index, "places", name)
            if locator.is_area and place.lat is None:
                yield key, NO_ALONG_ON_AN_AREA
            elif not (position := locator.named(place)).is_inside:
                yield key, locator.why_outside(position)


def _outlines(config: Config) -> Iterator[tuple[KeyPath, Sequence[Coordinates]]]:
    if config.area:
        yield ("area", "polygon"), config.area.polygon
    if config.fence:
        if config.fence.polygon:
            yield ("fence", "polygon"), config.fence.polygon
        for index, outline in enumerate(config.fence.exclusions):
            yield ("fence", "exclusions", index), outline


def _anchored(config: Config, folder: Path) -> Config:
    def anchor(path: Path | str) -> Path:
        # Unlike Path.expanduser, this leaves a name such as `~old` alone.
        return folder / os.path.expanduser(path)  # noqa: PTH111

    def anchored(section: Section) -> Section:
        paths: dict[str, object] = {
            key: anchor(value)
            for key, value in section
            if isinstance(value, Path) and key in section.model_fields_set
        }
        if isinstance(section, TerrainSection) and isinstance(section.file, tuple):
            paths["file"] = tuple(map(anchor, section.file))
        if section is config.flight:
            source, _, attribute = config.flight.policy.rpartition(":")
            if source.endswith(".py"):
                paths["policy"] = f"{anchor(source)}:{attribute}"
        return section.model_copy(update=paths) if paths else section

    sections = {name: anchored(each) for name, each in config if isinstance(each, Section)}
    fleet = {"aircraft": tuple(map(anchored, config.aircraft))} if config.aircraft else {}
    return config.model_copy(update=sections | fleet)


def with_only(config: Config, aircraft: str | None) -> Config:
    """The same site with just the aircraft of this name; with None, as it is."""
    if aircraft is None:
        return config
    if not (chosen := [each for each in config.fleet if each.name == aircraft]):
        names = ", ".join(each.name for each in config.fleet)
        raise InputError(f"--aircraft: no aircraft is named {aircraft!r}; there is {names}")
    if len(config.fleet) == 1:
        return config
    return Config.model_validate(config.model_dump() | {"aircraft": [chosen[0].model_dump()]})
