"""The nominal QP. A plan ends near a steady state that the QP chooses (Limon et al., 2008)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, solve_discrete_lyapunov

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.steady_states import steady_states
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.solvers.least_squares import LeastSquares
from etmpc_ros.solvers.qp import TOLERANCE

#: A cost on the terminal set's size, relative to the terminal cost, to make the optimum unique.
_SIZE_WEIGHT = 1e-3
#: Beyond this, the solvers lose their accuracy.
_MAX_GOAL_WEIGHT = 1e5
#: The share of each input's range that a steady state leaves free. An unstable plant that is held
#: by all of its input could never leave.
LEEWAY = 0.005
_ONE = np.ones(1)


@dataclass(frozen=True, eq=False)
class Terminal:
    """The paper's terminal set, gain and cost, for the distance δ from a steady state.

    Under u = uₛ + gain δ the set {|F δ| <= c shape} is invariant for every c >= 0, and δᵀ cost δ
    falls by exactly the stage cost. The QP picks c so that the set meets the tightened limits.

    Attributes:
        origin, directions: The steady states [xₛ; uₛ] are origin + directions @ anything.
        idle: Picks out the part of uₛ that has no effect on the nominal state.
    """

    gain: Array
    cost: Array
    shape: Array
    origin: Array
    directions: Array
    idle: Array

    @classmethod
    def of(
        cls, tubes: Tubes, limits: Limits, state_weight: Array, input_weight: Array
    ) -> "Terminal":
        assert tubes.shape is not None
        size, nominal, extents = limits.state_size, tubes.mismatch.nominal, limits.extents
        stage = state_weight + tubes.gain.T @ input_weight @ tubes.gain
        units, squares = tubes.units, np.outer(tubes.units, tubes.units)
        closed_loop = tubes.closed_loop * units / units[:, None]
        cost = solve_discrete_lyapunov(closed_loop.T, stage * squares) / squares
        origin, directions = steady_states(nominal, tubes.drift, limits)
        own = size - len(tubes.gain) * bool(limits.rate_rows)  # The previous input is no effect.
        effects = nominal[:own, size:] * extents[size:] / extents[:own, None]
        idle = null_space(effects, rcond=1e-9) * extents[size:, None]
        return cls(
            tubes.gain,
            (cost + cost.T) / 2,
            tubes.shape,
            origin,
            directions,
            idle @ np.linalg.solve(idle.T @ input_weight @ idle, idle.T @ input_weight),
        )


@dataclass(frozen=True, eq=False)
class Tuning:
    """What a user chooses. The time limit is per solve, in seconds, and 0 means none."""

    state_weight: Array
    input_weight: Array
    horizon: int
    solver: str = "daqp"
    time_limit: float = 0.0

    @property
    def weights(self) -> tuple[Array, Array]:
        return self.state_weight, self.input_weight


@dataclass(slots=True, eq=False)
class Nominal:
    """A nominal trajectory.

    Attributes:
        pairs: One row [x̄; ū] for each of the N stages, then the steady state [xₛ; uₛ].
        size: c, the size of the terminal set. Infinite if no reserve need be kept for that set.
        solution: The QP's data and answer, if the trajectory is its optimum.
        last_spread: The last tube is to allow for at least this much disturbance on each facet.
    """

    pairs: Array
    size: float = 0.0
    solution: tuple[Array, Array] | None = None
    last_spread: Array | None = None


class NominalProgram:
    """Plans the nominal trajectory from x̄₀, keeping a reserve from every limit for the tube.

        minimise    Σ ‖x̄ₖ − xₛ‖²_Q + ‖ūₖ − uₛ‖²_R  +  ‖x̄_N − xₛ‖²_P  +  κ ‖xₛ − goal‖²_Q
        subject to  x̄ₖ₊₁ = Ā x̄ₖ + B̄ ūₖ + c_W,   [xₛ; uₛ] is steady,   |F (x̄_N − xₛ)| <= c s,
                    every stage, and the whole terminal set, meets the limits less its reserve.

    The goal is only in the cost, so no goal can make the program infeasible. The unknowns are
    corrections to the terminal gain, which keeps the matrices tame for an unstable plant.
    """

    def __init__(self, tubes: Tubes, limits: Limits, terminal: Terminal, tuning: Tuning) -> None:
        size, horizon = limits.state_size, tuning.horizon
        inputs, steadies = len(tubes.gain), terminal.directions.shape[1]
        # Each quantity is a matrix that acts on [x̄₀; goal; 1; corrections; steady state; c].
        counts = [size, size, 1, horizon * inputs, steadies, 1]
        start, goal, one, corrections, chosen, c = np.vsplit(
            np.eye(sum(counts)), np.cumsum(counts)[:-1]
        )
        steady = terminal.origin[:, None] * one + terminal.directions @ chosen
        stages, offset = roll_out(tubes, start - steady[:size], corrections)
        pairs = np.concatenate([stages + steady, steady[None]])

        #: κ. It outweighs the way to the steady state, so that xₛ is as near the goal as it can be.
        self.goal_weight = _goal_weight(terminal, tuning)
        edges = np.linalg.pinv(tubes.facets * tubes.units / terminal.shape[:, None])
        corner = _root(terminal.cost) * tubes.units @ edges
        #: The cost of c².
        self.size_weight = _SIZE_WEIGHT * float(np.linalg.norm(corner, 2)) ** 2
        residuals = [
            tracking_residuals(terminal, tuning, stages, offset, steady, goal),
            np.sqrt(self.size_weight) * c,
        ]

        # Rows are in units of each limit's width. The last stage is two: the terminal set's sides.
        limited = limits.rows @ pairs / limits.widths[:, None]
        sides = (tubes.reach @ terminal.shape / limits.widths)[:, None] * c
        inside = tubes.facets @ offset / terminal.shape[:, None]
        watched = [*limited[:-1], limited[-1] + sides, limited[-1] - sides]
        watched += [(inside - c) * sides.max(), (-inside - c) * sides.max()]
        self._program = LeastSquares(
            np.vstack(residuals),
            np.vstack(watched)[limits.state_rows :],  # x̄₀ is given.
            np.vstack([*pairs, c]),
            2 * size + 1,
            tuning.solver,
            tuning.time_limit,
        )
        self._limits, self._horizon = limits, horizon
        count = (horizon + 2) * len(limits.rows)
        lower, upper = np.full(count + 2 * len(inside), -np.inf), np.zeros(count + 2 * len(inside))
        self._lower, self._upper = lower[limits.state_rows :], upper[limits.state_rows :]
        self._floors = lower[:count].reshape(horizon + 2, -1)
        self._ceilings = upper[:count].reshape(horizon + 2, -1)
        leeway = np.zeros(self._floors.shape)
        leeway[horizon:, limits.state_rows :] = LEEWAY
        self._lowest = limits.lower / limits.widths + 20 * TOLERANCE + leeway
        self._highest = limits.upper / limits.widths - 20 * TOLERANCE - leeway
        self._widths = np.tile(limits.widths, (horizon + 2, 1))
        self._stage_of_row = np.minimum(np.arange(horizon + 2), horizon)

    def solve(self, start: Array, goal: Array, reserve: Array) -> Nominal | None:
        """The best trajectory that keeps `reserve`, one row per stage, from every limit."""
        data = self._load(start, goal, reserve)
        answer = self._program.solve(data, self._lower, self._upper)
        if answer is None:
            return None
        outputs, step = answer
        return Nominal(outputs[:-1].reshape(self._horizon + 1, -1), outputs[-1], (data, step))

    def cost(self, nominal: Nominal) -> float:
        return np.nan if nominal.solution is None else self._program.cost(*nominal.solution)

    def constraints(self, start: Array, reserve: Array) -> tuple[Array, Array, Array, Array]:
        """The rows and their bounds, and for each its place in the table of stages and limits.

        The rows of the terminal set itself have the place −1.
        """
        watched, _ = self._program.free(self._load(start, start, reserve))
        places = np.arange(self._limits.state_rows, self._limits.state_rows + len(watched))
        places[places >= self._floors.size] = -1
        return self._program.rows, self._lower - watched, self._upper - watched, places

    def _load(self, start: Array, goal: Array, reserve: Array) -> Array:
        shares = reserve.take(self._stage_of_row, axis=0)
        shares /= self._widths
        np.add(self._lowest, shares, out=self._floors)
        np.subtract(self._highest, shares, out=self._ceilings)
        return np.concatenate((start, goal, _ONE))


def roll_out(tubes: Tubes, offset: Array, corrections: Array) -> tuple[Array, Array]:
    """[x̄; ū] less the steady pair at each stage, from x̄ − xₛ = `offset`, and the last offset.

    Each input is the backup gain's plus a correction. All are matrices that act on the unknowns.
    """
    inputs, columns = len(tubes.gain), offset.shape[1]
    stages = np.empty((len(corrections) // inputs, len(offset) + inputs, columns))
    for stage, correction in zip(stages, corrections.reshape(-1, inputs, columns), strict=True):
        stage[:] = np.vstack([offset, tubes.gain @ offset + correction])
        offset = tubes.mismatch.nominal @ stage
    return stages, offset


def tracking_residuals(
    terminal: Terminal, tuning: Tuning, stages: Array, offset: Array, steady: Array, goal: Array
) -> Array:
    """The rows whose squares sum to the cost. `stages` and `offset` are those of `roll_out`."""
    size, state_root, input_root = len(goal), _root(tuning.state_weight), _root(tuning.input_weight)
    return np.vstack(
        [
            *(state_root @ stages[:, :size]),
            *(input_root @ stages[:, size:]),
            _root(terminal.cost) @ offset,
            np.sqrt(_goal_weight(terminal, tuning)) * state_root @ (steady[:size] - goal),
            input_root @ terminal.idle @ steady[size:],
        ]
    )


def _goal_weight(terminal: Terminal, tuning: Tuning) -> float:
    """Well above N, and the most that P exceeds Q by where the steady state can move."""
    moves = terminal.directions[: len(terminal.cost)]
    moves = moves @ np.linalg.pinv(_root(tuning.state_weight) @ moves, 1e-9)
    ratio = np.linalg.eigvalsh(moves.T @ terminal.cost @ moves)[-1]
    return 10.0 * tuning.horizon + min(float(ratio), _MAX_GOAL_WEIGHT)


def _root(weight: Array) -> Array:
    """L with Lᵀ L = weight, which may be singular."""
    units = np.sqrt(np.where(np.diag(weight) > 0, np.diag(weight), 1.0))
    values, axes = np.linalg.eigh(weight / units / units[:, None])
    return np.sqrt(np.maximum(values, 0.0))[:, None] * axes.T * units
