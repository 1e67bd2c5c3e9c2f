from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from support.commissioning import commissioned
from support.logs import PRIOR, SETTINGS, TO_WHEELS, collected, drive, fit, fitted, holds, wander
from support.optiodom import optiodom

from etmpc_ros.errors import InconsistentDataError, InputError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.fitting.gain_set import MAX_CONSTRAINTS
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.robot import RobotTraits, SimRobot

NO_LIMITER = {"driver_accel": (1e3,) * 3, "driver_braking": (1e3,) * 3}
pytestmark = pytest.mark.filterwarnings("error")


def recorded(traits, twists, period=0.1):
    """A log whose rows fall on the commands."""
    robot, rows = SimRobot(traits), []
    for tick, twist in enumerate(twists):
        rows += [(stamp, *pose) for stamp, pose in robot.advance(tick * period)]
        robot.command_twist(tick * period, twist)
    rows = np.array(rows)
    wheels = np.array(twists)[(rows[:, 0] / period + 1e-6).astype(int)] @ TO_WHEELS.T
    return Log(rows[:, 0], rows[:, 1:], wheels)


def wandering(count):
    return [np.zeros(3), *islice(wander(0), count)]


def changed(log, **columns):
    return replace(log, **{name: edit(getattr(log, name).copy()) for name, edit in columns.items()})


def with_glitches(log):
    poses = log.poses.copy()
    rows = np.random.default_rng(0).choice(len(log), 5, replace=False)
    poses[rows[:2], 0] += 0.05
    poses[rows[2:4], 2] -= 0.3
    poses[rows[4] :, 1] += 0.05
    return replace(log, poses=poses)


@pytest.mark.parametrize("seed", range(30))
def test_the_set_is_tight_and_holds_the_true_robot(seed):
    result = commissioned(traits := RobotTraits.random(seed), seed)
    model = result.model
    assert holds(model, traits)
    assert model.model_set.contains(np.eye(3), model.wheel_to_body * model.sample_time)
    assert len(model.slabs) <= MAX_CONSTRAINTS
    lower, upper = model.gain_bounds(TO_WHEELS)
    half_widths = (upper - lower).diagonal() / 2
    assert half_widths.max() < 0.03
    assert model.disturbance[:2].max() < 0.004
    assert model.lag == pytest.approx(traits.lag, abs=0.02)
    assert 0.02 < model.delay - traits.delay < 0.06  # The limiter's ramp is up to half a sample.
    assert (result.samples_rejected, result.warnings) == (0, [])
    assert result.unexcited == ["FL+FR-RL-RR"]


def test_w_covers_what_the_controller_sees_while_driving():
    misses = []
    for seed in range(30):
        traits = RobotTraits.random(seed)
        model, robot = commissioned(traits, seed).model, SimRobot(traits, seed + 100)
        for turned, step in islice(drive(robot, [model], wander(seed)), 400):
            misses.append((np.abs(step - model.wheel_to_body @ turned) > model.disturbance).any())
    assert np.mean(misses) < 0.0005


@pytest.mark.parametrize(("lag", "delay"), [(0, 0), (0.03, 0), (0, 0.12), (0.3, 0.25)])
def test_lag_and_delay_are_told_apart(lag, delay):
    traits = RobotTraits(lag=lag, delay=delay, position_noise=0, yaw_noise=0, **NO_LIMITER)
    model = fit(recorded(traits, wandering(150))).model
    assert (model.lag, model.delay) == pytest.approx((lag, delay), abs=0.004)
    assert holds(model, traits)
    assert model.disturbance[0] < 0.001


@pytest.mark.parametrize(("rate", "period"), [(2, 0.5), (5, 0.2), (10, 0.1), (500, 0.1)])
def test_any_rate(rate, period):
    traits = RobotTraits(odom_rate=rate, driver_timeout=1.0, **NO_LIMITER)
    result = fit(recorded(traits, wandering(150), period))
    # At 2 Hz a step turns by up to 0.5 rad, and its chord is 1% shorter than the way driven.
    assert holds(result.model, traits) or rate == 2
    np.testing.assert_allclose(result.model.wheel_to_body, traits.wheel_to_body, rtol=0.02)
    assert result.samples_rejected == 0


def test_another_sample_time():
    model = fit(collected(0).log, sample_time=0.05).model
    assert holds(model, RobotTraits.random(0))
    with pytest.raises(InputError, match=r"made for sample_time 0\.05"):
        model.require_sample_time(0.1)


def dropped(log):
    return log[(log.time % 6 < 5.3) & (np.arange(len(log)) % 17 > 0)]


def spiked(wheels):
    wheels[[200, 300, 400, 401], [0, 2, 1, 1]] = 900.0, 1e30, -30.0, -30.0
    return wheels


@pytest.mark.parametrize(
    "damage",
    [
        with_glitches,
        lambda log: with_glitches(log[::2]),
        dropped,
        lambda log: changed(log, poses=lambda p: np.where(np.indices(p.shape)[0] % 50, p, np.nan)),
        lambda log: changed(log, wheels=spiked),
        lambda log: changed(log, time=lambda t: np.where(np.arange(len(t)) == 99, 1e9, t)),
        lambda log: changed(log, time=lambda t: t % 12.0),
        lambda log: log[np.repeat(np.arange(len(log)), 2)],
    ],
    ids=["glitches", "slow", "gaps", "nan", "spikes", "stray time", "restart", "duplicates"],
)
def test_damage_is_counted_and_does_not_set_w(damage):
    clean, result = fitted(1), fit(damage(collected(1).log))
    assert result.samples_rejected > 0
    np.testing.assert_allclose(result.model.disturbance, clean.model.disturbance, rtol=0.3)
    assert result.model.jitter[0] < 1.5 * clean.model.jitter[0]
    assert (result.model.slip < 1.5 * clean.model.slip).all()
    assert holds(result.model, RobotTraits.random(1))


@pytest.mark.parametrize(("row", "costs_samples"), [(0, True), (2, False)])
def test_a_lost_row_costs_more_samples_only_where_it_hides_a_command(row, costs_samples):
    log = recorded(RobotTraits(), wandering(150))  # Five rows to a command.
    changes = np.abs(np.diff(log.wheels, axis=0, prepend=0)).max(axis=1)
    result, clean = fit(log[np.arange(len(log)) != changes.argmax() + row]), fit(log)
    assert (result.lost > 1, result.glitches) == (costs_samples, 0)
    np.testing.assert_allclose(result.model.disturbance, clean.model.disturbance, rtol=0.1)
    np.testing.assert_allclose(result.model.jitter, clean.model.jitter, rtol=0.1)


@pytest.mark.parametrize(
    "change",
    [
        lambda log: changed(log, poses=lambda p: np.add(p, [4e5, 5e6, 0])),
        lambda log: changed(log, poses=lambda p: np.where([0, 0, 1], p % (2 * np.pi), p)),
        lambda log: changed(log, time=lambda t: t + 1.7e9),
        lambda log: log[::-1],
        lambda log: log[np.random.default_rng(0).permutation(len(log))],
    ],
    ids=["far origin", "wrapped yaw", "epoch", "newest first", "shuffled"],
)
def test_what_does_not_matter(change):
    model, clean = fit(change(collected(1).log)).model, fitted(1).model
    np.testing.assert_allclose(model.wheel_to_body, clean.wheel_to_body, rtol=1e-3)
    np.testing.assert_allclose(model.disturbance, clean.disturbance, rtol=0.01)


def test_long_standstills_with_a_silent_sensor_do_not_turn_motion_into_glitches():
    log, still = collected(1).log, 20_000
    time = np.append(log.time, log.time[-1] + 0.03 * np.arange(1, still + 1))
    rows = np.minimum(np.arange(len(time)), len(log) - 1)
    result = fit(replace(log[rows], time=time))
    assert result.samples_rejected == 0
    np.testing.assert_allclose(result.model.disturbance, fitted(1).model.disturbance, rtol=0.1)
    assert holds(result.model, RobotTraits.random(1))


def test_held_out_coverage_notices_what_the_fit_has_not_seen():
    log = collected(1).log
    poses = log.poses.copy()
    poses[::25, 0] += 0.05
    result = fit(replace(log, poses=poses))
    assert 0.85 < result.holdout_coverage < 0.95
    assert "coverage is low" in result.summary()


def test_a_robot_of_another_size_needs_no_prior_and_contradicts_ours():
    size = {"wheel_radius": 0.1, "wheel_separation": 0.5}
    traits = replace(RobotTraits.random(3), **size)
    log = collect(SimRobot(traits), Settings(**size), None).log
    assert holds(fit(log, None).model, traits)
    with pytest.raises(InconsistentDataError, match="--prior none") as error:
        fit(log)
    assert error.value.factor > 2


@pytest.mark.parametrize("prior", [PRIOR, None], ids=["prior", "no prior"])
@pytest.mark.parametrize(
    ("axes", "missing"),
    [
        ((1, 0, 1), ["sideways"]),
        ((1, 0, 0), ["sideways", "spin"]),
        ((0, 0, 1), ["forward", "sideways"]),
    ],
)
def test_unexcited_directions_are_named_and_stay_wide(prior, axes, missing):
    result = fit(recorded(RobotTraits(), [twist * axes for twist in wandering(150)]), prior)
    assert result.unexcited == [*missing, "FL+FR-RL-RR"]
    assert "sideways motion is unexcited" in result.summary()
    assert holds(result.model, RobotTraits())
    assert result.model.pattern_gains[1][1, 1] > 0.01


def test_an_earlier_model_as_prior_only_narrows():
    traits, first = RobotTraits.random(5), fitted(5).model
    second = fit(collect(SimRobot(traits, 77), SETTINGS, PRIOR).log, first.as_prior()).model
    assert holds(second, traits)
    assert (second.pattern_gains[1] <= first.pattern_gains[1] + 1e-9).all()


def test_an_earlier_model_as_prior_supplies_what_the_log_lacks():
    traits = RobotTraits.random(5)
    ahead, aside = (
        recorded(traits, [twist * axes for twist in wandering(150)])
        for axes in ((1, 0, 1), (0, 1, 1))
    )
    first, alone = fit(ahead).model, fit(aside).model
    both = fit(aside, first.as_prior()).model
    assert holds(both, traits)
    assert both.pattern_gains[1][0, 0] < 0.2 * alone.pattern_gains[1][0, 0]
    assert both.pattern_gains[1][1, 1] < 0.2 * first.pattern_gains[1][1, 1]


def test_a_prior_that_pulls_at_the_gains_is_reported():
    log = changed(collected(5).log, wheels=lambda wheels: 1.06 * wheels)
    assert "the prior holds the gains" in fit(log, fitted(5).model.as_prior()).summary()


def test_yaw_in_degrees_is_noticed():
    log = changed(collected(1).log, poses=lambda poses: poses * [1, 1, 180 / np.pi])
    with pytest.raises(InputError, match="degrees"):
        fit(log, None)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda log: log[:0], "too short"),
        (lambda log: log[:21], "too short"),
        (lambda log: changed(log, wheels=np.zeros_like), "all zero"),
        (lambda log: changed(log, poses=np.ones_like), "frozen"),
        (
            lambda log: changed(log, poses=lambda p: np.random.default_rng(0).random(p.shape)),
            "follow",
        ),
        (lambda log: changed(log, time=lambda time: 1000 * time), "seconds"),
        (lambda log: changed(log, time=np.zeros_like), "too short"),
        (lambda log: changed(log, wheels=lambda wheels: wheels[:, [1, 0, 2, 3]]), "wheel order"),
    ],
)
def test_useless_logs_are_refused_with_the_cause(damage, cause):
    with pytest.raises(InputError, match=cause):
        fit(damage(collected(1).log))


@pytest.mark.parametrize(
    ("name", "forward", "spin", "poor"),
    # The robot drives the second square sideways.
    [("clockwise", 0.0341, 0.158, "sideways"), ("anticlockwise", 0.0321, 0.159, "forward")],
)
def test_a_real_robot(name, forward, spin, poor):
    log = optiodom(name)
    result = fit(log, None)
    gains = (result.model.wheel_to_body @ PATTERNS).diagonal()
    assert (gains[0], gains[2]) == pytest.approx((forward, spin), rel=0.08)
    assert result.holdout_coverage >= 0.97
    assert f"{poor} motion is poorly excited" in result.summary()
    glitched = fit(with_glitches(log), None).model
    np.testing.assert_allclose(glitched.disturbance, result.model.disturbance, rtol=0.1)
