"""Every released name imports from its old path, and every released call still binds."""

import ast
import inspect
from importlib import import_module
from importlib.util import find_spec

import pytest
from release import recorded, surface

#: The controller's inner parts stay importable, but their arguments follow the mechanism.
IMPORT_ONLY = ("etmpc_ros.robot.control.",)
EXCEPT = ("etmpc_ros.robot.control.supervisor",)

_MODULES = recorded.modules()
every_module = pytest.mark.parametrize(("path", "names"), _MODULES, ids=[p for p, _ in _MODULES])


def load(path):
    try:
        return import_module(path)
    except ModuleNotFoundError as error:
        if error.name.startswith("etmpc_ros") or "nodes" not in path or find_spec("rclpy"):
            raise
        pytest.skip("needs rclpy")


def parse(text):
    """Undo `surface.signature`, with each default as its source."""
    tree = ast.parse(f"def f{text}: pass")
    given = tree.body[0].args
    for defaults in (given.defaults, given.kw_defaults):
        defaults[:] = [each and ast.Constant(ast.unparse(each)) for each in defaults]
    scope = {}
    exec(ast.unparse(tree), scope)
    return inspect.signature(scope["f"]).parameters


def breaks(old, new):
    """Whether some call that binds to the signature `old` fails or means otherwise in `new`."""
    old, new = parse(old), parse(new)
    order = list(new)
    for place, was in enumerate(old.values()):
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            if all(each.kind != was.kind for each in new.values()):
                return True
            continue
        now = new.get(was.name)
        if now is None or was.default not in (was.empty, now.default):
            return True
        if now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            return True
        if was.kind != was.KEYWORD_ONLY and order.index(was.name) != place:
            return True
    added = [each for name, each in new.items() if name not in old]
    return any(p.default is p.empty and "VAR" not in p.kind.name for p in added)


def differences(name, old, new):
    """Yield the name and a description of each promise in `old` that `new` does not keep."""
    if isinstance(old, dict) and isinstance(new, dict):
        for member, entry in old.items():
            yield from differences(f"{name}.{member}", entry, new.get(member))
    elif isinstance(old, list):
        if not set(old) <= set(new or ()):
            yield name, f"was {old}, and is {new}"
    elif old == surface.VALUE:
        if new not in (surface.VALUE, "settable"):
            yield name, f"was a value, and is {new}"
    elif old == "settable":
        if new != old:
            yield name, "can no longer be set"
    elif not (isinstance(old, str) and str(new).startswith("(")) or breaks(old, new):
        yield name, f"was {old}, and is {new}"


@every_module
def test_every_name_is_at_its_old_path(path, names):
    module, starred = load(path), {}
    assert [name for name in names if not hasattr(module, name)] == []
    exec(f"from {path} import *", starred)
    assert set(names) <= set(starred)
    assert set(names) <= set(dir(module))
    for name, entry in names.items():
        if str(entry).startswith("from "):
            assert getattr(module, name) is getattr(load(entry.removeprefix("from ")), name)


@every_module
def test_every_call_binds_and_every_member_is_there(path, names):
    module, found = load(path), {}
    if path.startswith(IMPORT_ONLY) and path not in EXCEPT:
        names = {}
    for name, old in names.items():
        if old != surface.VALUE and not str(old).startswith("from "):
            new = surface.describe(getattr(module, name))
            found |= differences(name, old, new)
    assert found == {}


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        ("(a, b=1, *, c=2)", False),
        ("(a, b=1, d=0, *, e=0, c=2)", False),
        ("(a=0, b=1, c=2, *rest, **more)", False),
        ("(x, b=1, *, c=2)", True),
        ("(a, d=0, b=1, *, c=2)", True),
        ("(a, b=2, *, c=2)", True),
        ("(a, b, *, c=2)", True),
        ("(a, *, b=1, c=2)", True),
        ("(a, /, b=1, *, c=2)", True),
        ("(a, b=1)", True),
        ("(a, b=1, *, c=2, d)", True),
    ],
)
def test_the_comparison_sees_each_way_to_break_a_call(new, is_broken):
    assert breaks("(a, b=1, *, c=2)", new) == is_broken
