"""The driver of Gazebo's robot, and the stand-in for its localiser, without Gazebo."""

import math
from dataclasses import replace

import numpy as np
import pytest

from etmpc_ros.robot.model.geometry import rotation, wrap
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.sim import stand_in
from etmpc_ros.sim.driver import MotorDriver, WheelOdometry
from etmpc_ros.sim.traits import RobotTraits

TRAITS = RobotTraits(lag=0.0, delay=0.0, wheel_radius=0.049, wheel_separation=0.216)
TO_WHEELS = Mecanum(0.049, 0.216).twist_to_wheels


def test_the_wheels_follow_the_limiter_until_the_time_out_whatever_the_floor_is_like():
    rough = replace(TRAITS, wheel_gains=(1.1, 0.9, 1.0, 0.8), sideways_efficiency=0.5)
    driver = MotorDriver(rough)
    driver.command_twist(0.0, (1.0, -1.0, 0.3))
    # With no lag, a wheel has the mean speed of the last 10 ms.
    assert driver.wheel_speeds(0.2) == pytest.approx(TO_WHEELS @ (0.117, -0.078, 0.3))
    assert driver.wheel_speeds(0.25) == pytest.approx(TO_WHEELS @ (0.075, -0.044, 0.165))
    assert not driver.wheel_speeds(0.5).any()
    driver.retune(replace(rough, driver_accel=(9.0, 9.0, 9.0)))
    driver.command_twist(0.5, (0.3, 0.2, -0.5))
    assert driver.wheel_speeds(0.6) == pytest.approx(TO_WHEELS @ (0.3, 0.2, -0.5))


@pytest.mark.parametrize("readings", [1, 50])
def test_odometry_follows_an_arc_exactly_however_often_it_is_read(readings):
    odometry, twist = WheelOdometry(TRAITS), np.array([0.3, 0.1, math.pi / 4])
    for time in np.linspace(0.0, 2.0, readings + 1):
        odometry.read(5.0 + time, 7.0 + TO_WHEELS @ twist * time)
    assert odometry.pose == pytest.approx([0.2 / twist[2], 0.4 / twist[2], math.pi / 2])
    assert odometry.velocity == pytest.approx(twist)
    before = odometry.pose
    odometry.read(7.0, np.zeros(4))
    assert odometry.pose is before


def fixes_of(localizer, start):
    """The robot circles, across ±π. Its odometry has a frame of its own, and other stamps."""
    origin = np.array([1.0, -2.0, 2.5])
    for time in start + 0.02 * np.arange(200):
        localizer.take_truth(time, truth(time))
        own = rotation(origin[2]).T @ (truth(time + 0.01) - origin)
        localizer.take_odometry(time + 0.01, np.array([*own[:2], wrap(own[2])]))
        if fix := localizer.fix():
            yield time + 0.01, fix, rotation(origin[2]).T @ (truth(fix.stamp) - origin)


def truth(time):
    return np.array([0.4 * math.cos(time), 0.4 * math.sin(time), wrap(2 * time)])


def test_a_fix_is_late_and_within_its_bounds_and_its_origin_carries_the_odometry_there():
    localizer = stand_in.StandInLocalizer()
    assert localizer.fix() is None
    for start in (100.0, 0.0):  # The second is a reset of the simulation.
        times, fixes, odometry = zip(*fixes_of(localizer, start), strict=True)
        stamps = np.array([fix.stamp for fix in fixes])
        assert np.diff(stamps) == pytest.approx([stand_in.PERIOD] * 19)
        assert times - stamps == pytest.approx(stand_in.LATENCY + 0.01)
        errors = np.abs([fix.pose - truth(fix.stamp) for fix in fixes]).max(axis=0)
        assert (errors > stand_in.NOISE / 2).all()
        assert (errors <= stand_in.NOISE).all()
        for fix, own in zip(fixes, odometry, strict=True):
            placed = fix.origin + rotation(fix.origin[2]) @ own
            assert wrap(placed - fix.pose) == pytest.approx(np.zeros(3), abs=1e-4)
