"""Identification in the body frame, where A = I."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InconsistentDataError, InputError
from etmpc_ros.robot.fitting.estimate import PointEstimate, bound, estimate, is_moving
from etmpc_ros.robot.fitting.gain_set import Intersection, best_within, window_slabs
from etmpc_ros.robot.fitting.result import POOR, Fit
from etmpc_ros.robot.fitting.samples import Samples, cut
from etmpc_ros.robot.fitting.windows import BodySteps, Windows, split
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.model.kinematics import PATTERN_NAMES, PATTERNS
from etmpc_ros.robot.model.noise import Noise, magnitudes
from etmpc_ros.robot.model.robot_model import LONGEST_LATENCY, Prior, RobotModel, step_set

#: A prior contradicts a log if keeping to it makes W this many times larger.
_CONTRADICTION = 2.0
_HOLDOUT_BLOCKS, _HOLDOUT_EVERY = 20, 4
_LEAST_EXPLAINED = 0.5
#: Without a prior, each gain lies within this share of the largest in its row.
_WELL_KNOWN, _UNKNOWN = 0.35, 2.0
_SMALLEST_ROBOT = 0.05  # m
#: A driver's limiter delays a change of speed by up to half a sample, the more the larger it is,
#: and a log of large changes does not show that. No computer is more punctual than this, s.
_LEAST_TIMING = 0.02


def fit_robot(log: Log, prior: Prior | None, *, sample_time: float, margin: float) -> Fit:
    """Identify a robot, and return its model with the evidence for it.

    Args:
        log: The rows as recorded. Their timing is repaired, and glitches are left out.
        prior: Bounds, an earlier model's `as_prior()`, or None for a robot of any size.
        sample_time: The period of the controller that will use the model, s.
        margin: The bounds on slip and jitter, over the least that explain all but glitches.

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
    doubt = prior.radius.max(axis=1)
    gains = best_within(
        prior.slabs, turned, best.linear_steps, least, guess=prior.middle, doubt=doubt
    )
    strain = float((bound(turned, steps, gains, margin) / least).max())
    if strain > _CONTRADICTION:
        raise _contradiction(best.gains, gains, strain)
    data = _transitions(best, sample_time)
    top_speed = np.quantile(magnitudes(turned @ gains.T) / data.samples[:, None], 0.99, axis=0)
    top_speed /= sample_time
    windows = Windows.of(data, gains)
    noise = margin * split(windows, top_speed, sample_time, None)
    both = Intersection(prior, window_slabs(windows, noise, gains[None]), gains)
    noise |= Noise(timing=np.full(2, max(sample_time / 2, _LEAST_TIMING)), dead_band=best.dead_band)
    commanded = best.kept.with_wheels(samples.log.wheels).turned(*best.response)
    disturbance = bound(commanded, steps, gains, margin)
    pull, motion = (turned @ each.T / least for each in (gains - best.gains, best.gains))
    model = RobotModel(
        sample_time, best.lag, best.delay, disturbance, gains,
        step_set(both.slabs, sample_time, disturbance), prior, best.damping, noise,
        tuple(top_speed.tolist()),
    )  # fmt: skip
    return Fit(
        model=model,
        intersection=both,
        samples_used=len(steps),
        glitches=len(samples) - len(steps) - best.unsure,
        lost=lost + best.unsure,
        holdout_coverage=_holdout_coverage(samples, prior, margin),
        explained=explained,
        excitation=excitation,
        prior_pull=float(np.linalg.norm(pull) / np.linalg.norm(motion)),
    )


def _transitions(best: PointEstimate, sample_time: float) -> BodySteps:
    kept, log = best.kept, best.kept.log
    starting_at = np.full(len(log), -1)
    starting_at[kept.first] = np.arange(len(kept))
    return BodySteps(
        sample_time,
        best.turned,
        kept.turned(best.lag, best.delay + sample_time, best.damping),
        kept.steps,
        log.poses[kept.first, 2] + kept.steps[:, 2] / 2,
        (log.time[kept.last] - log.time[kept.first]) / sample_time,
        starting_at[kept.last],
    )


def _holdout_coverage(samples: Samples, prior: Prior, margin: float) -> float:
    """The share of held-out samples, glitches included, within the W of a fit to the others."""
    moving = np.cumsum(is_moving(samples.turned(0.0, 0.0)))
    block = np.maximum(moving - 1, 0) * _HOLDOUT_BLOCKS // moving[-1]
    held = block % _HOLDOUT_EVERY == _HOLDOUT_EVERY // 2
    if not held.any():
        return 0.0
    training, unseen = samples[~held], samples[held]
    best = estimate(training, prior.lag, prior.delay)
    commanded = best.kept.with_wheels(samples.log.wheels).turned(*best.response)
    limit = bound(commanded, best.kept.steps, best.gains, margin)
    residuals = unseen.steps - unseen.turned(*best.response) @ best.gains.T
    return float((np.abs(residuals) <= limit).all(axis=1).mean())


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
