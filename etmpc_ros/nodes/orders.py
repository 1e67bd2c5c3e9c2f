"""The ways in which the controller is told where to go."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import inputs
from etmpc_ros.nodes.base import BaseNode
from etmpc_ros.nodes.frames import Frames, placed
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.supervisor import Supervisor


class Orders:
    """Hands goals, plans and cancels to the supervisor."""

    def __init__(self, node: BaseNode, supervisor: Supervisor, frames: Frames) -> None:
        self._node, self._supervisor, self._frames = node, supervisor, frames
        self._plan: bytes | None = None
        node.create_subscription(Path, "plan", self._on_plan, 1, raw=True)
        node.create_subscription(PoseStamped, "goal_pose", self._on_goal, 1)
        node.serve("cancel", self._cancel)

    def after(self, cycle: Cycle) -> None:
        """Call this once the command of a cycle has gone out, and after the node's last cycle."""
        if (data := self._plan) is not None:
            with self._ordering():
                frame, poses = inputs.read_plan(data)
                self._supervisor.follow(placed(self._frames.origin(frame), poses))

    def drop_unread(self) -> None:
        """Forget what has come but has yet to be read."""
        self._plan = None

    def _on_plan(self, data: bytes) -> None:
        """Only the newest is read, after the next command, so no rate of plans delays a cycle."""
        self._plan = data

    def _on_goal(self, message: Any) -> None:
        with self._ordering():
            origin = self._frames.origin(message.header.frame_id)
            self._supervisor.go_to(placed(origin, inputs.read_goal(message.pose)))

    def _cancel(self) -> str:
        self.drop_unread()
        self._supervisor.cancel()
        return "Cancelled. The robot brakes if it was moving."

    @contextmanager
    def _ordering(self) -> Iterator[None]:
        """Drop a plan that has yet to be read, and show a refused goal or plan in the state."""
        self.drop_unread()
        try:
            yield
        except EtmpcError as error:
            self._node.get_logger().warning(f"refused the goal: {error}")
            self._supervisor.refuse(str(error))
