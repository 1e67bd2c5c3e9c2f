"""The monitor, against a statement with explicit sequences of slip and jitter."""

import cmath
import math

import numpy as np
import pytest
from scipy.optimize import linprog
from support.worst import DRIVER, corner_gain, model_of

from etmpc_ros.robot.estimation.monitor import PATIENCE, ModelMonitor, Transition

STILL = [0.0] * 4
NOISES = {
    "jitter": {"jitter": [0.005, 0.01]},
    "floor": {"floor": [0.002, 0.004]},
    "rate": {"rate": [0.05, 0.05]},
    "timing": {"timing": [0.03, 0.03]},
    "doubt": {"doubt": 0.03},
    "dead band": {"dead_band": [0.05, 0.05, 0.2]},
}
NOISES["all"] = {name: value for each in NOISES.values() for name, value in each.items()}


def is_explained(residuals, slip, jitter):
    """Whether r[k] = w[k] + v[k + 1] − v[k] for some w and v within their bounds."""
    count = len(residuals)
    rows = np.hstack([np.eye(count), np.diff(np.eye(count + 1), axis=0)])
    bounds = [(-1e3 * slip, 1e3 * slip)] * count + [(-1e3 * jitter, 1e3 * jitter)] * (count + 1)
    cost = np.zeros(2 * count + 1)
    return linprog(cost, A_eq=rows, b_eq=1e3 * residuals, bounds=bounds, method="highs").success


def at_rest(step, samples=1.0):
    return Transition(STILL, STILL, list(step), 0.0, samples)


@pytest.mark.parametrize("direction", [0, 1, 2, 3, "yaw", 0.5])
def test_the_first_miss_comes_when_no_slip_and_jitter_explain_the_samples(direction):
    """The monitor adds half a floor to the jitter. Between its directions it may be 8% late."""
    rng, slip, jitter = np.random.default_rng(0), 0.001, 0.004
    model = model_of(floor=[slip] * 2, jitter=[jitter] * 2)
    angle = 0.0 if direction == "yaw" else direction * math.pi / 4
    unit = np.array([0, 0, 1] if direction == "yaw" else [math.cos(angle), math.sin(angle), 0])
    slack = 1 / math.cos(math.pi / 8) if direction == 0.5 else 1.0
    for _ in range(10):
        residuals = np.diff(rng.uniform(-jitter, jitter, 301)) + rng.choice([-1, 1]) * 1.3 * slip
        monitor = ModelMonitor(model)
        fits = [monitor.check(at_rest(each * unit)).fits for each in residuals[:100]]
        first = fits.index(False)
        assert is_explained(residuals[:first], slack * slip, slack * (jitter + slip / 2))
        assert not is_explained(residuals[: first + 1], slip, jitter + slip / 2)


def samples_of(model, rng, share):
    """Random twists, and a robot that takes `share` of its slip and jitter, always one way."""
    noise, aim = model.noise, cmath.exp(1j * rng.uniform(0, math.tau))
    middle = model.center @ DRIVER.twist_to_wheels
    gain = middle + share * (corner_gain(model, rng.normal(size=(3, 3))) - middle)
    twists = (rng.uniform(-1, 1, (60, 3)) * [0.06, 0.04, 0.2]).cumsum(axis=0)
    place, heading, seen, last, before = 0j, 0.0, (0j, 0.0), np.zeros(3), np.zeros(3)
    for twist in twists:
        velocity = gain @ (twist * (np.abs(twist) >= share * noise.dead_band))
        (x, y, turn), change = 0.1 * velocity, middle @ (twist - last)
        way, spin = 0.1 * math.hypot(*twist[:2]), 0.1 * abs(twist[2])
        slip, veer = share * (
            noise.floor
            + noise.rate * [way + 0.1 * spin, way + spin]
            + noise.timing * [math.hypot(*change[:2]), abs(change[2])]
        )
        place += complex(x, y) * cmath.exp(1j * (heading + (turn + veer) / 2)) + slip * aim
        heading += turn + veer
        jitter, yaw_jitter = share * noise.jitter * rng.choice([-1, 1], 2)
        before, seen = seen, (place + jitter * aim, heading + yaw_jitter)
        mean = (before[1] + seen[1]) / 2
        chord = (seen[0] - before[0]) * cmath.exp(-1j * mean)
        turned, earlier = (0.1 * DRIVER.twist_to_wheels @ each for each in (twist, last))
        yield Transition(turned, earlier, [chord.real, chord.imag, seen[1] - before[1]], mean, 1.0)
        last = twist


@pytest.mark.parametrize("name", NOISES)
def test_a_robot_inside_its_model_never_misses_and_one_outside_does(name):
    model, rng = model_of(**NOISES[name]), np.random.default_rng(1)

    def fits(share):
        monitor = ModelMonitor(model)
        return all(monitor.check(each).fits for each in samples_of(model, rng, share))

    assert all(fits(0.999) for _ in range(8))
    assert not all(fits(1.5) for _ in range(8))


def test_a_long_sample_may_slip_for_all_of_its_time():
    model = model_of(floor=[0.001, 0.001])
    assert ModelMonitor(model).check(at_rest([0.003, 0, 0.003], samples=3.0)).fits
    assert not ModelMonitor(model).check(at_rest([0.003, 0, 0.003])).fits


@pytest.mark.parametrize("angle", np.linspace(0, math.pi, 9))
def test_the_offset_holds_a_real_jump_and_ends_when_the_pose_returns(angle):
    monitor = ModelMonitor(model_of(jitter=[0.002, 0.004]))
    jump = np.array([0.1 * math.cos(angle), 0.1 * math.sin(angle), -0.2])
    assert monitor.check(at_rest(jump)).is_news
    assert 0.102 - 1e-9 <= monitor.offset[0] < 0.115
    assert 0.204 - 1e-9 <= monitor.offset[1] < 0.21
    assert not monitor.check(at_rest(0 * jump)).is_news
    assert monitor.check(at_rest(-jump)).fits
    assert (monitor.offset, monitor.restarts) == (None, 0)


def test_a_jump_that_stays_is_taken_for_the_truth():
    monitor, count = ModelMonitor(model_of(jitter=[0.002, 0.004])), math.ceil(PATIENCE / 0.1)
    fits = [monitor.check(at_rest([0.1 * (k == 0), 0, 0])).fits for k in range(count + 2)]
    assert fits == [False] * count + [True] * 2
    assert (monitor.offset, monitor.restarts) == (None, 1)


def test_the_likely_split_follows_the_true_jitter_and_exceeds_a_bound_only_on_a_miss():
    monitor = ModelMonitor(model_of(floor=[3e-4] * 2, jitter=[0.006] * 2))
    jitters = np.random.default_rng(0).uniform(-0.004, 0.004, 200)
    checks = [monitor.check(at_rest([step, 0.0, step])) for step in np.diff(jitters)]
    slips, found = np.transpose([check.likely for check in checks], (1, 2, 0))
    assert (slips <= 3e-4).all()
    assert np.abs(found - np.abs(jitters[1:]))[:, 50:].max() < 0.0015
    miss = monitor.check(at_rest([0.02, 0.0, 0.02]))
    assert np.greater(miss.likely, [miss.slip_bound, miss.jitter_bound]).all()
