"""Nav2's two actions and its speed limit. Importing this needs `nav2_msgs`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from builtin_interfaces.msg import Duration
from nav2_msgs import msg
from nav2_msgs.action import FollowPath, NavigateToPose
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from std_msgs.msg import Header

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError
from etmpc_ros.nodes import inputs, messages
from etmpc_ros.nodes.base import BaseNode
from etmpc_ros.nodes.frames import Frames
from etmpc_ros.nodes.readiness import serve_readiness
from etmpc_ros.nodes.serial_goal import with_serial_goals
from etmpc_ros.robot.executive.actions import (
    ActionGoal,
    Code,
    Feedback,
    GoalTracker,
    Result,
    SpeedLimit,
    Status,
)
from etmpc_ros.robot.executive.supervisor import Supervisor

_RESULT_LIFETIME = 60  # s. Every change of status lists all the goals that are still kept.
#: A result is out after so many rounds of the executor, which are at least this far apart, s.
_LAST_ROUNDS, _ROUND = 4, 0.005


class Nav2Interface:
    """What Nav2's clients expect of a navigator and of a controller."""

    def __init__(
        self,
        node: BaseNode,
        supervisor: Supervisor,
        frames: Frames,
        tracker: GoalTracker,
        accept: Callable[[ActionGoal], None],
    ) -> None:
        self.speed_limit, self._refusal = SpeedLimit(), ""
        self._node, self._supervisor = node, supervisor
        served = _SERVED[node.settings.nav2_actions]
        self._servers = [kind(node, frames, tracker, accept) for kind in served]
        node.create_subscription(msg.SpeedLimit, "speed_limit", self._on_speed_limit, 10)
        if _Navigator in served:
            serve_readiness(node, self._is_ready)

    @property
    def warnings(self) -> list[str]:
        return [*filter(None, [self._refusal, *(server.clash for server in self._servers)])]

    def end(self) -> None:
        """Keep the node spinning until the last results have been sent."""
        node, rounds = self._node, iter(range(_LAST_ROUNDS - 1))

        async def count() -> None:  # As a coroutine, it takes turns with the actions.
            if next(rounds, None) is None:
                timer.cancel()
                node.calls_in_progress -= 1

        if any(server.goals for server in self._servers):
            node.calls_in_progress += 1
            timer = node.create_timer(_ROUND, count, clock=node.steady_clock)

    def _on_speed_limit(self, message: Any) -> None:
        try:
            self.speed_limit = SpeedLimit(message.speed_limit, message.percentage)
            self._refusal = ""
        except EtmpcError as error:
            self._refusal = f"refused the speed_limit, and kept the one before: {error}"

    def _is_ready(self) -> bool:
        return self._supervisor.model is not None and self._supervisor.pose is not None


class _Server:
    """One action. It runs on the node's one thread, where a goal is a coroutine that waits."""

    name: str
    action: Any

    def __init__(
        self,
        node: BaseNode,
        frames: Frames,
        tracker: GoalTracker,
        accept: Callable[[ActionGoal], None],
    ) -> None:
        self.goals: dict[bytes, tuple[ActionGoal, Any]] = {}
        self._node, self._frames, self._tracker, self._accept = node, frames, tracker, accept
        self._status_topic = node.resolve_topic_name(f"{self.name}/_action/status")
        self._server = ActionServer(
            node,
            self.action,
            self.name,
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
            result_timeout=_RESULT_LIFETIME,
        )

    @property
    def clash(self) -> str:
        """Every server of an action gets every goal, so two would both drive."""
        servers = self._node.get_publishers_info_by_topic(self._status_topic)
        names = {f"{each.node_namespace.rstrip('/')}/{each.node_name}" for each in servers}
        # DDS tells of a publisher before it tells whose that is.
        rivals = {name for name in names if "_UNKNOWN_" not in name}
        if not (rivals := rivals - {self._node.get_fully_qualified_name()}):
            return ""
        return (
            f"{', '.join(sorted(rivals))} serves {self.name} too, so its goals are refused; end "
            "that node, or launch with nav2:=beside or nav2:=planner"
        )

    def _goal(self, request: Any, *callbacks: Any) -> ActionGoal:
        raise NotImplementedError

    def _feedback(self, feedback: Feedback) -> Any:
        raise NotImplementedError

    def _on_goal(self, _request: Any) -> Any:
        """Even a bad goal is accepted, because only a result can say what is wrong with it."""
        return GoalResponse.REJECT if self._node.ending.is_set() else GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        result = self._node.future()
        goal = self._goal(handle.request, partial(self._publish, handle), result.set_result)
        self.goals[_key(handle)] = goal, result
        handle.execute()
        if clash := self.clash:
            result.set_result(Result(Status.ABORTED, Code.INVALID_CONTROLLER, clash))
        else:
            self._accept(goal)

    def _on_cancel(self, handle: Any) -> Any:
        goal, _ = self.goals.get(_key(handle), (None, None))
        is_cancelled = goal is not None and self._tracker.cancel(goal)
        return CancelResponse.ACCEPT if is_cancelled else CancelResponse.REJECT

    def _publish(self, handle: Any, feedback: Feedback) -> None:
        handle.publish_feedback(self._feedback(feedback))

    async def _execute(self, handle: Any) -> Any:
        status, code, text = await self.goals[_key(handle)][1]
        del self.goals[_key(handle)]
        endings = {Status.SUCCEEDED: handle.succeed, Status.CANCELED: handle.canceled}
        endings.get(status, handle.abort)()
        if code is not Code.NONE:
            self._node.get_logger().warning(f"{self.name} failed with code {code:d}: {text}")
        result = self.action.Result()
        if hasattr(result, "error_code"):  # On Humble a result is empty.
            # Kilted's navigator has a TF_ERROR of its own.
            result.error_code, result.error_msg = getattr(result, code.name, code.value), text
        return result


class _Navigator(_Server):
    name, action = "navigate_to_pose", NavigateToPose

    def _goal(self, request: Any, *callbacks: Any) -> ActionGoal:
        def read() -> tuple[str, Array]:
            return request.pose.header.frame_id, inputs.read_goal(request.pose.pose)[None]

        if request.behavior_tree:
            self._node.get_logger().warning("the goal's behavior_tree is ignored: none runs here")
        return ActionGoal(False, read, *callbacks)

    def _feedback(self, feedback: Feedback) -> Any:
        header = Header(frame_id=self._frames.name, stamp=self._node.get_clock().now().to_msg())
        return NavigateToPose.Feedback(
            current_pose=messages.pose_message(header, feedback.pose),
            navigation_time=_duration(feedback.elapsed),
            estimated_time_remaining=_duration(feedback.time_left),
            distance_remaining=feedback.distance_left,
        )


class _Follower(_Server):
    name, action = "follow_path", with_serial_goals(FollowPath)

    def _goal(self, request: Any, *callbacks: Any) -> ActionGoal:
        """The path comes first in a goal, and the names of Nav2's plugins after it go unread."""
        return ActionGoal(True, partial(inputs.read_plan, request.take()), *callbacks)

    def _feedback(self, feedback: Feedback) -> Any:
        return FollowPath.Feedback(distance_to_goal=feedback.distance_left, speed=feedback.speed)


_SERVED: dict[str, tuple[type[_Server], ...]] = {
    "all": (_Navigator, _Follower),
    "follow_path": (_Follower,),
    "none": (),
}


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _duration(seconds: float) -> Any:
    stamp = messages.stamp_of(min(seconds, 1e9))
    return Duration(sec=stamp.sec, nanosec=stamp.nanosec)
