"""Which stock driver the robot runs, and whether our commands would reach it."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from etmpc_ros.doctor.evidence import Graph, Request
from etmpc_ros.doctor.findings import Finding, Level, listed
from etmpc_ros.doctor.robots import Robot
from etmpc_ros.parameters import Settings
from etmpc_ros.parameters.blocks import values_for
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.robot.executive.outputs import JOINT_TOPICS, OUTPUT_FOR, TYPE_NAMES, command_topics

#: The Jazzy drivers name their controller for its kind. Humble's shows only in the wheels' meshes.
_CONTROLLERS = {
    "mecanum_drive_controller": True,
    "differential_drive_controller": False,
    "diff_drive_controller": False,
}
_MESH = re.compile(r"rosbot\w*_description/meshes/(?:\w+/)?(mecanum|wheel)_[ab]\.")
_MECANUM = "Fit the mecanum wheels, and start the driver with mecanum:=True"


@cache
def presets() -> dict[str, dict[str, Any]]:
    """The values of each preset."""
    paths = sorted((config_dir() / "presets").glob("*.yaml"))
    return {path.stem: values_for("drive", path) for path in paths}


def detect_preset(graph: Graph, robot: Robot) -> str:
    """The preset whose command the robot reads, or "" if none or several fit."""
    fitting = {
        name: values["command_topic"]
        for name, values in presets().items()
        if _kinds(graph, robot.topic(values["command_topic"])) == {TYPE_NAMES[values["output"]]}
    }
    # The newest driver reads cmd_vel too, and has a better input.
    best = [name for name, topic in fitting.items() if topic != "cmd_vel"] or list(fitting)
    return best[0] if len(best) == 1 else ""


def check(graph: Graph, request: Request, robot: Robot, settings: Settings) -> Iterator[Finding]:
    preset, ours = detect_preset(graph, robot), TYPE_NAMES[settings.output]
    topics = [robot.topic(name) for name in command_topics(settings)]
    reads = listed(f"{kind} on {t}" for t in robot.inputs for kind in _kinds(graph, t))
    is_heard = all(_kinds(graph, topic) == {ours} for topic in topics)
    is_chosen = request.preset or {"output", "command_topic"} & set(request.parameters)
    if not robot.inputs:
        message = f"nothing reads commands on {topics[0]}, so the preset cannot be told"
        fix = (
            "Start the driver, and check `ros2 control list_controllers`. If it has another topic, "
            "set command_topic in a parameter file"
        )
        yield Finding(Level.PROBLEM, "driver.missing", message, fix)
    elif is_chosen and not is_heard:
        message = f"drive would send {ours} on {topics[0]}, but the robot reads {reads}"
        yield Finding(Level.PROBLEM, "driver.mismatch", message, _remedy(graph, robot, preset))
    elif preset and request.preset not in ("", preset):
        message = f"the robot reads {reads}, so its preset is {preset} and not {request.preset}"
        yield Finding(Level.PROBLEM, "driver.wrong_preset", message, f"Use preset:={preset}")
    elif robot.home != robot.namespace:
        yield Finding(Level.OK, "driver.ok", f"the simulator reads {reads}, and needs no preset")
    elif preset or is_heard:
        readers = listed(each.node for each in graph.drivers(topics[0]))
        verdict = f"the preset is {preset}" if preset else "that is not a stock driver's input"
        yield Finding(Level.OK, "driver.ok", f"{readers} reads {ours} on {topics[0]}; {verdict}")
    else:
        message = f"the preset cannot be told, since no stock driver reads just {reads}"
        yield Finding(Level.PROBLEM, "driver.unknown", message, _remedy(graph, robot, preset))


def check_wheels(graph: Graph, robot: Robot, description: str) -> Iterator[Finding]:
    """A differential drive ignores sideways commands, and reports no error."""
    if robot.is_simulated:
        return
    clues = [
        (is_mecanum, f"the driver runs {robot.topic(name)}")
        for name, is_mecanum in _CONTROLLERS.items()
        if robot.topic(name) in graph.nodes
    ]
    if mesh := _MESH.search(description):
        is_mecanum = mesh[1] == "mecanum"
        wheels = "mecanum" if is_mecanum else "plain"
        clues.append((is_mecanum, f"{robot.topic('robot_description')} shows {wheels} wheels"))
    if not clues:
        message = "nothing shows whether the driver was started for mecanum wheels"
        fix = "If the collector finds no sideways motion, start the driver with mecanum:=True"
        yield Finding(Level.UNCHECKED, "wheels.unknown", message, fix)
    elif clues[0][0]:
        yield Finding(Level.OK, "wheels.ok", clues[0][1])
    else:
        message = f"the robot is a differential drive, and cannot move sideways: {clues[0][1]}"
        yield Finding(Level.PROBLEM, "wheels.differential", message, _MECANUM)


def _kinds(graph: Graph, topic: str) -> set[str]:
    return {each.kind for each in graph.drivers(topic)}


def _remedy(graph: Graph, robot: Robot, preset: str) -> str:
    if preset:
        return f"Use preset:={preset}, and set neither output nor command_topic"
    topic, kind = next(iter(robot.inputs.items()))
    if len(_kinds(graph, topic)) > 1:
        readers = listed(f"{each.node} reads {each.kind}" for each in graph.drivers(topic))
        return f"End the node that is not the driver: {readers}"
    name = topic.removeprefix(f"{robot.namespace}/")
    where = "" if name in JOINT_TOPICS else f" and command_topic to {name}"
    return f"In a parameter file, set output to {OUTPUT_FOR[kind]}{where}"
