"""The public names, their docstrings and the reference say the same.

Docstrings are in Google's style. A short one may do without sections: its sentences may name up to
two arguments and any error in backticks, and say what to "return".
"""

import ast
import enum
import inspect
import pkgutil
import re
import textwrap
from functools import cached_property
from importlib import import_module

import pytest
from release.recorded import PUBLIC, REFERENCE

import etmpc_ros
from etmpc_ros.parameters import PARAMETERS, Settings


def definitions():
    """Each public class and function, and each method and property of such a class."""
    for path in PUBLIC:
        thing = pkgutil.resolve_name(path)
        if callable(thing):
            yield path, thing
        for base in thing.__mro__ if inspect.isclass(thing) else ():
            for name in vars(base) if base.__module__.startswith("etmpc_ros") else ():
                member = inspect.getattr_static(thing, name)
                member = getattr(member, "__func__", member)
                is_code = inspect.isfunction(member) or isinstance(
                    member, property | cached_property
                )
                if is_code and name[0] != "_":
                    yield f"{path}.{name}", member


DEFINITIONS = dict(definitions())


def section(docstring, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    return found[1] if found else ""


def entries(docstring, title):
    """The names in a section. One entry may describe several, as `low, high: The corners`."""
    heads = re.findall(r"^    ([\w*][\w, *]*): ", section(docstring, title), re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(heads)))


def raised(function):
    """The errors that a function raises in its own body."""
    if not inspect.isfunction(function) or function.__code__.co_filename.startswith("<"):
        return set()
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    calls = [node.exc for node in ast.walk(tree) if isinstance(node, ast.Raise) and node.exc]
    return {name for each in calls for name in re.findall(r"^(\w+Error)\(", ast.unparse(each))}


def gaps(thing):
    """What the docstring of a definition fails to state, or states wrongly."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text:
        return ["a docstring"]
    if isinstance(thing, property | cached_property | enum.EnumMeta):
        return []
    stated, code = entries(text, "Args"), [thing]
    if inspect.isclass(thing):
        code = [thing.__init__, getattr(thing, "__post_init__", None)]
    names = inspect.signature(code[0]).parameters if inspect.isfunction(code[0]) else ()
    arguments = {name for name in names if name[0] != "_"} - {"self", "cls"}
    found = [f"no such argument: {name}" for name in sorted(stated - arguments)]
    if inspect.isclass(thing):  # An argument that is kept under its name is described once.
        stated |= entries(text, "Attributes")
    if thing is Settings:  # Each is described where it is declared, and in docs/parameters.md.
        stated |= {name for name in PARAMETERS if PARAMETERS[name].description}
    quoted = set(re.findall(r"`(\w+)`", text))
    found += sorted(arguments - stated - (quoted if len(arguments) <= 2 else set()))
    returns = inspect.isfunction(thing) and thing.__annotations__["return"] not in (None, "None")
    if returns and not re.search(r"^Returns:|(^Return|and return) ", text, re.MULTILINE):
        found.append("Returns")
    return found + sorted(set().union(*map(raised, code)) - entries(text, "Raises") - quoted)


@pytest.mark.parametrize("path", DEFINITIONS)
def test_a_public_definition_states_its_arguments_returns_and_errors(path):
    assert gaps(DEFINITIONS[path]) == []


def test_the_check_sees_each_kind_of_gap():
    def halve(length: float, unit: str) -> float:
        """Halve a length.

        Args:
            length: In m.
            width: In m.
        """
        raise ValueError(unit)

    assert gaps(halve) == ["no such argument: width", "unit", "Returns", "ValueError"]
    assert gaps(lambda: None) == ["a docstring"]


def test_the_pages_show_the_names_of_the_index():
    shown = [
        (path, page.name)
        for page in REFERENCE.glob("*.md")
        for path in re.findall(r"^::: (\S+)", page.read_text(), re.MULTILINE)
    ]
    assert sorted(shown) == sorted(PUBLIC.items())


def test_whatever_a_package_exports_is_in_the_index():
    below = pkgutil.walk_packages(etmpc_ros.__path__, "etmpc_ros.")
    packages = ["etmpc_ros", *(each.name for each in below if each.ispkg)]
    exported = {
        f"{path}.{name}"
        for path in packages
        for name in vars(import_module(path)).get("__all__", ())
    }
    assert {"etmpc_ros.TubeMPC", "etmpc_ros.report.draw_run"} <= exported <= set(PUBLIC)
