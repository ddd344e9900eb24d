"""A pytest plugin that runs mutmut's mutants of the safety table, the takeover logic and the
encoder. It needs `pip install mutmut==3.10.0`; docs/testing.md has the command.

mutmut's own runner leaves out properties and constants, and much of this code is one or the other.
So each mutant is swapped into a forked copy of this process, which runs the tests that reach it.
"""

import contextlib
import gc
import importlib
import os
import re
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from types import FunctionType

import libcst
from _pytest.runner import runtestprotocol
from mutmut.configuration import config
from mutmut.mutation.file_mutation import create_mutations

_TAKEOVER = (
    "_take_heartbeat",
    "_give_way",
    "_has_our_waypoint",
    "_resume",
    "_why_not_handed_back",
)
# Each module, and the functions of it that count; None for all.
_MUTATED = {
    "aircraft.safety": None,
    "aircraft.endurance": None,
    "aircraft.authority": None,
    "aircraft.pending": None,
    "aircraft.aircraft": _TAKEOVER,
    "aircraft.guidance": ("take_echo", "inherit", "_has_just_echoed"),
    "aircraft.shared_hold": None,
    "vehicle.encode": None,
    "vehicle.px4": ("_above_sea_m", "encode", "_reposition", "_point_down"),
    "vehicle.ardupilot": ("_above_home_m", "encode", "_position_target"),
}
# It runs only as the module is imported, so swapping it would change nothing.
_AT_IMPORT = "_pad_row"
_LONGEST_TEST_S = 60


def pytest_addoption(parser):
    parser.addoption("--mutate", default="", help="a pattern that the modules' names must hold")


def pytest_runtestloop(session):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("src").mkdir()  # mutmut wants a source folder, though only its operators are used.
        config()
    wanted = session.config.getoption("--mutate")
    modules = {
        importlib.import_module(f"dronecover.{name}"): functions
        for name, functions in _MUTATED.items()
        if re.search(wanted, name)
    }
    reaching, cost_s = _trace(session.items, {module.__file__ for module in modules})
    kills = Counter()
    gc.freeze()
    for module, functions in modules.items():
        tally = Counter()
        for line, source, constant, words in _mutants(module, functions):
            # No test is seen to run the line of a constant, or of a default argument.
            is_traced = not (constant or source.splitlines()[line - 1].lstrip().startswith("def "))
            tests = reaching[module.__file__, line if is_traced else None]
            tests = sorted(tests, key=lambda test: (-kills[module, line, test], cost_s[test]))
            killer = _first_failure(tests, module, source, constant)
            kills[module, line, killer] += 1
            tally["killed" if killer else "survived"] += 1
            if not killer:
                print(f"survived {module.__name__}:{line} {words}", flush=True)
        print(f"{module.__name__}: {dict(tally)}", flush=True)
    return True


def _trace(tests, files):
    """Which tests reach each line (None: any line of the file), and what each test costs."""
    reaching, cost_s = defaultdict(set), {}

    def note(frame, event, argument):
        reaching[frame.f_code.co_filename, frame.f_lineno].add(test)
        reaching[frame.f_code.co_filename, None].add(test)
        return note

    for test in tests:
        started_s = time.process_time()
        sys.settrace(lambda frame, *_: note if frame.f_code.co_filename in files else None)
        has_passed = _passes(test)
        sys.settrace(None)
        assert has_passed, f"{test.nodeid} fails without any mutant"
        cost_s[test] = time.process_time() - started_s
    return reaching, cost_s


def _passes(test):
    return not any(report.failed for report in runtestprotocol(test, log=False))


def _mutants(module, functions):
    """The line, the mutated source, the name if a constant is mutated, and the change in words."""
    # mutmut passes over decorated functions, so the decorator is hidden from it.
    text = Path(module.__file__).read_text().replace("@property", "# @property")
    tree, mutations, *_ = create_mutations(module.__file__, text)
    lines = text.splitlines()
    for mutation in mutations:
        old, new = mutation.original_node, mutation.mutated_node
        function, line = mutation.contained_by_top_level_function, mutation.source_span.start_line
        name = function.name.value if isinstance(function, libcst.FunctionDef) else None
        constant = None if name else lines[line - 1].partition(" = ")[0]
        is_number = isinstance(old, libcst.BaseNumber) and re.fullmatch(
            r"[A-Z_, ]+", constant or ""
        )
        is_prose = isinstance(old, libcst.SimpleString) and " " in old.value
        is_wanted = name != _AT_IMPORT and (not functions or name in functions)
        if is_prose or not is_wanted or not (name or is_number):
            continue
        source = tree.deep_replace(old, new).code.replace("# @property", "@property")
        before, after = (" ".join(tree.code_for_node(node).split())[:120] for node in (old, new))
        yield line, source, constant, f"{before} -> {after}"


def _first_failure(tests, module, source, constant):
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writer, b"0 ")  # A mutant that cannot be imported fails any test.
            _swap_in(module, source, constant)
            for index, test in enumerate(tests):
                os.write(writer, b"%d " % index)
                signal.alarm(_LONGEST_TEST_S)
                if not _passes(test):
                    os._exit(1)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        begun = pipe.read().split()
    return tests[int(begun[-1])] if os.waitpid(child, 0)[1] else None


def _swap_in(module, source, constant):
    """Other modules hold this one's functions, so those are changed in place."""
    mutated = {"__name__": module.__name__}
    exec(compile(source, module.__file__, "exec"), mutated)
    if constant:
        vars(module).update({name: mutated[name] for name in constant.split(", ")})
    for old, new in zip(_functions(vars(module)), _functions(mutated), strict=True):
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(old, part, getattr(new, part))


def _functions(names):
    classes = [vars(each) for each in names.values() if isinstance(each, type)]
    for owner in (names, *classes):
        for value in owner.values():
            function = value.fget if isinstance(value, property) else value
            if isinstance(function, FunctionType) and function.__module__ == names["__name__"]:
                yield function
