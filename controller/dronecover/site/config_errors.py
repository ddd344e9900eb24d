"""Puts what is wrong with a configuration into words that say how to mend it."""

import bisect
import contextlib
import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dronecover.site.schema import Config
from dronecover.site.suggest import closest, hint

KeyPath = Sequence[str | int]

# Finding a line parses the file some thirty times.
_LARGEST_SEARCHED_BYTES = 300_000
_SECRETS = {
    "password": "password",
    "passwd": "password",
    "pass": "password",
    "signing_key": "signing_key",
}
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "tuple": "a list",
    "dict": "a table",
    "model": "a table",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_SLIPS = (
    (r"[“”‘’„]", "use straight quotes"),
    (r"[\u00a0\u202f\u200b]", "it holds a no-break or invisible space; type a plain one"),
    (r"[−–]\d", "use a plain minus sign"),
    (r"=\s*[-+]?\d+,\d", "write decimals with a point"),
    (r'=\s*"[^"]*\\', "write a path with / or inside 'single quotes'"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*[-+]?\d[\d.]*\s*(m|s|deg|°|%)\s*(#|$)", "leave out the unit"),
    (r"=\s*(?!true|false)[A-Za-z/.~]", "put text in quotes"),
    (r"^\s*[^\s#\[{\]][^=]*$", "write key = value, and start a comment with #"),
)


def dotted(path: KeyPath) -> str:
    """Entries of a list count from 1, as lines do."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".")


def explain_syntax(error: tomllib.TOMLDecodeError, text: str) -> tuple[int, str]:
    """The line and the cause. The line itself is not quoted, since it may hold a password."""
    lines = text.rstrip("\n").split("\n")
    cause, _, place = str(error).rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    cause = f"not valid TOML: {cause[:1].lower()}{cause[1:]}"
    if "overwrite" in cause or "twice" in cause:
        return number, f"{cause}; this key or section is already set further up"
    line = re.sub(r"\s#[^\"']*$", "", lines[number - 1])
    advice = next((advice for slip, advice in _SLIPS if re.search(slip, line)), None)
    return number, f"{cause}; {advice}" if advice else cause


def explain(error: ValidationError) -> tuple[KeyPath, str]:
    """The first fault. A mistyped key comes first, because it makes others seem missing."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    path = [step for step in fault["loc"] if step != "[key]"]
    return path, _cause(fault, path)


def _cause(fault: ErrorDetails, path: KeyPath) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(path)
    if kind == "value_error":
        return str(context["error"])
    model = _model_at(path)
    keys = f" with {', '.join(_required_keys(model))}" if model and _required_keys(model) else ""
    if kind == "missing":
        return f"missing; add this table{keys}" if model else "missing, and it has no default"
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f"unknown value {value!r:.60}; {hint(str(value), choices)}"
    if kind == "too_short":
        return f"needs at least {context['min_length']} entries, not {context['actual_length']}"
    if kind == "too_long":
        return f"has {context['actual_length']:,} entries; the most is {context['max_length']:,}"
    for key, words in _BOUNDS.items():
        if key in context:
            return f"must be {words} {context[key]:g}, not {value!r:.60}"
    expected = _EXPECTED.get(kind.split("_")[0])
    if expected is None or kind == "string_too_long":
        return fault["msg"][:1].lower() + fault["msg"][1:]
    if kind == "tuple_type" and path[:2] == ["fence", "exclusions"]:
        return "must be a list of corners for each zone: exclusions = [[{ lat = …, lon = … }, …]]"
    if kind == "tuple_type" and path[-1] in ("points", "polygon"):
        return f"must be a list: {path[-1]} = [{{ lat = …, lon = … }}, …]"
    if kind == "tuple_type" and isinstance(value, dict):
        return f"must be a list; write its heading in double brackets: [[{dotted(path)}]]"
    if expected.endswith("number") and isinstance(value, str):
        return f"must be {expected} such as 12, without quotes, commas or a unit, not {value!r:.60}"
    return f"must be {expected}{keys if kind == 'model_type' else ''}"


def _unknown_key(path: KeyPath) -> str:
    key, model = str(path[-1]), _model_at(path[:-1]) or Config
    if (secret := _SECRETS.get(key.lower())) is not None:
        return (
            "a secret in this file would end up in the mission log; name an environment variable "
            f"with {secret}_env, or a file with {secret}_file"
        )
    if path[0] == "mqtt" and key.lower() in ("host", "port", "broker", "server", "tls"):
        return 'unknown key; write url = "mqtt://HOST:PORT", or mqtts:// for TLS'
    homes = {"name": "at the top of the file"} | {
        name: f"in [{section}]"
        for section in reversed(Config.model_fields)
        if (inner := _model_at([section]))
        for name in inner.model_fields
    }
    if not closest(key, model.model_fields, 0.8) and (close := closest(key, homes, 0.8)):
        return f"unknown key here; {close} belongs {homes[close]}"
    return f"unknown key; {hint(key, model.model_fields)}"


def _required_keys(model: type[BaseModel]) -> list[str]:
    return [name for name, field in model.model_fields.items() if field.is_required()]


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def _model_at(path: KeyPath) -> type[BaseModel] | None:
    model: type[BaseModel] | None = Config
    is_users_name = False
    for step in path:
        if isinstance(step, int) or is_users_name:
            is_users_name = False
        elif model and (field := model.model_fields.get(step)):
            model = next(models_in(field.annotation), None)
            is_users_name = get_args(field.annotation)[:1] == (str,)
        else:
            return None
    return model


def line_of(path: KeyPath, text: str) -> int | None:
    """Where a key, or else the table around it, is set.

    tomllib keeps no positions, so this finds the shortest beginning of the file that has the key.
    """
    if len(text) > _LARGEST_SEARCHED_BYTES:
        return None
    lines = text.split("\n")

    def depth(count: int) -> int:
        for end in range(count, len(lines) + 1):
            for closing in ("", "\n]", "\n]]"):
                with contextlib.suppress(tomllib.TOMLDecodeError):
                    return _depth(tomllib.loads("\n".join(lines[:end]) + closing), path)
        return 0

    deepest = depth(len(lines))
    return bisect.bisect_left(range(len(lines)), deepest, key=depth) if deepest else None


def _depth(data: Any, path: KeyPath) -> int:
    for count, step in enumerate(path):
        if not isinstance(data, dict | list):
            return count
        try:
            data = data[step]  # type: ignore[index]
        except (LookupError, TypeError):
            return count
    return len(path)
