"""The plan of ``robot.launch.py``."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from etmpc_ros.nodes.launching import assist
from etmpc_ros.nodes.launching.arguments import Arguments
from etmpc_ros.nodes.launching.plan import NODES, SIM, LaunchPlan

PRESETS = ("humble", "jazzy_early", "jazzy")
#: For each value of `nav2:=`, the actions that Nav2 leaves to the controller.
NAV2_ACTIONS = {"none": None, "beside": "none", "planner": "follow_path"}
#: Nav2's planner publishes `plan` even for a query, and its navigator takes `goal_pose` too.
_OWN_ORDERS = [(topic, f"controller/{topic}") for topic in ("goal_pose", "plan")]
_OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]


def default_preset() -> str:
    """Guess the robot's driver from the ROS distribution on this computer."""
    return "humble" if os.environ.get("ROS_DISTRO") in {"humble", "iron"} else "jazzy"


def plan_robot(values: Mapping[str, str], share: Path) -> LaunchPlan:
    """Plan the launch, given its arguments and the package's share directory."""
    arguments = Arguments({"nav2": "none", "global_frame": "", "assist": assist.TOPIC, **values})
    plan = LaunchPlan(arguments.namespace(), [("odom", arguments.ros_name("odom_topic"))])
    if plan.namespace.rpartition("/")[2] == SIM:
        reason = "is where simulations publish their commands; give the robot another namespace"
        raise arguments.error("namespace", reason)
    preset = arguments.choice("preset", PRESETS)
    plan.notes.append(f"Using the {preset} preset; preset:= takes {', '.join(PRESETS)}.")

    preset_file = share / f"config/presets/{preset}.yaml"
    layers: list[Path | Mapping[str, object]] = [share / "config/etmpc.yaml", preset_file]
    commands = assist.command_topics_in(preset_file, plan.namespace)
    if user_file := arguments.params_file():
        layers.append(user_file)
        commands = assist.command_topics_in(user_file, plan.namespace) or commands
    if frame := arguments.frame("global_frame"):
        layers.append({"global_frame": frame})
    nav2 = arguments.choice("nav2", tuple(NAV2_ACTIONS))
    if actions := NAV2_ACTIONS[nav2]:
        layers.append({"nav2_actions": actions})
        plan.remappings = [*plan.remappings, *_OWN_ORDERS]
        plan.notes.append("Beside Nav2, orders go to controller/goal_pose and controller/plan.")
    twists = assist.remappings(arguments, commands, is_beside_nav2=nav2 == "beside")
    plan.remappings = [*plan.remappings, *twists]
    for name in NODES:
        plan.add_node(name, layers)
    if arguments.flag("rviz"):
        _add_rviz(plan, share, frame, goals_to_nav2=nav2 == "planner")
    return plan


def _add_rviz(plan: LaunchPlan, share: Path, frame: str, *, goals_to_nav2: bool) -> None:
    """The nodes look for tf in their namespace by themselves, but RViz has to be told."""
    remappings = [pair for pair in plan.remappings if not (goals_to_nav2 and pair in _OWN_ORDERS)]
    viewer = LaunchPlan(plan.namespace, [*remappings, *_OWN_TF], notes=plan.notes)
    viewer.add_rviz(share, [])
    fixed_frame = ["-f", frame] if frame else []
    plan.processes += [replace(p, arguments=(*p.arguments, *fixed_frame)) for p in viewer.processes]
