"""The paper's LP and QP in parametrised cvxpy, each compiled once and solved on every cycle."""

from time import perf_counter

import numpy as np

from benchmarks.task import Task
from etmpc_ros.arrays import Array
from etmpc_ros.control.paper.data import printed_data
from etmpc_ros.control.paper.gain_program import PrintedProgram, PrintedTerms

#: Here it beats HiGHS and SCS on the LP, and OSQP and DAQP on the QP.
_SOLVER = "CLARABEL"
#: The share of a limit that the tube may take, so that the QP keeps a feasible set.
_BUDGET = 0.9
_FIRST_UPDATES = 20


class Printed:
    """The paper's loop: z by support-function LPs, the tube-gain LP, the QP, then h ← λ h.

    λ may exceed one, or the LP would have no solution once the tube is at its floor. The
    support-function LPs go straight to warm HiGHS models, which is far faster than through cvxpy.

    Attributes:
        support_times: The seconds that those LPs took in each cycle.
    """

    def __init__(self, task: Task) -> None:
        self.fallbacks = 0
        self.support_times: list[float] = []
        size, bounds = len(task.A), np.concatenate([task.state_bound, task.input_bound])
        self._data = printed_data(task.model, bounds)
        facets = np.vstack([np.eye(size), -np.eye(size)])
        self._terms = PrintedTerms(task.model, task.noise, self._data, facets)
        self._lp = PrintedProgram(self._terms, ceiling=10.0).problem
        samples = self._data.successors.shape[1]
        self._weights = next(v for v in self._lp.variables() if v.shape == (samples, size))
        self._factor = self._lp.constraints[-1].variables()[0]
        self._qp = _NominalProgram(task, self._data.nominal)
        self._task, self._pair = task, np.zeros(len(bounds))
        self._tube, self._gain = np.tile(task.state_bound, 2), np.zeros(task.B.T.shape)
        self._l_per_size = self._terms.l(self._tube) / self._tube.max()
        self._nominal = np.zeros(size)
        for _ in range(_FIRST_UPDATES):  # E(0) = X leaves no room to move.
            self._update_tube(self._terms.fixed(self._pair))

    def __call__(self, state: Array, goal: Array) -> Array:
        started = perf_counter()
        fixed = self._terms.fixed(self._pair)
        self.support_times.append(perf_counter() - started)
        updated = self._update_tube(fixed)
        task, widths = self._task, self._tube[: len(state)]
        planned = self._qp.solve(
            self._nominal,
            goal,
            task.state_bound - np.minimum(widths, _BUDGET * task.state_bound),
            task.input_bound - np.minimum(np.abs(self._gain) @ widths, _BUDGET * task.input_bound),
        )
        self.fallbacks += planned is None or not updated
        if planned is None:
            planned = np.zeros(len(self._gain))
        applied = planned + self._gain @ (state - self._nominal)
        self._pair = np.concatenate([self._nominal, planned])
        self._nominal = self._data.nominal @ self._pair
        return applied

    def _update_tube(self, fixed: Array) -> bool:
        parameters = self._lp.param_dict
        parameters["h"].value, parameters["fixed"].value = self._tube, fixed
        parameters["l"].value = self._l_per_size * self._tube.max()
        self._lp.solve(solver=_SOLVER, warm_start=True)
        if self._weights.value is None:
            return False
        self._gain = self._data.regressors[len(self._nominal) :] @ self._weights.value
        self._tube = self._factor.value * self._tube
        return True


class _NominalProgram:
    """The paper's QP, with the goal in the cost and the tightened X as its terminal set."""

    def __init__(self, task: Task, nominal: Array) -> None:
        import cvxpy as cp

        (size, inputs), horizon = task.B.shape, task.horizon
        x, u = cp.Variable((size, horizon + 1)), cp.Variable((inputs, horizon))
        self._parameters = [cp.Parameter((rows, 1)) for rows in (size, size, size, inputs)]
        start, goal, state_bound, input_bound = self._parameters
        Q, R, P = task.state_weight, task.input_weight, task.terminal_weight
        # ‖x − goal‖² is written out, which spares the solver a variable for each difference.
        cost = cp.quad_form(cp.vec(x[:, :-1], order="F"), np.kron(np.eye(horizon), Q))
        cost += cp.quad_form(cp.vec(u, order="F"), np.kron(np.eye(horizon), R))
        cost += cp.quad_form(x[:, -1], P)
        cost -= 2 * goal[:, 0] @ (Q @ cp.sum(x[:, :-1], axis=1) + P @ x[:, -1])
        constraints = [x[:, :1] == start, x[:, 1:] == nominal @ cp.vstack([x[:, :-1], u])]
        for variable, bound in ((x[:, 1:], state_bound), (u, input_bound)):
            spread = bound @ np.ones((1, horizon))
            constraints += [-spread <= variable, variable <= spread]
        self._problem, self._inputs = cp.Problem(cp.Minimize(cost), constraints), u

    def solve(self, *values: Array) -> Array | None:
        """The first input, given the start, the goal, and the bounds on states and inputs."""
        for parameter, value in zip(self._parameters, values, strict=True):
            parameter.value = value[:, None]
        self._problem.solve(solver=_SOLVER, warm_start=True)
        return None if self._inputs.value is None else self._inputs.value[:, 0]
