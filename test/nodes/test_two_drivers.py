"""A rival meets the whole stack: the controller and the collector give way, and say to whom."""

import contextlib

import pytest
from geometry_msgs.msg import TwistStamped
from support.stacks import drives_again, ready, set_off

NAMED = "/teleop is moving the robot on /sim/cmd_vel"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ready(tmp_path_factory.mktemp("two_drivers"), ()) as rig:
        rig.stack.start("collector")
        rig.settle("collector")
        yield rig


@contextlib.contextmanager
def teleop(rig, sideways):
    """Its stamps are zero, which tells its commands from ours."""
    message = TwistStamped()
    message.twist.linear.y = sideways
    with (
        rig.other_node("teleop", TwistStamped, "sim/cmd_vel") as publisher,
        rig.every(0.05, lambda: publisher.publish(message)),
    ):
        yield


def we_have_moved(rig, since):
    return any(c.is_stamped and c.twist.any() for c in rig.commands[since:])


@pytest.mark.parametrize(
    ("sideways", "named"), [(0.3, NAMED), (0.0, "/teleop holds the robot still with zeros")]
)
def test_a_goal_is_dropped_and_refused_and_nothing_is_learnt_from_the_rival(rig, sideways, named):
    goal = set_off(rig)
    with teleop(rig, sideways):
        assert named in rig.enters("stopped")
        seen, start = len(rig.commands), rig.pose
        rig.send_goal(goal)
        rig.sleep(1.5)
        assert named in rig.state
        assert rig.pose[1] - start[1] == pytest.approx(sideways, abs=0.1)
    rig.sleep(1.5)
    assert not we_have_moved(rig, seen)
    assert named in rig.state
    drives_again(rig)
    output = rig.stack.output("controller")
    assert not any(words in output for words in ("outside the model", "changed", "noisier"))


def test_a_collection_fails_is_refused_and_leaves_no_log(rig):
    seen, answer = len(rig.commands), rig.begin("collector/collect")
    rig.until(lambda: answer.done() or we_have_moved(rig, seen), "the collection to start")
    with teleop(rig, -0.1):
        rig.until(answer.done, "the collector to answer")
        assert not answer.result().success
        assert NAMED in answer.result().message
        seen = len(rig.commands)
        assert NAMED in rig.refusal("collector/collect")
    rig.come_to_rest()
    assert not we_have_moved(rig, seen)
    assert list(rig.stack.folder.glob("*.csv")) == []
