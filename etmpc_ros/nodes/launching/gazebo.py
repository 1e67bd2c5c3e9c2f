"""The part of ``sim.launch.py``'s plan that makes a stock robot of Gazebo's."""

import os
from pathlib import Path

import yaml
from ament_index_python.packages import get_packages_with_prefixes

from etmpc_ros.nodes.gazebo.install import bindings_python, server_version
from etmpc_ros.nodes.launching.plan import PACKAGE, RVIZ_FILE, SIM, LaunchPlan, Layers
from etmpc_ros.sim import scene
from etmpc_ros.sim.sdf import ROBOT_FILE

#: A real robot publishes these too, so Gazebo's has them under `sim/`.
TOPICS = ("joint_states", "robot_description")
PRESET_FILE = "config/presets/jazzy.yaml"
DEFAULTS = {
    "workspace": [scene.FLOOR[index] for index in (0, 1, 2, 1, 2, 3, 0, 3)],
    "global_frame": "map",
    "safety_margin": 0.04,
}
#: The URDF fixes where the lidar is, so a user's file may not say otherwise.
RESERVED = {"lidar_pose", "default_lidar_pose"}
# These nodes keep time by stamps or not at all, and following /clock is not free.
_NO_CLOCK = {"use_sim_time": False}


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def missing_packages() -> str:
    """Name the parts of ros_gz that are not installed, or nothing."""
    installed = get_packages_with_prefixes()
    return " and ".join(name for name in ("ros_gz_sim", "ros_gz_bridge") if name not in installed)


def version_without_ros_gz() -> int:
    """Return the major version of `gz sim`. Raise unless `gazebo_bridge_node` could speak to it."""
    version = server_version()
    bindings_python()
    return version


def server_flags(*, headless: bool) -> list[str]:
    """The lidar is rendered, so with no display it has to go through EGL."""
    if not headless:
        return ["-r"]
    return ["-r", "-s"] if has_display() else ["-r", "-s", "--headless-rendering"]


def add_robot(plan: LaunchPlan, share: Path, files: Layers, *, localizer: bool) -> None:
    """Start the bridge, the driver, the map, the localiser's stand-in and the robot's model."""
    if plan.gazebo_version is None:
        topics = {"config_file": str(share / "gazebo/bridge.yaml")}
        plan.add("ros_gz_bridge", "parameter_bridge", "gazebo_bridge", [topics])
    else:
        plan.add_node("gazebo_bridge", [])
    plan.add(PACKAGE, "gazebo_driver_node", SIM, [*files, _NO_CLOCK])
    plan.add_node("room", [*files, _NO_CLOCK])
    if localizer:
        plan.add(PACKAGE, "gazebo_localizer_node", "localizer", [*files, _NO_CLOCK])
    if (name := "robot_state_publisher") in get_packages_with_prefixes():
        description = (share / ROBOT_FILE).read_text(encoding="utf-8")
        plan.add(name, name, name, [{"robot_description": description, "use_sim_time": True}])
    else:
        plan.notes.append(f"Cannot find {name}, so RViz cannot show the robot's body.")


def write_rviz(share: Path, scratch: Path) -> Path:
    """Return a folder like `share`, whose RViz holds the map still and shows the scan."""
    config = yaml.safe_load((share / RVIZ_FILE).read_text(encoding="utf-8"))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = DEFAULTS["global_frame"]
    for display in manager["Displays"]:
        display["Enabled"] = True
    (scratch / RVIZ_FILE).parent.mkdir(exist_ok=True)
    (scratch / RVIZ_FILE).write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return scratch
