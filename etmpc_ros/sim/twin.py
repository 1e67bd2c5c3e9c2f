"""The simulated robot that a model describes, and what it leaves unexplained in a log."""

import math
from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.samples import cut
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model.geometry import body_step
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.sim.replay import Replay
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.traits import RobotTraits, rolling

#: Least squares uses steps of this length, s. Over shorter ones, encoder noise shrinks the gains.
_STEP = 0.1
#: An interval of so many periods is a gap, in which the log does not say what the wheels did.
_GAP = 5.0


def twin(
    model: RobotModel,
    wheel_radius: float = RobotTraits.wheel_radius,
    wheel_separation: float = RobotTraits.wheel_separation,
) -> RobotTraits:
    """A robot that does just what the model predicts, behind a driver of this geometry.

    Its reported pose has uniform noise in the largest square inside the disc of the jitter.
    """
    position, heading = model.noise.jitter.tolist()
    traits = RobotTraits(
        gains=tuple(map(tuple, model.wheel_to_body.tolist())),
        lag=model.lag,
        delay=model.delay,
        damping=model.damping,
        position_noise=position / math.sqrt(2),
        yaw_noise=heading,
        wheel_radius=wheel_radius,
        wheel_separation=wheel_separation,
    )
    # The model's dead band is in the speeds that result, and the simulator's in those commanded.
    followed = np.abs(model.wheel_to_body @ rolling(traits)).diagonal()
    return replace(traits, dead_band=tuple((model.dead_band / followed.clip(1e-9)).tolist()))


def replay_of(
    log: Log, model: RobotModel | None = None, *, period: float | None = None, mode: str = "split"
) -> Replay:
    """The log's residuals under `model`, or under least squares with no lag.

    Args:
        period: The time that each residual spans. By default, that between the log's poses.
        mode: See `Replay`.
    """
    log = cut(log, _STEP)[0].log
    rows = np.flatnonzero(np.isfinite(log.poses).all(axis=1))
    steps, intervals = body_step(log.poses[rows[:-1]], log.poses[rows[1:]]), np.diff(log.time[rows])
    usual = float(np.median(intervals))
    is_whole = intervals < _GAP * usual
    steps, time = steps[is_whole], np.cumsum(intervals[is_whole])
    if model is None:
        angles = np.cumsum(log.wheels[:-1] * np.diff(log.time)[:, None], axis=0)
        turned = np.diff(np.vstack([np.zeros(4), angles])[rows], axis=0)[is_whole]
        gains = np.linalg.lstsq(_sums(time, turned, _STEP), _sums(time, steps, _STEP), rcond=1e-3)
        predicted = turned @ gains[0]
    else:
        poses = _driven(model, log)[rows]
        predicted = body_step(poses[:-1], poses[1:])[is_whole]
    period = usual if period is None else period
    return Replay(_sums(time, steps - predicted, period), period, mode)


def _driven(model: RobotModel, log: Log) -> Array:
    """The twin's true pose at each row, when it is given the log's wheel speeds."""
    robot, poses = SimRobot(replace(twin(model), odom_rate=1e-9)), []
    for time, wheels in zip(log.time.tolist(), log.wheels, strict=True):
        robot.advance(time)
        robot.command_wheels(time, wheels)
        poses.append(robot.pose)
    return np.array(poses)


def _sums(ends: Array, steps: Array, period: float) -> Array:
    """The sum of the steps that end in each period. None is divided, so noise keeps its size."""
    edges = period * np.arange(int(ends[-1] / period + 1e-6) + 1) + np.median(np.diff(ends)) / 2
    totals = np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])
    return np.diff(totals[np.searchsorted(ends, edges)], axis=0)
