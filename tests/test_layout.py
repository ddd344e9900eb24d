"""Rules of the layout that import-linter cannot see."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

from dronecover.autopilots.supported import AUTOPILOTS, PARAMETERS

SOURCE = Path(__file__).parents[1] / "controller" / "dronecover"
CORE = sorted([*(SOURCE / "aircraft").rglob("*.py"), *(SOURCE / "mission").rglob("*.py")])


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions, and those only for types, count too."""
    graph = grimp.build_graph("dronecover", cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    assert "dronecover.report.read.watch" in imports["dronecover.report.analysis"]
    TopologicalSorter(imports).prepare()  # Raises `CycleError`, which names the modules.


def test_no_autopilots_mode_or_parameter_is_named_in_the_core():
    modes = {
        mode
        for each in AUTOPILOTS.values()
        for mode in (each.steered_mode, each.return_mode, each.land_mode)
    }
    for path in CORE:
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
        named = set(re.findall(r"\w+", " ".join(texts))) & (modes | PARAMETERS)
        assert not named, path


@pytest.mark.parametrize("package", ["aircraft", "autopilots", "mission"])
def test_no_object_sets_anothers_fields(package):
    for path in (SOURCE / package).rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        foreign = [
            ast.unparse(node)
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and ast.unparse(node.value) != "self"
        ]
        # Plain records, each of which one file alone fills in.
        own = {
            "targets.py": "entry.",
            "allocate.py": ("memory.", "self._memory."),
            "lifted.py": "Lifted.",
        }
        assert [each for each in foreign if not each.startswith(own.get(path.name, ()))] == [], path


def test_an_aircraft_does_not_steer_by_the_barrier():
    for path in (SOURCE / "aircraft").glob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert "cross_m" not in text, path
        # The consent question names the station as the operator would.
        assert "along_m" not in text or path.name == "preflight.py", path


def test_a_flight_on_a_straight_barrier_loads_no_large_library():
    script = (
        "import sys, dronecover.cli, dronecover.runtime, dronecover.live.server;"
        "print(*{'numpy', 'shapely', 'scipy', 'rasterio'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []
