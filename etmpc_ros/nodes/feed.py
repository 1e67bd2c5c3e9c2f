"""The odometry of a node that moves the robot."""

import math
import time
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from etmpc_ros.arrays import Array
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.base import BaseNode, Gate

_DEPTH = 20
_PAST_THE_TIMEOUT = 0.005  # s, so that whoever is alerted agrees that the time has run out


class OdometryFeed:
    """Passes on each sample, and raises the alarm the moment that new ones stop coming.

    Leaving that to the next cycle would delay braking by up to a sample.

    Attributes:
        frame: The odometry's frame, once a message has named it.
        body_frame: The frame whose pose it gives.
        arrived: When the last message came, by `time.monotonic`.
        gate: While it is shut, samples come only through `catch_up`. To be woken for each one
            costs more CPU than all else that a resting node does.
    """

    def __init__(
        self,
        node: BaseNode,
        on_sample: Callable[[float, float, Array], None],
        on_silence: Callable[[], None],
    ) -> None:
        """`on_sample` takes the time of arrival, the stamp and the pose."""
        self.frame = self.body_frame = ""
        self.arrived = -math.inf
        self.gate = Gate()
        self._node = node
        self._on_sample, self._on_silence = on_sample, on_silence
        self._stamp = math.nan
        self._watchdog = node.every(node.settings.odom_timeout + _PAST_THE_TIMEOUT, self._bark)
        self._subscription = self.gate.listen(node, "odom", self._receive, _DEPTH)

    def catch_up(self) -> None:
        """Pass on the samples that lie waiting: all of them, or the last if the gate is shut."""
        waiting = messages.take_waiting(self._subscription)
        self._node.read_clock()  # Or the samples would seem to come from the future.
        for data in waiting if self.gate.is_open else waiting[-1:]:
            self._receive(deserialize_message(data, Odometry))

    def _receive(self, message: Any) -> None:
        self.arrived = time.monotonic()
        self.frame = message.header.frame_id.lstrip("/") or "odom"
        self.body_frame = message.child_frame_id.lstrip("/") or "base_link"
        now, stamp = self._node.now(), messages.seconds(message.header.stamp)
        if not now:  # /clock has yet to come. The stamp would be taken for another clock's.
            return
        self._on_sample(now, stamp, messages.read_pose(message.pose.pose))
        if stamp != self._stamp or stamp == 0.0:
            self._stamp = stamp
            self._watchdog.reset()

    def _bark(self) -> None:
        self._watchdog.cancel()
        self.catch_up()
        if self._watchdog.is_canceled():
            self._on_silence()
