"""Round tubes around the planned rest point, which hold at every heading.

The backup feedback takes each disturbance ε back in equal shares over the next T samples. Of all
ways to do so with a given acceleration, that one leaves the narrowest tube: (T + 1) / 2 times σ,
where σ >= ‖ε‖, against T σ for a constant gain. Every error is then a short sum of past
disturbances, and its bound the same sum of their σ.

σ grows with the recent speed, feedback included. All of this is linear in the planned speeds,
so one matrix gives every bound of every stage.
"""

import math
from enum import IntEnum

import numpy as np
from scipy.linalg import solve_triangular

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.robot.control.dynamics import Dynamics, too_uncertain

#: The share of the weakest acceleration that feedback may take at rest: position, heading.
_BUDGET = np.array([0.44, 0.2])
#: T. A shorter one would only pass the odometry's noise on to the wheels.
_SHORTEST, _LONGEST = 3.0, 300.0


class Bound(IntEnum):
    """The bounds of a stage. f is the velocity that feedback adds, and η its heading error."""

    ERROR = 0  # of the rest point
    POSE = 1  # the error of the position itself
    SPREAD = 2  # σ
    YAW_SPREAD = 3
    FEEDBACK = 4  # ‖f‖
    YAW_FEEDBACK = 5
    JOLT = 6  # ‖f − previous f‖
    YAW_JOLT = 7
    LAST_FEEDBACK = 8  # ‖previous f‖
    SLANT = 9  # |η| at mid-step
    SWING = 10  # |η − previous η|


SPREADS = slice(Bound.SPREAD, Bound.YAW_SPREAD + 1)
_FEEDBACKS = slice(Bound.FEEDBACK, Bound.YAW_FEEDBACK + 1)


class RoundTubes:
    """The bounds for `stages` stages, and a last row that holds for ever after.

    Attributes:
        moving: The stages in which a plan may move: the horizon, or T if that is longer.
        shares: The share of ε that each of those stages takes back: position, heading.
        steady: Takes (1, speed, turn rate) to the bounds that a constant motion settles at.
    """

    def __init__(self, dynamics: Dynamics, horizon: int) -> None:
        spread = _settled_spread(dynamics)
        changes = dynamics.max_change * np.diag(dynamics.gain)
        weakest = np.array([changes[:2].min(), changes[2]])
        durations = np.maximum(2 * spread[:, 0] / (_BUDGET * weakest * dynamics.step), _SHORTEST)
        if durations.max() > _LONGEST:
            raise InfeasibleError(
                f"within max_accel, feedback would need {durations.max():.0f} samples to undo one "
                f"sample's disturbance, and the limit is {_LONGEST:.0f}; lengthen sample_time, "
                "raise max_accel, or use less noisy odometry",
                "max_accel",
                float(durations.max() / _LONGEST - 1),
            )
        length, past = math.ceil(durations.max()), len(dynamics.kernel) - 1
        self.moving = max(horizon, length)
        self.stages = self.moving + past
        self.shares = (durations[:, None] - np.arange(self.moving)).clip(0, 1) / durations[:, None]
        filters = _filters(dynamics, self.shares[:, :length])
        self.steady = filters.sum(axis=0) @ spread
        self._rest = self.steady[:, 0].copy()
        self._window = len(filters)
        self._response = self._respond(dynamics, filters)

    def bounds(self, speeds: Array) -> Array:
        """One row of `Bound`s per stage.

        `speeds` is 1, then speed and turn rate for each past sample and each moving stage.
        """
        rows = (self._response @ speeds).reshape(-1, len(Bound))
        # A bound depends on one window of σ alone. Once nothing moves, σ within c >= 1 times
        # the settled σ over a whole window stays so for ever.
        scale = max((rows[-self._window :, SPREADS] / self._rest[SPREADS]).max(), 1.0)
        np.maximum(rows[self.stages :].max(axis=0), scale * self._rest, out=rows[self.stages])
        return rows[: self.stages + 1]

    def _respond(self, dynamics: Dynamics, filters: Array) -> Array:
        """Solve σ = floor + memory ∗ (speeds + feedback), where feedback = filters ∗ σ."""
        past, count = len(dynamics.kernel) - 1, self.stages + self._window
        memory = _convolution(dynamics.memory, past + count)[2 * past :]
        given = np.c_[np.tile(dynamics.floor, count), memory[:, : 2 * (past + self.moving)]]
        loop = memory[:, 2 * past :] @ _convolution(filters[:, _FEEDBACKS], count)
        spreads = solve_triangular(np.eye(2 * count) - loop, given, lower=True)
        return _convolution(filters, count) @ spreads


def _settled_spread(dynamics: Dynamics) -> Array:
    """σ per (1, speed, turn rate). Settled feedback is σ / Δt, and it widens σ in turn."""
    total = dynamics.memory.sum(axis=0)
    loop = float(np.abs(np.linalg.eigvals(total)).max()) / dynamics.step
    if loop > 0.9:
        raise too_uncertain(loop)
    return np.linalg.solve(np.eye(2) - total / dynamics.step, np.c_[dynamics.floor, total])


def _filters(dynamics: Dynamics, shares: Array) -> Array:
    """What σ of the position and heading add to each bound j stages later, (j, bounds, 2)."""
    taken = np.pad(shares, ((0, 0), (1, len(dynamics.kernel) + 1)))
    ages = np.arange(taken.shape[1])
    errors = (ages > 0) * (1.0 - taken.cumsum(axis=1) + taken).clip(0.0)
    feedback = taken / dynamics.step
    jolts, slant = np.diff(feedback, prepend=0.0), errors[1] - taken[1] / 2
    pose = np.convolve(errors[0], dynamics.kernel)[: len(ages)]
    pose[: len(dynamics.tail)] += dynamics.tail
    filters = np.zeros((len(ages), len(Bound), 2))
    for bound, source, response in (
        (Bound.ERROR, 0, errors[0]),
        (Bound.POSE, 0, pose),
        (Bound.SPREAD, 0, ages == 0),
        (Bound.YAW_SPREAD, 1, ages == 0),
        (Bound.FEEDBACK, 0, feedback[0]),
        (Bound.YAW_FEEDBACK, 1, feedback[1]),
        (Bound.JOLT, 0, jolts[0]),
        (Bound.YAW_JOLT, 1, jolts[1]),
        (Bound.LAST_FEEDBACK, 0, np.roll(feedback[0], 1)),
        (Bound.SLANT, 1, slant),
        (Bound.SWING, 1, np.diff(slant, prepend=0.0)),
    ):
        filters[:, bound, source] = np.abs(response)
    return filters


def _convolution(blocks: Array, count: int) -> Array:
    """The matrix of y[k] = Σ blocks[j] @ x[k − j], for `count` stages."""
    _, rows, columns = blocks.shape
    matrix, stages = np.zeros((count, rows, count, columns)), np.arange(count)
    for age, block in enumerate(blocks[:count]):
        matrix[stages[age:], :, stages[: count - age]] = block
    return matrix.reshape(count * rows, count * columns)
