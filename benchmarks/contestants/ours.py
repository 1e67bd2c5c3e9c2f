"""`TubeMPC`, called as a user calls it."""

from typing import Any

from benchmarks.task import Task
from etmpc_ros import Polytope, TubeMPC
from etmpc_ros.arrays import Array


class Ours:
    """`options` go to `TubeMPC`. A cycle that is not certified counts as a fallback too."""

    def __init__(self, task: Task, **options: Any) -> None:
        self.fallbacks = 0
        limits = (Polytope.box(-bound, bound) for bound in (task.state_bound, task.input_bound))
        state_set, input_set = limits
        weights = task.state_weight, task.input_weight
        self._mpc = TubeMPC(task.model, state_set, input_set, *weights, task.horizon, **options)

    def __call__(self, state: Array, goal: Array) -> Array:
        step = self._mpc.step(state, goal)
        self.fallbacks += step.used_fallback or not step.certified
        return step.input
