"""The nodes on the computer's own clock, as on a robot. Each test holds however long it stalls."""

import contextlib
import math
import time

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from std_msgs.msg import Float64MultiArray
from support.clocks import WallClock
from support.rig import BRAKING_DEADLINE, REAL_PATIENCE, RELAYED, running
from support.stacks import assert_at, ready

from etmpc_ros.nodes import messages
from etmpc_ros.robot.executive.states import State

STALL = 0.06  # s; well under every time-out of the nodes


@contextlib.contextmanager
def watching(rig, *nodes):
    """Keep asking these nodes a question. Yield a list of each that leaves it open for too long."""
    stalls, questions = [], {}

    def ask():
        for node in nodes:
            asked, answer = questions.get(node, (rig.now, None))
            if rig.now - asked > STALL:
                stalls.append(node)
            if answer is None or answer.done():
                request = GetParameters.Request(names=["use_sim_time"])
                questions[node] = rig.now, rig.ask(f"{node}/get_parameters", GetParameters, request)

    for node in nodes:
        rig.get(node, "use_sim_time")  # so that discovery is no stall
    with rig.every(0.02, ask):
        yield stalls


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ready(tmp_path_factory.mktemp("wall"), RELAYED, "", WallClock()) as rig:
        rig.until(lambda: rig.mode is not State.WAITING, "odometry and a model")
        yield rig


def test_at_rest_the_controller_keeps_its_cycle_and_the_nodes_use_little_cpu(rig):
    wheels = rig.record(Float64MultiArray, "controller/wheel_speeds")
    nodes = ("drive", "identifier", "controller")
    start, before = time.monotonic(), [rig.usage(node)[0] for node in nodes]
    rig.until(lambda: len(wheels) >= 25)
    used = np.subtract([rig.usage(node)[0] for node in nodes], before) / (time.monotonic() - start)
    assert used.max() < 0.2  # A node that polls takes all that it can get.
    assert all(list(each.data) == [0.0] * 4 for each in wheels)
    assert rig.commands == []


def test_the_robot_arrives_unless_a_stall_stops_it(rig, record_property):
    goal = (0.4, 0.2, 0.5)
    with watching(rig, "sim", "drive", "controller") as stalls:
        rig.sleep(2.0)  # so that an earlier stall has no effect left
        rig.send_goal(goal)
        rig.until(lambda: stalls or rig.mode is State.MOVING, "the robot to set off")
        rig.sleep(0.5)
        rig.wait(lambda: rig.mode is not State.MOVING, REAL_PATIENCE, "the drive to end")
        pose = rig.come_to_rest(REAL_PATIENCE)
    record_property("goals reached on wall time", float(rig.mode is State.ARRIVED))
    record_property("drives on wall time without a stall", float(not stalls))
    assert math.hypot(*pose[:2]) < 1.0
    if not stalls:
        assert rig.mode is State.ARRIVED, rig.state
        assert_at(pose, goal)


def test_silent_odometry_brakes_the_robot_in_time_unless_there_is_a_stall(rig, record_property):
    """Only on this clock does the controller leave poses waiting while it drives."""
    with watching(rig, "sim", "drive", "controller") as stalls:
        rig.send_goal((-3.0, 0.0, 0.0))
        rig.until(lambda: stalls or (rig.commands and rig.speed > 0.1), "the robot to set off")
        with rig.tampering(lambda _: []):
            silent = rig.now
            state = rig.enters("stopped")
            braking = 0.0 if stalls else rig.braking_time(silent)
            rig.sleep(2 * STALL)  # so that a stall at the last moment is noticed
    record_property("stops on wall time without a stall", float(not stalls))
    assert stalls or (braking < BRAKING_DEADLINE and "odometry is silent" in state)


def test_a_collection_is_saved_unless_a_stall_ends_it(tmp_path, record_property):
    nodes = "sim drive collector"
    with (
        running(tmp_path, nodes, clock=WallClock(), collect_duration=10) as rig,
        watching(rig, *nodes.split()) as stalls,
    ):
        answer = rig.begin("collector/collect")
        rig.wait(answer.done, REAL_PATIENCE, "the collector to answer")
        rig.come_to_rest(REAL_PATIENCE)
    is_saved = answer.result().success
    record_property("collections saved on wall time", float(is_saved))
    assert is_saved or stalls, answer.result().message
    assert len([*tmp_path.glob("*.csv")]) == is_saved


def test_drive_repeats_with_rising_stamps_and_brakes_once_its_source_is_silent(tmp_path):
    with running(tmp_path, "drive", clock=WallClock()) as rig:
        rig.watch_commands()
        source = rig.publisher(Float64MultiArray, "controller/wheel_speeds")
        with rig.every(0.1, lambda: source.publish(messages.wheels_message([4.0] * 4))):
            rig.until(lambda: sum(command.twist.any() for command in rig.commands) > 20)
        rig.until(lambda: not rig.commands[-1].twist.any(), "zeros")
    assert np.diff([command.stamp for command in rig.commands]).min() > 0


def test_odometry_that_comes_before_the_simulated_clock_is_not_taken_for_skew(tmp_path):
    with running(tmp_path, "controller", clock=WallClock(), use_sim_time=True) as rig:
        odometry, message = rig.publisher(Odometry, "sim/odom"), Odometry()
        message.header.stamp = messages.stamp_of(0.14)
        with rig.every(0.04, lambda: odometry.publish(message)):
            rig.report("controller", "nothing publishes /clock")
            assert "skew" not in rig.report("controller").message


def test_simulated_stamps_name_use_sim_time(tmp_path):
    with running(tmp_path, "controller", clock=WallClock()) as rig:
        odometry, epoch = rig.publisher(Odometry, "sim/odom"), rig.now - 10.0

        def publish():
            message = Odometry()
            message.header.stamp = messages.stamp_of(rig.now - epoch)
            odometry.publish(message)

        with rig.every(0.04, publish):
            rig.report("controller", "check use_sim_time")
