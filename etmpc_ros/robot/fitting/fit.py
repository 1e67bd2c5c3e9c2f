"""Identification in the body frame, where A = I."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InconsistentDataError, InputError
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.estimate import Estimate, bound, estimate, is_moving
from etmpc_ros.robot.fitting.gain_set import (
    LONG_STEP,
    LONG_STEP_SLACK,
    best_within,
    compacted,
    sample_slabs,
)
from etmpc_ros.robot.fitting.result import POOR, Fit
from etmpc_ros.robot.fitting.samples import Samples, cut
from etmpc_ros.robot.kinematics import PATTERN_NAMES, PATTERNS
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model import LONGEST_LATENCY, Prior, RobotModel, step_set

#: A prior contradicts a log if keeping to it makes W this many times larger.
_CONTRADICTION = 2.0
_HOLDOUT_BLOCKS, _HOLDOUT_EVERY = 20, 4
_LEAST_EXPLAINED = 0.5
#: Without a prior, each gain lies within this share of the largest in its row.
_WELL_KNOWN, _UNKNOWN = 0.35, 2.0
_SMALLEST_ROBOT = 0.05  # m


def fit_robot(log: Log, prior: Prior | None, *, sample_time: float, margin: float) -> Fit:
    """Identify a robot.

    Args:
        prior: Bounds, an earlier model's `as_prior()`, or None for a robot of any size.
        margin: W over the largest residual that is no glitch.

    Raises:
        InconsistentDataError: The log contradicts the prior.
        InputError: The log is too short, or shows no motion that follows the wheels.
    """
    samples, lost = cut(log, sample_time)
    if not samples.log.wheels.any():
        raise InputError("the log's wheel speeds are all zero; record the robot while it drives")
    ranges = (prior.lag, prior.delay) if prior else ((0.0, LONGEST_LATENCY),) * 2
    best = estimate(samples, *ranges)
    turned, steps = best.turned, best.kept.steps
    explained = _explained(steps, steps - turned @ best.gains.T)
    excitation = _excitation(turned)
    prior = prior or _prior_around(best.gains, excitation)
    least = bound(turned, steps, best.gains, margin)
    gains = best_within(
        prior.slabs,
        turned,
        best.linear_steps,
        least,
        guess=prior.middle,
        doubt=prior.radius.max(axis=1),
    )
    disturbance = bound(turned, steps, gains, margin)
    strain = float((disturbance / least).max())
    if strain > _CONTRADICTION:
        raise _contradiction(best.gains, gains, strain)
    slabs = prior.slabs & sample_slabs(turned, steps, disturbance, gains)
    slabs &= _long_step_slabs(best, gains, disturbance, margin)
    model_set = step_set(compacted(slabs, gains), sample_time, disturbance)
    return Fit(
        model=RobotModel(sample_time, best.lag, best.delay, disturbance, gains, model_set, prior),
        samples_used=len(steps),
        glitches=len(samples) - len(steps),
        lost=lost,
        holdout_coverage=_holdout_coverage(samples, prior, margin),
        explained=explained,
        excitation=excitation,
        prior_pull=_relative_change(turned, best.gains / least[:, None], gains / least[:, None]),
    )


def _long_step_slabs(best: Estimate, gains: Array, disturbance: Array, margin: float) -> Slabs:
    """Constraints from long steps, unless glitches and gaps leave too few to find their bound."""
    kept = best.kept
    starting_at = np.full(len(kept.log), -1)
    starting_at[kept.first] = np.arange(len(kept))
    chains = np.arange(len(kept))[:, None]
    for _ in range(LONG_STEP - 1):
        following = starting_at[kept.last[chains[:, -1]]]
        chains = np.column_stack([chains, following])[following >= 0]
    turned, steps = best.turned[chains].sum(axis=1), best.linear_steps[chains].sum(axis=1)
    if len(chains) < len(kept) / 2:
        return sample_slabs(turned[:0], steps[:0], disturbance, gains)
    limit = bound(turned, steps, gains, margin) + LONG_STEP_SLACK * disturbance
    return sample_slabs(turned, steps, limit, gains)


def _holdout_coverage(samples: Samples, prior: Prior, margin: float) -> float:
    """The share of held-out samples, glitches included, within the W of a fit to the others."""
    moving = np.cumsum(is_moving(samples.turned(0.0, 0.0)))
    block = np.maximum(moving - 1, 0) * _HOLDOUT_BLOCKS // moving[-1]
    held = block % _HOLDOUT_EVERY == _HOLDOUT_EVERY // 2
    if not held.any():
        return 0.0
    training, unseen = samples[~held], samples[held]
    best = estimate(training, prior.lag, prior.delay)
    limit = bound(best.turned, best.kept.steps, best.gains, margin)
    residuals = unseen.steps - unseen.turned(best.lag, best.delay) @ best.gains.T
    return float((np.abs(residuals) <= limit).all(axis=1).mean())


def _relative_change(turned: Array, before: Array, after: Array) -> float:
    return float(np.linalg.norm(turned @ (after - before).T) / np.linalg.norm(turned @ before.T))


def _excitation(turned: Array) -> Array:
    """Each wheel pattern's motion that the others do not account for, over the largest motion."""
    gram = PATTERNS.T @ (turned.T @ turned) @ PATTERNS
    gram /= gram.diagonal().max()
    return np.linalg.inv(gram + 1e-12 * np.eye(4)).diagonal() ** -0.5


def _prior_around(gains: Array, excitation: Array) -> Prior:
    """Wide bounds for a robot that has no prior, so that unexcited directions stay bounded."""
    linear, angular = np.abs(gains[:2]).max(), np.abs(gains[2]).max()
    if excitation[:3].min() >= POOR:
        known = gains @ PATTERNS[:, :3] @ PATTERNS[:, :3].T / 4
        reach = _WELL_KNOWN * np.array([[linear], [linear], [angular]])
        return Prior(known - reach, known + reach)
    linear = max(linear, angular if excitation[:2].max() < POOR else 0.0)
    angular = max(angular, linear / _SMALLEST_ROBOT if excitation[2] < POOR else 0.0)
    reach = _UNKNOWN * np.outer([linear, linear, angular], np.ones(4))
    return Prior(-reach, reach)


def _explained(steps: Array, residuals: Array) -> Array:
    motion = (steps**2).sum(axis=0)
    explained = np.maximum(motion - (residuals**2).sum(axis=0), 0.0) / (motion + 1e-12)
    if explained.max() < _LEAST_EXPLAINED:
        raise InputError(
            "the pose in the log does not follow the wheel speeds: the robot stood still, its "
            "odometry was frozen, the two are on different clocks, or yaw is in degrees"
        )
    return explained


def _contradiction(free: Array, allowed: Array, factor: float) -> InconsistentDataError:
    found, expected = ((gains @ PATTERNS).diagonal() for gains in (free, allowed))
    shown = ", ".join(
        f"{name} {value:.3g} ({nearest:.3g})"
        for name, value, nearest in zip(PATTERN_NAMES, found, expected, strict=False)
    )
    return InconsistentDataError(
        f"the log contradicts the prior: W would have to grow by a factor of {factor:.3g}. Its "
        f"gains per rad/s, with the nearest that the prior allows, are {shown}. Check the wheel "
        "order (FL, FR, RL, RR) and the units; for a robot of another size, or one that has "
        "changed, use a wider prior or none (--prior none, or prior_file: none)",
        factor,
    )
