"""What the launch files start, worked out from their arguments.

This module decides and the launch files act. It imports neither ``launch`` nor ``launch_ros``, so
the rules that keep a simulation apart from a real robot are tested wherever the nodes are.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from ament_index_python.packages import get_packages_with_prefixes

from etmpc_ros.errors import InputError
from etmpc_ros.parameters.files import read_parameter_file

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

PACKAGE = "etmpc_ros"
NODES = ("collector", "identifier", "controller", "drive")
PRESETS = ("humble", "jazzy_early", "jazzy")
SIMULATORS = ("auto", "gazebo", "embedded")

_SIM = "sim"
_ROBOT_TOPICS = (
    "cmd_vel",
    "odom",
    *(f"{wheel}_wheel_joint/cmd_vel" for wheel in ("fl", "fr", "rl", "rr")),
)
_AUTOMATIC_STEPS = {"collector": {"auto_collect": True}, "identifier": {"auto_identify": True}}
_ROS_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_FIRST_GZ_VERSION = 7  # Garden dropped the name Ignition.


class LaunchArgumentError(InputError):
    """A launch argument has a value that cannot be used."""

    def __init__(self, name: str, value: str, reason: str) -> None:
        """Name the argument as the user typed it, then the reason."""
        super().__init__(f"{name}:={value} {reason}")
        self.name = name
        self.value = value


@dataclass(frozen=True)
class Process:
    """One node to start. The fields are keyword arguments of ``launch_ros.actions.Node``."""

    package: str
    executable: str
    name: str
    namespace: str
    parameters: Sequence[Path | Mapping[str, object]]
    remappings: Sequence[tuple[str, str]] = ()
    arguments: Sequence[str] = ()
    output: str = "screen"


@dataclass
class Plan:
    """The nodes to start and the notes to print.

    ``gazebo_flags`` holds the server's command-line flags, or ``None`` if Gazebo is not used.
    """

    processes: list[Process] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gazebo_flags: list[str] | None = None


def default_preset() -> str:
    """Guess the robot's driver from the ROS distribution on this computer."""
    return "humble" if os.environ.get("ROS_DISTRO") in {"humble", "iron"} else "jazzy"


def default_headless() -> str:
    """Do without Gazebo's window where there is no display to show it on."""
    return "false" if os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY") else "true"


def plan_robot(arguments: Mapping[str, str], share: Path) -> Plan:
    """Plan ``robot.launch.py``, given its arguments and the package's share directory."""
    namespace = _namespace(arguments)
    if namespace.rpartition("/")[2] == _SIM:
        reason = "is where simulations publish their commands; give the robot another namespace"
        raise LaunchArgumentError("namespace", arguments["namespace"], reason)
    preset = _choice(arguments, "preset", PRESETS)
    remappings = [("odom", _ros_name(arguments, "odom_topic"))]
    files = [share / "config/etmpc.yaml", share / f"config/presets/{preset}.yaml"]
    if user_file := _user_file(arguments):
        files.append(user_file)

    plan = Plan(notes=[f"Using the {preset} preset; preset:= takes {', '.join(PRESETS)}."])
    plan.processes += [
        Process(PACKAGE, f"{name}_node", name, namespace, files, remappings) for name in NODES
    ]
    if _flag(arguments, "rviz"):
        _add_rviz(plan, share, Process("rviz2", "rviz2", "rviz", namespace, [], remappings))
    return plan


def plan_simulation(arguments: Mapping[str, str], share: Path, scratch: Path) -> Plan:
    """Plan ``sim.launch.py``. Files written to ``scratch`` must outlive the nodes' start."""
    plan = Plan()
    namespace = _namespace(arguments)
    headless = _flag(arguments, "headless")
    gazebo = _use_gazebo(arguments, plan.notes)
    clock = {"use_sim_time": gazebo}
    fixed = {"output": "joints" if gazebo else "twist_stamped", "command_topic": "cmd_vel", **clock}
    files = _simulation_files(_user_file(arguments), fixed, scratch, plan.notes)
    remappings = [(topic, f"{_SIM}/{topic}") for topic in _ROBOT_TOPICS]

    for name in NODES if gazebo else (*NODES, _SIM):
        parameters: list[Path | Mapping[str, object]] = [share / "config/etmpc.yaml", *files]
        if name in _AUTOMATIC_STEPS:
            parameters.append(_AUTOMATIC_STEPS[name])
        plan.processes.append(
            Process(PACKAGE, f"{name}_node", name, namespace, parameters, remappings)
        )
    if gazebo:
        plan.gazebo_flags = ["-r", "-s"] if headless else ["-r"]
        topics = {"config_file": str(share / "gazebo/bridge.yaml")}
        plan.processes.append(
            Process("ros_gz_bridge", "parameter_bridge", "gazebo_bridge", namespace, [topics])
        )
    if _flag(arguments, "rviz"):
        _add_rviz(plan, share, Process("rviz2", "rviz2", "rviz", namespace, [clock], remappings))
    return plan


def write_world(share: Path, scratch: Path, *, gazebo_version: int) -> Path:
    """Copy the world to ``scratch`` with the plugin names that this major version loads."""
    text = (share / "gazebo/world.sdf").read_text(encoding="utf-8")
    if gazebo_version < _FIRST_GZ_VERSION:
        text = text.replace('filename="gz-sim-', 'filename="ignition-gazebo-')
        text = text.replace('name="gz::sim::', 'name="ignition::gazebo::')
    world = scratch / "world.sdf"
    world.write_text(text, encoding="utf-8")
    return world


def _use_gazebo(arguments: Mapping[str, str], notes: list[str]) -> bool:
    simulator = _choice(arguments, "simulator", SIMULATORS)
    if simulator == "embedded":
        return False
    installed = get_packages_with_prefixes()
    missing = " and ".join(p for p in ("ros_gz_sim", "ros_gz_bridge") if p not in installed)
    if missing and simulator == "gazebo":
        package = f"ros-{os.environ.get('ROS_DISTRO', '<distro>')}-ros-gz"
        reason = f"cannot find {missing}; install {package}, or pass simulator:=embedded"
        raise LaunchArgumentError("simulator", simulator, reason)
    if missing:
        notes.append(f"Cannot find {missing}, so the embedded simulator runs instead of Gazebo.")
    return not missing


def _simulation_files(
    user_file: Path | None, fixed: Mapping[str, object], scratch: Path, notes: list[str]
) -> list[Path]:
    """Write the simulation's settings, then the user's file less what would undo them.

    ROS lets a block that names a node beat a ``/**`` block in a later file, so loading the fixed
    values last would not be enough to fix them.
    """
    ros_home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser().absolute()
    settings = {**fixed, "data_dir": str(ros_home / "etmpc" / _SIM)}
    own, theirs = scratch / "simulation.yaml", scratch / "user.yaml"
    own.write_text(yaml.safe_dump({"/**": {"ros__parameters": settings}}), encoding="utf-8")
    if user_file is None:
        return [own]

    # Editing the syntax tree keeps each remaining value as it was spelled, and so its ROS type.
    tree = yaml.compose(user_file.read_text(encoding="utf-8"), Loader=yaml.SafeLoader)
    reserved = {*fixed, *(name for step in _AUTOMATIC_STEPS.values() for name in step)}
    if dropped := _drop_parameters(tree, reserved) & reserved:
        notes.append(
            f"A simulation sets these itself, not params_file: {', '.join(sorted(dropped))}."
        )
    if tree is None or not tree.value:
        return [own]
    theirs.write_text(yaml.serialize(tree, allow_unicode=True), encoding="utf-8")
    return [own, theirs]


def _drop_parameters(tree: Any, names: set[str]) -> set[str]:
    """Remove these names from a YAML syntax tree, and return those that were there.

    An empty ``data_dir`` goes too, since it stands for the real robot's directory. So does a block
    left with nothing in it, which ROS cannot parse.
    """
    dropped: set[str] = set()
    if not isinstance(tree, yaml.MappingNode):
        return dropped
    kept = []
    for key, value in tree.value:
        dropped |= _drop_parameters(value, names)
        if key.value in names or (key.value == "data_dir" and not value.value):
            dropped.add(key.value)
        elif value.value or not isinstance(value, yaml.MappingNode):
            kept.append((key, value))
    tree.value = kept
    return dropped


def _add_rviz(plan: Plan, share: Path, rviz: Process) -> None:
    if rviz.package in get_packages_with_prefixes():
        plan.processes.append(replace(rviz, arguments=["-d", str(share / "config/etmpc.rviz")]))
    else:
        plan.notes.append("Cannot find rviz2, so the nodes start without it.")


def _user_file(arguments: Mapping[str, str]) -> Path | None:
    path = arguments["params_file"]
    return Path(read_parameter_file(str(Path(path).expanduser()))) if path else None


def _namespace(arguments: Mapping[str, str]) -> str:
    """Return the namespace, or an empty string for none."""
    return _ros_name(arguments, "namespace") if arguments["namespace"] not in {"", "/"} else ""


def _ros_name(arguments: Mapping[str, str], name: str) -> str:
    if not _ROS_NAME.fullmatch(arguments[name]):
        reason = (
            "is not a ROS name: use letters, digits and underscores, with single slashes between"
            " the parts, and start no part with a digit"
        )
        raise LaunchArgumentError(name, arguments[name], reason)
    return arguments[name]


def _choice(arguments: Mapping[str, str], name: str, choices: Sequence[str]) -> str:
    value = arguments[name].lower()
    if value not in choices:
        raise LaunchArgumentError(name, arguments[name], f"is not one of {', '.join(choices)}")
    return value


def _flag(arguments: Mapping[str, str], name: str) -> bool:
    return _choice(arguments, name, ("true", "false", "1", "0")) in {"true", "1"}
