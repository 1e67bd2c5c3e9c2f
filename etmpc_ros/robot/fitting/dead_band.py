"""Finds the commands that are too small for the motors to follow."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.samples import Samples
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.lag import Response, WheelAngles

#: A dead band is sought up to this share of an axis's fastest command, in so many steps.
_WIDEST, _STEPS = 0.2, 32
#: Residuals are averaged over this time, s. A dead band adds up in it, and jitter does not.
_SPAN = 0.6
#: The dead bands must take away this many times the variance of those averages.
_SIGNIFICANT = 45.0
#: A wider one cannot be ruled out unless it takes away so much less.
_PLAUSIBLE = 3.0
#: A slow ramp passes the driver's limiter sooner than the fitted delay says. That makes up for
#: some of the way that a dead band takes, so the band is this much wider than it looks.
_HIDDEN = 1.15


def dead_band(kept: Samples, response: Response, gains: Array) -> tuple[Array, Array]:
    """Per axis, as wheel speeds: the largest command that was ignored, and a bound on the band."""
    log, edges = kept.log, np.zeros((2, 3))
    commands = log.wheels @ PATTERNS[:, :3] / 4
    starts = log.time[kept.first]
    ends = np.maximum(np.searchsorted(starts, starts + _SPAN), np.arange(len(kept)) + 1)
    overlap = np.median(ends - np.arange(len(kept)))

    def smoothed(values: Array) -> Array:
        totals = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return totals[ends] - totals[:-1]

    # Averaged twice, a residual compares the mean pose before with the mean pose after.
    residuals = smoothed(smoothed(kept.steps - kept.turned(*response) @ gains.T))
    top = np.abs(commands).max(axis=0)
    widths = _WIDEST * top.max() * np.arange(1, _STEPS + 1) / _STEPS
    reaches = np.minimum(widths, 2 * _WIDEST * top[:, None])
    evidence, scales = np.zeros((3, _STEPS)), (gains @ PATTERNS).diagonal()
    for axis, command in enumerate(commands.T):
        small = command[:, None] * (np.abs(command)[:, None] < reaches[axis])
        angles = WheelAngles(log.time, small, response.lag, response.damping)
        before, after = (angles.at(log.time[i] - response.delay) for i in (kept.first, kept.last))
        left = residuals[:, axis, None] + scales[axis] * smoothed(smoothed(after - before))
        squares = (left**2).sum(axis=0)
        gained = (residuals[:, axis] ** 2).sum() - squares
        evidence[axis] = gained / overlap / (squares.min() / len(left) + 1e-18)
    # The same motors drive all axes, so one clear dead band makes those of the others likely.
    if evidence.max(axis=1).clip(0.0).sum() > _SIGNIFICANT:
        for axis in np.flatnonzero(evidence.max(axis=1) > 0).tolist():
            sizes, reach = np.abs(commands[:, axis]), reaches[axis]
            ignored = sizes[sizes < reach[evidence[axis].argmax()]].max()
            is_plausible = evidence[axis] >= evidence[axis].max() - _PLAUSIBLE
            widest = reach[is_plausible].max()
            # The edge may lie anywhere up to the next width, which is the first to be ruled out.
            beyond = sizes[sizes >= widest]
            followed = beyond[beyond < widest + widths[0]].max(initial=beyond.min())
            edges[:, axis] = ignored, _HIDDEN * min(followed, 2 * ignored)
    return edges[0], edges[1]


def without_ignored(samples: Samples, ignored: Array) -> Samples:
    """The samples, with zeros for the commands that the dead band takes."""
    commands = samples.log.wheels @ PATTERNS[:, :3] / 4
    lost = commands * (np.abs(commands) <= ignored) @ PATTERNS[:, :3].T
    return samples.with_wheels(samples.log.wheels - lost)
