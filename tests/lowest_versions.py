"""Prints pip constraints that hold each of a user's dependencies at the lowest version allowed."""

import re
import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("test", "dev")


def constraints(project):
    extras = project["optional-dependencies"]
    groups = [project["dependencies"], *(extras[n] for n in extras if n not in FOR_DEVELOPERS)]
    for requirement in (each for group in groups for each in group):
        if not (found := re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)):
            raise SystemExit(f"pyproject.toml: write {requirement!r} as NAME>=LOWEST_VERSION")
        yield f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    print(*constraints(tomllib.loads(text)["project"]), sep="\n")
