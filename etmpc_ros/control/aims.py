"""What a cycle aims for: a goal, or a wanted input. All else about the cycle is the same."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.nominal_program import Nominal
from etmpc_ros.control.planner import LinearProblem, Planner


@dataclass(slots=True, eq=False)
class Goal:
    """Bring the state to `point`."""

    point: Array

    def problem(self, planner: Planner, state: Array, committed: Plan | None) -> LinearProblem:
        return planner.problem(state, self.point, committed)

    def cost(self, problem: LinearProblem, plan: Plan) -> float:
        return problem.planner.nominal_program.cost(plan.nominal)


@dataclass(slots=True, eq=False)
class Wanted:
    """Apply `input`, or the nearest that can be certified."""

    input: Array

    def problem(self, planner: Planner, state: Array, committed: Plan | None) -> LinearProblem:
        return FilterProblem(planner, state, self.input, *planner.tube(state, committed), committed)

    def cost(self, problem: LinearProblem, plan: Plan) -> float:
        if not isinstance(problem, FilterProblem) or plan.nominal is not problem.nearest:
            return np.nan
        change = plan.input - self.input
        size = float(np.abs(change).max()) or 1.0  # A huge change costs infinity, and not NaN.
        change = change / size
        return size * size * float(change @ problem.planner.tuning.input_weight @ change)


Aim = Goal | Wanted


@dataclass(slots=True, eq=False)
class FilterProblem(LinearProblem):
    """One cycle of the filter, whose `goal` is the wanted input.

    Each new trajectory starts at the measured state. No error is then left to feed back, so the
    nominal input is the applied one, and there is no gain to choose.

    Attributes:
        nearest: The last trajectory that was proposed as the optimum.
    """

    nearest: Nominal | None = None
    _trajectories: Iterator[Nominal] | None = None

    def nominal(self, reserve: Array, rejected: Plan | None) -> Nominal | None:
        if self._trajectories is None:
            program = self.planner.filter_program
            self._trajectories = program.trajectories(self.state, self.goal, reserve)
        self.nearest = next(self._trajectories, None)
        return self.nearest

    def gain(self, nominal: Nominal) -> None:
        return None
