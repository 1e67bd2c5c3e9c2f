"""The `sim` node: an embedded robot behind a stock driver, with a lidar.

It stands where the robot would: it takes what `drive` sends, and answers on `odom`. The launch file
and the demo move both topics under `sim/`, where no real robot listens.
"""

import array
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.commands import MESSAGE_TYPES, command_topics
from etmpc_ros.nodes.frames import placed
from etmpc_ros.parameters import PARAMETERS, Settings
from etmpc_ros.robot.logs.log import load_log
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.replay import Replay
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.surroundings import Surroundings
from etmpc_ros.sim.twin import replay_of

_FRAME = "odom"


def traits_of(settings: Settings, replay: Replay | None = None) -> RobotTraits:
    """Each plain trait is the parameter `sim_<trait>`, or the one that the other nodes use too."""
    names = [field.name for field in fields(RobotTraits) if field.name not in ("gains", "replay")]
    values = {n: getattr(settings, n if n in PARAMETERS else f"sim_{n}") for n in names}
    return RobotTraits(**values, replay=replay)


def _load_replay(settings: Settings) -> Replay | None:
    if not settings.sim_replay_log:
        return None
    try:
        log = load_log(Path(settings.sim_replay_log).expanduser())
        return replay_of(log, mode=settings.sim_replay_mode)
    except InputError as error:
        raise InputError(f"sim_replay_log cannot be replayed: {error}") from error


class SimNode(BaseNode):
    """Follows ROS time. The robot passes through obstacles: `sim/ground_truth` shows contact."""

    role = "sim"

    def __init__(self) -> None:
        super().__init__()
        settings = self.settings
        traits = traits_of(settings, _load_replay(settings))
        self._surroundings = Surroundings(settings)
        self._robot = SimRobot(traits, settings.sim_seed, self._surroundings.start)
        self._joints = [0.0] * 4
        self._dropped = 0
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "sim/ground_truth", 10)
        self._scan = self.create_publisher(LaserScan, "scan", 1)
        kind = MESSAGE_TYPES[settings.output]
        self._commands = [
            self.create_subscription(kind, topic, partial(self._on_command, wheel), 1)
            for wheel, topic in enumerate(command_topics(settings))
        ]
        if (grid := self._surroundings.map()) is not None:
            message = messages.map_message(_FRAME, messages.stamp_of(self.now()), grid)
            self.create_publisher(OccupancyGrid, "map", messages.latched()).publish(message)
        # The robot's clock starts first, so each sample is just due when the timer fires.
        self._advance()
        self.every(1 / settings.sim_odom_rate, self._advance)
        self.every(1 / settings.sim_scan_rate, self._sweep)

    def health(self) -> Health:
        health = Health("simulating", values={"commands_dropped_for_their_stamp": self._dropped})
        topic = self._commands[0].topic_name
        if "/sim/" not in topic:
            health.warnings.append(
                f"a real robot in this ROS domain would obey {topic} too; sim.launch.py avoids that"
            )
        return health

    def reconfigure(self, settings: Settings) -> None:
        self._robot.traits = traits_of(settings, self._robot.traits.replay)
        self._surroundings.crowd.reshape_robot(shape_of(settings))

    def _on_command(self, wheel: int, message: Any) -> None:
        """A command counts from its stamp, so that a pause of this process is not the robot's."""
        (now, ros_now), output, age = self._clocks(), self.settings.output, 0.0
        if output == "twist_stamped":
            stamp, message = messages.seconds(message.header.stamp), message.twist
            age = ros_now - stamp if stamp else 0.0
        if output == "joints":
            self._joints[wheel] = message.data
            self._robot.command_wheels(now, self._joints)
        elif output == "wheels":
            if len(message.data) == 4:
                self._robot.command_wheels(now, message.data)
        elif abs(age) <= self.settings.sim_driver_timeout:
            twist = message.linear.x, message.linear.y, message.angular.z
            self._robot.command_twist(now - max(age, 0.0), twist)
        else:
            self._dropped += 1

    def _advance(self) -> None:
        now, ros_now = self._clocks()
        if not ros_now:  # /clock has yet to come.
            return
        for measured_at, pose in self._robot.advance(now)[-10:]:
            self._odometry.publish(self._state(max(0.0, ros_now - (now - measured_at)), pose))
        self._surroundings.crowd.advance(now, self._robot.pose)
        if self._truth.get_subscription_count():
            self._truth.publish(self._state(ros_now, self._robot.pose))

    def _clocks(self) -> tuple[float, float]:
        """Read both clocks at one instant. A pause between them would show as a wrong stamp."""
        readings = [(self.uptime(), self.now()) for _ in range(2)]
        return min(readings, key=lambda pair: pair[1] - pair[0])

    def _state(self, stamp: float, pose: Array) -> Any:
        message = Odometry(child_frame_id="base_link")
        message.header.stamp, message.header.frame_id = messages.stamp_of(stamp), _FRAME
        messages.write_pose(message.pose.pose, pose)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = self._robot.velocity.tolist()
        return message

    def _sweep(self) -> None:
        if not self._scan.get_subscription_count():
            return
        self._advance()
        message = LaserScan(scan_time=1 / self.settings.sim_scan_rate)
        message.header.stamp, message.header.frame_id = messages.stamp_of(self.now()), "laser"
        sensor = placed(self._robot.pose, np.array(self.settings.lidar_pose))
        scan = self._surroundings.scan(sensor, self.settings)
        message.angle_min, message.angle_increment = scan.angle_min, scan.angle_increment
        message.angle_max = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
        message.range_min, message.range_max = scan.range_min, scan.range_max
        message.ranges = array.array("f", scan.ranges.astype(np.float32).tobytes())
        self._scan.publish(message)


def main() -> int:
    """Run the node."""
    return process.run(SimNode)


if __name__ == "__main__":
    raise SystemExit(main())
