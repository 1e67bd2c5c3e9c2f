"""Publishes the fixes of a simulation's stand-in for a localiser."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from etmpc_ros.nodes import messages
from etmpc_ros.sim.stand_in import NOISE, Fix

_PLANAR = (0, 7, 35)  # the variances of x, y and yaw in a covariance


class FixPublisher:
    """The robot's pose goes out on `global_pose`, in `frame`."""

    def __init__(self, node: Any, frame: str) -> None:
        self._frame = frame
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "global_pose", 10)

    def publish(self, fix: Fix) -> None:
        message = PoseWithCovarianceStamped()
        message.header.stamp, message.header.frame_id = messages.stamp_of(fix.stamp), self._frame
        messages.write_pose(message.pose.pose, fix.pose)
        np.put(message.pose.covariance, _PLANAR, NOISE**2 / 3)
        self._poses.publish(message)
