"""What a release offered keeps working. Each file in data/released was listed by that release."""

import dataclasses
import gzip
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
from tests.watch.post import Post

RELEASED = Path(__file__).parent / "data" / "released"


@pytest.fixture(
    params=sorted(RELEASED.glob("*.json")),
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


def test_every_status_key_of_a_watch_is_given(tmp_path):
    released = json.loads((RELEASED / "2e36c5a.json").read_text())
    watch = Post(tmp_path, 2).standing().detect("t", 705).run(20)
    watch.order("hold")
    assert set(released["watch_status_keys"]) <= set(status_keys(watch.status))


def leave_unfinished(folder):
    """Two aircraft cover a target each, one target is left out, and the third is barred."""
    watch = Post(folder, 3, flight={"ceiling_m": 30}).standing()
    watch.order("hold", "c")
    watch.detect("w", 640).detect("e", 790).run(40).detect("out", 900, priority=-1)
    return watch.run(5).kill()


def test_a_watch_that_a_release_left_unfinished_resumes(tmp_path):
    """The copters are flown to the same places, and then the release's log is put in."""
    watch = leave_unfinished(tmp_path)
    written = gzip.decompress((RELEASED / "2e36c5a-unfinished.jsonl.gz").read_bytes())
    watch.log.write_bytes(written)
    status = watch.run(2).start().run(10).status
    assert (status["uncovered"], status["launches_barred"]) == (["out"], ["c"])
    assert [each["aircraft"] for each in status["targets"]] == ["a", "b", None]
    watch.detect("w", 600).order("resume")
    assert watch.until(lambda: watch.all_seen).unseen_s["e"] == 0
    watch.order("return")
    watch.until(lambda: all(map(watch.is_home, "abc"))).kill()
    assert sorted(watch.launches) == ["a", "b", "c"]
    assert watch.log.read_bytes().startswith(written)


def test_the_topics_are_the_same(released):
    config = make_config()
    assert released["topics"] == list(map(config.topic, ("detections", "command", "status")))
    assert Interpreter(config).topics == released["topics"][:1]


def test_every_record_keeps_its_name_and_fields(released):
    for name, old in released["records"].items():
        assert [field.name for field in dataclasses.fields(TYPES[name])][: len(old)] == old
