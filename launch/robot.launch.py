"""Start the nodes for a real ROSbot XL, which moves only when it is told to."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch_ros.actions import Node

from etmpc_ros.nodes.launching.neighbours import require_free
from etmpc_ros.nodes.launching.plan import PACKAGE
from etmpc_ros.nodes.launching.robot import PRESETS, default_preset, plan_robot
from launch import Action, LaunchContext, LaunchDescription

_NAV2 = "none; beside, for a full Nav2; planner, for a Nav2 that hands us its paths"


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments; the nodes follow once their values are known."""
    arguments = [
        ("preset", default_preset(), f"The robot's driver: {', '.join(PRESETS)}"),
        ("odom_topic", "odometry/filtered", "The robot's nav_msgs/Odometry topic"),
        ("rviz", "false", "Start RViz"),
        ("params_file", "", "A parameter file to apply over the defaults and the preset"),
        ("namespace", "", "The robot's namespace"),
        ("global_frame", "", "A localiser's frame, such as map, in which the workspace stays put"),
        ("nav2", "none", f"What else runs: {_NAV2}"),
        ("assist", "desired_cmd_vel", "The topic whose twists the safety filter follows"),
    ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Action]:
    plan = plan_robot(context.launch_configurations, Path(get_package_share_directory(PACKAGE)))
    require_free(plan.namespace)
    return [
        *(LogInfo(msg=note) for note in plan.notes),
        *(Node(**vars(process)) for process in plan.processes),
    ]
