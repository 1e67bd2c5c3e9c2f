"""A model brought up to date with samples from driving. Lag and delay stay as they are.

Samples that keep missing the model show either other gains, or more noise than the log did.
Samples bound the gains only with a margin around the estimates before and after. So the set never
becomes empty, and one unlucky sample cannot cut it down to a sliver.
"""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.gain_set import best_within, compacted, window_slabs
from etmpc_ros.robot.fitting.windows import BodySteps, Windows, split, tube_size
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import RobotModel, step_set

#: Samples are trusted to this many times their bounds, since what they cut off is lost for good.
TRUST = 1.15
#: Bounds that are learnt while driving, over the least that explain the samples.
MARGIN = 1.3
#: A new model must narrow the set, or move the estimate, by this share of a half-width.
_WORTHWHILE, _SHIFT = 0.05, 0.2
#: Gains have changed if they do so by this share over at least this way, m.
_CHANGE, _WAY = 0.08, 0.1
#: A robot that veers off by more than this share of its way has lost a wheel, not some grip.
_ASKEW = 0.25
#: There a radian of turning counts as this many metres.
_LEVERS = np.array([1.0, 1.0, 0.22])
#: Noise may widen the tube by this factor, or up to this size. Beyond that, something is wrong.
_WIDENING, _WIDEST = 3.0, np.array([0.08, 0.25])
#: The speed and turn rate that the bounds are chosen for, if the model's log had less.
_USUAL_SPEED = (0.3, 0.6)


def excess(model: RobotModel, turned: Array, steps: Array) -> Array:
    """How far each step lies from all that the set's gains predict; negative if among them."""
    return np.abs(steps - turned @ model.center.T) - model.doubt(turned)


def explains(model: RobotModel, data: BodySteps) -> bool:
    """Whether no window of the samples contradicts the model."""
    return Windows.beyond(model, data).are_within(TRUST * model.noise)


def explained_by(gains: Array, noise: Noise, data: BodySteps) -> bool:
    """Whether these gains leave no more than the noise, in every window."""
    return Windows.of(data, gains, noise).are_within(TRUST * noise)


def refined(model: RobotModel, data: BodySteps) -> RobotModel:
    """A subset of the model's set, or `model` itself if there is nothing to gain.

    Samples that point outside the set, or that no one estimate explains, may be of a robot that has
    changed. They are not used.
    """
    old, radius = model.wheel_to_body, model.pattern_gains[1][:, :3]
    doubt, box = radius.max(axis=1) / 4, model.prior.box
    free, gains = (_best(model, slabs, data, old, doubt) for slabs in (box, model.slabs))
    points_outside = np.abs((free - model.center) @ PATTERNS[:, :3]) > radius
    if points_outside.any() or not explained_by(gains, model.noise, data):
        return model
    narrowed = _confined(model, model.slabs, data, np.array([gains, old]))
    is_narrower = narrowed.pattern_gains[1][:, :3] < (1 - _WORTHWHILE) * radius
    has_moved = np.abs((gains - old) @ PATTERNS[:, :3]) > _SHIFT * radius
    return narrowed if is_narrower.any() or has_moved.any() else model


def relearnt(model: RobotModel, data: BodySteps, noise: Noise | None = None) -> RobotModel:
    """Start again from the prior's bounds and `noise`, with as many of the newest as agree."""
    prior = replace(model.prior, learnt=None)
    model = replace(with_noise(model, noise or model.noise), prior=prior)
    while True:
        gains = gains_from_prior(model, data)
        if len(data) == 1 or explained_by(gains, model.noise, data):
            return _confined(model, prior.box, data, gains[None])
        data = data.newest(len(data) // 2)


def refine(model: RobotModel, turned: Array, steps: Array) -> RobotModel:
    """`refined`, for samples in a row."""
    return refined(model, BodySteps.in_a_row(model.sample_time, turned, steps))


def relearn(model: RobotModel, turned: Array, steps: Array) -> RobotModel:
    """`relearnt`, for samples in a row."""
    return relearnt(model, BodySteps.in_a_row(model.sample_time, turned, steps))


def gains_from_prior(model: RobotModel, data: BodySteps) -> Array:
    """The best gains of the prior's box. Where the samples say little, the old ones, scaled."""
    prior, predicted = model.prior, data.turned @ model.wheel_to_body.T
    weighted = predicted / model.disturbance**2
    scale = ((weighted * data.steps).sum() + 1) / ((weighted * predicted).sum() + 1)
    return _best(model, prior.box, data, scale * model.wheel_to_body, prior.radius.max(axis=1))


def with_noise(model: RobotModel, noise: Noise) -> RobotModel:
    """The model under other bounds. W grows and shrinks with what they allow in a sample."""
    if noise is model.noise:
        return model
    ways = model.sample_time * np.array(model.top_speed)
    new, old = (2 * each.jitter + each.slip(1.0, ways, 0 * ways) for each in (noise, model.noise))
    disturbance = np.maximum(model.disturbance + (new - old)[[0, 0, 1]], model.disturbance / 100)
    return _with_set(replace(model, split=noise, disturbance=disturbance), model.slabs)


def _best(model: RobotModel, slabs: Slabs, data: BodySteps, guess: Array, doubt: Array) -> Array:
    """Least squares over windows, in which jitter weighs far less than in single samples."""
    windows = Windows.of(data, model.center, model.noise)
    allowed = windows.allowance(model.noise) + 1e-6
    turned, steps = windows.turned / allowed[:, :1], windows.steps / allowed[:, :1]
    noise = np.array([1.0, 1.0, np.median(allowed[:, 1] / allowed[:, 0])])
    return best_within(slabs, turned, steps, noise, guess=guess, doubt=doubt)


def _confined(model: RobotModel, slabs: Slabs, data: BodySteps, estimates: Array) -> RobotModel:
    """Cut `slabs` with the samples, sparing all `estimates`. The first is the new best one."""
    gains = estimates[0]
    trusted = replace(TRUST * model.noise, timing=model.noise.timing)
    slabs &= window_slabs(Windows.of(data, gains, model.noise), trusted, estimates)
    return _with_set(replace(model, wheel_to_body=gains), compacted(slabs, gains))


def _with_set(model: RobotModel, slabs: Slabs) -> RobotModel:
    model = replace(model, model_set=step_set(slabs, model.sample_time, model.disturbance))
    _ = model.pattern_gains  # Solved here, and not on the control cycle.
    return model


def is_changed(model: RobotModel, data: BodySteps) -> bool:
    """Whether clearly other gains explain the samples. The first may be of the old gains too."""
    later = data.newest(len(data) - 1)
    gains = gains_from_prior(model, later)
    expected = data.turned @ model.center.T * _LEVERS
    change = data.turned @ gains.T * _LEVERS - expected
    along = (expected * change).sum(axis=1) / ((expected**2).sum(axis=1) + 1e-18)
    across = change - along[:, None] * expected
    way, changed, askew = np.linalg.norm([expected, change, across], axis=2).sum(axis=1).tolist()
    is_plain = way >= _WAY and changed >= _CHANGE * way and askew <= _ASKEW * way
    return is_plain and explained_by(gains, model.noise, later)


def wider_noise(model: RobotModel, usual: Noise, data: BodySteps) -> Noise | None:
    """Bounds that hold the samples with a margin: the model's own if they do, None if too wide.

    `usual` are the bounds that the model was identified with.
    """
    noise, speed = model.noise, np.maximum(model.top_speed, _USUAL_SPEED)
    windows = Windows.beyond(model, data)
    if windows.are_within(noise):
        return noise
    wider = split(replace(windows, misses=MARGIN * windows.misses), speed, model.sample_time, noise)
    size, before = (tube_size(each, speed, model.sample_time) for each in (wider, usual))
    return wider if (size <= np.maximum(_WIDENING * before, _WIDEST)).all() else None
