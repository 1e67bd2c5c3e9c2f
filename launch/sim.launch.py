"""Start a simulated ROSbot XL and the nodes, which collect, identify and then take goals."""

import atexit
import os
import shlex
import shutil
import tempfile
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from etmpc_ros.nodes.launching.neighbours import require_free
from etmpc_ros.nodes.launching.plan import PACKAGE, LaunchPlan
from etmpc_ros.nodes.launching.simulation import default_headless, plan_simulation, write_world
from launch import Action, LaunchContext, LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Declare the arguments; the simulator and the nodes follow once their values are known."""
    arguments = [
        ("simulator", "auto", "gazebo, embedded, or auto for Gazebo where it is installed"),
        ("headless", default_headless(), "Run Gazebo without its window"),
        ("localizer", "true", "In Gazebo, start the stand-in for a localiser"),
        ("rviz", "false", "Start RViz"),
        ("params_file", "", "A parameter file to apply over the defaults"),
        ("map", "", "A map server's YAML file, for the embedded simulator to drive on"),
        ("namespace", "", "The namespace of every node and topic"),
        ("assist", "desired_cmd_vel", "The topic whose twists the safety filter follows"),
    ]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_start)])


def _start(context: LaunchContext) -> list[Action]:
    share = Path(get_package_share_directory(PACKAGE))
    scratch = Path(tempfile.mkdtemp(prefix="etmpc_launch_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    plan = plan_simulation(context.launch_configurations, share, scratch)
    require_free(plan.namespace)

    actions: list[Action] = [LogInfo(msg=note) for note in plan.notes]
    if plan.gazebo_flags is not None:
        actions += _gazebo(context, plan, share, scratch)
    return [*actions, *(Node(**vars(process)) for process in plan.processes)]


def _gazebo(context: LaunchContext, plan: LaunchPlan, share: Path, scratch: Path) -> list[Action]:
    def arguments(version: int) -> list[str]:
        return [*plan.gazebo_flags, str(write_world(share, scratch, gazebo_version=version))]

    if version := plan.gazebo_version:
        command = ["gz", "sim", *arguments(version)]
        server = ExecuteProcess(cmd=command, name="gazebo", output="screen", on_exit=Shutdown())
    else:
        ros_gz_sim = Path(get_package_share_directory("ros_gz_sim"))
        source = PythonLaunchDescriptionSource(str(ros_gz_sim / "launch/gz_sim.launch.py"))
        version = _gazebo_version(context, source)
        given = {
            "gz_args": shlex.join(arguments(version)),
            "on_exit_shutdown": "true",
            # It starts through a shell, which would take the signal to stop and leave it running.
            "launch-prefix": "exec",
        }
        server = GroupAction([IncludeLaunchDescription(source, launch_arguments=given.items())])

    # Gazebo ignores ROS_DOMAIN_ID: in one partition, two simulations would drive each other.
    variables = ("GZ_PARTITION", "IGN_PARTITION")
    partition = next(filter(None, map(os.environ.get, variables)), f"etmpc_{os.getpid()}")
    return [
        LogInfo(msg=f"Starting Gazebo {version} in the partition {partition}."),
        *(SetEnvironmentVariable(variable, partition) for variable in variables),
        server,
    ]


def _gazebo_version(context: LaunchContext, source: PythonLaunchDescriptionSource) -> int:
    """Return the major version that ros_gz_sim starts, which ROS_DISTRO does not settle."""
    declared = source.get_launch_description(context).get_launch_arguments()
    default = next(each.default_value for each in declared if each.name == "gz_version")
    return int(
        context.launch_configurations.get("gz_version") or perform_substitutions(context, default)
    )
