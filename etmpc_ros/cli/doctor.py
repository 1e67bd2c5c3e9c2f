"""`etmpc doctor`: listen to a robot, and say what would keep it from driving."""

import argparse
import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from pathlib import Path

from etmpc_ros.cli import require_ros
from etmpc_ros.doctor.diagnosis import Diagnosis, diagnose
from etmpc_ros.doctor.driver import presets
from etmpc_ros.doctor.evidence import Host, Request
from etmpc_ros.doctor.findings import Level
from etmpc_ros.errors import InputError
from etmpc_ros.parameters import PARAMETERS, ParameterError, Settings
from etmpc_ros.parameters.blocks import unknown_names, values_for

_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_SHORTEST, _LONGEST = 1.0, 600.0  # s
_SNAP_FILES = [Path(f"/var/snap/{name}/common/ros.env") for name in ("rosbot", "rosbot-xl")]
_INDENT = 21


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--namespace", metavar="NAME", help="the robot's; / for none (default: found by itself)")
    add("--odom-topic", default="", metavar="TOPIC", help="(default: found by itself)")
    add("--duration", type=float, default=3.0, metavar="S", help="seconds to listen (default: 3)")
    add("--preset", choices=list(presets()), help="check this one (default: the one that fits)")
    add("--params-file", type=Path, metavar="FILE", help="the parameters that the launch will get")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    """The exit code is 1 if there is a problem."""
    request = read_request(arguments)
    if not _SHORTEST <= arguments.duration <= _LONGEST:
        span = f"from {_SHORTEST:g} to {_LONGEST:g} seconds"
        raise InputError(f"--duration is {arguments.duration:g}, but must be {span}")
    require_ros("it listens over ROS 2")
    from etmpc_ros.nodes.listener import doctors_node, listen

    # Before the listener adds variables of its own.
    host = Host(dict(os.environ), next((str(path) for path in _SNAP_FILES if path.exists()), ""))
    if not arguments.json:
        print("Listening. Nothing will move.\n", flush=True)
    with doctors_node() as node:  # Fast DDS 3 can crash as this ends, so the report comes first.
        diagnosis = diagnose(request, host, *listen(node, request, arguments.duration))
        return report(diagnosis, arguments.params_file, as_json=arguments.json)


def report(diagnosis: Diagnosis, params_file: Path | None, *, as_json: bool = False) -> int:
    """Print the diagnosis, and return the exit code."""
    if as_json:
        print(json.dumps(as_object(diagnosis), indent=2), flush=True)
    else:
        print(*as_lines(diagnosis, params_file), sep="\n", flush=True)
    return 1 if diagnosis.count(Level.PROBLEM) else 0


def read_request(arguments: argparse.Namespace) -> Request:
    """Check the names and the files that the user gave."""
    namespace = arguments.namespace
    if namespace is not None:
        namespace = _ros_name("--namespace", namespace.strip("/"))
        namespace = namespace and f"/{namespace}"
    topic, preset = _ros_name("--odom-topic", arguments.odom_topic), arguments.preset or ""
    if (path := arguments.params_file) is None:
        return Request(namespace, topic, preset)
    given = values_for("drive", path.expanduser()) | values_for("controller", path.expanduser())
    for note in unknown_names(given):
        print(f"warning: {path}: {note}", file=sys.stderr)
    parameters = {name: value for name, value in given.items() if name in PARAMETERS}
    try:
        Settings(**presets().get(preset, {}) | parameters)
    except ParameterError as error:
        raise InputError(f"{path}: {error}") from None
    return Request(namespace, topic, preset, parameters, given.get("use_sim_time") is True)


def as_object(diagnosis: Diagnosis) -> dict[str, object]:
    """What is not known is null."""
    robot = diagnosis.robot
    return {
        "ok": not diagnosis.count(Level.PROBLEM),
        "preset": diagnosis.preset or None,
        "namespace": robot and (robot.namespace or "/"),
        "odom_topic": robot and (robot.odometry or None),
        "nav2": diagnosis.nav2 or None,
        "findings": [each._asdict() for each in diagnosis.findings],
    }


def as_lines(diagnosis: Diagnosis, params_file: Path | None) -> list[str]:
    """Each finding with its fix, and then the verdict."""
    lines, width = [], max(60, min(shutil.get_terminal_size((100, 24)).columns, 120))
    wrapper = textwrap.TextWrapper(
        width, " " * _INDENT, " " * _INDENT, break_long_words=False, break_on_hyphens=False
    )
    for level, code, message, fix in diagnosis.findings:
        word = level.upper() if level is Level.PROBLEM else str(level)
        head = f"{word:<10}{code.partition('.')[0]}".ljust(_INDENT)
        lines.append(head + wrapper.fill(message)[_INDENT:])
        lines += [wrapper.fill(f"Fix: {fix}.")] * bool(fix)
    problems, warnings = (
        f"{count or 'no'} {level}{'s' * (count != 1)}"
        for level in (Level.PROBLEM, Level.WARNING)
        for count in [diagnosis.count(level)]
    )
    lines += ["", f"Found {problems} and {warnings}."]
    if launch := [f"{name}:={value}" for name, value in diagnosis.launch_arguments.items()]:
        launch += [f"params_file:={shlex.quote(str(params_file))}"] if params_file else []
        when = "Once that is mended, start" if diagnosis.count(Level.PROBLEM) else "Start"
        lines += [f"{when} with:", f"  ros2 launch etmpc_ros robot.launch.py {' '.join(launch)}"]
    return lines


def _ros_name(flag: str, name: str) -> str:
    if name and not (_ROS_NAME.fullmatch(name) and len(name) <= 200):
        raise InputError(
            f"{flag} {name:.200} is not a ROS name: use letters, digits and underscores, with "
            "single slashes between the parts, and start no part with a digit"
        )
    return name
