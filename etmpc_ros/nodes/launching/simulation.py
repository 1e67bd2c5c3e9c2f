"""The plan of ``sim.launch.py``."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from etmpc_ros.errors import EtmpcError, InputError
from etmpc_ros.nodes.launching import assist, gazebo
from etmpc_ros.nodes.launching.arguments import Arguments
from etmpc_ros.nodes.launching.plan import NODES, SIM, LaunchPlan
from etmpc_ros.parameters import Settings
from etmpc_ros.parameters.blocks import values_for
from etmpc_ros.parameters.locations import data_dir
from etmpc_ros.sim import DEMO_PARAMETERS
from etmpc_ros.sim.itinerary import plan_itinerary
from etmpc_ros.sim.sdf import write_world as write_world
from etmpc_ros.sim.surroundings import world_of

#: What a real robot or its navigation stack would act on. A simulation has these under `sim/`.
SIMULATED_TOPICS = (
    "cmd_vel",
    *(f"{wheel}_wheel_joint/cmd_vel" for wheel in ("fl", "fr", "rl", "rr")),
    "odom",
    "scan",
    "map",
    "global_pose",
    "collector/wheel_speeds",  # A simulation collects unasked, and any `drive` would pass that on.
)
#: These move too if the simulation has a localiser, which a real robot's must not stand in for.
_TF_TOPICS = ("tf", "tf_static", "/tf", "/tf_static")
_FIXED_FOR_NODE = {
    "collector": {"auto_collect": True},
    # It keeps no time, and following Gazebo's /clock costs a node a fifth of a core.
    "identifier": {"auto_identify": True, "use_sim_time": False},
}
_SITE_PARAMETERS = (
    "robot_radius",
    "footprint",
    "safety_margin",
    "collect_radius",
    "sim_map",
    "sim_obstacles",
)


def default_headless() -> str:
    """Do without Gazebo's window where there is no display to show it on."""
    return "false" if gazebo.has_display() else "true"


def plan_simulation(values: Mapping[str, str], share: Path, scratch: Path) -> LaunchPlan:
    """Plan the launch. Files written to ``scratch`` must outlive the nodes' start."""
    arguments = Arguments({"localizer": "true", "assist": assist.TOPIC, **values})
    # A real robot would obey twists on its own topics that are meant for the simulated one.
    twists = assist.remappings(arguments, [f"{SIM}/cmd_vel", "cmd_vel"])
    plan = LaunchPlan(arguments.namespace(), [*_moved(SIMULATED_TOPICS), *twists])
    headless, localizer = arguments.flag("headless"), arguments.flag("localizer")
    user_file = arguments.params_file()
    site = _site(arguments, user_file)
    in_gazebo = _use_gazebo(arguments, plan, has_map=bool(site))

    clock = {"use_sim_time": in_gazebo}
    fixed = {"output": "twist_stamped", "command_topic": "cmd_vel", **clock}
    reserved = set(fixed).union(*_FIXED_FOR_NODE.values())
    defaults: dict[str, object] = {"data_dir": str(data_dir("", plan.namespace).absolute() / SIM)}
    files = [share / "config/etmpc.yaml"]
    if arguments.path("map"):
        fixed["sim_map"] = arguments.path("map")
    if in_gazebo or (user_file and values_for("controller", user_file).get("global_frame")):
        plan.remappings = [*plan.remappings, *_moved(_TF_TOPICS)]
    if in_gazebo:
        plan.remappings = [*plan.remappings, *_moved(gazebo.TOPICS)]
        files.append(share / gazebo.PRESET_FILE)
        defaults |= gazebo.DEFAULTS
        reserved |= gazebo.RESERVED
    else:
        defaults |= site | DEMO_PARAMETERS
        # Once it is set, a real robot's tf cannot move the simulated lidar.
        defaults["lidar_pose"] = [0.0, 0.0, 0.0]
    own = scratch / "simulation.yaml"
    own.write_text(yaml.safe_dump({"/**": {"ros__parameters": defaults | fixed}}), encoding="utf-8")
    files.append(own)
    if user_file:
        files += _without(reserved | set(fixed), user_file, plan.notes)

    for name in NODES:
        plan.add_node(name, [*files, _FIXED_FOR_NODE[name]] if name in _FIXED_FOR_NODE else files)
    if in_gazebo:
        plan.gazebo_flags = gazebo.server_flags(headless=headless)
        gazebo.add_robot(plan, share, files, localizer=localizer)
    else:
        plan.add_node(SIM, files)
    if arguments.flag("rviz"):
        plan.add_rviz(gazebo.write_rviz(share, scratch) if in_gazebo else share, [clock])
    return plan


def _moved(topics: Iterable[str]) -> list[tuple[str, str]]:
    return [(topic, f"{SIM}/{topic.lstrip('/')}") for topic in topics]


def _site(arguments: Arguments, user_file: Path | None) -> dict[str, object]:
    """The parameters that suit the map, if there is one. A bad one is refused before any start."""
    given: dict[str, Any] = {}
    for node in ("controller", "collector", SIM) if user_file else ():
        values = values_for(node, str(user_file))
        given |= {name: values[name] for name in _SITE_PARAMETERS if name in values}
    settings = Settings(**given)
    if not (path := arguments.path("map") or settings.sim_map):
        return {}
    try:
        itinerary = plan_itinerary(world_of(replace(settings, sim_map=path)).grid(), settings)
    except InputError as error:
        name = "map" if arguments.path("map") else "params_file"
        raise arguments.error(name, f"cannot be used: {error}") from None
    return {**itinerary.parameters, "sim_map": path}


def _use_gazebo(arguments: Arguments, plan: LaunchPlan, *, has_map: bool) -> bool:
    simulator = arguments.choice("simulator", ("auto", "gazebo", "embedded"))
    if simulator == "gazebo" and has_map:
        raise arguments.error("simulator", "cannot drive on a map; pass simulator:=embedded")
    if simulator == "embedded" or has_map:
        return False
    if not (missing := gazebo.missing_packages()):
        return True
    try:
        plan.gazebo_version = gazebo.version_without_ros_gz()
    except EtmpcError as error:
        if simulator == "gazebo":
            package = f"ros-{os.environ.get('ROS_DISTRO', '<distro>')}-ros-gz"
            reason = (
                f"cannot find {missing}; install {package}, or pass simulator:=embedded. Harmonic"
                f" with its Python bindings would do too, but {error}"
            )
            raise arguments.error("simulator", reason) from None
        note = f"Cannot find {missing}, and {error}, so the embedded simulator runs instead."
        plan.notes.append(note)
        return False
    plan.notes.append(f"Cannot find {missing}, so Gazebo's Python bindings carry its topics.")
    return True


def _without(reserved: set[str], copy: Path, notes: list[str]) -> list[Path]:
    """Take the reserved names out of our copy of the user's file. Return it, unless it is empty.

    ROS lets a block that names a node beat a ``/**`` block in a later file, so loading the fixed
    values last would not be enough to fix them.
    """
    # Editing the syntax tree keeps each remaining value as it was spelled, and so its ROS type.
    tree = yaml.compose(copy.read_text(encoding="utf-8"), Loader=yaml.SafeLoader)
    if tree is None:
        return []
    if dropped := sorted(_drop_parameters(tree, reserved) & reserved):
        notes.append(f"A simulation sets these itself, not params_file: {', '.join(dropped)}.")
    copy.write_text(yaml.serialize(tree, allow_unicode=True), encoding="utf-8")
    return [copy] if tree.value else []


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
