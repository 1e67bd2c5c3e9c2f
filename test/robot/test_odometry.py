import math

import numpy as np
import pytest

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.geometry import wrap
from etmpc_ros.robot.odometry import OdometryMonitor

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
        (between(12, 99, lambda t: [(t, t, pose_at(t) + np.array([0, 0, 0.5]))]), "0.52 rad"),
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
