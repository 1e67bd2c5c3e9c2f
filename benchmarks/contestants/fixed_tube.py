"""ampyc's tube MPC: Mayne, Seron and Raković (2005) with an ellipsoidal tube, through cvxpy."""

from types import SimpleNamespace

import numpy as np

from benchmarks.task import Task
from etmpc_ros.arrays import Array

#: Here it beats SCS and ECOS.
_SOLVER = "CLARABEL"
#: How fast the tube's gain makes the error contract. ampyc's default, 0.9, gives a wider tube.
_CONTRACTION = 0.5


class FixedTube:
    """Knows the true A and B. Its gain and tube are designed once.

    `RMPC` ends every plan at the origin, which N steps cannot reach from everywhere. So the goal
    enters its cost, and its plans may end anywhere in the tightened X: as A = I, all are steady.
    """

    def __init__(self, task: Task) -> None:
        import cvxpy as cp
        from ampyc.controllers import RMPC

        self.fallbacks = 0
        Q, P = task.state_weight, task.terminal_weight
        tuning = SimpleNamespace(N=task.horizon, Q=Q, R=task.input_weight)
        self._mpc = mpc = RMPC(_system(task), tuning, rho=_CONTRACTION, solver=_SOLVER)
        tightening = mpc.compute_tightening(_CONTRACTION)[0].ravel()
        self._goal, last = cp.Parameter(len(Q)), mpc.z[:, -1]
        cost = mpc.prob.objective.expr + cp.quad_form(last, P)
        cost -= 2 * self._goal @ (Q @ cp.sum(mpc.z[:, :-1], axis=1) + P @ last)
        terminal = mpc.sys.X.A @ last <= mpc.sys.X.b - tightening
        mpc.prob = cp.Problem(cp.Minimize(cost), [*mpc.prob.constraints[:-1], terminal])

    def __call__(self, state: Array, goal: Array) -> Array:
        self._goal.value = goal
        inputs, states, error = self._mpc.solve(state)
        if error is not None:
            self.fallbacks += 1
            return np.zeros(len(self._mpc.K))
        return inputs[:, 0] + self._mpc.K @ (state - states[:, 0])


def _system(task: Task) -> SimpleNamespace:
    """What `RMPC` reads of a system. W is flat, so it is given by its vertices."""
    X, U = (
        SimpleNamespace(A=np.kron([[1], [-1]], np.eye(len(bound))), b=np.tile(bound, 2))
        for bound in (task.state_bound, task.input_bound)
    )
    W = SimpleNamespace(vertices=task.noise_corners)
    size, inputs = task.B.shape
    return SimpleNamespace(n=size, m=inputs, A=task.A, B=task.B, X=X, U=U, W=W)
