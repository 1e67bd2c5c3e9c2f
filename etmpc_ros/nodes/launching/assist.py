"""The argument `assist:=`: the topic whose twists the safety filter follows."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from etmpc_ros.nodes.launching.arguments import Arguments
from etmpc_ros.parameters.files import load_parameter_file
from etmpc_ros.robot.executive.outputs import JOINT_TOPICS
from etmpc_ros.robot.executive.rivals import driver_inputs

TOPIC = "desired_cmd_vel"
#: The links of Nav2's chain from its controller to the robot.
_NAV2_TOPICS = ("cmd_vel_nav", "cmd_vel_smoothed")
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


def remappings(
    arguments: Arguments, command_topics: list[str], *, is_beside_nav2: bool = False
) -> list[tuple[str, str]]:
    """Point the filter at its topic, unless a robot with one of `command_topics` reads that too."""
    name, namespace = arguments.ros_name("assist"), arguments.namespace()
    inputs = {_resolved(namespace, each) for each in (*command_topics, *JOINT_TOPICS)}
    inputs |= {other for each in inputs for other in driver_inputs(each)}
    if (topic := _resolved(namespace, name)) in inputs:
        fix = f"leave assist:= out, and start their sender with -r {name}:={TOPIC}"
        reason = (
            f"names {topic}, on which a robot takes commands, so the twists would bypass the"
            f" safety filter; {'change command_topic' if name == TOPIC else fix}"
        )
        raise arguments.error("assist", reason)
    if topic.rpartition("/")[2] in _NAV2_TOPICS and not is_beside_nav2:
        reason = (
            "has Nav2 drive, but the controller would obey its plan and goal_pose too; use"
            " robot.launch.py nav2:=beside, and start Nav2 with nav2_filtered.launch.xml"
        )
        raise arguments.error("assist", reason)
    return [] if name == TOPIC else [(TOPIC, name)]


def command_topics_in(path: Path, namespace: str) -> list[str]:
    """What a parameter file gives this namespace's `drive`. The file may be for several robots."""
    return list(_command_topics(load_parameter_file(path), "", _resolved(namespace, "drive")))


def _command_topics(tree: Mapping[str, Any], pattern: str, node: str) -> Iterator[str]:
    for key, block in tree.items():
        if key != "ros__parameters":
            parts = (_WILDCARDS.get(p, re.escape(f"/{p}")) for p in key.split("/") if p)
            yield from _command_topics(block, pattern + "".join(parts), node)
        elif "command_topic" in block and re.fullmatch(pattern, node):
            yield block["command_topic"].replace("~", node)


def _resolved(namespace: str, name: str) -> str:
    return name if name.startswith("/") else f"/{namespace.strip('/')}".rstrip("/") + f"/{name}"
