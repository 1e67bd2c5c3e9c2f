"""The split's LP over windows, against one that has a slip and a jitter for every sample."""

import cvxpy as cp
import numpy as np
import pytest

from etmpc_ros.robot.fitting import windows
from etmpc_ros.robot.fitting.windows import BodySteps, Windows, split, tube_size
from etmpc_ros.robot.model.noise import SCRUB, Noise
from etmpc_ros.sim.robot import RobotTraits

PERIOD, TOP_SPEED = 0.1, np.array([0.5, 1.0])
GAINS = RobotTraits().wheel_to_body


def samples(seed, count, drift, swing=0.25):
    """A robot that drives along x at a varying speed. Its residuals in x and yaw are returned."""
    rng = np.random.default_rng(seed)
    speeds = 0.25 + swing * np.sin(0.3 * np.arange(count))
    turned = np.outer(PERIOD * speeds / GAINS[0].sum(), np.ones(4))
    slip = drift * PERIOD * speeds[:, None] * rng.uniform(0.0, 1.0, (count, 2))
    residuals = slip + np.diff(rng.uniform(-0.004, 0.004, (count + 1, 2)), axis=0)
    steps = turned @ GAINS.T + np.insert(residuals, 1, 0.0, axis=1)
    data = BodySteps.in_a_row(PERIOD, turned, steps)
    data.headings[:] = 0.0
    return data, speeds, residuals


def direct(speeds, residuals, part, bounds=None):
    """The thinnest tube, or the factor by which `bounds` must grow to explain the residuals."""
    slip, jitter = cp.Variable(len(speeds)), cp.Variable(len(speeds) + 1)
    factor, unknown = cp.Variable(), cp.Variable(4)
    size, floor, rate, timing = (
        (unknown[i] if bounds is None else factor * bounds[i]) for i in range(4)
    )
    changes = np.abs(np.diff(speeds, prepend=speeds[0])) * (part == 0)
    explains = [
        residuals == slip + cp.diff(jitter),
        cp.abs(jitter) <= size,
        cp.abs(slip) <= floor + rate * PERIOD * speeds + timing * changes,
    ]
    if bounds is not None:
        return cp.Problem(cp.Minimize(factor), explains).solve(cp.HIGHS)
    at_top_speed, finest = (SCRUB @ TOP_SPEED)[part] * rate, windows._FINEST
    least = [
        unknown >= [finest.jitter[part], 0.0, finest.rate[part], 0.0],
        floor >= 0.2 * PERIOD * at_top_speed,
    ]
    tube = 2 * size + 1.6 * (floor / PERIOD + at_top_speed + 0.2 * TOP_SPEED[part] * timing)
    return cp.Problem(cp.Minimize(tube), explains + least).solve(cp.HIGHS)


@pytest.mark.parametrize("drift", [0.0, 0.03, 0.2])
@pytest.mark.parametrize(("count", "tolerance"), [(4, 0.002), (90, 0.1)])
@pytest.mark.parametrize("seed", range(3))
def test_the_split_is_that_of_explicit_sequences(seed, count, tolerance, drift):
    """Windows have every length up to four samples, and only some beyond, which asks for less."""
    data, speeds, residuals = samples(seed, count, drift)
    noise = split(Windows.of(data, GAINS), TOP_SPEED, PERIOD, None)
    for part, size in enumerate(tube_size(noise, TOP_SPEED, PERIOD)):
        thinnest = direct(speeds, residuals[:, part], part)
        assert thinnest * (1 - tolerance) <= size <= thinnest * 1.002
        bounds = [each[part] for each in (noise.jitter, noise.floor, noise.rate, noise.timing)]
        assert direct(speeds, residuals[:, part], part, bounds) <= 1 + tolerance


def test_a_drift_is_slip_and_noise_is_jitter():
    still, drifting = (
        split(Windows.of(samples(0, 300, drift, swing=0.0)[0], GAINS), TOP_SPEED, PERIOD, None)
        for drift in (0.0, 0.1)
    )
    np.testing.assert_allclose(still.jitter, 0.004, rtol=0.2)
    assert still.rate[0] < 0.005
    way = 0.25 * PERIOD
    shares = drifting.slip(1.0, np.array([way, 0.0]), np.zeros(2)) / way
    assert 0.05 <= shares.min() <= shares.max() <= 0.1  # The drift's mean, and its largest.


def test_no_bound_falls_below_the_least():
    least = Noise(jitter=np.array([0.02, 0.0]), timing=np.array([0.0, 0.3]))
    noise = split(Windows.of(samples(0, 50, 0.0)[0], GAINS), TOP_SPEED, PERIOD, least)
    assert (noise.jitter[0], noise.timing[1]) == pytest.approx((0.02, 0.3))
