"""The topics of a simulated robot's driver: commands in, and odometry out."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry

from etmpc_ros.arrays import Array
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.commands import MESSAGE_TYPES, command_topics
from etmpc_ros.sim.robot import SimRobot

ODOMETRY_FRAME, BODY_FRAME = "odom", "base_link"


class DriverInput:
    """Hands `robot` what `drive` sends. `clocks` gives the robot's time, and the time of stamps."""

    def __init__(
        self, node: BaseNode, robot: SimRobot, clocks: Callable[[], tuple[float, float]]
    ) -> None:
        self.robot, self._settings, self._clocks = robot, node.settings, clocks
        self._joints = [0.0] * 4
        self._dropped = 0
        kind = MESSAGE_TYPES[node.settings.output]
        self._commands = [
            node.create_subscription(kind, topic, partial(self._on_command, wheel), 1)
            for wheel, topic in enumerate(command_topics(node.settings))
        ]

    def health(self) -> Health:
        health = Health("simulating", values={"commands_dropped_for_their_stamp": self._dropped})
        topic = self._commands[0].topic_name
        if "/sim/" not in topic:
            health.warnings.append(
                f"a real robot in this ROS domain would obey {topic} too; sim.launch.py avoids that"
            )
        return health

    def _on_command(self, wheel: int, message: Any) -> None:
        """A command counts from its stamp, so that a pause of this process is not the robot's."""
        (now, ros_now), output, age = self._clocks(), self._settings.output, 0.0
        if output == "twist_stamped":
            stamp, message = messages.seconds(message.header.stamp), message.twist
            age = ros_now - stamp if stamp else 0.0
        if output == "joints":
            self._joints[wheel] = message.data
            self.robot.command_wheels(now, self._joints)
        elif output == "wheels":
            if len(message.data) == 4:
                self.robot.command_wheels(now, message.data)
        elif abs(age) <= self._settings.sim_driver_timeout:
            twist = message.linear.x, message.linear.y, message.angular.z
            self.robot.command_twist(now - max(age, 0.0), twist)
        else:
            self._dropped += 1


def odometry_message(stamp: float, pose: Array, velocity: Array) -> Any:
    """Make what a driver reports: the pose of `base_link` in `odom`, and its twist."""
    message = Odometry(child_frame_id=BODY_FRAME)
    message.header.stamp, message.header.frame_id = messages.stamp_of(stamp), ODOMETRY_FRAME
    messages.write_pose(message.pose.pose, pose)
    twist = message.twist.twist
    twist.linear.x, twist.linear.y, twist.angular.z = velocity.tolist()
    return message
