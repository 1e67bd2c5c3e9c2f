import math
from dataclasses import replace

import numpy as np
import pytest

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.odometry import OdometryMonitor
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.rough import rough_robot

PERIOD = 0.02


def pose_at(time):
    return np.array([0.5 * time, 0.0, wrap(time)])


def replay(edit, seconds=8.0):
    """Sends a steady drive, of which `edit(time)` gives the (arrival, stamp, pose) messages."""
    times = 10 + PERIOD * np.arange(round(seconds / PERIOD))
    messages = sorted((message for time in times for message in edit(time)), key=lambda m: m[0])
    monitor, faults = OdometryMonitor(Settings()), {}
    for now in times[10::5] + 0.001:
        while messages and messages[0][0] <= now:
            monitor.add(*messages.pop(0))
        if fault := monitor.fault(now):
            faults[round(now, 1)] = fault
    return monitor, faults


def between(start, end, edit):
    return lambda time: edit(time) if start <= time < end else [(time, time, pose_at(time))]


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (lambda t: [(t, t, pose_at(t))], ""),
        (lambda t: [(t + 0.1, t, pose_at(t))], ""),
        (lambda t: [(math.ceil(t * 8) / 8, t, pose_at(t))], "bursts"),
        (between(15, 15.05, lambda t: [(15.05, t, pose_at(t))]), ""),
        (lambda t: [(t, t, pose_at(t))] * 2, "duplicate"),
        (lambda t: [(t + 0.03 * (round(t / PERIOD) % 2), t, pose_at(t))], "out-of-order"),
        (lambda t: [(t, 0.0, pose_at(t))], "zero stamp"),
        (lambda t: [(t, t + 3, pose_at(t))], "3.00 s ahead"),
        (lambda t: [(t, t - 3, pose_at(t))], "3.00 s behind"),
        (lambda t: [(t, t + 1.7e9, pose_at(t))], "use_sim_time"),
    ],
)
def test_odd_odometry_that_is_safe_to_drive_on(edit, warning):
    monitor, faults = replay(edit)
    assert faults == {}
    assert warning in " ".join(monitor.warnings)
    assert bool(warning) == bool(monitor.warnings)
    time = monitor.latest.time
    assert monitor.latest.pose[0] == pytest.approx(0.5 * time, abs=1e-5)
    assert monitor.latest.pose[2] == pytest.approx(time - 4 * math.pi, abs=1e-5)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (between(12, 13, lambda t: []), "silent"),
        (between(12, 13, lambda t: [(t, t, [math.nan, 0, 0])]), "NaN"),
        (between(12, 12.01, lambda t: [(t, t, [0, 0, math.inf])]), "NaN"),
        (between(12, 13, lambda t: [(t, 11.98, pose_at(11.98))]), "frozen"),
        (between(12, 99, lambda t: [(t, t, pose_at(t) + np.array([0, 0.2, 0]))]), "jumped by 0.2"),
        (between(12, 99, lambda t: [(t, t, pose_at(t) + np.array([0, 0, 0.5]))]), "0.50 rad"),
        (between(12, 99, lambda t: [(t, t - 5, pose_at(t))]), "went back"),
    ],
)
def test_a_fault_shows_within_300_ms_and_then_clears(edit, cause):
    _, faults = replay(edit)
    assert 12 <= min(faults) <= 12.3
    assert cause in faults[min(faults)]
    assert max(faults) < 13.2


def test_odometry_that_falls_behind_stops_the_robot():
    _, faults = replay(between(12, 99, lambda t: [(t + 0.5, t, pose_at(t))]))
    assert "too late" in faults[13.0]


def test_no_odometry_and_a_node_clock_that_goes_back():
    monitor = OdometryMonitor(Settings())
    assert "no odometry yet" in monitor.fault(50.0)
    monitor.add(50.0, 50.0, np.zeros(3))
    assert monitor.fault(50.0) is None
    monitor.add(5.0, 5.0, np.zeros(3))
    assert "clock went back by 45" in monitor.fault(5.0)
    monitor.add(5.02, 5.02, np.zeros(3))
    assert monitor.fault(5.03) is None
    assert monitor.latest.time == 5.02


def stream(offset, rate, timeout=0.2, seconds=3.0):
    """Asks for faults every 10 ms. Gives them, each (time, offset) of `latest`, and the monitor."""
    monitor, faults, seen = OdometryMonitor(Settings(odom_timeout=timeout)), [], []
    stamps = list(10 + np.arange(seconds * rate) / rate)
    for now in 10.001 + np.arange(100 * seconds - 5) / 100:
        while stamps and stamps[0] <= now:
            stamp = stamps.pop(0)
            monitor.add(stamp, stamp, pose_at(stamp) + np.array(offset(stamp - 12 + 1e-9)))
        if fault := monitor.fault(now):
            faults.append((now - 12, fault))
        latest = monitor.latest
        assert now - latest.time <= timeout
        seen.append((now - 12, math.dist(latest.pose[:2], pose_at(latest.time)[:2])))
    return faults, np.array(seen), monitor


@pytest.mark.parametrize("rate", [10.5, 20, 50, 100])
@pytest.mark.parametrize("jump", [(0, 0.06, 0), (-0.06, 0, 0), (0, 0, 0.2), (5, 5, 3)])
def test_one_message_that_jumps_is_dropped_with_a_warning(rate, jump):
    faults, seen, monitor = stream(lambda t: np.multiply(jump, 0 <= t < 1 / rate), rate)
    assert not faults
    assert seen[:, 1].max() < 1e-9
    assert monitor.latest.pose[2] == pytest.approx(monitor.latest.time - 4 * math.pi)
    assert "glitch" in " ".join(monitor.warnings)


@pytest.mark.parametrize(("rate", "timeout"), [(6, 0.2), (20, 0.2), (100, 0.2), (50, 0.03)])
def test_a_small_jump_that_persists_is_a_relocalisation(rate, timeout):
    faults, seen, monitor = stream(lambda t: np.multiply((0, 0.12, -0.3), t >= 0), rate, timeout)
    assert not faults
    assert seen[seen[:, 0] > 0.11, 1] == pytest.approx(0.12)
    assert "relocalisation" in " ".join(monitor.warnings)


def test_the_end_of_a_long_glitch_is_not_held_back():
    faults, seen, _ = stream(lambda t: (0, 0.06 * (0 <= t < 0.3), 0), 50)
    assert not faults
    assert seen[seen[:, 1] > 0.01, 0][[0, -1]] == pytest.approx([0.081, 0.291])


@pytest.mark.parametrize("rate", [20, 50, 100])
@pytest.mark.parametrize("jump", [(0, 0.14, 0), (-0.2, 0, 0), (0, 0, 0.35)])
def test_a_far_jump_that_persists_is_a_fault_before_it_is_used(rate, jump):
    faults, seen, _ = stream(lambda t: np.multiply(jump, t >= 0), rate)
    assert "jumped" in faults[0][1]
    assert faults[0][0] < 0.06
    assert seen[seen[:, 0] < faults[0][0], 1].max() < 1e-9


@pytest.mark.parametrize("rate", [20, 50, 100])
@pytest.mark.parametrize(
    ("name", "changes"), [("10mm", {}), ("overshoot", {}), ("glitchy", {"glitch_rate": 0.5})]
)
def test_rough_robots_raise_no_fault(name, changes, rate):
    robot = SimRobot(replace(rough_robot(name, 0), odom_rate=rate, **changes))
    monitor = OdometryMonitor(Settings())
    for now in 10 + np.arange(400) / 10:
        robot.command_twist(now, np.sign(np.sin(now * np.array([1, 0.7, 2]))) * [0.5, 0.5, 1])
        for stamp, pose in robot.advance(now):
            monitor.add(stamp, stamp, pose)
        assert monitor.fault(now) is None
        assert name == "glitchy" or not monitor.warnings
