"""A constrained least-squares program, reduced once to one of least norm."""

from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from etmpc_ros.arrays import Array
from etmpc_ros.solvers.qp import least_norm


class LeastSquares:
    """Minimises ‖residuals z‖² subject to lower <= watched z <= upper, and returns outputs z.

    All three matrices act on z = [data; unknowns]. Writing the unknowns as their free optimum
    plus a whitened step leaves the least-norm problem, so that a cycle only has to move bounds.
    """

    def __init__(
        self,
        residuals: Array,
        watched: Array,
        outputs: Array,
        data_size: int,
        solver: str,
        time_limit: float,
        *,
        longest_row: float = 1.0,
    ) -> None:
        """Raise `longest_row` if the weights differ widely: DAQP ignores a very short row."""
        orthogonal, triangle = np.linalg.qr(residuals[:, data_size:])
        free = -solve_triangular(triangle, orthogonal.T @ residuals[:, :data_size])
        of_data = np.vstack([np.eye(data_size), free])
        whitening = solve_triangular(triangle, np.eye(len(triangle)))
        of_step = np.pad(whitening, ((data_size, 0), (0, 0)))
        # Steps are scaled so that a step of size one moves some watched row by `longest_row`.
        self._step_size = longest_row / np.linalg.norm(watched @ of_step, axis=1).max()
        of_step = of_step * self._step_size
        self.rows, self.outputs = watched @ of_step, outputs @ of_step
        self._free = np.asfortranarray(np.vstack([watched, outputs]) @ of_data)
        self._at_free = np.empty(len(self._free))
        self._watched_at_free, self._outputs_at_free = np.split(self._at_free, [len(watched)])
        self._least_residuals = np.linalg.qr(residuals @ of_data, mode="r")
        self._new_program = partial(least_norm, solver, time_limit=time_limit)
        self._program = self._new_program(self.rows)

    def free(self, data: Array) -> tuple[Array, Array]:
        """The watched rows and the outputs at the unconstrained optimum."""
        both = self._free.dot(data)
        return both[: len(self.rows)], both[len(self.rows) :]

    def solve(
        self, data: Array, lower: Array, upper: Array, more: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array] | None:
        """The outputs and the whitened step, or None if the solver finds none.

        `more` adds the constraints rows @ outputs <= bounds, at the price of a cold start.
        """
        self._free.dot(data, self._at_free)
        watched, outputs = self._watched_at_free, self._outputs_at_free
        program, lower, upper = self._program, lower - watched, upper - watched
        if more is not None:
            rows, bounds = more
            program = self._new_program(np.vstack([self.rows, rows @ self.outputs]))
            lower = np.append(lower, np.full(len(rows), -np.inf))
            upper = np.append(upper, bounds - rows @ outputs)
        step = program.solve(lower, upper)
        return None if step is None else (outputs + self.outputs.dot(step), step)

    def cost(self, data: Array, step: Array) -> float:
        least = self._least_residuals @ data
        return float(least @ least + self._step_size**2 * (step @ step))
