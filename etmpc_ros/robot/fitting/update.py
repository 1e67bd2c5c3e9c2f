"""A model brought up to date with samples from driving. Lag and delay stay as they are.

Samples bound the gains only with a margin around the estimates before and after. So the set never
becomes empty, and one unlucky sample cannot cut it down to a sliver.
"""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.gain_set import best_within, compacted, window_slabs
from etmpc_ros.robot.fitting.windows import Transitions, Windows
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import RobotModel, step_set

#: Samples are trusted to this many times their bounds, since what they cut off is lost for good.
TRUST = 1.15
#: Bounds that are learnt while driving, over the least that explain the samples.
MARGIN = 1.3
#: A new model must narrow the set, or move the estimate, by this share of a half-width.
_WORTHWHILE, _SHIFT = 0.05, 0.2


def excess(model: RobotModel, turned: Array, steps: Array) -> Array:
    """How far each step lies from all that the set's gains predict; negative if among them."""
    return np.abs(steps - turned @ model.center.T) - model.doubt(turned)


def explains(model: RobotModel, data: Transitions) -> bool:
    """Whether no window of the samples contradicts the model."""
    windows = Windows.of(data, model.center, model.noise)
    allowed = windows.allowance(TRUST * model.noise) + windows.doubt(model)
    return bool((windows.misses <= allowed).all())


def explained_by(gains: Array, noise: Noise, data: Transitions) -> bool:
    """Whether these gains leave no more than the noise, in every window."""
    windows = Windows.of(data, gains, noise)
    return bool((windows.misses <= windows.allowance(TRUST * noise)).all())


def refined(model: RobotModel, data: Transitions) -> RobotModel:
    """A subset of the model's set, or `model` itself if there is nothing to gain.

    Samples that point outside the set, or that no one estimate explains, may be of a robot that has
    changed. They are not used.
    """
    old, radius = model.wheel_to_body, model.pattern_gains[1][:, :3]
    doubt, box = radius.max(axis=1) / 4, Slabs.of_interval(model.prior.lower, model.prior.upper)
    free, gains = (_best(model, slabs, data, old, doubt) for slabs in (box, model.slabs))
    points_outside = np.abs((free - model.center) @ PATTERNS[:, :3]) > radius
    if points_outside.any() or not explained_by(gains, model.noise, data):
        return model
    narrowed = _confined(model, model.slabs, data, np.array([gains, old]))
    is_narrower = narrowed.pattern_gains[1][:, :3] < (1 - _WORTHWHILE) * radius
    has_moved = np.abs((gains - old) @ PATTERNS[:, :3]) > _SHIFT * radius
    return narrowed if is_narrower.any() or has_moved.any() else model


def relearnt(model: RobotModel, data: Transitions, noise: Noise | None = None) -> RobotModel:
    """Start again from the prior's bounds and `noise`, with as many of the newest as agree."""
    model = replace(
        with_noise(model, noise or model.noise), prior=replace(model.prior, learnt=None)
    )
    while True:
        gains = gains_from_prior(model, data)
        if len(data) == 1 or explained_by(gains, model.noise, data):
            return _confined(model, model.prior.slabs, data, gains[None])
        data = data.newest(len(data) // 2)


def refine(model: RobotModel, turned: Array, steps: Array) -> RobotModel:
    """`refined`, for samples in a row."""
    return refined(model, Transitions.in_a_row(model.sample_time, turned, steps))


def relearn(model: RobotModel, turned: Array, steps: Array) -> RobotModel:
    """`relearnt`, for samples in a row."""
    return relearnt(model, Transitions.in_a_row(model.sample_time, turned, steps))


def gains_from_prior(model: RobotModel, data: Transitions) -> Array:
    """The best gains of the prior's box. Where the samples say little, the old ones, scaled."""
    prior, predicted = replace(model.prior, learnt=None), data.turned @ model.wheel_to_body.T
    weighted = predicted / model.disturbance**2
    scale = ((weighted * data.steps).sum() + 1) / ((weighted * predicted).sum() + 1)
    return _best(model, prior.slabs, data, scale * model.wheel_to_body, prior.radius.max(axis=1))


def with_noise(model: RobotModel, noise: Noise) -> RobotModel:
    """The model under other bounds. W grows and shrinks with what they allow in a sample."""
    if noise is model.noise:
        return model
    ways = model.sample_time * np.array(model.top_speed)
    new, old = (2 * each.jitter + each.slip(1.0, ways, 0 * ways) for each in (noise, model.noise))
    disturbance = np.maximum(model.disturbance + (new - old)[[0, 0, 1]], model.disturbance / 100)
    model_set = step_set(model.slabs, model.sample_time, disturbance)
    return _solved(replace(model, split=noise, disturbance=disturbance, model_set=model_set))


def _best(model: RobotModel, slabs: Slabs, data: Transitions, guess: Array, doubt: Array) -> Array:
    """Least squares over windows, in which jitter weighs far less than in single samples."""
    windows = Windows.of(data, model.center, model.noise)
    allowed = windows.allowance(model.noise) + 1e-6
    turned, steps = windows.turned / allowed[:, :1], windows.steps / allowed[:, :1]
    noise = np.array([1.0, 1.0, np.median(allowed[:, 1] / allowed[:, 0])])
    return best_within(slabs, turned, steps, noise, guess=guess, doubt=doubt)


def _confined(model: RobotModel, slabs: Slabs, data: Transitions, estimates: Array) -> RobotModel:
    """Cut `slabs` with the samples, sparing all `estimates`. The first is the new best one."""
    gains = estimates[0]
    trusted = replace(TRUST * model.noise, timing=model.noise.timing)
    slabs &= window_slabs(Windows.of(data, gains, model.noise), trusted, estimates)
    model_set = step_set(compacted(slabs, gains), model.sample_time, model.disturbance)
    return _solved(replace(model, wheel_to_body=gains, model_set=model_set))


def _solved(model: RobotModel) -> RobotModel:
    _ = model.pattern_gains  # Solved here, and not on the control cycle.
    return model
