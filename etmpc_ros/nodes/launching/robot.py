"""The plan of ``robot.launch.py``."""

import os
from collections.abc import Mapping
from pathlib import Path

from etmpc_ros.nodes.launching.arguments import Arguments
from etmpc_ros.nodes.launching.plan import NODES, SIM, LaunchPlan

PRESETS = ("humble", "jazzy_early", "jazzy")


def default_preset() -> str:
    """Guess the robot's driver from the ROS distribution on this computer."""
    return "humble" if os.environ.get("ROS_DISTRO") in {"humble", "iron"} else "jazzy"


def plan_robot(values: Mapping[str, str], share: Path) -> LaunchPlan:
    """Plan the launch, given its arguments and the package's share directory."""
    arguments = Arguments(values)
    plan = LaunchPlan(arguments.namespace(), [("odom", arguments.ros_name("odom_topic"))])
    if plan.namespace.rpartition("/")[2] == SIM:
        reason = "is where simulations publish their commands; give the robot another namespace"
        raise arguments.error("namespace", reason)
    preset = arguments.choice("preset", PRESETS)
    plan.notes.append(f"Using the {preset} preset; preset:= takes {', '.join(PRESETS)}.")

    files = [share / "config/etmpc.yaml", share / f"config/presets/{preset}.yaml"]
    if user_file := arguments.params_file():
        files.append(user_file)
    for name in NODES:
        plan.add_node(name, files)
    if arguments.flag("rviz"):
        plan.add_rviz(share, [])
    return plan
