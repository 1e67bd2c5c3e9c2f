import numpy as np
import pytest
from scipy.integrate import solve_ivp

from etmpc_ros.sim.robot import RobotTraits, SimRobot

#: The textbook's wheel speeds per twist, for a radius of 0.05 m and lx + ly = 0.22 m.
TEXTBOOK = np.array([[1, -1, -0.22], [1, 1, 0.22], [1, 1, -0.22], [1, -1, 0.22]]) / 0.05


@pytest.mark.parametrize("seed", range(3))
def test_motion_equals_an_independent_integration(seed):
    traits, twist, start = RobotTraits.random(seed), np.array([0.5, -0.3, 1.2]), (1.0, 2.0, 3.0)
    robot = SimRobot(traits, start_pose=start)
    for time in 0.1 * np.arange(15):
        robot.command_twist(time, twist)
    robot.advance(4.0)

    def slope(time, state):
        since, timed_out = max(time - traits.delay, 0), max(time - traits.delay - 1.6, 0)
        speed = np.minimum(np.abs(twist), np.multiply(traits.driver_accel, since))
        limited = np.sign(twist) * np.maximum(
            speed - np.multiply(traits.driver_braking, timed_out), 0
        )
        ahead, left, turn = np.linalg.lstsq(TEXTBOOK, state[3:] * traits.wheel_gains, rcond=None)[0]
        velocity = complex(ahead, left * traits.sideways_efficiency) * np.exp(1j * state[2])
        return [velocity.real, velocity.imag, turn, *(TEXTBOOK @ limited - state[3:]) / traits.lag]

    expected = solve_ivp(slope, (0, 4), [*start, 0, 0, 0, 0], rtol=1e-8, atol=1e-9).y[:3, -1]
    np.testing.assert_allclose(robot.pose, expected, atol=2e-4)
    assert np.abs(robot.velocity).max() < 1e-4


def test_joint_commands_have_no_limiter_and_no_time_out_and_nan_is_dropped():
    robot = SimRobot(RobotTraits(lag=0.0, delay=0.0))
    robot.command_wheels(0.0, [10, 10, 10, 10])
    robot.command_wheels(1.0, [np.nan, 0, 0, 0])
    robot.advance(3.0)
    assert robot.pose == pytest.approx([1.5, 0, 0])


def test_odometry_is_seeded_wrapped_and_within_its_noise():
    def reports(seed):
        robot = SimRobot(RobotTraits(odom_rate=25.0), seed, (0.0, 0.0, 4.0))
        return np.array([[stamp, *pose] for stamp, pose in robot.advance(0) + robot.advance(20)])

    table = reports(0)
    np.testing.assert_allclose(table[:, 0], np.arange(501) / 25)
    noise = np.abs(table[:, 1:] - [0, 0, 4 - 2 * np.pi]).max(axis=0)
    assert noise == pytest.approx([0.001, 0.001, 0.002], rel=0.02)
    assert (table == reports(0)).all()
    assert (table != reports(1)).any()
