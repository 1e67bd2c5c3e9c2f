"""The `sim` node: an embedded robot behind a stock driver, with a lidar.

It stands where the robot would: it takes what `drive` sends, and answers on `odom`. The launch file
and the demo move both topics under `sim/`, where no real robot listens. With `global_frame` set, it
also stands in for a localiser, and its map and its ground truth are in that frame.
"""

import array
from dataclasses import fields
from pathlib import Path

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.driver_topics import ODOMETRY_FRAME, DriverInput, odometry_message
from etmpc_ros.nodes.frames import placed
from etmpc_ros.nodes.stand_in import FixPublisher
from etmpc_ros.parameters import PARAMETERS, Settings
from etmpc_ros.robot.logs.log import load_log
from etmpc_ros.sim.gaps import shape_of
from etmpc_ros.sim.replay import Replay
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.stand_in import StandInLocalizer
from etmpc_ros.sim.surroundings import Surroundings
from etmpc_ros.sim.twin import replay_of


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
        self._world_frame = settings.global_frame or ODOMETRY_FRAME
        self._localizer = StandInLocalizer(settings.sim_seed)
        self._fixes = FixPublisher(self, self._world_frame) if settings.global_frame else None
        self._odometry = self.create_publisher(Odometry, "odom", 10)
        self._truth = self.create_publisher(Odometry, "sim/ground_truth", 10)
        self._scan = self.create_publisher(LaserScan, "scan", 1)
        self._input = DriverInput(self, self._robot, self._clocks)
        if (grid := self._surroundings.map()) is not None:
            message = messages.map_message(self._world_frame, messages.stamp_of(self.now()), grid)
            self.create_publisher(OccupancyGrid, "map", messages.latched()).publish(message)
        # The robot's clock starts first, so each sample is just due when the timer fires.
        self._advance()
        self.every(1 / settings.sim_odom_rate, self._advance)
        self.every(1 / settings.sim_scan_rate, self._sweep)

    def health(self) -> Health:
        return self._input.health()

    def reconfigure(self, settings: Settings) -> None:
        self._robot.traits = traits_of(settings, self._robot.traits.replay)
        self._surroundings.crowd.reshape_robot(shape_of(settings))

    def _advance(self) -> None:
        now, ros_now = self._clocks()
        if not ros_now:  # /clock has yet to come.
            return
        for measured_at, pose in self._robot.advance(now)[-10:]:
            stamp = max(0.0, ros_now - (now - measured_at))
            self._odometry.publish(odometry_message(stamp, pose, self._robot.velocity))
            self._localizer.take_odometry(stamp, pose)
        self._surroundings.crowd.advance(now, self._robot.pose)
        if self._fixes is not None:
            self._localizer.take_truth(ros_now, self._robot.pose)
            if (fix := self._localizer.fix()) is not None:
                self._fixes.publish(fix)
        if self._truth.get_subscription_count():
            truth = odometry_message(ros_now, self._robot.pose, self._robot.velocity)
            truth.header.frame_id = self._world_frame
            self._truth.publish(truth)

    def _clocks(self) -> tuple[float, float]:
        """Read both clocks at one instant. A pause between them would show as a wrong stamp."""
        readings = [(self.uptime(), self.now()) for _ in range(2)]
        return min(readings, key=lambda pair: pair[1] - pair[0])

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
