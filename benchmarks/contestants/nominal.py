"""qpmpc with DAQP: nominal MPC, which promises nothing under a disturbance."""

import numpy as np

from benchmarks.task import Task
from etmpc_ros.arrays import Array


class Nominal:
    """Knows the true A and B. The QP is built once, and only its vectors are updated.

    That is several times faster than qpmpc's `solve_mpc`, which builds it on every cycle.
    """

    def __init__(self, task: Task) -> None:
        from qpmpc import MPCQP, MPCProblem
        from qpsolvers import solve_problem

        self.fallbacks = 0
        (size, inputs), self._solve = task.B.shape, solve_problem
        # Each stage bounds its input and the next state, since the present one may be outside X.
        rows = np.vstack([np.hstack([task.A, task.B]), np.eye(inputs, size + inputs, size)])
        rows = np.vstack([rows, -rows])
        self._problem = MPCProblem(
            transition_state_matrix=task.A,
            transition_input_matrix=task.B,
            ineq_state_matrix=rows[:, :size],
            ineq_input_matrix=rows[:, size:],
            ineq_vector=np.tile(np.concatenate([task.state_bound, task.input_bound]), 2),
            nb_timesteps=task.horizon,
            terminal_cost_weight=task.terminal_weight[0, 0],  # Its weights are scalars.
            stage_state_cost_weight=task.state_weight[0, 0],
            stage_input_cost_weight=task.input_weight[0, 0],
            initial_state=np.zeros(size),
            goal_state=np.zeros(size),
            target_states=np.zeros(size * task.horizon),
        )
        self._qp = MPCQP(self._problem)
        self._goal: Array | None = None

    def __call__(self, state: Array, goal: Array) -> Array:
        problem, qp = self._problem, self._qp
        if goal is not self._goal:
            self._goal = goal
            problem.update_goal_state(goal)
            problem.update_target_states(np.tile(goal, problem.nb_timesteps))
        problem.update_initial_state(state)
        qp.update_cost_vector(problem)
        qp.update_constraint_vector(problem)
        solution = self._solve(qp.problem, solver="daqp")
        if not solution.found:
            self.fallbacks += 1
            return np.zeros(problem.input_dim)
        return solution.x[: problem.input_dim]
