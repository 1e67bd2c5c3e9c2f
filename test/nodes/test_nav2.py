"""Nav2's actions and speed limit, with the real messages of whichever distribution is sourced."""

import math
import signal

import numpy as np
import pytest

pytest.importorskip("nav2_msgs.action", reason="needs nav2_msgs, from a Nav2 install")

import rclpy
from action_msgs.msg import GoalStatus
from builtin_interfaces.msg import Time
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import FollowPath, NavigateToPose
from nav2_msgs.msg import SpeedLimit
from nav_msgs.msg import Path
from rclpy.action import ActionClient, ActionServer
from std_msgs.msg import Header
from support.rig import running
from support.stacks import assert_at, ends_with_arrival, ready

from etmpc_ros.nodes import messages

ACTIONS = {NavigateToPose: "navigate_to_pose", FollowPath: "follow_path"}
HAS_CODES = hasattr(FollowPath.Result(), "error_code")


class Call:
    """One goal, sent and acknowledged, and all that is heard of it."""

    def __init__(self, rig, poses, frame="odom"):
        if np.ndim(poses) == 2:
            kind, goal = (
                FollowPath,
                FollowPath.Goal(path=messages.path_message(frame, Time(), poses)),
            )
            goal.controller_id = "FollowPath"
        else:
            pose = messages.pose_message(Header(frame_id=frame), poses)
            kind, goal = NavigateToPose, NavigateToPose.Goal(pose=pose)
        self._rig, self.feedback = rig, []
        sent = rig.actions[kind].send_goal_async(goal, lambda m: self.feedback.append(m.feedback))
        rig.until(sent.done, "the acknowledgement")
        self.handle = sent.result()
        assert self.handle.accepted
        self.answer = self.handle.get_result_async()

    @property
    def status(self):
        self._rig.until(self.answer.done, "the result")
        return self.answer.result().status

    def assert_aborted(self, code, words):
        assert self.status == GoalStatus.STATUS_ABORTED
        if HAS_CODES:
            result = self.answer.result().result
            assert result.error_code == code
            assert words in result.error_msg


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ready(tmp_path_factory.mktemp("nav2"), ()) as rig:
        rig.actions = {kind: ActionClient(rig.node, kind, name) for kind, name in ACTIONS.items()}
        rig.meanwhile(lambda: all(c.server_is_ready() for c in rig.actions.values()), "the servers")
        with rig.every(0.0, lambda: [rig.node.executor.spin_once(0) for _ in range(4)]):
            yield rig


def line(rig, end, count=40):
    return np.linspace([*rig.pose[:2], end[2]], end, count)


def set_off(rig, *, is_path=False):
    """Send a goal to the far side of the room, and return once the robot is under way."""
    x, y, yaw = rig.come_to_rest()
    end = (x - math.copysign(3.0, x), y, yaw)
    call = Call(rig, line(rig, end) if is_path else end)
    rig.moves_faster_than(0.15)
    return call


def state_of(rig):
    return rig.request("bt_navigator/get_state", GetState, GetState.Request()).current_state.label


def test_it_navigates_to_a_pose_with_feedback(rig):
    assert state_of(rig) == "active"
    goal = rig.come_to_rest() + np.array([0.6, 0.3, 0.5])
    call = Call(rig, goal)
    assert call.status == GoalStatus.STATUS_SUCCEEDED
    assert_at(rig.come_to_rest(), goal)
    first, last = call.feedback[0], call.feedback[-1]
    assert first.distance_remaining == pytest.approx(math.hypot(0.6, 0.3), abs=0.05)
    assert last.distance_remaining < 0.02
    assert last.current_pose.header.frame_id == "odom"
    assert messages.read_pose(last.current_pose.pose) == pytest.approx(goal, abs=0.03)
    under_way = next(each for each in call.feedback if each.distance_remaining < 0.6)
    expected = sum(
        map(messages.seconds, [under_way.navigation_time, under_way.estimated_time_remaining])
    )
    assert messages.seconds(last.navigation_time) == pytest.approx(expected, abs=1.5)


def test_each_new_path_replaces_the_last_without_a_stop(rig):
    end, calls = rig.come_to_rest() + np.array([-1.4, 0.0, 0.0]), []
    for count in (40, 9000, 30, 20):
        calls.append(Call(rig, line(rig, end, count)))
        rig.sleep(0.9)
    for call in calls[:-1]:
        call.assert_aborted(0, "replaced by a newer goal")
    assert calls[-1].status == GoalStatus.STATUS_SUCCEEDED
    assert_at(rig.come_to_rest(), end)
    assert min(each.speed for each in calls[2].feedback) > 0.2
    assert calls[0].feedback[0].distance_to_goal == pytest.approx(1.4, abs=0.05)


@pytest.mark.parametrize("is_path", [False, True])
def test_its_client_cancels_a_goal(rig, is_path):
    call = set_off(rig, is_path=is_path)
    cancelled = call.handle.cancel_goal_async()
    assert call.status == GoalStatus.STATUS_CANCELED
    assert len(cancelled.result().goals_canceling) == 1
    rig.come_to_rest()
    assert rig.state == "idle"


def test_any_other_order_aborts_it(rig):
    call = set_off(rig, is_path=True)
    rig.call("controller/cancel")
    call.assert_aborted(0, "controller/cancel")

    call = set_off(rig)
    rig.send_goal(rig.pose)
    call.assert_aborted(0, "goal_pose")
    ends_with_arrival(rig)

    plans, call = rig.publisher(Path, "plan"), set_off(rig)
    plans.publish(messages.path_message("odom", Time(), [rig.pose]))
    call.assert_aborted(0, "plan topic")
    ends_with_arrival(rig)

    call, other = set_off(rig, is_path=True), Call(rig, rig.pose)
    call.assert_aborted(0, "replaced by a newer goal")
    assert other.status == GoalStatus.STATUS_SUCCEEDED


def test_a_stop_aborts_it_and_every_goal_until_resume(rig):
    call = set_off(rig, is_path=True)
    rig.call("drive/stop")
    call.assert_aborted(107, "drive/resume")
    Call(rig, (0.0, 0.0, 0.0)).assert_aborted(107, "drive/resume")
    rig.call("drive/resume")
    rig.sleep(1.5)
    assert Call(rig, rig.come_to_rest()).status == GoalStatus.STATUS_SUCCEEDED


def test_a_bad_goal_has_its_distributions_code(rig):
    here, tf_error = rig.come_to_rest(), getattr(NavigateToPose.Result, "TF_ERROR", 102)
    Call(rig, here, "nowhere").assert_aborted(tf_error, "'nowhere'")
    Call(rig, [here], "nowhere").assert_aborted(102, "'nowhere'")
    Call(rig, (math.nan, 0.0, 0.0)).assert_aborted(208, "NaN")
    Call(rig, np.zeros((0, 3))).assert_aborted(103, "no poses")
    Call(rig, np.zeros((10_001, 3))).assert_aborted(103, "at most 10000 poses")
    rig.enters("blocked a plan may have at most")


def test_it_keeps_to_a_speed_limit_and_reports_a_bad_one(rig):
    limits, call = rig.publisher(SpeedLimit, "speed_limit"), set_off(rig)
    for value, percentage, speed in [(40.0, True, 0.2), (0.1, False, 0.1), (-1.0, False, 0.1)]:
        limits.publish(SpeedLimit(speed_limit=value, percentage=percentage))
        rig.sleep(2.0)
        assert rig.speed == pytest.approx(speed, abs=0.02)
    rig.report("controller", "refused the speed_limit")
    limits.publish(SpeedLimit())
    rig.moves_faster_than(0.3)
    assert call.status == GoalStatus.STATUS_SUCCEEDED


def test_it_names_another_server_of_its_action_and_does_not_drive_beside_that(rig):
    other = rclpy.create_node("controller_server", context=rig.node.context)
    server = ActionServer(other, FollowPath, "follow_path", lambda _: FollowPath.Result())
    rig.report("controller", "/controller_server serves follow_path too")
    Call(rig, line(rig, (0.0, 1.0, 0.0))).assert_aborted(101, "nav2:=beside")
    assert not rig.state.startswith("moving")
    server.destroy()
    other.destroy_node()
    rig.until(lambda: "serves" not in rig.report("controller").message, "the warning to go")


def test_a_goal_gets_its_result_when_the_controller_is_shut_down(rig):
    call = set_off(rig)
    with rig.ended("controller", signal.SIGINT) as process:
        call.assert_aborted(107, "shut down")
        rig.come_to_rest()
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("choice", "served"),
    [
        ("all", {"navigate_to_pose", "follow_path", "bt_navigator"}),
        ("follow_path", {"follow_path"}),
        ("none", set()),
    ],
)
def test_it_serves_only_what_it_is_told_to(tmp_path, choice, served):
    with running(tmp_path, "controller", nav2_actions=choice) as rig:

        def folders():
            services = rig.node.get_service_names_and_types_by_node("controller", "/")
            return {name.split("/")[1] for name, _ in services}

        rig.get("controller", "nav2_actions")
        rig.until(lambda: "controller" in rig.node.get_node_names(), "the graph")
        rig.until(lambda: folders() == {"controller", *served}, "the services")
        if choice == "all":
            assert state_of(rig) == "inactive"
