"""Whether a node's wheel speeds would reach the robot."""

from collections.abc import Callable
from typing import Any

from std_msgs.msg import Float64MultiArray, String

from etmpc_ros.arrays import Array
from etmpc_ros.nodes import messages, serial_streams
from etmpc_ros.nodes.base import BaseNode
from etmpc_ros.robot.executive.arbiter import Owner

_SETTLING = 1.0  # s; the two ends of a topic do not find each other at the same moment
_HOLDS = {
    Owner.STOPPED: "drive/stop was called; call drive/resume",
    Owner.COLLECTOR: "the collector has the robot",
}


class DriveLink:
    """A source's side of its link to `drive`.

    DDS can take seconds to connect two nodes, and silently drops what is sent until then. A robot
    that ignores those commands would seem to contradict its model.

    Attributes:
        state: Who has the robot, as `drive` last said.
        problem: Why the robot would not hear `drive`, if it would not.
        rival: While another publisher has the robot, which one, and what to do about it.
    """

    def __init__(self, node: BaseNode, on_state: Callable[[], None]) -> None:
        self.state, self.problem, self.rival = Owner.IDLE, "", ""
        self._node, self._on_state = node, on_state
        self._changed: float | None = None
        self._wheels = node.create_publisher(Float64MultiArray, f"{node.role}/wheel_speeds", 1)
        self._states = node.create_subscription(
            String, "drive/state", self._receive, messages.latched(10)
        )

    @property
    def topic(self) -> str:
        return self._wheels.topic_name

    @property
    def has_listener(self) -> bool:
        return self._wheels.get_subscription_count() > 0

    @property
    def is_up(self) -> bool:
        if not self.has_listener or self.problem:
            return False
        if self._changed is None:  # Something other than `drive` may take the wheel speeds.
            return not self._node.count_publishers(self._states.topic_name)
        return self._node.uptime() - self._changed > _SETTLING

    @property
    def hold(self) -> str:
        """Why the controller may not have the robot now, or ""."""
        return _HOLDS.get(self.state, self.rival)

    def send(self, wheels: Array) -> None:
        self._wheels.publish(serial_streams.write_floats(wheels.tolist()))

    def _receive(self, message: Any) -> None:
        word, _, text = message.data.partition(" ")
        self.state = next((owner for owner in Owner if owner == word), Owner.IDLE)
        self.rival, problem = (text, self.problem) if self.state is Owner.RIVAL else ("", text)
        if self._changed is None or problem != self.problem:
            self.problem, self._changed = problem, self._node.uptime()
        self._on_state()
