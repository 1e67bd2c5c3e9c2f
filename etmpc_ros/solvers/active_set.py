"""Turns a guess at the active constraints of a least-norm program into an exact, checked answer."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from etmpc_ros.arrays import Array

#: A share of the diagonal that lets dependent rows be factorised.
_RIDGE = 1e-13


@dataclass(slots=True, eq=False)
class Candidate:
    """The point of least norm on some rows, with a multiplier for each and the slack of all."""

    point: Array
    multipliers: Array
    slacks: Array
    is_optimal: bool


class ActiveSet:
    """Some of the constraints `rows x <= bounds`, taken as equalities whatever their bounds."""

    def __init__(self, rows: Array, indices: Array, tolerance: float) -> None:
        self.indices, self._rows, self._tolerance = indices, rows, tolerance
        self._active = rows.take(indices, axis=0)
        gram = self._active.dot(self._active.T)
        gram.ravel()[:: len(indices) + 1] *= 1.0 + _RIDGE
        self._factor = dpotrf(gram)[0] if len(indices) else None

    def candidate(self, bounds: Array) -> Candidate:
        """It minimises ‖x‖ if it is feasible, lies on its rows and has no negative multiplier."""
        if self._factor is None:
            is_free = bounds[bounds.argmin()] >= -self._tolerance
            return Candidate(np.zeros(self._rows.shape[1]), np.zeros(0), bounds, is_free)
        multipliers = dpotrs(self._factor, -bounds.take(self.indices))[0]
        point = (-multipliers).dot(self._active)
        slacks = bounds - self._rows.dot(point)
        own = slacks.take(self.indices)
        is_optimal = (
            multipliers[multipliers.argmin()] >= 0.0
            and slacks[slacks.argmin()] >= -self._tolerance
            and own[own.argmax()] <= self._tolerance
        )
        return Candidate(point, multipliers, slacks, is_optimal)

    def corrected(self, candidate: Candidate) -> "ActiveSet":
        """Without the rows that pull the wrong way, and with those that `candidate` breaks."""
        wanted = candidate.slacks < -self._tolerance
        wanted[self.indices] = candidate.multipliers >= 0.0
        return ActiveSet(self._rows, wanted.nonzero()[0], self._tolerance)
