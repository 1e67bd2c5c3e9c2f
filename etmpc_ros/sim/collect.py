"""A whole collection in simulated time."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.collection import Collection
from etmpc_ros.robot.collection.probes import CollectionError
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model.geometry import workspace_vertices
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.robot_model import Prior
from etmpc_ros.sim.robot import SimRobot


@dataclass(frozen=True, eq=False)
class Collected:
    """The log, the time of the last tick, and where the robot really was at each tick."""

    log: Log
    end_time: float
    true_poses: Array


def collect(
    robot: SimRobot, settings: Settings, prior: Prior | None, start_time: float = 0.0
) -> Collected:
    """Do what the `collector` and `drive` nodes do, in simulated time.

    Args:
        robot, start_time: The robot to move, and from which time on, s.
        settings, prior: As `Collection` takes them.

    Returns:
        The `log`, the `end_time` in s, and the robot's `true_poses` at each tick, (n, 3).

    Raises:
        CollectionError: The collection was given up.
    """
    collection = Collection(settings, prior, workspace_vertices(settings, robot.pose))
    to_twist = Mecanum(settings.wheel_radius, settings.wheel_separation).wheels_to_twist
    poses: list[Array] = []
    while not collection.finished:
        now = start_time + len(poses) * settings.sample_time
        for stamp, pose in robot.advance(now):
            collection.odometry(stamp, stamp, pose)
        robot.command_twist(now, to_twist @ collection.tick(now))
        poses.append(robot.pose)
        if collection.failure is not None:
            raise CollectionError(collection.failure)
    return Collected(collection.log(), now, np.array(poses))
