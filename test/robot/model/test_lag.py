import numpy as np
import pytest
from scipy.signal import lsim

from etmpc_ros.robot.model.lag import CommandHistory, WheelAngles, kernel

PERIOD = 0.1
TIMES = PERIOD * np.arange(300)
COMMANDS = np.vstack([np.zeros(4), np.random.default_rng(0).uniform(-10, 10, (299, 4))])


@pytest.mark.parametrize(
    ("lag", "delay", "damping"),
    [
        (0.0, 0.0, None),
        (0.002, 0.1, None),
        (0.07, 0.04, None),
        (0.3, 0.26, None),
        (0.075, 0.04, 0.3),
        (0.02, 0.0, 0.15),
        (0.4, 0.12, 0.75),
    ],
)
def test_all_three_forms_equal_a_simulated_transfer_function(lag, delay, damping):
    fine = 0.02 * np.arange(5 * len(TIMES))
    system = ([1.0], [lag, 1.0, 0.0] if lag else [1.0, 0.0])
    if damping:
        system[1].insert(0, (lag / (2 * damping)) ** 2)
    angle = lsim(system, np.repeat(COMMANDS[:, 2], 5), fine, interp=False)[1]
    expected = np.diff(np.interp(TIMES - delay, fine, angle))

    whole = WheelAngles(TIMES, COMMANDS, lag, damping).at(TIMES - delay)
    np.testing.assert_allclose(np.diff(whole[:, 2]), expected, atol=1e-6)

    history, streamed = CommandHistory(lag, delay, damping), []
    for time, command in zip(TIMES, COMMANDS, strict=True):
        history.add(time, command)
        streamed.append(history.integral(time, time + PERIOD)[2])
    np.testing.assert_allclose(streamed[:-1], expected, atol=1e-6)

    weights = kernel(lag, delay, PERIOD, damping)
    assert (weights.min() >= 0) == (damping is None)
    assert weights.sum() == pytest.approx(1)
    on_grid = PERIOD * np.convolve(COMMANDS[:, 2], weights)[: len(expected)]
    np.testing.assert_allclose(on_grid, expected, atol=0.01)  # 0.5 ms of a 20 rad/s change


def test_a_clock_that_goes_back_starts_from_rest():
    history = CommandHistory(0.05, 0.0)
    history.add(50.0, np.ones(4))
    history.add(10.0, np.zeros(4))
    assert not history.integral(10.0, 60.0).any()


@pytest.mark.parametrize(("lag", "damping"), [(0.0, None), (0.2, None), (0.075, 0.3)])
@pytest.mark.parametrize("share", [0.0, 0.05, 0.5])
def test_a_log_in_which_each_wheel_holds_its_command_equals_the_stream(lag, damping, share):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.uniform(0.005, 0.04, 200))
    commands = 3.0 + np.cumsum(rng.normal(size=(200, 4)) * (rng.random((200, 4)) < share), axis=0)
    history = CommandHistory(lag, 0.0, damping)
    history.add(-9.0, commands[0])
    for time, command in zip(times, commands, strict=True):
        history.add(time, command)
    asked = np.linspace(-0.5, times[-1] + 0.5, 300)
    expected = np.diff([history.angles(time) for time in asked], axis=0)
    whole = WheelAngles(times, commands, lag, damping).at(asked)
    np.testing.assert_allclose(np.diff(whole, axis=0), expected, atol=1e-9)
