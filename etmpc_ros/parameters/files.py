"""Parameter files as people save them, rewritten into the narrow YAML that rcl parses.

rcl refuses a byte-order mark, UTF-16, `[0, 0.5]`, anchors and nested lists, and reads `010` as 8.
Values are only respelled here. The node that uses one checks it, since a file may also hold
blocks for other nodes.
"""

import atexit
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import rules
from etmpc_ros.parameters.settings import PARAMETERS
from etmpc_ros.text import read_text

MAX_BYTES = 256 * 1024
_MAX_VALUES = 50_000  # with anchors expanded
_BLOCK = "ros__parameters"
_LAYOUT = f"parameters go under a node's name or '/**:', and then '{_BLOCK}:'"
_SETS_NOTHING = {"/etmpc_no_such_node": {_BLOCK: {"unused": True}}}  # rcl refuses an empty file
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_REAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.inf|\.nan)", re.ASCII | re.IGNORECASE)
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,]))[ \xa0]+", re.MULTILINE)  # no-break, from a web page
_KEY = re.compile(r"(?<![\w.])([\w.]+)[\"']?:\s+(?:&\w+\s+)?\[")
_EMPTY_ELEMENT = "has an empty element in its list; fill it in or remove it"
#: rcl skips an empty list if an earlier file set the parameter, so a node gets it as this text.
EMPTY_LIST = "[]"
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TEXT_RULES = (rules.Location, rules.Topic, rules.Choice)


class _Text(str):
    """A value that is written in quotes, so that rcl cannot take it for a number."""


class _Dumper(yaml.SafeDumper):
    pass


_Dumper.add_representer(
    _Text, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)


def read_parameter_file(path: str | Path) -> str:
    """Return the path of a cleaned copy, which lasts until this process exits."""
    return _copy(path, load_parameter_file(path))


def read_for_node(path: str | Path) -> str:
    """The same for one of our nodes, which takes `EMPTY_LIST` for an empty list."""
    return _copy(path, _spelt_out("", load_parameter_file(path)))


def _spelt_out(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spelt_out(key, each) for key, each in value.items()}
    return _Text(EMPTY_LIST) if value == [] and name in PARAMETERS else value


def _copy(path: str | Path, blocks: dict[str, Any]) -> str:
    text = _dump(blocks or _SETS_NOTHING)
    descriptor, copy = tempfile.mkstemp(prefix="etmpc_", suffix=f"_{Path(path).stem}.yaml")
    atexit.register(Path(copy).unlink, missing_ok=True)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(text)
    return copy


def load_parameter_file(path: str | Path) -> dict[str, Any]:
    """Read the file into nested dictionaries, less any block that sets nothing."""
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), read_text(path, MAX_BYTES))
    if not text.strip():
        raise InputError(f"{path} is empty; save it again, or leave it out to use the defaults")
    try:
        tree = yaml.compose(text, Loader=yaml.SafeLoader)
        blocks = {} if tree is None else _Reader().nodes(tree)
        if _BLOCK in blocks:
            raise _fault(tree, _LAYOUT)
        return blocks
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: {_explained(error, text)}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not a parameter file: {error}".splitlines()[0]) from None


def clean_assignment(assignment: str) -> str:
    """Respell the `name:=value` that follows `-p` on a command line."""
    target, _, text = assignment.partition(":=")
    name = target.rpartition(":")[2]
    if name not in PARAMETERS:
        return assignment
    value = _spelt_out(name, _read_value(name, text))
    return f"{target}:={_dump([value], flow=True).strip()[1:-1]}"


def clean_value(name: str, value: Any) -> Any:
    """Respell a value from `ros2 param set`, which sends `1e-3` and `[1, 0.5]` as text."""
    is_spelt = isinstance(value, str) and not isinstance(PARAMETERS[name].rule, _TEXT_RULES)
    return _read_value(name, value) if is_spelt else value


def _read_value(name: str, text: str) -> Any:
    if len(text) > MAX_BYTES:
        raise InputError(f"the value of {name} is longer than {MAX_BYTES} characters")
    try:
        node = yaml.compose(text, Loader=yaml.SafeLoader)
        return _Text("") if node is None else _Reader().value(name, node)
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"cannot read the value in {name}:={text:.200}") from None


def _explained(error: yaml.MarkedYAMLError, text: str) -> str:
    problem = str(error.problem)
    if "'\\t'" in problem:
        return f"{problem}; indent with spaces, not tabs"
    before = text[: error.problem_mark.index] if error.problem_mark else ""
    if "node content, but found ','" in problem and (keys := _KEY.findall(before)):
        return f"{keys[-1]} {_EMPTY_ELEMENT}"
    return problem


def _dump(tree: Any, *, flow: bool | None = None) -> str:
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10**9}
    return yaml.dump(tree, Dumper=_Dumper, default_flow_style=flow, **options)


def _fault(node: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)


class _Reader:
    """Walks a syntax tree, and counts as it goes because anchors can multiply a small file."""

    def __init__(self) -> None:
        self._count = 0

    def nodes(self, tree: Any) -> dict[str, Any]:
        if not isinstance(tree, yaml.MappingNode):
            raise _fault(tree, _LAYOUT)
        blocks = {}
        for key, node in self._entries(tree):
            if _is_empty(node) and key not in PARAMETERS:
                continue
            if not isinstance(node, yaml.MappingNode):
                raise _fault(node, f"{key} is in the wrong place: {_LAYOUT}")
            blocks[key] = self._parameters(node, "") if key == _BLOCK else self.nodes(node)
        return {key: block for key, block in blocks.items() if block}

    def value(self, name: str, node: Any) -> Any:
        self._tally(node)
        if isinstance(node, yaml.ScalarNode):
            return _scalar(name, node)
        if not isinstance(node, yaml.SequenceNode):
            raise _fault(node, f"{name} must be a value or a list of values")
        for child in filter(_is_empty, node.value):
            raise _fault(child, f"{name} {_EMPTY_ELEMENT}")
        items = []
        for item in (self.value(name, child) for child in node.value):
            items += item if isinstance(item, list) else [item]
        kinds = {type(item) for item in items}
        if kinds == {int, float}:
            return [float(item) for item in items]
        return [_Text(item) for item in items] if len(kinds) > 1 else items

    def _parameters(self, tree: Any, prefix: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for key, node in self._entries(tree):
            name = prefix + key
            if isinstance(node, yaml.MappingNode) and name not in PARAMETERS:
                values |= self._parameters(node, f"{name}.")
            elif _is_empty(node):
                raise _fault(node, _no_value(name, node.value))
            else:
                values[name] = self.value(name, node)
        return values

    def _entries(self, tree: Any) -> Iterator[tuple[str, Any]]:
        """Yield a mapping's entries. Merged ones come first, so that its own replace them."""
        own: dict[str, Any] = {}
        for key, node in tree.value:
            self._tally(node)
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(key, _LAYOUT)
            if key.value == "<<" and isinstance(node, yaml.MappingNode):
                yield from self._entries(node)
            elif own.setdefault(key.value.strip(), node) is not node:
                raise _fault(key, f"{key.value} appears twice; keep one")
        yield from own.items()

    def _tally(self, node: Any) -> None:
        self._count += 1
        if self._count > _MAX_VALUES:
            raise _fault(node, f"more than {_MAX_VALUES} values")


def _is_empty(node: Any) -> bool:
    return node.tag == "tag:yaml.org,2002:null"


def _no_value(name: str, spelling: str) -> str:
    problem = f"{name} has no value; give it one, or remove the line to use the default"
    if spelling and name in PARAMETERS and isinstance(PARAMETERS[name].rule, _TEXT_RULES):
        return f'{problem}. YAML reads {spelling} as empty: for the text, write "{spelling}"'
    return problem


def _scalar(name: str, node: Any) -> Any:
    """Type a value by its spelling. For our own parameters, their rule outranks any quotes."""
    ours = PARAMETERS.get(name)
    is_text = isinstance(ours.rule, _TEXT_RULES) if ours else bool(node.style)
    word = node.value.strip().replace("\N{MINUS SIGN}", "-")
    if is_text:
        return _Text(node.value)
    if _INTEGER.fullmatch(word):
        return int(word)
    if _REAL.fullmatch(word):
        return float(re.sub(r"\.(?=[in])", "", word.lower()))
    return _FLAGS.get(word.lower(), _Text(node.value))
