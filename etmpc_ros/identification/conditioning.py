"""Linear programs over a model set, whatever the plant's units and however thin the set."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array, column_scales
from etmpc_ros.errors import SolverError
from etmpc_ros.solvers.highs import LinearProgram, Optimum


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
