"""The stock driver for Gazebo's robot: twists in, wheel speeds out, and odometry from the wheels.

It stands where the `sim` node would, and takes its name and its parameters for driver and motors.
"""

import math
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.commands import JOINT_TOPICS
from etmpc_ros.nodes.driver_topics import BODY_FRAME, ODOMETRY_FRAME, DriverInput, odometry_message
from etmpc_ros.nodes.gazebo.broadcaster import Broadcaster
from etmpc_ros.nodes.sim import traits_of
from etmpc_ros.parameters import ParameterError, Settings
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.sim.driver import MotorDriver, WheelOdometry
from etmpc_ros.sim.sdf import lidar_mount

_JOINTS = [topic.partition("/")[0] for topic in JOINT_TOPICS]
_INSTANT = 1e-6
_DIGITS = 6  # of a wheel's speed, so that the motors' decay ends at zero


class GazeboDriverNode(BaseNode):
    """Each reading of the encoders is one cycle, and its stamp is the time: no /clock is needed."""

    role = "sim"

    def __init__(self) -> None:
        super().__init__()
        if not self.settings.output.startswith("twist"):
            raise ParameterError("output", self.settings.output, "twist or twist_stamped in Gazebo")
        self._time, self._next_report = 0.0, -math.inf
        self._motors = MotorDriver(traits_of(self.settings))
        self._odometry = WheelOdometry(self._motors.traits)
        self._speeds: list[float] = []
        self._input = DriverInput(self, self._motors, lambda: (self._time, self._time))
        self._wheels = [self.create_publisher(Float64, f"sim/{name}", 1) for name in JOINT_TOPICS]
        self._publisher = self.create_publisher(Odometry, "odom", 10)
        self._tf = Broadcaster(self, "tf")
        pose, height = lidar_mount(config_dir().parent)
        Broadcaster(self, "tf_static").send(0.0, BODY_FRAME, "laser", pose, height)
        self.create_subscription(
            JointState, "sim/joint_states", self._cycle, messages.best_effort(5)
        )

    def health(self) -> Health:
        health = self._input.health()
        if not self._time:
            health.summary = "waiting for Gazebo's joint states"
        return health

    def reconfigure(self, settings: Settings) -> None:
        self._motors.retune(traits_of(settings))

    def finish(self) -> None:
        self._turn_wheels([0.0] * 4)

    def _cycle(self, message: Any) -> None:
        angles = dict(zip(message.name, message.position, strict=False))
        if not all(math.isfinite(angles.get(joint, math.nan)) for joint in _JOINTS):
            return
        before, self._time = self._time, messages.seconds(message.header.stamp)
        if self._time < before:  # Gazebo has been reset, and the robot is back at its start.
            self._motors = self._input.robot = MotorDriver(traits_of(self.settings))
            self._odometry, self._next_report = WheelOdometry(self._motors.traits), -math.inf
        self._odometry.read(self._time, [angles[joint] for joint in _JOINTS])
        self._turn_wheels(self._motors.wheel_speeds(self._time).round(_DIGITS).tolist())
        if self._time >= self._next_report - _INSTANT:
            period = 1 / self.settings.sim_odom_rate
            is_behind = self._time >= self._next_report + period
            self._next_report = period + (self._time if is_behind else self._next_report)
            pose = self._odometry.pose
            self._publisher.publish(odometry_message(self._time, pose, self._odometry.velocity))
            self._tf.send(self._time, ODOMETRY_FRAME, BODY_FRAME, pose.tolist())

    def _turn_wheels(self, speeds: list[float]) -> None:
        """A joint holds its last command, so wheels at rest need no more."""
        if any(speeds) or speeds != self._speeds:
            for wheel, speed in zip(self._wheels, speeds, strict=True):
                wheel.publish(Float64(data=speed))
        self._speeds = speeds


def main() -> int:
    """Run the node."""
    return process.run(GazeboDriverNode)


if __name__ == "__main__":
    raise SystemExit(main())
