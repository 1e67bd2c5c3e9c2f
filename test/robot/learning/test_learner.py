from dataclasses import replace
from itertools import chain, islice, repeat

import numpy as np
import pytest
from support.logs import PRIOR, TO_WHEELS, drive, fitted, holds, wander
from support.worst import model_of

from etmpc_ros.robot.fitting.gain_set import MAX_CONSTRAINTS
from etmpc_ros.robot.fitting.update import with_noise
from etmpc_ros.robot.learning.learner import RobotLearner
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import step_set
from etmpc_ros.sim.robot import RobotTraits, SimRobot


class Driver:
    """Runs each job that the learner proposes, and adopts its result `late` samples later."""

    def __init__(self, seed, twists, *, model=None, late=0):
        self.robot = SimRobot(RobotTraits.random(seed), seed + 50)
        self.models = [model or fitted(seed).model]
        self.learner = RobotLearner(self.models[0])
        self._samples = drive(self.robot, self.models, twists)
        self._late, self._job, self._wait = late, None, 0

    def go(self, count):
        verdicts = []
        for sample in islice(self._samples, count):
            verdicts.append(self.learner.observe(*sample))
            if self._job is None:
                self._job, self._wait = self.learner.proposal(), self._late
            if self._job is not None and (wait := self._wait) == 0:
                self.models.append(self._job())
                self.learner.adopt(self.models[-1])
                self._job = None
            elif self._job is not None:
                self._wait = wait - 1
        return verdicts

    def scale(self, factors):
        gains = np.multiply(self.robot.traits.wheel_gains, factors)
        self.robot.traits = replace(self.robot.traits, wheel_gains=tuple(gains))


def ahead(speed):
    return chain(np.outer(np.linspace(0, speed, 12), [1, 0, 0]), repeat(np.array([speed, 0, 0])))


def half_widths(model):
    lower, upper = model.gain_bounds(TO_WHEELS)
    return (upper - lower).diagonal() / 2


@pytest.mark.parametrize("seed", range(6))
def test_a_drop_of_15_percent_is_reported_and_learnt(seed):
    driver = Driver(seed, wander(seed), late=seed)
    assert set(driver.go(250)) == {"fits"}
    assert all(holds(model, driver.robot.traits) for model in driver.models)
    before = len(driver.models)
    driver.scale(0.85)
    verdicts = driver.go(250)
    assert "changed" in verdicts[:20]
    assert "unexplained" not in verdicts
    assert set(verdicts[40:]) == {"fits"}
    assert all(holds(model, driver.robot.traits) for model in driver.models[before:])
    assert half_widths(driver.models[-1]).max() < 0.06
    assert max(len(model.slabs) for model in driver.models) <= MAX_CONSTRAINTS


def test_after_a_change_only_the_direction_driven_is_narrow():
    driver = Driver(0, ahead(0.5))
    driver.go(30)
    driver.scale(0.85)
    assert driver.go(4).count("changed") == 1
    model = driver.models[-1]
    assert "pattern_gains" in vars(model)
    assert half_widths(model)[0] < 0.09
    assert half_widths(model)[1] > 0.25
    assert holds(model, driver.robot.traits)


@pytest.mark.parametrize("speed", [0.03, 0.06, 0.1, 0.13])
def test_a_change_at_a_crawl_is_noticed_and_does_not_shrink_the_set_around_the_old_gains(speed):
    driver = Driver(2, ahead(speed))
    driver.go(60)
    before = len(driver.models)
    driver.scale(0.85)
    assert {"changed", "noisier"} & set(driver.go(450))
    for model in driver.models[before:]:
        is_as_wide = half_widths(model)[0] > 0.9 * half_widths(driver.models[0])[0]
        assert is_as_wide or holds(model, driver.robot.traits)


def test_a_loose_set_narrows_around_the_truth():
    model = fitted(3).model
    loose = step_set(PRIOR.slabs, model.sample_time, model.disturbance)
    driver = Driver(3, wander(3), model=replace(model, model_set=loose, wheel_to_body=PRIOR.middle))
    assert set(driver.go(300)) == {"fits"}
    widths = np.array([half_widths(model) for model in driver.models])
    assert (np.diff(widths, axis=0) < 1e-7).all()
    assert widths[-1].max() < 0.045
    assert all(holds(model, driver.robot.traits) for model in driver.models)


@pytest.mark.parametrize("push", [0.008, 0.05])
def test_one_bad_pose_costs_one_sample(push):
    driver = Driver(1, ahead(0.4))
    driver.go(90)
    driver.robot.push((push, 0, 0))
    verdicts = driver.go(1)
    driver.robot.push((-push, 0, 0))
    verdicts += driver.go(150)
    assert verdicts[0] == "outlier"
    assert set(verdicts[1:]) == {"fits"}
    assert all(holds(model, driver.robot.traits) for model in driver.models)


def test_a_blocked_wheel_is_unexplained_and_teaches_nothing():
    driver = Driver(1, ahead(0.4))
    driver.go(30)
    driver.scale([0, 1, 1, 1])
    assert set(driver.go(120)[3:]) == {"unexplained"}
    assert len(driver.models) == 1


def test_a_model_from_before_a_change_does_not_close_it():
    model, turned = fitted(0).model, np.ones(4)
    learner = RobotLearner(model)
    verdicts = [learner.observe(turned, 0.85 * model.wheel_to_body @ turned) for _ in range(3)]
    assert verdicts == ["outlier", "outlier", "changed"]
    learner.adopt(model)
    job = learner.proposal()
    learner.observe(turned, np.full(3, np.nan))  # The job has its own copy of the samples.
    learner.adopt(job())
    assert learner.observe(turned, 0.85 * model.wheel_to_body @ turned) == "fits"


def test_samples_that_contradict_each_other_never_empty_the_set():
    model, rng = fitted(0).model, np.random.default_rng(0)
    learner = RobotLearner(model)
    for _ in range(80):
        turned = TO_WHEELS @ rng.uniform(-0.05, 0.05, 3)
        learner.observe(turned, rng.uniform(PRIOR.lower, PRIOR.upper) @ turned)
        if job := learner.proposal():
            model = job()
            learner.adopt(model)
            assert model.model_set.contains(np.eye(3), model.wheel_to_body * model.sample_time)
    assert model is not fitted(0).model


def test_a_model_with_no_noise_at_all_can_be_widened_and_narrowed_again():
    model = model_of()
    wider = with_noise(model, Noise(jitter=np.array([0.002, 0.004])))
    np.testing.assert_allclose(wider.disturbance - model.disturbance, [0.004, 0.004, 0.008])
    np.testing.assert_allclose(with_noise(wider, model.noise).disturbance, model.disturbance)
