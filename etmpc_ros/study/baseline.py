"""The TZPC-style baseline: rigid tube MPC, with one gain and one tube for all of X × U.

TZPC (Farjadnia et al.) takes the centre C of the unrefined matrix zonotope M as its nominal model
and treats the mismatch as one more disturbance. Its own bound on the mismatch has a Lipschitz
term. Ours is the exact one, (M − C)(X × U), which can only favour the baseline.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.least_squares import LeastSquares
from etmpc_ros.study import plant

_DOUBLINGS = 7
#: A deadbeat gain that overshoots the limits by more than this is beyond the help of a search.
_WORTH_A_SEARCH = 1.35
_GOAL_WEIGHT = 10.0 * plant.HORIZON


@dataclass(frozen=True, eq=False)
class FixedTube:
    """The error dynamics e⁺ = (Ā + B̄K) e + d, for d in the lumped disturbance set."""

    nominal: Array
    lumped: Zonotope
    gain: Array

    def reach(self, start: Array) -> Array:
        """How large each entry of [e; K e] gets from e = ±`start`; infinite if it may not settle.

        These are the radii of the smallest invariant tube that holds `start`.
        """
        size = len(start)
        feedback = np.vstack([np.eye(size), self.gain])
        power = self.nominal @ feedback
        if np.abs(np.linalg.eigvals(power)).max() >= 1:
            return np.full(len(feedback), np.inf)
        images = feedback[None]
        for _ in range(_DOUBLINGS):
            images, power = np.concatenate([images, images @ power]), power @ power
        if np.abs(power).max() > 1e-10:
            return np.full(len(feedback), np.inf)
        pushes = np.abs(images @ self.lumped.generators).sum(axis=2)
        return (np.abs(images @ start) + pushes.cumsum(axis=0) - pushes).max(axis=0)

    def usage(self) -> float:
        """The largest share of a state or input limit that the least invariant tube takes."""
        return float((self.reach(self.lumped.center) / plant.BOUND).max())


def lumped_disturbance(trial: plant.Trial) -> Zonotope:
    """The convex hull of (M − C)(X × U) ⊕ W, which is (1 + max ‖D₀† [x; u]‖₁) W."""
    growth = np.abs(plant.VERTICES @ trial.batch.pseudoinverse().T).sum(axis=1).max()
    return Zonotope(trial.noise.center, (1 + growth) * trial.noise.generators)


def design(trial: plant.Trial) -> FixedTube:
    """The best deadbeat gain or, if that leaves no room, the best that a search finds."""
    nominal = trial.batch.successors.T @ trial.batch.pseudoinverse()
    lumped = lumped_disturbance(trial)
    tube = FixedTube(nominal, lumped, _deadbeat(nominal, lumped))
    if not 1 <= tube.usage() < _WORTH_A_SEARCH:
        return tube
    return min((_search(tube, share) for share in (1.0, 0.5)), key=FixedTube.usage)


def _deadbeat(nominal: Array, lumped: Zonotope) -> Array:
    """Among the gains with Ā + B̄K = 0, the one that needs the least input.

    The tube is then the lumped set itself, with the corner of its box for the start to lie in.
    """
    A, B = np.hsplit(nominal, [len(nominal)])
    errors = [*np.array([[1, 1], [1, -1]]) @ lumped.generators.T, lumped.bounds()[1]]
    shares = np.vstack([np.kron(np.diag(1 / plant.INPUT_BOUND), error) for error in errors])
    result = linprog(
        np.append(np.zeros(B.size), 1.0),
        A_ub=np.column_stack([np.vstack([shares, -shares]), -np.ones(2 * len(shares))]),
        b_ub=np.zeros(2 * len(shares)),
        A_eq=np.column_stack([np.kron(B, np.eye(len(A))), np.zeros(A.size)]),
        b_eq=-A.ravel(),
        bounds=(None, None),
        method="highs",
    )
    return result.x[:-1].reshape(B.T.shape) if result.success else -np.linalg.pinv(B) @ A


def _search(tube: FixedTube, share: float) -> FixedTube:
    """A local search over all gains, from `share` of this one."""

    def moved(entries: Array) -> FixedTube:
        return FixedTube(tube.nominal, tube.lumped, entries.reshape(tube.gain.shape))

    result = minimize(
        lambda entries: min(moved(entries).usage(), 1e3),
        share * tube.gain.ravel(),
        method="Nelder-Mead",
        options={"maxfev": 1000, "adaptive": True},
    )
    return moved(result.x)


class RigidTubeMPC:
    """Keeps one reserve from every limit, and applies u = ū + K e.

    Like `TubeMPC`, it ends each plan in a steady state of its own choice, so that a far goal
    does not count against it.

    Attributes:
        reserve: The radii of E, and then those of K E.
        nominal_state: x̄, for the state that comes next.
    """

    def __init__(self, tube: FixedTube, start: Array) -> None:
        size = len(start)
        self._tube = tube
        room = plant.STATE_BOUND - tube.reach(tube.lumped.center)[:size]
        self.nominal_state = np.clip(start, -room, room)
        self.reserve = tube.reach(start - self.nominal_state)
        self._room = 1 - self.reserve / plant.BOUND
        excess = (np.abs(self.nominal_state) + self.reserve[:size] - plant.STATE_BOUND).max()
        if self._room.min() <= 0 or excess > 1e-6:
            raise InfeasibleError("the fixed tube does not fit the limits around the start")
        self._program = _program(tube.nominal)
        self._plan: Array | None = None

    def step(self, state: Array, goal: Array) -> Array:
        """The input. Raises `InfeasibleError` if the first QP has no solution."""
        room = np.tile(self._room - 1e-6, plant.HORIZON + 1)[len(state) :]
        answer = self._program.solve(np.concatenate([self.nominal_state, goal]), -room, room)
        if answer is not None:
            self._plan = answer[0].reshape(plant.HORIZON + 1, -1)
        elif self._plan is None:
            raise InfeasibleError("no nominal plan keeps the fixed tube inside the limits")
        pair, self._plan = self._plan[0], np.vstack([self._plan[1:], self._plan[-1]])
        error, self.nominal_state = state - self.nominal_state, self._tube.nominal @ pair
        return pair[len(state) :] + self._tube.gain @ error


def _program(nominal: Array) -> LeastSquares:
    """The QP, in the data [x̄₀; goal] and the unknowns [ū₀ … ū_{N−1}; steady state]."""
    size, inputs = len(nominal), len(plant.INPUT_BOUND)
    steadies = null_space(nominal - np.eye(*nominal.shape))
    counts = [size, size, plant.HORIZON * inputs, steadies.shape[1]]
    state, goal, commands, chosen = np.vsplit(np.eye(sum(counts)), np.cumsum(counts)[:-1])
    steady, pairs = steadies @ chosen, []
    for command in np.vsplit(commands, plant.HORIZON):
        pairs.append(np.vstack([state, command]))
        state = nominal @ pairs[-1]

    # Solve x̄_N = xₛ for some of the unknowns.
    ending, data = state - steady[:size], 2 * size
    forced = -np.linalg.pinv(ending[:, data:]) @ ending[:, :data]
    free = null_space(ending[:, data:])
    lift = np.block([[np.eye(data), np.zeros((data, free.shape[1]))], [forced, free]])

    roots = np.sqrt([*np.diag(plant.STATE_WEIGHT), *np.diag(plant.INPUT_WEIGHT)])[:, None]
    residuals = [roots * (pair - steady) for pair in pairs]
    residuals.append(np.sqrt(_GOAL_WEIGHT) * roots[:size] * (steady[:size] - goal))
    residuals.append(roots[size:] * steady[size:])
    stages = np.array([*pairs, steady]) @ lift
    watched = np.vstack(list(stages / plant.BOUND[:, None]))[size:]
    return LeastSquares(
        np.vstack(residuals) @ lift, watched, np.vstack(list(stages)), data, "daqp", 0.0
    )
