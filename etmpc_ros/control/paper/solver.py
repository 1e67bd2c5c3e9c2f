"""Solves a cvxpy LP again and again while only its right-hand side moves."""

from typing import Any

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.solvers.highs import load


class CompiledProgram:
    """The LP as cvxpy compiles it, kept in HiGHS so that each solve starts from the last basis.

    cvxpy would build the matrices and the solver anew each time, which takes several times as long.

    Args:
        problem: The LP. All its parameters but `moving` keep their present values.
        moving: A vector parameter, each entry of which is subtracted from one upper bound.
        time_limit: Seconds after which one solve is given up, or 0 for no limit.
    """

    def __init__(self, problem: Any, moving: Any, time_limit: float) -> None:
        def compiled(value: Array) -> dict[str, Any]:
            """The conic form: A x = b in the first rows, and A x <= b in the rest."""
            moving.value = value
            return problem.get_problem_data("SCS")[0]

        form = compiled(np.zeros(moving.size))
        bounds, matrix = form["b"].copy(), form["A"].tocsr()
        shifts = bounds - compiled(1.0 + np.arange(moving.size))["b"]
        self._rows = np.argsort(shifts)[-moving.size :].astype(np.int32)
        self._bounds, self._layout = bounds[self._rows], form["param_prob"]
        self._time_limit = time_limit

        count, size = matrix.shape
        lower = np.where(np.arange(count) < form["dims"].zero, bounds, -np.inf)
        self._highs = load(np.zeros((0, size)), np.zeros(0), np.zeros(0))
        self._highs.setOptionValue("simplex_iteration_limit", 5 * (count + size))
        self._highs.addRows(
            count, lower, bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self._highs.changeColsCost(size, np.arange(size, dtype=np.int32), -form["c"])

    def solve(self, value: Array) -> dict[int, Array] | None:
        """The value of each variable, by its id, or None if HiGHS finds no optimum."""
        highs = self._highs
        for row, bound in zip(self._rows, self._bounds - value, strict=True):
            highs.changeRowBounds(int(row), -np.inf, bound)
        if self._time_limit:  # HiGHS counts the time of all solves together.
            highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
        highs.run()
        if highs.getModelStatus().name not in ("kOptimal", "kInfeasible"):
            highs.clearSolver()  # The basis may be at fault.
            highs.run()
        if highs.getModelStatus().name != "kOptimal":
            return None
        point = np.array(highs.getSolution().col_value)
        sane = point.shape == (highs.getNumCol(),) and np.abs(point).max() < 1e15
        return self._layout.split_solution(point) if sane else None
