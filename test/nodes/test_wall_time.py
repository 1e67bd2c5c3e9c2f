"""The nodes on the computer's own clock, as on a robot. Each test holds however long it stalls."""

import time

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64MultiArray
from support.clocks import WallClock
from support.rig import ODOMETRY_RATE, REAL_PATIENCE, running
from support.stacks import assert_at, ready

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.drive import REPEAT_PERIOD

STALL = 0.06  # s by which a message is late; well under every time-out of the nodes


class Witness:
    """Notices when a steady stream falters. A stall of any process on its way shows there."""

    def __init__(self, rig, source):
        streams = [
            (Odometry, "sim/odom", 1 / ODOMETRY_RATE),
            (Float64MultiArray, f"{source}/wheel_speeds", 0.1),
            (TwistStamped, "sim/cmd_vel", REPEAT_PERIOD),
        ]
        self._arrivals = [(period, []) for _, _, period in streams]
        for (kind, topic, _), (_, times) in zip(streams, self._arrivals, strict=True):
            rig.listen(
                kind, topic, lambda _, t=times: t.append(time.monotonic()), messages.best_effort(50)
            )

    @property
    def saw_a_stall(self):
        """Between the first message of each stream and its last."""
        return any(
            np.diff(times).max(initial=0.0) > period + STALL for period, times in self._arrivals
        )


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ready(tmp_path_factory.mktemp("wall"), (), clock=WallClock()) as rig:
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
    witness, goal = Witness(rig, "controller"), (0.4, 0.2, 0.5)
    rig.sleep(0.5)
    state = rig.go_to(goal, REAL_PATIENCE)
    pose = rig.come_to_rest()
    record_property("goals reached on wall time", float(state.startswith("arrived")))
    if witness.saw_a_stall:
        assert state.startswith(("arrived", "stopped ")), state
    else:
        assert state.startswith("arrived"), state
        assert_at(pose, goal)


def test_a_collection_is_saved_unless_a_stall_ends_it(tmp_path, record_property):
    with running(tmp_path, "sim drive collector", clock=WallClock(), collect_duration=10) as rig:
        witness = Witness(rig, "collector")
        answer = rig.begin("collector/collect")
        rig.wait(answer.done, REAL_PATIENCE, "the collector to answer")
        rig.come_to_rest()
        is_saved, is_excused = answer.result().success, witness.saw_a_stall
    record_property("collections saved on wall time", float(is_saved))
    assert is_saved or is_excused, answer.result().message
    assert len([*tmp_path.glob("*.csv")]) == is_saved


def test_drive_repeats_with_rising_stamps_and_brakes_once_its_source_is_silent(tmp_path):
    with running(tmp_path, "drive", clock=WallClock()) as rig:
        rig.watch_commands()
        source = rig.publisher(Float64MultiArray, "controller/wheel_speeds")
        with rig.every(0.1, lambda: source.publish(messages.wheels_message([4.0] * 4))):
            rig.until(lambda: sum(command.twist.any() for command in rig.commands) > 20)
        rig.until(lambda: not rig.commands[-1].twist.any(), "zeros")
    assert np.diff([command.stamp for command in rig.commands]).min() > 0


def test_simulated_stamps_name_use_sim_time(tmp_path):
    with running(tmp_path, "controller", clock=WallClock()) as rig:
        odometry, epoch = rig.publisher(Odometry, "sim/odom"), rig.now - 10.0

        def publish():
            message = Odometry()
            message.header.stamp = messages.stamp_of(rig.now - epoch)
            odometry.publish(message)

        with rig.every(0.04, publish):
            rig.report("controller", "check use_sim_time")
