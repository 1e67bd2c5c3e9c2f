"""The tube-gain LP."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.solvers.qp import HighsLinear, linear
from etmpc_ros.solvers.regions import Regions

#: The most unknowns with which the LP ranges over all gains.
_MAX_UNKNOWNS = 300
#: The gains that a larger LP mixes lie at these shares of the way from the backup to a bold gain.
_SHARES = (0.1, 0.4, 1.0)
#: By how much the ceilings are eased, so that the program has an interior.
_EASE = 1e-6


class GainProgram:
    """Finds the gain K that makes the next tube smallest, within the inputs that are left.

    The present tube is the parallelotope with the generators G = `edges` diag(h). Over it, a row
    r of the matrix `rows` reaches ‖r [G; K G]‖₁. Each facet of the next tube, and each input
    limit, is bounded by a non-negative combination of such reaches:

        minimise cost·b   subject to   b = weights ‖rows [G; K G]‖₁ <= ceilings.

    In the unknown K G, the tube and the ceilings enter only the bounds, and linearly. So the
    solver's matrix never changes, and most cycles find their optimum in a known region.

    The program has an unknown for each row and generator. Where those are too many, it ranges only
    over mixtures of a few gains: its answer still meets the ceilings, but may not be the best.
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
        size, generators = len(edges), edges * shape
        reaches = _Reaches(rows[:, :size] @ generators, rows[:, size:], weights)
        usual = backup @ generators
        is_small = size * (len(backup) + len(rows)) <= _MAX_UNKNOWNS
        form = _any_gain(reaches, cost, usual) if is_small else _mixture(reaches, cost, usual)

        # Each form takes the tube as a multiple of `shape`.
        per_unit = np.append(1 / shape, np.ones(len(weights)))
        scale = np.append(1 / (size * shape), np.zeros(len(weights)))
        bounds = form.bounds * per_unit
        bounds[-len(weights) :] += _EASE * scale
        regions = Regions(form.rows, bounds, scale, (form.feedback, form.given * per_unit))
        objective = form.cost / (np.abs(form.cost).max(initial=0.0) or 1.0)
        # Many ceilings meet at the backup, which can stall DAQP but not the simplex method.
        kind = partial(linear, solver) if is_small else HighsLinear
        self._program = kind(objective, form.rows, time_limit, regions)
        self._backup_reach = reaches.under(usual) / shape
        self._facets, self._gain_shape = np.linalg.inv(edges), backup.shape

    def backup_bounds(self, tube: Array) -> Array:
        """b under the backup gain. With these as ceilings the program is sure to be feasible."""
        return self._backup_reach.dot(tube)

    def solve(self, tube: Array, ceilings: Array) -> Array | None:
        """K for the tube h > 0, or None if the solver finds none."""
        feedback = self._program.solve(tube, ceilings)
        if feedback is None:
            return None
        return (feedback.reshape(self._gain_shape) / tube).dot(self._facets)


@dataclass(frozen=True, eq=False)
class _Reaches:
    """b = weights |on_state + on_input K G| h, for the generators G of the typical tube."""

    on_state: Array
    on_input: Array
    weights: Array

    def under(self, feedback: Array) -> Array:
        """What each generator adds to b, if K G is `feedback`."""
        return self.weights @ np.abs(self.on_state + self.on_input @ feedback)


class _Form(NamedTuple):
    """Minimise cost·x over rows x <= bounds p, with p = [h; ceilings] and the ceilings' rows last.

    K G diag(h), flat, is then feedback x + given p.
    """

    cost: Array
    rows: Array
    bounds: Array
    feedback: Array
    given: Array


def _any_gain(reaches: _Reaches, cost: Array, usual: Array) -> _Form:
    """The unknowns, one generator after another, are K g and a bound on each |r [g; K g]|."""
    on_state, weights, (inputs, size) = reaches.on_state, reaches.weights, usual.shape
    units = _input_units(usual, on_state, reaches.on_input)
    on_input = reaches.on_input * units
    moves = np.abs(on_input).any(axis=1) & weights.any(axis=0)
    fixed = weights[:, ~moves] @ np.abs(on_state[~moves])
    scales = np.abs(on_input[moves]).max(axis=1, initial=0.0)
    on_input, offsets = on_input[moves] / scales[:, None], on_state[moves] / scales[:, None]
    weights = weights[:, moves] * scales
    sizes = np.where(weights.any(axis=1), weights.sum(axis=1), 1.0)[:, None]

    slack = -np.eye(len(scales))
    per_generator = np.block([[on_input, slack], [-on_input, slack]])
    totals = np.tile(np.pad(weights, ((0, 0), (inputs, 0))), size)
    rows = np.vstack([block_diag(*[per_generator] * size), totals / sizes])
    sides = np.pad(block_diag(*np.vstack([-offsets, offsets]).T).T, ((0, 0), (0, len(sizes))))
    bounds = np.vstack([sides, np.hstack([-fixed, np.eye(len(sizes))]) / sizes])
    effects = np.pad(np.diag(units), ((0, 0), (0, len(scales))))
    feedback = _by_generator(np.broadcast_to(effects[:, None], (inputs, size, len(effects.T))))
    return _Form(cost @ totals, rows, bounds, feedback, np.zeros((usual.size, bounds.shape[1])))


def _mixture(reaches: _Reaches, cost: Array, usual: Array) -> _Form:
    """The unknowns are how much of each generator goes to each gain. The backup takes the rest.

    A mixture reaches no farther than the mixture of the reaches. The bold gain minimises the
    squares of the reaches, each weighted by its cost.
    """
    size, prices = usual.shape[1], (cost @ reaches.weights)[:, None]
    units = _input_units(usual, reaches.on_state, reaches.on_input)
    left = prices * (reaches.on_state + reaches.on_input @ usual)
    way = -units[:, None] * np.linalg.lstsq(prices * reaches.on_input * units, left, rcond=1e-9)[0]
    changes = way[..., None] * _SHARES
    backup = reaches.under(usual)
    more = np.dstack([reaches.under(usual + way * share) - backup for share in _SHARES])
    more = more.reshape(len(backup), -1)
    sizes = np.maximum(backup.sum(axis=1), np.abs(more).max(axis=1))[:, None]
    sizes[sizes == 0] = 1.0

    count, unknowns = more.shape
    rows = np.vstack([-np.eye(unknowns), np.repeat(np.eye(size), len(_SHARES), axis=1)])
    simplex = np.eye(unknowns + size, size + count, -unknowns)
    bounds = np.vstack([simplex, np.hstack([-backup, np.eye(count)]) / sizes])
    given = np.pad(_by_generator(usual[..., None]), ((0, 0), (0, count)))
    rows = np.vstack([rows, more / sizes])
    return _Form(cost @ more, rows, bounds, _by_generator(changes), given)


def _by_generator(effects: Array) -> Array:
    """The matrix that gives K G, flat, if effects[:, j] takes generator j's unknowns to K gⱼ."""
    inputs, size, _ = effects.shape
    return np.einsum("ijk,jl->ijlk", effects, np.eye(size)).reshape(inputs * size, -1)


def _input_units(feedback: Array, on_state: Array, on_input: Array) -> Array:
    """A typical size of each input's feedback. An idle input gets one from what it could do."""
    used = np.abs(feedback).sum(axis=1)
    reaches = np.abs(on_state).sum(axis=1) + np.abs(on_input) @ used
    effect = (np.abs(on_input[reaches > 0]) / reaches[reaches > 0, None]).max(axis=0, initial=0.0)
    return np.maximum(used, 1.0 / np.where(effect > 0, effect, 1.0))
