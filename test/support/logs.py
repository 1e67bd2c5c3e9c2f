"""Robots, logs and models for the tests of identification."""

from functools import cache

import numpy as np

from etmpc_ros.parameters import Settings
from etmpc_ros.robot.fitting import fit_robot
from etmpc_ros.robot.logs.model_files import load_prior
from etmpc_ros.robot.model.geometry import body_step, moved
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.lag import CommandHistory
from etmpc_ros.sim.collect import collect
from etmpc_ros.sim.robot import RobotTraits, SimRobot

SETTINGS = Settings()
PRIOR = load_prior()
TO_WHEELS = Mecanum(SETTINGS.wheel_radius, SETTINGS.wheel_separation).twist_to_wheels


def fit(log, prior=PRIOR, sample_time=SETTINGS.sample_time):
    return fit_robot(log, prior, sample_time=sample_time, margin=SETTINGS.disturbance_margin)


@cache
def collected(seed):
    return collect(SimRobot(RobotTraits.random(seed), seed), SETTINGS, PRIOR)


@cache
def fitted(seed):
    return fit(collected(seed).log)


def holds(model, traits):
    """Whether the robot's true gains are in the model's set."""
    return model.model_set.contains(np.eye(3), traits.wheel_to_body * model.sample_time)


def wander(seed):
    """Twists without end, which change as fast as the limits allow and with a feedback's jitter."""
    rng, twist = np.random.default_rng(seed), np.zeros(3)
    top, step = np.array(SETTINGS.max_velocity), SETTINGS.sample_time * np.array(SETTINGS.max_accel)
    while True:
        target = top * rng.choice([-1.0, -0.5, 0.0, 0.5, 1.0], 3)
        target /= max(1.0, np.abs(TO_WHEELS @ target).max() / SETTINGS.max_wheel_speed)
        for _ in range(rng.integers(3, 30)):
            twist = twist + np.clip(target + 0.3 * step * rng.normal(size=3) - twist, -step, step)
            yield twist


def drive(robot, models, twists):
    """The (turned, step) of each tick, formed from odometry as the controller forms them.

    The last of `models`, which may grow meanwhile, carries the newest pose forward to the tick.
    """
    model = models[0]
    history, period = CommandHistory(model.lag, model.delay), model.sample_time
    before = newest = None
    for tick, twist in enumerate(twists):
        now = tick * period
        newest = [newest, *robot.advance(now)][-1]
        pose = moved(newest[1], models[-1].wheel_to_body @ history.integral(newest[0], now))
        if before is not None:
            yield history.integral(now - period, now), body_step(before, pose)
        before = pose
        history.add(now, TO_WHEELS @ twist)
        robot.command_twist(now, twist)
