"""Many linear programs over one small, dense polytope, through DAQP."""

from collections.abc import Iterator
from functools import cached_property

import daqp
import numpy as np
from scipy.linalg import qr

from etmpc_ros.arrays import Array
from etmpc_ros.solvers.highs import ConditionedProgram, Optimum

#: From how far each point is projected, in units in which the polytope's slabs are two wide.
#: Near ones first lead DAQP to the right face in a third of the steps that a far one takes.
_DISTANCES = (30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e9)
#: A projection that moves the point by less than this share of its distance has found the maximum.
_SETTLED = 1e-12
#: The share of the cost that the multipliers may leave unexplained.
_RESIDUAL = 1e-10
_NEGLIGIBLE = 1e-11


class SupportProgram(ConditionedProgram):
    """A program for many directions: dearer to set up, and several times faster on each.

    DAQP proposes each maximiser with its multipliers. They must prove the bound on the rows as
    given, as those of HiGHS must, and HiGHS takes over wherever they do not.
    """

    def _attempts(self, cost: Array) -> Iterator[Optimum | None]:
        if (proposal := self._projector.maximize(cost)) is not None:
            yield self._prove(cost, *proposal, _RESIDUAL)
        yield from super()._attempts(cost)

    @cached_property
    def _projector(self) -> "_Projector":
        return _Projector(self._rows, self._lower, self._upper)


class _Projector:
    """Maximises over `lower <= rows x <= upper` by projecting far points onto it.

    The projection of x + t·cost is x itself exactly when x is a maximiser, and repeating it gets
    there in a few steps (the proximal point method). It works in z, where x = origin + basis z
    meets the equalities and the other rows are whitened.
    """

    def __init__(self, rows: Array, lower: Array, upper: Array) -> None:
        self._count = len(rows)
        flat = np.flatnonzero(lower == upper)
        self._equalities = flat[independent_rows(rows[flat])]
        rank = len(self._equalities)
        axes, triangle = np.linalg.qr(rows[self._equalities].T, mode="complete")
        self._inverse = np.linalg.solve(triangle[:rank], axes[:, :rank].T)
        origin, free = lower[self._equalities] @ self._inverse, axes[:, rank:]

        moves = np.abs(rows @ free).max(axis=1, initial=0.0) > _NEGLIGIBLE
        self._slabs = np.flatnonzero(moves & (lower < upper) & np.isfinite(upper - lower))
        self._rows, lower, upper = rows[self._slabs], lower[self._slabs], upper[self._slabs]
        self._radii = (upper - lower) / 2
        middle = ((upper + lower) / 2 - self._rows @ origin) / self._radii
        white, singular, turn = np.linalg.svd(
            self._rows @ free / self._radii[:, None], full_matrices=False
        )
        bounded = singular > 1e-14 * singular.max(initial=0.0)
        self._white = np.ascontiguousarray(white[:, bounded])
        self._basis = free @ turn[bounded].T / singular[bounded]
        center = middle @ self._white
        self._origin, self._middle = origin + self._basis @ center, middle - self._white @ center
        self._idle = np.zeros(len(self._slabs), dtype=np.intc)
        self._model: daqp.Model | None = None

    def maximize(self, cost: Array) -> tuple[Array, Array] | None:
        """A maximiser and one multiplier per row, both unchecked, or None if DAQP fails."""
        slope = cost @ self._basis
        point, multipliers = np.zeros(len(slope)), np.zeros(self._count)
        if (length := float(np.linalg.norm(slope))) > 0:
            if (found := self._climb(slope / length)) is None:
                return None
            point, weights = found[0], found[1] * length / self._radii
            multipliers[self._slabs], cost = weights, cost - weights @ self._rows
        weights = self._inverse @ cost
        multipliers[self._equalities] = weights * (np.abs(weights) > 1e-14)
        return self._origin + self._basis @ point, multipliers

    def _climb(self, slope: Array) -> tuple[Array, Array] | None:
        point = np.zeros(len(slope))
        working_set: Array | None = self._idle  # That of another direction would only be a detour.
        for distance in _DISTANCES:
            far = point + distance * slope
            middle = self._middle - self._white @ far
            if self._model is None:
                self._model = daqp.Model()
                cost = np.eye(len(slope)), np.zeros(len(slope))
                if self._model.setup(*cost, self._white, middle + 1.0, middle - 1.0)[0] < 0:
                    break
                self._model.settings = {"primal_tol": 1e-9}
            self._model.update(None, None, None, middle + 1.0, middle - 1.0, working_set)
            step, _, status, details = self._model.solve()
            if status <= 0:
                break
            last, point, working_set = point, far + step, None
            if np.abs(point - last).max() <= _SETTLED * distance:
                return point, details["lam"] / distance
        self._model = None
        return None


def independent_rows(rows: Array) -> Array:
    """The indices of a best-conditioned subset of `rows` that spans them all."""
    if not rows.any():
        return np.zeros(0, dtype=int)
    triangle, order = qr(rows.T, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    return order[: int((pivots > _NEGLIGIBLE * pivots[0]).sum())]
