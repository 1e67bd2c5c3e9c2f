"""The table of old import paths, and the finder that serves it."""

import ast
import importlib
import json
import os
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
from release import recorded, surface

import etmpc_ros
from etmpc_ros.aliases import ALIASES
from etmpc_ros.robot.executive import cycle
from etmpc_ros.robot.model import geometry

PACKAGE = Path(etmpc_ros.__file__).parent
RELEASED = {}
for _path, _names in recorded.modules():
    RELEASED.setdefault(_path.partition(".")[2], set()).update(_names)

#: Runs each code of each line of input in a process that has seen only the package's libraries.
IN_FRESH_PROCESSES = """
import gc, json, os, signal, sys, traceback
import cvxpy, daqp, highspy, matplotlib.figure, matplotlib.backends.backend_agg, numpy, yaml
import scipy.ndimage, scipy.optimize, scipy.sparse.csgraph, scipy.spatial
gc.freeze()
def run(code):
    if os.fork() == 0:
        signal.alarm(1200)
        try:
            exec(code, {})
        except BaseException as error:
            is_ros = isinstance(error, ModuleNotFoundError) and "etmpc_ros" not in error.name
            if not (is_ros and ".nodes" in code):
                print(code, traceback.format_exc(), flush=True)
        os._exit(0)
    assert os.wait()[1] == 0, code
for line in sys.stdin:
    list(map(run, json.loads(line)))
    print("done", flush=True)
"""


@pytest.fixture(scope="module")
def fails_when_fresh():
    """The libraries take longest to load, so all tests fork from one process."""

    def run(*codes):
        print(json.dumps(codes), file=process.stdin, flush=True)
        printed = ""
        while (line := process.stdout.readline()) != "done\n":
            assert line, f"a process crashed, after this: {printed}"
            printed += line
        return printed

    environment = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
    command, pipe = [sys.executable, "-c", IN_FRESH_PROCESSES], subprocess.PIPE
    options = {"cwd": PACKAGE.parent, "env": environment, "text": True}
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, **options) as process:
        yield run


def source_of(path):
    stem = PACKAGE.joinpath(*path.split("."))
    return next(filter(Path.is_file, (stem / "__init__.py", stem.with_suffix(".py"))), None)


def test_each_old_path_can_be_the_first_that_a_program_imports(fails_when_fresh):
    codes = [f"from etmpc_ros.{path} import *; {'; '.join(RELEASED[path])}" for path in ALIASES]
    assert fails_when_fresh(*codes) == ""


def test_each_form_of_import_finds_an_old_path(fails_when_fresh):
    codes = []
    for path, name in (("robot.control.supervisor", "Supervisor"), ("robot.model", "Prior")):
        path = f"etmpc_ros.{path}"
        parent, _, last = path.rpartition(".")
        codes += [
            f"import {path}; {path}.{name}",
            f"import {path} as module; module.{name}",
            f"from {parent} import {last}; {last}.{name}",
            f"from {path} import {name}",
            f"import importlib.util as u; assert u.find_spec('{path}').name == '{path}'",
        ]
    assert fails_when_fresh(*codes, "import etmpc_ros.bicycle").startswith("import etmpc_ros.bic")


def test_threads_may_take_the_old_paths_at_once(fails_when_fresh):
    code = f"""
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
sys.setswitchinterval(1e-5)
def take(path):
    module = import_module("etmpc_ros." + path)
    return [getattr(module, name) for name in released[path]]
released = { {path: RELEASED.get(path, ()) for path in ALIASES if "nodes" not in path} }
list(ThreadPoolExecutor(8).map(take, sorted([*released] * 2)))
"""
    assert fails_when_fresh(code) == ""


def test_an_old_path_loads_nothing_until_a_name_is_used(fails_when_fresh):
    code = """
import inspect, sys
import etmpc_ros.robot.control.supervisor as old
repr(old), inspect.getmodule(inspect.currentframe()), hasattr(old, "__wrapped__")
assert "etmpc_ros.robot.executive.supervisor" not in sys.modules
"""
    assert fails_when_fresh(code) == ""


def test_a_pickle_that_names_an_old_path_loads(fails_when_fresh):
    assert pickle.loads(b"cetmpc_ros.robot.cycle\nCycle\n.") is cycle.Cycle
    assert (
        fails_when_fresh(r"import pickle; pickle.loads(b'cetmpc_ros.robot.model\nPrior\n.')") == ""
    )


@pytest.mark.parametrize("path", ["etmpc_ros.robot.cycle", "etmpc_ros.robot.model"])
def test_an_old_path_can_be_reloaded(path):
    module = importlib.import_module(path)
    before = {name: getattr(module, name) for name in RELEASED[path.partition(".")[2]]}
    assert importlib.reload(module) is module
    assert {name: getattr(module, name) for name in before} == before


def test_an_old_path_gives_what_the_new_one_holds_at_the_time():
    old, wrap = importlib.import_module("etmpc_ros.robot.geometry"), geometry.wrap
    with mock.patch.object(geometry, "wrap", abs):
        assert old.wrap is abs
    with mock.patch.object(old, "wrap", abs):
        assert old.wrap is abs
    assert old.wrap is geometry.wrap is wrap


def test_what_never_existed_fails_as_usual():
    with pytest.raises(ImportError, match="cannot import name 'Bicycle'"):
        exec("from etmpc_ros.robot.cycle import Bicycle")
    with pytest.raises(ModuleNotFoundError, match=r"etmpc_ros\.robot\.control\.bicycle"):
        importlib.import_module("etmpc_ros.robot.control.bicycle")


def test_tools_that_walk_the_package_see_each_module_once():
    found = {
        each.name for each in pkgutil.walk_packages([str(PACKAGE / "robot")], "etmpc_ros.robot.")
    }
    assert {"etmpc_ros.robot.model.lag", "etmpc_ros.robot.executive.cycle"} <= found
    assert all(source_of(name.partition(".")[2]) for name in found)


@pytest.mark.parametrize("path", [path for path in ALIASES if "nodes" not in path])
def test_each_word_of_a_row_serves_a_released_name(path):
    assert path in RELEASED, "this module was never released"
    module = importlib.import_module(f"etmpc_ros.{path}")
    moved = RELEASED[path] - set(vars(module) if source_of(path) else ())
    assert moved or not source_of(path), "nothing has left this module"
    words = ALIASES[path].split()
    renamed = {word.partition("=")[0] for word in words if "=" in word}
    assert renamed <= moved
    for word, following in zip(words, [*words, ""][1:], strict=True):
        if "=" not in word and "=:" not in following:
            offered = surface.defined_names(importlib.import_module(f"etmpc_ros.{word}"))
            assert (moved - renamed).intersection(offered), f"{word} gives no released name"


def old_imports(file):
    """What a file imports that only the table provides, and that the reference does not list."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for full in (prefix + each.name for each in node.names):
                package, _, path = full.partition(".")
                module, _, name = path.rpartition(".")
                if package != "etmpc_ros" or source_of(path) or full in recorded.PUBLIC:
                    continue
                if path in ALIASES or (module in ALIASES and name not in own_names(module)):
                    yield full


def own_names(path):
    return vars(importlib.import_module(f"etmpc_ros.{path}")) if source_of(path) else ()


def test_our_own_code_uses_no_old_path():
    programs = [release / "program.py" for release in recorded.RELEASES]
    assert "etmpc_ros.robot.cycle.Cycle" in old_imports(recorded.RELEASES[0] / "program.py")
    folders = ("etmpc_ros", "benchmarks", "docs", "examples", "launch", "test")
    files = [file for folder in folders for file in (recorded.ROOT / folder).rglob("*.py")]
    files = [file for file in files if ".venv" not in file.relative_to(recorded.ROOT).parts]
    assert [(f.name, n) for f in files if f not in programs for n in old_imports(f)] == []
