"""Another driver meets the whole stack.

On the robot's topic it is a rival: the controller and the collector give way, and say to whom. On
`desired_cmd_vel`, the safety filter follows it.
"""

import contextlib
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from support.stacks import drives_again, ready, set_off
from support.twists import driver, holding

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


def test_a_stamped_twist_takes_over_from_a_goal_and_silence_brakes(rig):
    with driver(rig, TwistStamped) as send:
        with holding(rig, send, (0, 0, 0)):
            set_off(rig, 2.0)
        assert "assisted" not in rig.state
        with holding(rig, send, (0.0, 0.15, 0.0)):
            rig.enters("moving assisted")
            rig.sleep(1.3)
            began, start = rig.truth[-1]
            rig.sleep(0.5)
            assert rig.state == "moving assisted"
        ended, end = rig.truth[-1]
        assert (end - start) / (ended - began) == pytest.approx([0.0, 0.15, 0.0], abs=0.0075)
        assert rig.braking_time(rig.now) < 0.3 + 0.15 / 0.4 + 0.2  # time-out, max_accel, 2 cycles
    rig.enters("idle")
    rest, seen = rig.come_to_rest(), len(rig.commands)
    rig.sleep(0.5)
    assert not we_have_moved(rig, seen)
    assert rig.pose == pytest.approx(rest, abs=0.002)


def test_nan_in_a_plain_twist_brakes_and_is_reported(rig):
    with driver(rig, Twist) as send:
        with holding(rig, send, (0.2, 0.0, 0.0)):
            rig.moves_faster_than(0.1)
        with holding(rig, send, (0.2, math.nan, 0.0)):
            assert rig.braking_time(rig.now) < 0.5
            assert "NaN" in rig.enters("stopped")
            assert rig.report("controller", "NaN").level == DiagnosticStatus.WARN
    assert all(np.isfinite(command.twist).all() for command in rig.commands)
