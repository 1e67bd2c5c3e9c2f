"""Odometry that goes wrong while the robot drives. The rig relays it, and tampers with it."""

import copy
import math
import re

import numpy as np
import pytest
from support.clocks import SteppedClock
from support.rig import BRAKING_DEADLINE
from support.stacks import arrives, drives_again, ready, set_off

from etmpc_ros.nodes import messages


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    # With longer steps, odometry would come in bursts without any tampering.
    with ready(tmp_path_factory.mktemp("odometry"), clock=SteppedClock(0.02)) as rig:
        yield rig


def silent(_message):
    return []


def not_a_number(message):
    message.pose.pose.position.y = math.nan
    return [message]


def zero_quaternion(message):
    message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.0
    return [message]


def jumped(message):
    message.pose.pose.position.y += 0.5
    return [message]


def restamped(seconds):
    def tamper(message):
        message.header.stamp = messages.stamp_of(messages.seconds(message.header.stamp) + seconds)
        return [message]

    return tamper


def stuck():
    kept = []

    def tamper(message):
        kept.append(message)
        return kept[:1]

    return tamper


def queued(release):
    """Hold messages back. `release` takes some from the queue, and returns those to deliver."""
    queue = []

    def tamper(message):
        queue.append(message)
        return release(queue)

    return tamper


def late(count):
    return queued(lambda queue: [queue.pop(0)] if len(queue) > count else [])


def in_bursts(count, order=1):
    return queued(lambda q: [q.pop(0) for _ in range(count)][::order] if len(q) == count else [])


@pytest.mark.parametrize(
    ("tamper", "cause"),
    [
        (silent, "odometry is silent"),
        (stuck(), "odometry is frozen"),
        (not_a_number, "NaN"),
        (zero_quaternion, "zero quaternion"),
        (jumped, "odometry jumped"),
        (restamped(-30.0), "clock went back"),
    ],
    ids=["silent", "stuck", "NaN", "zero quaternion", "jump", "clock goes back"],
)
def test_it_brakes_says_why_and_drives_again(rig, tamper, cause):
    set_off(rig)
    with rig.tampering(tamper):
        assert rig.braking_time(rig.now) < BRAKING_DEADLINE
        assert cause in rig.enters("stopped")
    drives_again(rig)


@pytest.mark.parametrize(
    ("tamper", "warning"),
    [
        (late(2), ""),
        (in_bursts(3), "bursts"),
        (in_bursts(2, order=-1), "out-of-order"),
        (lambda message: [message, message], "duplicate"),
    ],
    ids=["80 ms late", "bursts", "out of order", "duplicated"],
)
def test_it_keeps_driving_and_says_what_is_odd(rig, tamper, warning):
    rig.until(lambda: not warning or warning not in rig.report("controller").message)
    with rig.tampering(tamper):
        arrives(rig, rig.come_to_rest() + np.array([0.3, 0.1, 0.2]))
        assert warning in rig.report("controller").message


def test_odometry_that_falls_far_behind_stops_the_robot(rig):
    set_off(rig)
    with rig.tampering(late(10)):
        assert rig.braking_time(rig.now) < BRAKING_DEADLINE
        assert "odometry" in rig.enters("stopped")
    drives_again(rig)


def test_a_frozen_sensor_with_fresh_stamps_is_noticed(rig):
    poses = []

    def frozen(message):
        poses.append(copy.deepcopy(message.pose))
        message.pose = poses[0]
        return [message]

    set_off(rig)
    with rig.tampering(frozen):
        where = rig.pose
        assert "model" in rig.enters("stopped")
        assert math.dist(rig.come_to_rest()[:2], where[:2]) < 0.4
    drives_again(rig)


def test_a_loss_at_speed_towards_a_wall_leaves_the_robot_inside(rig):
    x, y, _ = rig.come_to_rest().tolist()
    wall = x + 1.3
    assert rig.set("controller", workspace=[-4.0, -4.0, wall, -4.0, wall, 4.0, -4.0, 4.0]) == ""
    rig.send_goal((x + 3.0, y, 0.0))
    with rig.tampering(lambda m: [m] if m.pose.pose.position.x < x + 0.7 else []):
        rig.moves_faster_than(0.15)
        assert "odometry is silent" in rig.enters("stopped")
        assert rig.come_to_rest()[0] < wall - 0.24
    assert rig.set("controller", workspace=[-4, -4, 4, -4, 4, 4, -4, 4]) == ""


def test_a_skewed_clock_is_reported_and_the_robot_drives(rig):
    with rig.tampering(restamped(2.0)):
        rig.report("controller", "clock skew")
        rig.report("drive", "clock skew")
        arrives(rig, rig.come_to_rest() + np.array([-0.3, 0.0, 0.0]))


def test_it_stops_when_the_simulated_clock_goes_back_and_then_drives_again(tmp_path):
    with ready(tmp_path, output="twist") as rig:
        assert "use_sim_time" not in rig.report("controller", "idle").message
        rig.send_goal((3.0, 0.0, 0.0))
        rig.until(lambda: rig.pose[0] > 0.1, "the robot to move")
        rig.offset = -50.0
        assert re.search("clock|held up", rig.enters("stopped"))
        assert rig.come_to_rest()[0] < 1.0
        arrives(rig, rig.pose + np.array([0.1, 0.0, 0.0]))
