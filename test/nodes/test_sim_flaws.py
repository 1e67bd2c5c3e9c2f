"""Each `sim_*` flaw, as it shows on the topics of a real `sim` node."""

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from support.logs import collected
from support.rig import running

from etmpc_ros.nodes import messages
from etmpc_ros.robot.logs.log import log_to_text

CLEAN = {
    "sim_position_noise": 0.0,
    "sim_yaw_noise": 0.0,
    "sim_noise_dof": 0.0,
    "sim_glitch_rate": 0.0,
}
EVEN = {"sim_wheel_gains": [1.0] * 4, "sim_odom_rate": 100}


def places(rig, count):
    """The next so many reported positions."""
    received = rig.record(Odometry, "sim/odom", messages.best_effort(100))
    rig.until(lambda: len(received) >= count, "odometry")
    return np.array([messages.read_pose(each.pose.pose)[:2] for each in received[:count]])


@pytest.fixture(scope="module")
def sim(tmp_path_factory):
    with running(tmp_path_factory.mktemp("flaws"), "sim", **CLEAN, **EVEN) as rig:
        yield rig


def test_noise_and_its_tails(sim):
    assert sim.set("sim", **CLEAN | {"sim_position_noise": 0.01}) == ""
    assert 0.008 < np.abs(places(sim, 50) - sim.pose[:2]).max() <= 0.01
    assert sim.set("sim", sim_noise_dof=2) == ""
    assert np.abs(places(sim, 50) - sim.pose[:2]).max() > 0.02


def test_glitches_move_only_the_report(sim):
    glitches = {"sim_glitch_rate": 30, "sim_glitch_size": 0.2, "sim_glitch_duration": 0}
    assert sim.set("sim", **CLEAN | glitches) == ""
    sizes = np.hypot(*(places(sim, 60) - sim.pose[:2]).T)
    assert sizes.min() == 0
    assert 0.1 <= sizes[sizes > 0].min() <= sizes.max() <= 0.2


def test_a_dead_band_and_motors_that_overshoot(tmp_path):
    flaws = {"sim_dead_band": [0.02, 0.05, 0.1], "sim_damping": 0.2, "sim_lag": 0.1}
    command = TwistStamped()
    command.twist.linear.x = command.twist.linear.y = 0.03
    with running(tmp_path, "sim", **EVEN, **flaws) as rig:
        received = rig.record(Odometry, "sim/odom", messages.best_effort(100))
        rig.until(lambda: received, "odometry")
        publisher = rig.publisher(TwistStamped, "sim/cmd_vel")
        with rig.every(0.05, lambda: publisher.publish(command)):
            rig.until(lambda: any(m.twist.twist.linear.x > 0.04 for m in received), "overshoot")
    assert max(abs(each.twist.twist.linear.y) for each in received) < 1e-9


def test_a_logs_residuals_are_replayed(tmp_path):
    (tmp_path / "real.csv").write_text(log_to_text(collected(4).log))
    replay = {"sim_replay_log": str(tmp_path / "real.csv"), "sim_replay_mode": "report"}
    with running(tmp_path, "sim", **CLEAN, **replay) as rig:
        assert np.ptp(places(rig, 20), axis=0).min() > 5e-4
        assert not rig.pose.any()
