"""Describes what the imported `etmpc_ros` offers, as plain data.

`record.py` stores this for a release, and the tests compare today's with that.
"""

import argparse
import ast
import contextlib
import inspect
import os
import runpy
import sys
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

VALUE = "value"


def defined_names(module):
    """The public names that a module defines or exports, but not those that it merely uses."""
    names = list(vars(module).get("__all__", []))
    for node in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names += [each.id for each in _stored(node, ast.Name) if hasattr(module, each.id)]
        elif isinstance(node, ast.ImportFrom):
            names += [each.name for each in node.names if each.asname == each.name]
    return [name for name in dict.fromkeys(names) if name[0] != "_"]


def _stored(tree, kind):
    return [n for n in ast.walk(tree) if isinstance(n, kind) and isinstance(n.ctx, ast.Store)]


def describe(thing):
    """A function's signature, `VALUE`, or for a class a dictionary of those."""
    if not (inspect.isclass(thing) and _is_ours(thing)):
        return signature(thing) if callable(thing) and _is_ours(thing) else VALUE
    entries = {"()": signature(thing)}
    if issubclass(thing, Exception):
        entries["caught as"] = [each.__name__ for each in thing.__mro__[1:-3]]
    for name in members(thing):
        member = inspect.getattr_static(thing, name, None)
        if isinstance(member, staticmethod | classmethod):
            entries[name] = signature(getattr(thing, name))
        elif inspect.isfunction(member):
            entries[name] = signature(member.__get__(thing))
        else:
            is_settable = isinstance(member, property) and member.fset
            entries[name] = "settable" if is_settable else VALUE
    return entries


def _is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("etmpc_ros")


def members(kind):
    """A class's public methods, operators, properties, fields and attributes of instances."""
    names = []
    for body in (_syntax(each).body for each in kind.__mro__ if _is_ours(each)):
        for node in body:
            if isinstance(node, ast.FunctionDef):
                own = [n for n in _stored(node, ast.Attribute) if ast.unparse(n.value) == "self"]
                names += [node.name, *(each.attr for each in own)]
            else:
                names += [each.id for each in _stored(node, ast.Name)]
    names = [name for name in dict.fromkeys(names) if name[0] != "_" or name.endswith("__")]
    return [name for name in names if name not in ("__init__", "__post_init__")]


@cache
def _syntax(kind):
    tree = ast.parse(inspect.getsource(sys.modules[kind.__module__]))
    return next(n for n in tree.body if isinstance(n, ast.ClassDef) and n.name == kind.__name__)


class _Source(str):
    __repr__ = str.__str__


def signature(function):
    """The arguments, as source. A default that has no source is `...`."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except ValueError:  # An exception with no constructor of its own.
        return "(*args)"
    plain = [each.replace(annotation=each.empty, default=_default(each)) for each in arguments]
    return str(inspect.Signature(plain))


def _default(argument):
    default = argument.default
    if default is argument.empty:
        return default
    text = repr(str.__str__(default) if isinstance(default, str) else default)
    return _Source("..." if "<" in text else text)


def commands():
    """Each command's arguments, with their defaults, and how many values each takes."""
    from etmpc_ros.cli.main import COMMANDS, main

    found = {}
    for name in COMMANDS:
        stop = mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        )
        with stop as parse, contextlib.suppress(SystemExit):
            main([name])
        parser = parse.call_args.args[0]._subparsers._group_actions[0].choices[name]
        found[name] = {
            flag: _argument(action)
            for action in parser._actions[1:]
            for flag in action.option_strings or [action.metavar]
        }
    return found


def _argument(action):
    if action.nargs == 0:
        return "switch"
    if action.required:
        return "required"
    kind = action.type.__name__ if action.type in (int, float) else "text"
    return kind if action.dest == "jobs" else f"{kind}, default {action.default}"  # jobs: all cores


def executables(root):
    """The console scripts that `setup.py` installs."""
    tools, before = mock.Mock(), Path.cwd()
    os.chdir(root)
    try:
        with mock.patch.dict(sys.modules, setuptools=tools):
            runpy.run_path("setup.py")
    finally:
        os.chdir(before)
    scripts = tools.setup.call_args.kwargs["entry_points"]["console_scripts"]
    return dict(script.split(" = ") for script in scripts)


def launch_arguments(root):
    """Each launch file's arguments and defaults. Read from its source: `launch` may be absent."""
    return {
        path.name: {
            node.elts[0].value: ast.unparse(node.elts[1]).strip("'")
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.Tuple) and len(node.elts) == 3
            if isinstance(node.elts[0], ast.Constant)
        }
        for path in sorted((root / "launch").glob("*.launch.py"))
    }


def connections(observer, name):
    """What the running node `name` publishes, hears and serves, as seen over DDS by `observer`."""
    if name not in observer.get_node_names():
        return []
    found = []
    for verb, topics, ends in (
        ("publishes", observer.get_publisher_names_and_types_by_node, "get_publishers"),
        ("hears", observer.get_subscriber_names_and_types_by_node, "get_subscriptions"),
    ):
        for topic, _ in topics(name, "/"):
            for end in getattr(observer, f"{ends}_info_by_topic")(topic):
                if end.node_name == name:
                    qos = end.qos_profile
                    manner = f"{qos.reliability.name} {qos.durability.name}".lower()
                    found.append(f"{verb} {topic} {end.topic_type} {manner}")
    services = observer.get_service_names_and_types_by_node(name, "/")
    found += [f"serves {service} {kinds[0]}" for service, kinds in services]
    return sorted({each for each in found if "_interfaces/" not in each})  # ROS's own


@contextlib.contextmanager
def running(folder, names, **parameters):
    """Start nodes on loopback. Gives a client that sees them."""
    from etmpc_ros.nodes.client import Client
    from etmpc_ros.nodes.stack import Stack, private_network

    with private_network(), Stack(folder, parameters) as stack:
        stack.start(*names)
        with Client(check=stack.check) as client:
            yield client


def stored(folder):
    """What the package reads from the files that a release's `program.py` left in `folder`."""
    from etmpc_ros.robot.logs.log import load_log
    from etmpc_ros.robot.logs.model_files import load_model, load_prior
    from etmpc_ros.robot.run_log import read_run

    (log,), (model,) = folder.glob("log_*.csv"), folder.glob("model_*.json")
    return {
        "log": load_log(log),
        "prior": load_prior(folder / "config/rosbot_xl_prior.yaml"),
        "model": load_model(model),
        "model_as_prior": load_prior(model),
        "run": read_run(folder),
    }


def digests(thing, path):
    """Every field below `thing`, by its dotted path, as `digest` sums it up."""
    if not _is_ours(type(thing)):
        return {path: digest(thing)}
    names = [name for name in vars(thing) if name != "path"]
    parts = (digests(getattr(thing, name), f"{path}.{name}") for name in names if name[0] != "_")
    return {key: value for part in parts for key, value in part.items()}


def digest(value):
    """How many entries a value has, and a sum that a change to any entry or their order alters."""
    entries = np.nan_to_num(np.array(list(_numbers(value)), float), nan=7, posinf=8, neginf=9)
    return [len(entries), float(entries @ np.cos(np.arange(len(entries))))]


def _numbers(value):
    if isinstance(value, str):
        yield from value.encode()
    elif isinstance(value, dict | list | tuple | np.ndarray):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _numbers(each)
    elif value is not None:
        yield value
