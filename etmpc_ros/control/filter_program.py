"""The safety filter's QP: the certified input that is nearest to a wanted one.

The method is Wabersich and Zeilinger's predictive safety filter, with the certificate's tubes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal, Terminal, Tuning
from etmpc_ros.control.plan_rows import PlanRows
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.solvers.least_squares import LeastSquares
from etmpc_ros.solvers.qp import TOLERANCE

#: ε: the weight of all that follows the first input. It only makes the optimum unique.
_LATER = 1e-3
#: Beyond this ratio of two inputs' weights, or this distance from U, the solver loses its accuracy.
#: Here and below, inputs are in the units of `_input_units`.
_MAX_SKEW, _SIGHT = 1e6, 1e4
#: An answer this near the wanted input may owe the gap to ε alone. One this near has none.
_NEAR, _SAME = 1e-2, 3 * TOLERANCE
#: How many times such a gap the target is moved away.
_OVERSHOOT = 3.0

_Bounds = tuple[Array, Array]


class FilterProgram:
    """Plans from the measured state, with the first input as near the wanted one as it can be.

        minimise    ‖ū₀ − wanted‖²_R  +  ε² (the way from x̄₁ to a steady state)
        subject to  the certificate, as `PlanRows` states it.

    `NominalProgram` guesses the tubes, and keeps some headroom. That would turn away inputs that
    can be certified, so here the tubes are unknowns too.

    The program is nearly linear, and OSQP does not converge on it. So DAQP always solves it.
    """

    def __init__(self, tubes: Tubes, limits: Limits, terminal: Terminal, tuning: Tuning) -> None:
        size, horizon, inputs = limits.state_size, tuning.horizon, len(tubes.gain)
        self._units, (low, high) = _input_units(tubes, limits), limits.input_box
        usual = np.clip(0.0, low + self._units, high - self._units)
        self._low = np.maximum(low, usual - _SIGHT * self._units)
        self._high = np.minimum(high, usual + _SIGHT * self._units)
        self._widths = limits.widths
        self._rows, self._table = limits.rows.T / limits.widths, (horizon + 1, size + inputs)
        units = np.concatenate([limits.extents[:size], self._units])
        rows = PlanRows(tubes, limits, terminal, horizon, inputs)
        change, later = rows.first - rows.aim, rows.later
        self._plan_rows, self._ceilings = rows, rows.ceilings
        self._loose, self._pinned = _bounds(rows.upper(), len(rows.places[0]), inputs)

        effort = (rows.steady[size:] - usual[:, None] * rows.one) / self._units[:, None]
        ends = tubes.facets @ rows.offset / rows.shape
        way = np.vstack([*(rows.stages / units[:, None]), ends, 0.1 * effort])
        # Only what the later unknowns can change is kept, so that the way does not pull at ū₀.
        basis, triangle = np.linalg.qr(way[:, later])
        way = basis.T @ way
        nearness = _root(tuning.input_weight, self._units) @ change
        self._program = LeastSquares(
            np.vstack([nearness, _LATER * way, _LATER * rows.slack]),
            np.vstack([rows.watched, change / self._units[:, None]]),
            rows.outputs,
            rows.data_size,
            "daqp",
            tuning.time_limit,
            longest_row=1 / _LATER,
        )
        flat, given = np.vstack(list(rows.pairs)), np.vstack([rows.state, rows.first, rows.one])
        #: Takes [x; ū₀; 1] to the trajectory that is best if no limit is in its way.
        self._free = (flat - flat[:, later] @ np.linalg.solve(triangle, way)) @ given.T

    def trajectories(self, state: Array, wanted: Array, reserve: Array) -> Iterator[Nominal]:
        """Trajectories to certify in turn. Those that start with `wanted` itself come first.

        `reserve` is a guess at the tubes. It only says whether to try without the solver.
        """
        edge, target = np.minimum(np.maximum(wanted, self._low), self._high), wanted
        if distance := np.abs(wanted - edge).max():  # A far target would swamp the QP.
            direction = (wanted - edge) / distance
            target = edge + min(distance, _SIGHT / self._size(direction)) * direction
        elif (free := self._unhindered(state, wanted, reserve)) is not None:
            yield free
        for _ in range(3):
            if (nearest := self._solve(state, target, self._loose)) is None:
                # The solver now starts afresh, and a far target may have been too much for it.
                target = edge + (target - edge) / max(np.sqrt(self._size(target - edge)), 1.0)
                continue
            gap = self._size(miss := target - nearest.pairs[0, len(state) :])
            if gap < _NEAR and not distance:
                pinned = self._solve(state, wanted, self._pinned) if gap > _SAME else None
                yield _starting_with(wanted, pinned or nearest)
            if _SAME < gap < _NEAR:  # Aiming farther along the same ray outweighs the pull of ε.
                nearest = self._solve(state, target + _OVERSHOOT * miss, self._loose) or nearest
            yield nearest
            if gap > 1:  # Aiming nearer on that ray has the same answer, with less rounding.
                target = target - miss + miss / gap

    def from_tube(self, center: Array, tube: Array, wanted: Array) -> Nominal | None:
        """The nearest ū₀ for a state that lies in `tube` around x̄₀ = `center`."""
        upper = np.concatenate([self._plan_rows.upper(tube), self._loose[1][-len(wanted) :]])
        return self._solve(center, np.clip(wanted, self._low, self._high), (self._loose[0], upper))

    def _unhindered(self, state: Array, wanted: Array, reserve: Array) -> Nominal | None:
        pairs = self._free.dot(np.concatenate([state, wanted, [1.0]])).reshape(self._table)
        values = pairs.dot(self._rows)
        room = np.minimum(self._ceilings[0] - values, self._ceilings[1] + values)
        if (room - reserve / self._widths).min() < -_SAME:
            return None
        pairs[0, : len(state)], pairs[0, len(state) :] = state, wanted
        return Nominal(pairs, np.inf)

    def _solve(self, state: Array, target: Array, bounds: _Bounds) -> Nominal | None:
        data = np.concatenate([state, target, [1.0]])
        if (answer := self._program.solve(data, *bounds)) is None:
            return None
        pairs, last_spread = answer[0][: len(self._free)], answer[0][len(self._free) :]
        pairs[: len(state)] = state
        return Nominal(pairs.reshape(self._table), np.inf, last_spread=last_spread)

    def _size(self, change: Array) -> float:
        return float(np.abs(change / self._units).max())


def _starting_with(wanted: Array, nominal: Nominal) -> Nominal:
    """The certificate adds whatever this changes about the next state to the tube."""
    pairs = nominal.pairs.copy()
    pairs[0, -len(wanted) :] = wanted
    return replace(nominal, pairs=pairs)


def _input_units(tubes: Tubes, limits: Limits) -> Array:
    """The half-widths of U, but for a limit so wide that it says nothing of the input's size."""
    size, (low, high) = limits.state_size, limits.input_box
    effects = np.abs(tubes.mismatch.nominal[:, size:] / limits.extents[:size, None]).max(axis=0)
    inverses = np.maximum(2 / (high - low), effects)
    return 1 / np.where(inverses > 0, inverses, 1 / limits.extents[size:])


def _bounds(ceilings: Array, of_limits: int, inputs: int) -> tuple[_Bounds, _Bounds]:
    """The QP's bounds with ū₀ free, and with its last rows pinning ū₀ to the wanted input.

    The second give up part of the margin, so that they admit every answer of the first. Neither
    makes a bound infinite that the other may have left active, which would spoil the warm start.
    """
    upper = np.tile(np.pad(ceilings, (0, inputs)), (2, 1))
    lower = np.full(upper.shape, -np.inf)
    upper[1, :of_limits] += 2 * TOLERANCE
    upper[:, -inputs:] = [[10 * _SIGHT], [TOLERANCE / 10]]
    lower[:, -inputs:] = -upper[:, -inputs:]
    return (lower[0], upper[0]), (lower[1], upper[1])


def _root(weight: Array, units: Array) -> Array:
    """L with Lᵀ L in proportion to `weight`, such that the cheapest step of one unit costs one."""
    values, axes = np.linalg.eigh(weight * units * units[:, None])
    values = np.maximum(values, values[-1] / _MAX_SKEW)
    return np.sqrt(values / values[0])[:, None] * axes.T / units
