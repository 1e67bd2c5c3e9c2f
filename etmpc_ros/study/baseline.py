"""The TZPC-style baseline in closed loop: rigid tube MPC with the design of `fixed_tube`."""

import numpy as np
from scipy.linalg import null_space

from etmpc_ros.arrays import Array
from etmpc_ros.control.least_squares import LeastSquares
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.study import plant
from etmpc_ros.study.fixed_tube import FixedTube

_GOAL_WEIGHT = 10.0 * plant.HORIZON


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
