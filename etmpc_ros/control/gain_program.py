"""The tube-gain LP."""

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.solvers.qp import linear
from etmpc_ros.solvers.regions import Regions


class GainProgram:
    """Finds the gain K that makes the next tube smallest, within the inputs that are left.

    The present tube is the parallelotope with the generators G = `edges` diag(h). Over it, a row
    r of the matrix `rows` reaches ‖r [G; K G]‖₁. Each facet of the next tube, and each input
    limit, is bounded by a non-negative combination of such reaches:

        minimise cost·b   subject to   b = weights ‖rows [G; K G]‖₁ <= ceilings.

    In the unknown K G, the tube and the ceilings enter only the bounds, and linearly. So the
    solver's matrix never changes, and most cycles find their optimum in a known region.
    """

    def __init__(
        self,
        *,
        rows: Array,
        weights: Array,
        cost: Array,
        edges: Array,
        shape: Array,
        backup: Array,
        solver: str,
        time_limit: float,
    ) -> None:
        """`shape` is a typical h, and `backup` a typical gain: they set the program's scales."""
        size = len(edges)
        self._facets = np.linalg.inv(edges)
        on_state, on_input = rows[:, :size] @ edges, rows[:, size:]
        self._backup_reach = weights @ np.abs(on_state + on_input @ backup @ edges)
        units = _input_units(backup @ edges * shape, on_state * shape, on_input)
        on_input = on_input * units
        moves = np.abs(on_input).any(axis=1) & weights.any(axis=0)
        fixed_reach = weights[:, ~moves] @ np.abs(on_state[~moves])
        scales = np.abs(on_input[moves]).max(axis=1, initial=0.0)
        on_input, weights = on_input[moves] / scales[:, None], weights[:, moves] * scales
        sizes = np.where(weights.any(axis=1), weights.sum(axis=1), 1.0)
        # Unknowns, one generator after another: K g in `units`, then a bound on each |r [g; K g]|.
        slack = -np.eye(len(scales))
        per_generator = np.block([[on_input, slack], [-on_input, slack]])
        totals = np.tile(np.pad(weights, ((0, 0), (len(backup), 0))), size)
        matrix = np.vstack([block_diag(*[per_generator] * size), totals / sizes[:, None]])
        offsets = on_state[moves] / scales[:, None]
        # The bounds are linear in [h; ceilings]. The ceilings are eased to leave an interior.
        eased = 1e-6 / shape.sum() - fixed_reach / sizes[:, None]
        bounds = block_diag(block_diag(*np.vstack([-offsets, offsets]).T).T, np.diag(1 / sizes))
        bounds[-len(sizes) :, :size] = eased
        objective = cost @ totals
        objective /= objective.max(initial=0.0) or 1.0
        feedback = np.kron(np.eye(size), np.pad(np.diag(units), ((0, 0), (0, len(scales)))))
        by_input = feedback.reshape(size, len(units), -1).transpose(1, 0, 2).reshape(feedback.shape)
        regions = Regions(matrix, bounds, by_input)
        self._program = linear(solver, objective, matrix, time_limit, regions)
        self._gain_shape = backup.shape

    def backup_bounds(self, tube: Array) -> Array:
        """b under the backup gain. With these as ceilings the program is sure to be feasible."""
        return self._backup_reach.dot(tube)

    def solve(self, tube: Array, ceilings: Array) -> Array | None:
        """K for the tube h > 0, or None if the solver finds none."""
        feedback = self._program.solve(tube, ceilings)
        if feedback is None:
            return None
        return (feedback.reshape(self._gain_shape) / tube).dot(self._facets)


def _input_units(feedback: Array, on_state: Array, on_input: Array) -> Array:
    """A typical size of each input's feedback. An idle input gets one from what it could do."""
    used = np.abs(feedback).sum(axis=1)
    reaches = np.abs(on_state).sum(axis=1) + np.abs(on_input) @ used
    effect = (np.abs(on_input[reaches > 0]) / reaches[reaches > 0, None]).max(axis=0, initial=0.0)
    return np.maximum(used, 1.0 / np.where(effect > 0, effect, 1.0))
