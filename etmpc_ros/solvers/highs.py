"""Linear programs, through HiGHS."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import highspy
import numpy as np

from etmpc_ros.arrays import Array, column_scales
from etmpc_ros.errors import SolverError

_TOLERANCE = 1e-9
_ROUNDING = 1e-12
_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True)
class Optimum:
    """The result of a maximisation.

    Attributes:
        value: An upper bound on the maximum: +inf when unbounded, −inf when the set is empty.
        point: A maximiser, if there is one.
        multipliers: One per row: positive where the upper bound binds, negative for the lower.
    """

    value: float
    point: Array
    multipliers: Array


def load(rows: Array, lower: Array, upper: Array) -> highspy.Highs:
    """A quiet, single-threaded HiGHS model that maximises over `lower <= rows x <= upper`."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)
    highs.setOptionValue("dual_feasibility_tolerance", _TOLERANCE)
    highs.setOptionValue("small_matrix_value", 1e-12)
    count, size = rows.shape
    highs.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))
    row, column = np.nonzero(rows)
    starts = np.searchsorted(row, np.arange(count)).astype(np.int32)
    highs.addRows(count, lower, upper, len(row), starts, column.astype(np.int32), rows[row, column])
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    return highs


class LinearProgram:
    """Maximises many directions over one polyhedron, `lower <= rows x <= upper`.

    Each solve starts from the last basis. The reported value is not the solver's objective but
    the bound that its multipliers prove, so an inexact answer errs on the outer side.
    """

    def __init__(self, rows: Array, lower: Array, upper: Array) -> None:
        self._columns = column_scales(rows)
        scaled = rows / self._columns
        self._norms = column_scales(scaled.T)
        self._rows = scaled / self._norms[:, None]
        self._lower, self._upper = lower / self._norms, upper / self._norms
        self._indices = np.arange(rows.shape[1], dtype=np.int32)
        self._highs: highspy.Highs | None = None

    def maximize(self, direction: Array) -> Optimum:
        """The support function of the polyhedron in `direction`."""
        cost = direction / self._columns
        size = float(np.abs(cost).max(initial=0.0)) or 1.0
        for optimum in self._attempts(cost / size):
            if optimum is not None:
                multipliers = optimum.multipliers * size / self._norms
                return Optimum(optimum.value * size, optimum.point / self._columns, multipliers)
        raise SolverError(
            "HiGHS gave no verifiable answer to a linear program; rescale the states and inputs "
            "so that their sizes differ by less than a factor of a million"
        )

    def _attempts(self, cost: Array) -> Iterator[Optimum | None]:
        """Ever slower and surer tries: from the last basis, afresh, and with presolve."""
        if self._highs is not None:
            yield self._solve(self._highs, cost, conclusive=False)
        for presolve in ("off", "on"):
            self._highs = load(self._rows, self._lower, self._upper)
            self._highs.setOptionValue("presolve", presolve)
            yield self._solve(self._highs, cost, conclusive=presolve == "on")

    def _solve(self, highs: highspy.Highs, cost: Array, *, conclusive: bool) -> Optimum | None:
        """One attempt. "Empty" and "unbounded" count only on the last, `conclusive` one."""
        highs.changeColsCost(len(cost), self._indices, cost)
        try:
            highs.run()
        except RuntimeError:
            return None
        status = highs.getModelStatus()
        if status == _STATUS.kOptimal:
            solution = highs.getSolution()
            return self._prove(cost, np.array(solution.col_value), np.array(solution.row_dual))
        if conclusive and status in (_STATUS.kInfeasible, _STATUS.kUnbounded):
            value = np.inf if status == _STATUS.kUnbounded else -np.inf
            return Optimum(value, np.full(len(cost), np.nan), np.zeros(len(self._rows)))
        return None

    def _prove(
        self, cost: Array, point: Array, multipliers: Array, tolerance: float = 1e-7
    ) -> Optimum | None:
        """Weak duality: if cost = rowsᵀ y, then cost·x <= y·bounds for every feasible x."""
        if point.shape != cost.shape or multipliers.shape != self._lower.shape:
            return None
        bounds = np.where(multipliers > 0, self._upper, self._lower)
        used = (multipliers != 0) & np.isfinite(bounds)
        weights, bounds = multipliers[used], bounds[used]
        residual = float(np.abs(cost - weights @ self._rows[used]).sum())
        activity = self._rows @ point
        violation = np.maximum(activity - self._upper, self._lower - activity).max(initial=0.0)
        size = 1.0 + float(np.abs(point).max(initial=0.0))
        value = float(weights @ bounds)
        if not (residual <= tolerance and max(violation, abs(value - cost @ point)) <= 1e-6 * size):
            return None
        rounding = _ROUNDING * float(np.abs(weights) @ (1.0 + np.abs(bounds)))
        return Optimum(value + 10.0 * residual * size + rounding, point, multipliers * used)


class ConditionedProgram(LinearProgram):
    """A linear program whose rows are divided by their `scales`.

    Nearly parallel rows, as from an unstable plant or a needle-shaped disturbance set, can defeat
    the solver or make the set look empty. It then tries again in coordinates that whiten the rows.
    """

    def __init__(self, rows: Array, lower: Array, upper: Array, scales: Array) -> None:
        self._scaled = rows / scales[:, None], lower / scales, upper / scales
        self._row_scales = scales
        super().__init__(*self._scaled)

    def maximize(self, direction: Array) -> Optimum:
        try:
            optimum = super().maximize(direction)
        except SolverError:
            optimum = self._maximize_whitened(direction)
        else:
            if optimum.value == -np.inf:
                with suppress(SolverError):
                    optimum = self._maximize_whitened(direction)
        return replace(optimum, multipliers=optimum.multipliers / self._row_scales)

    def _maximize_whitened(self, direction: Array) -> Optimum:
        basis, program = self._whitened
        optimum = program.maximize(direction @ basis)
        return replace(optimum, point=basis @ optimum.point)

    @cached_property
    def _whitened(self) -> tuple[Array, LinearProgram]:
        """The program in y, where x = basis y."""
        rows, lower, upper = self._scaled
        columns = column_scales(rows)
        padded = np.vstack([rows / columns, np.zeros((len(columns), len(columns)))])
        _, singular, axes = np.linalg.svd(padded, full_matrices=False)
        singular[singular <= 1e-10 * singular[0]] = 1.0
        basis = axes.T / singular / columns[:, None]
        return basis, LinearProgram(rows @ basis, lower, upper)
