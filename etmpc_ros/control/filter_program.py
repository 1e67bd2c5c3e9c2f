"""The safety filter's QP: the certified input that is nearest to a wanted one.

The method is Wabersich and Zeilinger's predictive safety filter, with the certificate's tubes.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import LEEWAY, Nominal, Terminal, Tuning, roll_out
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.solvers.qp import TOLERANCE, LeastSquares

#: ε: the weight of all that follows the first input. It only makes the optimum unique.
_LATER = 1e-3
#: The most unknowns for the bounds t. In a longer plan, neighbouring stages share theirs.
_MAX_BOUNDS = 240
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
        subject to  the certificate:  |coordinates [x̄ₖ; ūₖ]| <= tₖ,   hₖ₊₁ = M hₖ + radii tₖ + y,
                    every tube meets the limits, and the last lies in an invariant one.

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
        self._ceilings, self._widths = _ceilings(limits, horizon), limits.widths
        self._rows, self._table = limits.rows.T / limits.widths, (horizon + 1, size + inputs)
        units = np.concatenate([limits.extents[:size], self._units])
        coordinates, radii = _doubts(tubes, units)
        groups = _groups(horizon, len(coordinates))

        # Each quantity is a matrix that acts on [x; wanted; 1; ū₀; corrections; steady; t; c].
        counts = [size, inputs, 1, inputs, (horizon - 1) * inputs, terminal.directions.shape[1]]
        counts += [(groups[-1] + 1) * len(coordinates), 1]
        state, wanted, one, first, corrections, chosen, bounds, c = np.vsplit(
            np.eye(columns := sum(counts)), np.cumsum(counts)[:-1]
        )
        steady = terminal.origin[:, None] * one + terminal.directions @ chosen
        now = np.vstack([state, first])
        second = tubes.mismatch.nominal @ now + tubes.drift[:, None] * one
        stages, offset = roll_out(tubes, second - steady[:size], corrections)
        pairs = np.concatenate([now[None], stages + steady, steady[None]])

        # The terminal set is the tube at which the last spread settles, plus c times the `shape`.
        shape = terminal.shape[:, None] / (tubes.reach @ terminal.shape / limits.widths).max()
        t = bounds.reshape(groups[-1] + 1, len(coordinates), columns)[groups]
        last_spread = radii @ t[-1] + tubes.floor[:, None] * one
        last, ends = tubes.settling @ last_spread + shape * c, tubes.facets @ offset
        needs, width = [np.zeros((len(limits.rows), columns))], np.zeros_like(last)
        for bound in t[:-1]:
            width = tubes.growth @ width + radii @ bound + tubes.floor[:, None] * one
            needs.append(tubes.reach @ width)
        needs[-1] = tubes.reach @ last

        # An ever larger last t would reshape the terminal set, for gains too small to outweigh ε.
        peaks = _peaks(coordinates, limits)
        kept, sides = np.isfinite(self._ceilings), np.array([1.0, -1.0])[:, None, None, None]
        watched = np.vstack(
            [
                ((sides * (limits.rows @ pairs) + np.array(needs)) / limits.widths[:, None])[kept],
                (sides * (coordinates @ pairs) - t).reshape(-1, columns),
                (width + ends - last) / shape,
                (width - ends - last) / shape,
                -c,
                t[-1][np.isfinite(peaks)] - peaks[np.isfinite(peaks), None] * one,
                (first - wanted) / self._units[:, None],
            ]
        )
        self._loose, self._pinned = _bounds(self._ceilings[kept], len(watched), inputs)

        effort = (steady[size:] - usual[:, None] * one) / self._units[:, None]
        way = np.vstack([*(stages / units[:, None]), ends / shape, 0.1 * effort])
        # Only what the later unknowns can change is kept, so that the way does not pull at ū₀.
        later = slice(sum(counts[:4]), sum(counts[:6]))
        basis, triangle = np.linalg.qr(way[:, later])
        way = basis.T @ way
        # Each t is drawn to its largest value, where its constraints are not active. The last is
        # drawn to its least, since the certificate takes it as it is.
        middle = np.abs(coordinates @ np.concatenate([limits.middle[:size], usual]))
        drawn_to = np.concatenate([np.tile(middle + 1, groups[-1]), np.maximum(middle - 1, 0.0)])
        others = _LATER * np.vstack([way, bounds - drawn_to[:, None] * one, c])
        flat = pairs.reshape(-1, columns)
        self._program = LeastSquares(
            np.vstack([_root(tuning.input_weight, self._units) @ (first - wanted), others]),
            watched,
            np.vstack([flat, last_spread]),
            size + inputs + 1,
            "daqp",
            tuning.time_limit,
            longest_row=1 / _LATER,
        )
        #: Takes [x; ū₀; 1] to the trajectory that is best if no limit is in its way.
        self._free = (flat - flat[:, later] @ np.linalg.solve(triangle, way)) @ np.r_[now, one].T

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

    def _unhindered(self, state: Array, wanted: Array, reserve: Array) -> Nominal | None:
        pairs = self._free.dot(np.concatenate([state, wanted, [1.0]])).reshape(self._table)
        values = pairs.dot(self._rows)
        room = np.minimum(self._ceilings[0] - values, self._ceilings[1] + values)
        if (room - reserve / self._widths).min() < -_SAME:
            return None
        pairs[0, : len(state)], pairs[0, len(state) :] = state, wanted
        return Nominal(pairs, np.inf)

    def _solve(self, state: Array, target: Array, bounds: _Bounds) -> Nominal | None:
        if (answer := self._program.solve(np.concatenate([state, target, [1.0]]), *bounds)) is None:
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


def _doubts(tubes: Tubes, units: Array) -> tuple[Array, Array]:
    """The coordinates in which the model is in doubt, each of about size one, and their radii."""
    sizes = np.abs(tubes.mismatch.coordinates) @ units
    kept = tubes.radii.any(axis=0) & (sizes > 0)
    return tubes.mismatch.coordinates[kept] / sizes[kept, None], tubes.radii[:, kept] * sizes[kept]


def _peaks(coordinates: Array, limits: Limits) -> Array:
    """The most that each coordinate can be within the limits, which may be infinite."""
    bounded = np.isfinite(np.hstack([limits.state_box, limits.input_box])).all(axis=0)
    peaks = np.abs(coordinates) @ limits.extents + np.abs(coordinates @ limits.middle)
    return np.where(coordinates[:, ~bounded].any(axis=1), np.inf, peaks)


def _groups(horizon: int, per_stage: int) -> Array:
    """For each stage, which bounds t it has. The first and the last share theirs with no other."""
    most = max(_MAX_BOUNDS // max(per_stage, 1), 3)
    if horizon < most:
        return np.arange(horizon + 1)
    return np.r_[0, 1 + np.arange(horizon - 1) * (most - 2) // (horizon - 1), most - 1]


def _ceilings(limits: Limits, horizon: int) -> Array:
    """For each side, stage and limit, how far a tube may reach, in units of the limit's width.

    The margin for the solver grows with the stage, so the rest of a plan always has some to spare.
    """
    margins = (1.2 + 4 * np.arange(horizon + 1))[:, None] * TOLERANCE
    ceilings = np.array([limits.upper, -limits.lower])[:, None] / limits.widths - margins
    ceilings[:, 0, : limits.state_rows] = np.inf  # The present state is past changing.
    ceilings[:, -1, limits.state_rows :] -= LEEWAY
    return ceilings


def _bounds(ceilings: Array, rows: int, inputs: int) -> tuple[_Bounds, _Bounds]:
    """The QP's bounds with ū₀ free, and with its last rows pinning ū₀ to the wanted input.

    The second give up part of the margin, so that they admit every answer of the first. Neither
    makes a bound infinite that the other may have left active, which would spoil the warm start.
    """
    lower, upper = np.full((2, rows), -np.inf), np.zeros((2, rows))
    upper[:, : len(ceilings)] = ceilings, ceilings + 2 * TOLERANCE
    upper[:, -inputs:] = [[10 * _SIGHT], [TOLERANCE / 10]]
    lower[:, -inputs:] = -upper[:, -inputs:]
    return (lower[0], upper[0]), (lower[1], upper[1])


def _root(weight: Array, units: Array) -> Array:
    """L with Lᵀ L in proportion to `weight`, such that the cheapest step of one unit costs one."""
    values, axes = np.linalg.eigh(weight * units * units[:, None])
    values = np.maximum(values, values[-1] / _MAX_SKEW)
    return np.sqrt(values / values[0])[:, None] * axes.T / units
