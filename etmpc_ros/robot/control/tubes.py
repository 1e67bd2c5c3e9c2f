"""Round tubes around the nominal rest point, which hold at every heading.

The backup feedback adds f = −(g / Δt) e to the nominal velocity, for the position and for the
heading. It removes a share g of the error per sample, so the tube's radius moves by

    h⁺ = (1 − g) h + σ,    σ >= ‖ε‖.

σ grows with the recent speed, feedback included. All of this is linear in the nominal speeds,
so one matrix gives every bound of every stage.
"""

from enum import IntEnum

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.dynamics import Dynamics, too_uncertain

#: The share of the weakest acceleration that feedback may take at rest: position, heading.
_BUDGET = np.array([0.38, 0.25])
#: A larger g would only pass the odometry's noise on to the wheels.
_MAX_SHARE = 0.4


class Bound(IntEnum):
    """The bounds that a stage has. The first four come as pairs: position, then heading."""

    ERROR = 0  # h
    SPREAD = 2  # σ
    FEEDBACK = 4  # ‖f‖
    JOLT = 6  # ‖f − previous f‖
    LAST_FEEDBACK = 8  # ‖previous f‖, of the position
    SLANT = 9  # η, the error of the heading at mid-step
    SWING = 10  # |η − previous η|
    POSE = 11  # the error of the position itself


_COUNT = len(Bound) + 4
#: What is known exactly of the first stage: 1, the error after feedback (2), the next jolt
#: without its disturbance (2), and the feedback (2).
_KNOWN = 7


class RoundTubes:
    """The bounds for `stages` stages, and a last row that holds for ever after.

    Attributes:
        shares: g for the position and the heading.
        steady: Takes (1, speed, turn rate) to the bounds that a constant motion settles at.
    """

    def __init__(self, dynamics: Dynamics, horizon: int) -> None:
        self._dynamics, self._horizon = dynamics, horizon
        self._past = len(dynamics.kernel) - 1
        self.stages = horizon + self._past
        # Settled feedback is σ / Δt whatever g is, and it widens σ in turn.
        total = dynamics.memory.sum(axis=0)
        loop = float(np.abs(np.linalg.eigvals(total)).max()) / dynamics.step
        if loop > 0.9:
            raise too_uncertain(loop)
        spread = np.linalg.solve(np.eye(2) - total / dynamics.step, np.c_[dynamics.floor, total])
        spread[:, 0] += 1e-9
        changes = dynamics.max_change * np.diag(dynamics.gain)
        weakest = np.array([changes[:2].min(), changes[2]])
        self.shares = np.minimum(_BUDGET * weakest * dynamics.step / (2 * spread[:, 0]), _MAX_SHARE)
        self.rates = self.shares / dynamics.step
        errors, feedback = spread / self.shares[:, None], spread / dynamics.step
        self.steady = self._row([errors] * (self._past + 1), [spread] * (self._past + 1), feedback)
        self._response = self._simulate()

    def bounds(self, known: list[float], speeds: Array) -> Array:
        """One row of `Bound`s per stage.

        `speeds` has a row (speed, turn rate) for each past sample and each stage of the horizon.
        """
        rows = (self._response @ np.concatenate([known, speeds.ravel()])).reshape(-1, _COUNT)
        # The nominal is at rest by now, so bounds within c >= 1 times the settled ones stay so.
        rest = self.steady[:, 0]
        rows[self.stages] = max((rows[self.stages :] / rest).max(), 1.0) * rest
        return rows[: self.stages + 1]

    def _simulate(self) -> Array:
        """Run the recursion on a basis of the arguments of `bounds`."""
        dynamics, past = self._dynamics, self._past
        basis = np.eye(_KNOWN + 2 * (past + self._horizon))
        one, after_feedback, next_jolt, first_feedback = np.vsplit(basis[:_KNOWN], [1, 3, 5])
        nothing = np.zeros((2, len(basis)))
        nominal = [*basis[_KNOWN:].reshape(-1, 2, len(basis)), *[nothing] * (2 * past + 2)]
        speeds, errors, spreads = nominal[:past], [nothing] * past, [nothing] * past
        error, last_feedback, rows = nothing, nothing, []
        for stage, speed in enumerate(nominal[past:]):
            speeds.append(speed + self.rates[:, None] * error)
            recent = np.array(speeds[: -past - 2 : -1])
            spread = (dynamics.floor[:, None] + 1e-10) * one + np.einsum(
                "jab,jbi->ai", dynamics.memory, recent
            )
            errors.append(error)
            spreads.append(spread)
            row = self._row(errors, spreads, last_feedback)
            if stage == 1:
                row[Bound.JOLT : Bound.JOLT + 2] += next_jolt
            rows.append(row)
            if stage == 0:
                error, last_feedback = after_feedback + spread, first_feedback
            else:
                last_feedback = self.rates[:, None] * error
                error = (1 - self.shares[:, None]) * error + spread
        return np.vstack(rows)

    def _row(self, errors: list[Array], spreads: list[Array], last_feedback: Array) -> Array:
        """A stage's bounds, from the errors and spreads up to it."""
        dynamics, rates, recent = (
            self._dynamics,
            self.rates[:, None],
            slice(None, -self._past - 2, -1),
        )
        feedback = rates * errors[-1]
        # f − previous f = −(g / Δt) (Δt previous f + previous ε)
        jolt = rates * (self.shares[:, None] * errors[-2] + spreads[-2])
        slant = (1 - self.shares[1] / 2) * errors[-1][1]
        swing = dynamics.step * (feedback[1] + last_feedback[1]) / 2 + spreads[-2][1]
        pose = dynamics.kernel @ np.array(errors[recent])[:, 0]
        pose = pose + dynamics.tail @ np.array(spreads[recent])[:, 0]
        return np.vstack(
            [errors[-1], spreads[-1], feedback, jolt, last_feedback[0], slant, swing, pose]
        )
