"""What a release offered keeps working. Each file in data/released was listed by that release."""

import dataclasses
import importlib
import inspect
import json
import typing
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

from dronecover.cli import build_app
from dronecover.detections.payloads import Interpreter
from dronecover.record.registry import TYPES
from dronecover.site.schema import Config
from tests.mission.harness import covering
from tests.sites import make_config


@pytest.fixture(
    params=sorted((Path(__file__).parent / "data" / "released").glob("*.json")),
    ids=lambda path: path.stem,
)
def released(request):
    return json.loads(request.param.read_text())


def test_every_import_path_takes_the_same_arguments(released):
    for path, old in released["callables"].items():
        module, name = path.split(":")
        found = getattr(importlib.import_module(module), name)
        if not old["positional"] + old["keyword"]:
            continue
        new = inspect.signature(found).parameters
        positional = [each.name for each in new.values() if each.kind == each.POSITIONAL_OR_KEYWORD]
        assert positional[: len(old["positional"])] == old["positional"], path
        assert set(old["keyword"]) <= set(new), path
        added = [
            each for name, each in new.items() if name not in old["positional"] + old["keyword"]
        ]
        assert all(each.default is not each.empty for each in added), path


def test_every_command_has_its_flags(released):
    commands = typer.main.get_command(build_app()).commands
    for name, flags in released["flags"].items():
        offered = {
            flag for each in commands[name].params for flag in each.opts + each.secondary_opts
        }
        assert set(flags) <= offered, name


def config_keys(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        kinds = [field.annotation]
        while kinds:
            kind = kinds.pop()
            kinds += typing.get_args(kind)
            if inspect.isclass(kind) and not typing.get_args(kind) and issubclass(kind, BaseModel):
                yield from config_keys(kind, f"{prefix}{name}.")


def test_every_config_key_is_known(released):
    assert set(released["config_keys"]) <= set(config_keys(Config))


def status_keys(table, prefix=""):
    for key, value in table.items():
        yield prefix + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict):
            yield from status_keys(inner, f"{prefix}{key}.")


def test_every_status_key_is_given(released):
    flight = covering().detect(230, "t")
    flight.order("hold")
    assert set(released["status_keys"]) <= set(status_keys(flight.status))
    assert list(flight.status["waypoint"]) == ["along_m", "height_m"]


def test_the_topics_are_the_same(released):
    config = make_config()
    assert released["topics"] == list(map(config.topic, ("detections", "command", "status")))
    assert Interpreter(config).topics == released["topics"][:1]


def test_every_record_keeps_its_name_and_fields(released):
    for name, old in released["records"].items():
        assert [field.name for field in dataclasses.fields(TYPES[name])][: len(old)] == old
