"""The ways in which the controller is told where to go. The newest order replaces all others."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Path

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import inputs
from etmpc_ros.nodes.base import BaseNode
from etmpc_ros.nodes.either import LOOK_PERIOD, EitherType
from etmpc_ros.nodes.frames import Frames, placed
from etmpc_ros.robot.executive.actions import ActionGoal, Code, GoalTracker
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.supervisor import Supervisor

if TYPE_CHECKING:
    from etmpc_ros.nodes.nav2 import Nav2Interface

_NO_MESSAGES = "nav2_actions is follow_path, but nav2_msgs is missing; install or source that"


class Orders:
    """Hands goals, plans, twists, cancels and Nav2's actions to the supervisor."""

    def __init__(self, node: BaseNode, supervisor: Supervisor, frames: Frames) -> None:
        self._node, self._supervisor, self._frames = node, supervisor, frames
        self._plan: bytes | None = None
        self._actions = GoalTracker(supervisor, self._place)
        node.create_subscription(Path, "plan", self._on_plan, 1, raw=True)
        node.create_subscription(PoseStamped, "goal_pose", self._on_goal, 1)
        self._twists = EitherType(node, "desired_cmd_vel", (TwistStamped, Twist), self._on_twist)
        self._cycles, self._stride = 0, max(1, int(LOOK_PERIOD / node.settings.sample_time))
        node.serve("cancel", self._cancel)
        self._nav2: Nav2Interface | None = None
        if find_spec("nav2_msgs") and find_spec("nav2_msgs.action"):
            from etmpc_ros.nodes import nav2

            self._nav2 = nav2.Nav2Interface(
                node, supervisor, frames, self._actions, self._on_action
            )

    @property
    def warnings(self) -> list[str]:
        """What keeps twists from being heard or an action from being served, and the like."""
        lacks = [_NO_MESSAGES] if self._node.settings.nav2_actions == "follow_path" else []
        of_actions = lacks if self._nav2 is None else self._nav2.warnings
        return [*of_actions, *filter(None, [self._twists.problem])]

    def catch_up(self) -> None:
        """Pass on the twists that lie waiting, so that the next cycle follows the newest."""
        self._twists.catch_up()

    def after(self, cycle: Cycle) -> None:
        """Call this once the command of a cycle has gone out."""
        settings = self._node.settings
        self._cycles += 1
        if self._cycles % self._stride == 0:  # A timer of its own would wake the node for this.
            self._twists.follow_publishers()
        if self._nav2 is not None:
            self._supervisor.limit_speed(self._nav2.speed_limit.speed(settings))
        self._actions.after(cycle, settings)
        if (data := self._plan) is not None:
            with self._ordering():
                self._supervisor.follow(self._place(*inputs.read_plan(data)))

    def drop_unread(self) -> None:
        """Forget a plan that has come but has yet to be read."""
        self._plan = None

    def end(self) -> None:
        """Give an action that is under way its result, because the node is about to end."""
        self._actions.abort("the controller was shut down", Code.CONTROLLER_TIMED_OUT)
        if self._nav2 is not None:
            self._nav2.end()

    def _on_plan(self, data: bytes) -> None:
        """Only the newest is read, after the next command, so no rate of plans delays a cycle."""
        self._actions.abort("replaced by a path on the plan topic")
        self._plan = data

    def _on_goal(self, message: Any) -> None:
        self._actions.abort("replaced by a goal on the goal_pose topic")
        with self._ordering():
            goal = inputs.read_goal(message.pose)
            self._supervisor.go_to(self._place(message.header.frame_id, goal))

    def _on_twist(self, message: Any) -> None:
        """A stamp is ignored, since a laptop's clock may differ. So is the name of the frame."""
        twist = getattr(message, "twist", message)
        wanted = twist.linear.x, twist.linear.y, twist.angular.z
        self._supervisor.assist(self._node.now(), wanted)

    def _on_action(self, goal: ActionGoal) -> None:
        self.drop_unread()
        self._actions.accept(goal)

    def _cancel(self) -> str:
        self.drop_unread()
        self._actions.abort("controller/cancel was called")
        self._supervisor.cancel()
        return "Cancelled. The robot brakes if it was moving."

    def _place(self, frame: str, poses: Array) -> Array:
        return placed(self._frames.origin(frame), poses)

    @contextmanager
    def _ordering(self) -> Iterator[None]:
        """Drop a plan that has yet to be read, and show a refused goal or plan in the state."""
        self.drop_unread()
        try:
            yield
        except EtmpcError as error:
            self._node.get_logger().warning(f"refused the goal: {error}")
            self._supervisor.refuse(str(error))
