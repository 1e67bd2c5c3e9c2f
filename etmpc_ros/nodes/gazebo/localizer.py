"""A stand-in for a localiser in Gazebo, which reads the true pose.

It corrects the odometry on tf, as AMCL does. Without tf2_msgs, it publishes on `global_pose`.
"""

from typing import Any

from nav_msgs.msg import Odometry

from etmpc_ros.nodes import messages, process
from etmpc_ros.nodes.base import BaseNode, Health
from etmpc_ros.nodes.driver_topics import ODOMETRY_FRAME
from etmpc_ros.nodes.gazebo.broadcaster import HAS_TF, Broadcaster
from etmpc_ros.nodes.stand_in import FixPublisher
from etmpc_ros.sim.stand_in import Fix, StandInLocalizer

#: As with AMCL, a transform is dated ahead, so that the newest scans can be placed by it.
TRANSFORM_TOLERANCE = 0.5  # s


class LocalizerNode(BaseNode):
    """It takes the time from the stamps that it hears, so it needs no /clock."""

    role = "sim"

    def __init__(self) -> None:
        super().__init__()
        self._frame = self.settings.global_frame or "map"
        self._localizer = StandInLocalizer(self.settings.sim_seed)
        self._fixes = 0
        self._tf = Broadcaster(self, "tf")
        self._publish = self._broadcast if HAS_TF else FixPublisher(self, self._frame).publish
        quality = messages.best_effort(10)
        self.create_subscription(Odometry, "sim/ground_truth", self._on_truth, quality)
        self.create_subscription(Odometry, "odom", self._on_odometry, quality)

    def health(self) -> Health:
        summary = "standing in for a localiser" if self._fixes else "waiting for the simulator"
        return Health(summary, values={"fixes": self._fixes})

    def _on_truth(self, message: Any) -> None:
        self._localizer.take_truth(*_stamped_pose(message))

    def _on_odometry(self, message: Any) -> None:
        self._localizer.take_odometry(*_stamped_pose(message))
        if (fix := self._localizer.fix()) is not None:
            self._fixes += 1
            self._publish(fix)

    def _broadcast(self, fix: Fix) -> None:
        until = fix.stamp + TRANSFORM_TOLERANCE
        self._tf.send(until, self._frame, ODOMETRY_FRAME, fix.origin.tolist())


def _stamped_pose(message: Any) -> tuple[float, Any]:
    return messages.seconds(message.header.stamp), messages.read_pose(message.pose.pose)


def main() -> int:
    """Run the node."""
    return process.run(LocalizerNode)


if __name__ == "__main__":
    raise SystemExit(main())
