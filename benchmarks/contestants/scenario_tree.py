"""do-mpc's robust multi-stage MPC, with the smallest tree that keeps the limits."""

import warnings
from typing import Any

from benchmarks.task import Task
from etmpc_ros.arrays import Array

#: IPOPT is told that this is a QP, and starts from the last primal and dual solution.
_IPOPT = {
    "hessian_constant": "yes",
    "jac_c_constant": "yes",
    "jac_d_constant": "yes",
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "tol": 1e-4,
}


class ScenarioTree:
    """Knows the true A and B, and branches once: one scenario for each corner of W."""

    def __init__(self, task: Task) -> None:
        # They speak of optional features that are missing, and of a coming change in CasADi.
        warnings.filterwarnings("ignore", module="do_mpc|casadi")
        import do_mpc

        self.fallbacks = 0
        model = _model(do_mpc.model.Model("discrete", "SX"), task)
        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.set_param(n_horizon=task.horizon, n_robust=1, t_step=1.0)
        mpc.set_param(store_full_solution=False, store_lagr_multiplier=False, store_solver_stats=[])
        mpc.settings.supress_ipopt_output()
        mpc.settings.nlpsol_opts.update({f"ipopt.{name}": value for name, value in _IPOPT.items()})

        error, inputs = model.x["x"] - model.tvp["goal"], model.u["u"]
        stage = error.T @ task.state_weight @ error + inputs.T @ task.input_weight @ inputs
        mpc.set_objective(lterm=stage, mterm=error.T @ task.terminal_weight @ error)
        mpc.set_rterm(u=0.0)
        for kind, bound in (("x", task.state_bound), ("u", task.input_bound)):
            mpc.bounds["lower", f"_{kind}", kind] = -bound
            mpc.bounds["upper", f"_{kind}", kind] = bound

        corners = task.noise_corners
        scenarios, self._goals = mpc.get_p_template(len(corners)), mpc.get_tvp_template()
        for index, corner in enumerate(corners):
            scenarios["_p", index, "w"] = corner
        mpc.set_p_fun(lambda _: scenarios)
        mpc.set_tvp_fun(lambda _: self._goals)
        mpc.setup()
        mpc.set_initial_guess()
        self._goal: Array | None = None

    def __call__(self, state: Array, goal: Array) -> Array:
        if goal is not self._goal:
            self._goal = self._goals["_tvp", :, "goal"] = goal
        applied = self._mpc.make_step(state[:, None])
        self.fallbacks += not self._mpc.solver_stats["success"]
        return applied[:, 0]


def _model(model: Any, task: Task) -> Any:
    size, inputs = task.B.shape
    x, u = model.set_variable("_x", "x", (size, 1)), model.set_variable("_u", "u", (inputs, 1))
    model.set_variable("_tvp", "goal", (size, 1))
    model.set_rhs("x", task.A @ x + task.B @ u + model.set_variable("_p", "w", (size, 1)))
    model.setup()
    return model
