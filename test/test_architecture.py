"""docs/architecture.md is true of the code: its order of folders, and its cycle."""

import ast
import inspect
import re
import textwrap
from pathlib import Path

import etmpc_ros
from etmpc_ros.robot.executive.control_loop import ControlLoop

PACKAGE = Path(etmpc_ros.__file__).parent
PAGE = Path(__file__).parents[1] / "docs" / "architecture.md"
LAYERS = re.findall(r"^\| `([a-z_/]+)/` \|", PAGE.read_text(), re.MULTILINE)


def layer(path):
    return next((i for i, name in enumerate(LAYERS) if f"{path}/".startswith(f"{name}/")), None)


def test_the_page_lists_every_folder():
    folders = {path.parent.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")}
    assert {folder for folder in folders if layer(folder) is None} == {".", "robot"}
    assert set(LAYERS) <= folders


def test_no_folder_imports_from_one_below_it():
    imports = [
        (path.relative_to(PACKAGE).as_posix(), node.module.partition(".")[2].replace(".", "/"))
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("etmpc_ros.")
    ]
    layered = [pair for pair in imports if None not in map(layer, pair)]
    assert len(layered) > 300
    assert [(user, used) for user, used in layered if layer(used) > layer(user)] == []


def test_the_page_quotes_the_cycle():
    quoted = re.search(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    assert textwrap.indent(quoted, " " * 8) in inspect.getsource(ControlLoop.step)
