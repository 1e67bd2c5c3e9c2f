"""Feedback shares: those that the tube-gain LP mixes, and the filters that they make."""

from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.robot.model.dynamics import Dynamics

#: The share of the weakest acceleration that the backup shares may take at speed, for the position
#: and the heading. They may take more if that makes them quick, s, and the pose is clean enough.
_BUDGET, _QUICK_BUDGET, _QUICK, _CLEAN = np.array([0.3, 0.4]), np.array([0.6, 0.4]), 1.0, 0.3
#: Lean shares of a clean pose take only this much, and leave the rest for the bends of a route.
_LEAN_BUDGET = np.array([0.2, 0.4])
#: The shares of the limits on speed and acceleration at which that is judged.
_DRIVING = np.array([0.8, 0.0, 0.3])
#: The samples over which a residual is spread: at least, and as a rule at most, and at most.
_SHORTEST, _USUAL_TIME, _LONGEST = 3, 3.0, 300
#: No shares are longer.
MOST_SHARES = 2 * _LONGEST


class Norms(NamedTuple):
    """The 1-norms of one channel's filters over the stages.

    Attributes:
        left: Of a.
        taken, first, second: Of s, Δs and Δ²s, which give the command's feedback.
        made, made_first, made_second: The same after the lag, which give the wheels'.
        shaken: Of Δa, where a ends with the stages.
    """

    left: float
    taken: float
    first: float
    second: float
    made: float
    made_first: float
    made_second: float
    shaken: float


class Shares(NamedTuple):
    """Feedback for the position and for the heading, one row each.

    Attributes:
        values: s.
        left: |a| over the stages.
        untaken: The sum of the shares from each stage to the last.
    """

    values: Array
    left: Array
    untaken: Array
    norms: tuple[Norms, Norms]


def trapezoids(dynamics: Dynamics, *, is_lean: bool = False) -> Array:
    """Shares for the position and the heading, (2, choices, length). The first are the backup.

    Raises:
        InfeasibleError: None is gentle enough to hold the robot still.
    """
    boxes = [_choices(*each) for each in _backup_boxes(dynamics, is_lean=is_lean)]
    length = max(sum(pair) - 1 for channel in boxes for pair in channel)
    return np.array([[_trapezoid(*pair, length) for pair in each] for each in boxes])


def filters(kernel: Array, length: int, stages: int) -> tuple[Array, Array]:
    """Matrices that take shares to their filters, and the sizes of those to the `Norms`.

    The jitter of the first pose is in the first residual and in no earlier one. So each filter
    counts as ending with the stages.
    """
    ages = np.arange(stages + 1) - np.arange(length)[:, None]
    left = 1.0 - np.append(0.0, kernel.cumsum())[ages.clip(0, len(kernel))]
    parts = [left[:, :-1], (ages[:, :-1] <= 0) & (ages[:, -1:] > 0)]
    for shares in (np.eye(length, stages), -np.diff(left)):
        first = np.diff(shares, prepend=0.0, append=0.0)
        parts += [shares, first, np.diff(first[:, :-1], prepend=0.0, append=0.0)]
    parts.append(np.diff(left[:, :-1], append=0.0))
    owners = np.repeat([0, 8, 1, 2, 3, 4, 5, 6, 7], [part.shape[1] for part in parts])
    return np.hstack(parts), np.eye(9, 8)[owners]


def _backup_boxes(dynamics: Dynamics, *, is_lean: bool) -> list[tuple[int, int]]:
    """Per channel, the quickest trapezoid that keeps to the budget at top speed.

    Two boxes of n <= m samples give ‖Δs‖₁ = 2 / m and ‖Δ²s‖₁ = 4 / (n m). A model too rough for
    that speed gets the quickest that holds it still.
    """
    step, gains = dynamics.step, np.diag(dynamics.gain)
    speeds, changes = gains * dynamics.max_velocity, gains * dynamics.max_change
    steps = step * speeds * _DRIVING
    driving = dynamics.slip(steps, changes * _DRIVING)
    short, long = np.triu_indices(_LONGEST // 2 + 1)
    short, long = (each[(short > 0) & (long >= _SHORTEST)] for each in (short, long))
    weakest = step * np.array([changes[:2].min(), changes[2]])
    is_clean = (2 * dynamics.floor + 4 * dynamics.jitter)[0] * step / _QUICK < _CLEAN * weakest[0]
    is_quick = is_clean & (long[:, None] * step <= _QUICK)
    budgets = np.where(is_quick, _QUICK_BUDGET, _BUDGET) * weakest
    if is_lean and is_clean:
        budgets[:] = _LEAN_BUDGET * weakest
    boxes: list[tuple[int, int]] = []
    slant = 0.0
    for i in (1, 0):  # The heading's error adds to the position's slip.
        loop = (1.0 - dynamics.timing[i] / step * 2 / long - dynamics.rate[i, i] - slant).clip(0.1)
        still, moving = (
            (2 * slip / long + 4 * dynamics.jitter[i] / (short * long)) / loop / budgets[:, i]
            for slip in (dynamics.floor[i], driving[i] + slant * steps[0])
        )
        if still.min() > 1:
            raise InfeasibleError(
                f"within max_accel, feedback would need {_LONGEST * still.min():.0f} samples to "
                f"undo one sample's disturbance, and the limit is {_LONGEST}; lengthen "
                "sample_time, raise max_accel, or use less noisy odometry",
                "max_accel",
                float(still.min() - 1),
            )
        fits = (still <= 1) & ((moving <= 1) | (long * step >= _USUAL_TIME))
        cost = short + long + _USUAL_TIME / step * (moving - 1.0).clip(0.0, 1.0) / 2
        best = int(np.where(fits, cost, np.inf).argmin())
        boxes.insert(0, (int(short[best]), int(long[best])))
        delay = sum(boxes[0]) / 2 + dynamics.pending.sum() / step
        slant = min(driving[1] / loop[best] * delay + dynamics.jitter[1], 0.3)
    return boxes


def _choices(short: int, long: int) -> list[tuple[int, int]]:
    """The backup, and boxes and trapezoids from the quickest to somewhat slower ones."""
    lengths = np.geomspace(_SHORTEST, 1.5 * long, 4).round().astype(int).tolist()
    return [(short, long), *((n, m) for m in lengths for n in (1, m // 2 + 1))]


def _trapezoid(short: int, long: int, length: int) -> Array:
    shares = np.convolve(np.ones(short), np.ones(long)) / (short * long)
    return np.pad(shares, (0, length - len(shares)))
