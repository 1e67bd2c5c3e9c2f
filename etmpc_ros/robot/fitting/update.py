"""A model brought up to date with samples from driving. Lag, delay and W stay as they are.

Samples bound the gains only with a margin around the estimates before and after. So the set never
becomes empty, and one unlucky sample cannot cut it down to a sliver.
"""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.gain_set import (
    LONG_STEP,
    LONG_STEP_SLACK,
    best_within,
    compacted,
    sample_slabs,
)
from etmpc_ros.robot.kinematics import PATTERNS
from etmpc_ros.robot.model import RobotModel, step_set

#: A sample is trusted to this many times W, since what it cuts off is lost for good.
TRUST = 1.15
#: The same for a sum of samples in a row.
_LONG_TRUST = 2.0
_MARGIN = 1.3
_DRIFT_SAMPLES = 10
#: Less than this share of a half-width, or of W, is not worth a new model.
_WORTHWHILE = 0.05


def excess(model: RobotModel, turned: Array, steps: Array) -> Array:
    """How far each step lies from all that the set's gains predict; negative if among them."""
    middle, radius = model.pattern_gains
    patterns = turned @ PATTERNS / 4
    return np.abs(steps - patterns @ middle.T) - np.abs(patterns) @ radius.T


def refine(model: RobotModel, turned: Array, steps: Array) -> RobotModel:
    """A subset of the model's set, or `model` itself if there is nothing to gain.

    A robot that has changed may contradict no single sample while it moves slowly, but its
    residuals then add up. Such samples are not used.
    """
    drift = excess(model, _sums(turned, _DRIFT_SAMPLES), _sums(steps, _DRIFT_SAMPLES))
    if (drift > _LONG_TRUST * model.disturbance).any():
        return model
    old, radius = model.wheel_to_body, model.pattern_gains[1][:, :3]
    gains = best_within(
        model.slabs, turned, steps, model.disturbance, guess=old, doubt=radius.max(axis=1) / 4
    )
    refined = _confined(model, model.slabs, turned, steps, np.array([gains, old]))
    narrower = refined.pattern_gains[1][:, :3] < (1 - _WORTHWHILE) * radius
    shifted = np.abs(turned @ (gains - old).T) > 2 * _WORTHWHILE * model.disturbance
    return refined if narrower.any() or shifted.any() else model


def relearn(model: RobotModel, turned: Array, steps: Array) -> RobotModel:
    """Start again from the prior's bounds, with as many of the newest samples as agree."""
    prior = replace(model.prior, learnt=None)
    predicted = turned @ model.wheel_to_body.T
    weighted = predicted / model.disturbance**2
    scale = ((weighted * steps).sum() + 1) / ((weighted * predicted).sum() + 1)
    guess, doubt = scale * model.wheel_to_body, prior.radius.max(axis=1)
    while True:
        gains = best_within(prior.slabs, turned, steps, model.disturbance, guess=guess, doubt=doubt)
        if (np.abs(steps - turned @ gains.T) <= TRUST * model.disturbance).all():
            return _confined(replace(model, prior=prior), prior.slabs, turned, steps, gains[None])
        older = (len(steps) + 1) // 2
        turned, steps = turned[older:], steps[older:]


def _confined(
    model: RobotModel, slabs: Slabs, turned: Array, steps: Array, estimates: Array
) -> RobotModel:
    """Cut `slabs` with the samples, sparing all `estimates`. The first is the new best one."""
    disturbance, gains = model.disturbance, estimates[0]
    for count, trust, slack in ((1, TRUST, 0.0), (LONG_STEP, _LONG_TRUST, LONG_STEP_SLACK)):
        angles, ways = _sums(turned, count), _sums(steps, count)
        largest = np.abs(ways.T - estimates @ angles.T).max(axis=(0, 2), initial=0.0)
        bound = np.maximum(trust * disturbance, _MARGIN * largest + slack * disturbance)
        slabs &= sample_slabs(angles, ways, bound, gains)
    model_set = step_set(compacted(slabs, gains), model.sample_time, disturbance)
    updated = replace(model, wheel_to_body=gains, model_set=model_set)
    _ = updated.pattern_gains  # Solved here, and not on the control cycle.
    return updated


def _sums(rows: Array, count: int) -> Array:
    """The sum of every `count` rows in a row."""
    totals = np.cumsum(np.vstack([np.zeros(rows.shape[1]), rows]), axis=0)
    return totals[count:] - totals[:-count]
