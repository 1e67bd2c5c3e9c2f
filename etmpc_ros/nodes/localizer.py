"""Brings a localiser's poses to a node, from `global_pose` or from tf."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.base import BaseNode, Gate
from etmpc_ros.nodes.either import LOOK_PERIOD, EitherType
from etmpc_ros.nodes.feed import OdometryFeed
from etmpc_ros.nodes.frames import Frames
from etmpc_ros.robot.estimation.localizer import Anchor, Localizer
from etmpc_ros.robot.estimation.odometry import OdometryMonitor
from etmpc_ros.robot.model.geometry import workspace_vertices

#: With no model yet, the pose of a robot at rest is taken to shake by this much, m and rad.
_JITTER = np.array([0.01, 0.02])


class LocalizerFeed:
    """Does nothing unless `global_frame` is set.

    Attributes:
        source: Where the poses come from. Once `global_pose` has been heard, tf is left alone, so
            that some other transform cannot hide that this localiser has died.
        gate: While it is shut, poses come only through `catch_up`.
    """

    def __init__(self, node: BaseNode, gate: Gate, frames: Frames) -> None:
        self.source, self.gate = "none", gate
        self._node, self._frames, self._localizer = node, frames, frames.localizer
        self._frame, self._stamp = node.settings.global_frame, math.nan
        kinds = PoseStamped, PoseWithCovarianceStamped
        self._topic = None
        if self._frame:
            self._topic = EitherType(node, "global_pose", kinds, self._on_pose, gate)
            node.every(LOOK_PERIOD, self._topic.follow_publishers)

    def catch_up(self) -> None:
        """Call this before each cycle."""
        if self._topic is None:
            return
        self._topic.catch_up()
        if self.source != "global_pose":
            self._look_up()
        if self._topic.problem:
            self._localizer.refuse(self._topic.problem)

    def _look_up(self) -> None:
        try:
            link, is_origin = self._frames.locate()
        except InputError as error:
            if self.source == "none":
                self._localizer.refuse(f"{error}; start a localiser, on tf or on global_pose")
            return
        if link.stamp != self._stamp or not link.stamp:  # A static transform has no stamp.
            self.source, self._stamp = "tf", link.stamp
            self._localizer.add(self._node.now(), link.stamp, link.pose, is_origin=is_origin)

    def _on_pose(self, message: Any) -> None:
        self.source = "global_pose"
        if (frame := message.header.frame_id.lstrip("/")) not in ("", self._frame):
            self._localizer.refuse(
                f"global_pose is in frame '{frame:.80}', but global_frame is '{self._frame}'"
            )
            return
        pose = messages.read_pose(getattr(message.pose, "pose", message.pose))
        self._localizer.add(self._node.now(), messages.seconds(message.header.stamp), pose)


class CollectionArea:
    """The collector's workspace. With a `global_frame`, a localiser has to place that first."""

    def __init__(self, node: BaseNode, odometry: OdometryFeed) -> None:
        self._node, self._monitor = node, OdometryMonitor(node.settings)
        self._localizer = localizer = Localizer(node.settings)
        self._feed = None
        if node.settings.global_frame:
            self._feed = LocalizerFeed(node, odometry.gate, Frames(node, odometry, localizer))

    @property
    def needs_odometry(self) -> bool:
        """Whether it does between collections, since a localiser may speak only on the move."""
        return self._feed is not None

    def odometry(self, now: float, stamp: float, pose: Array) -> None:
        """Take the odometry of the robot while it waits to collect."""
        if self._feed is not None:
            before = self._monitor.latest
            self._monitor.add(now, stamp, pose)
            if (sample := self._monitor.latest) is not None and sample is not before:
                self._localizer.odometry(stamp, sample, self._node.settings)

    def problem(self) -> str:
        """Why the workspace cannot be placed now, or ""."""
        now, settings = self._node.now(), self._node.settings
        if self._feed is None or not settings.workspace:
            return ""
        self._feed.catch_up()
        self._localizer.update(now, settings, _JITTER)
        fault = self._localizer.fault(now, settings) or (self._localizer.anchor or Anchor()).doubt
        return fault and f"the workspace cannot be placed: {fault}"

    def corners(self, first_pose: Array) -> Array:
        """In the odometry frame, (k, 2), once there is no `problem`."""
        corners, anchor = (
            workspace_vertices(self._node.settings, first_pose),
            self._localizer.anchor,
        )
        if anchor is None or not self._node.settings.workspace:
            return corners
        return anchor.to_global.inverse.poses(np.pad(corners, ((0, 0), (0, 1))))[:, :2]
