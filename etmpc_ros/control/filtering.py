"""A cycle that aims for a wanted input and not for a goal. All else about it is the same."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.nominal_program import Nominal
from etmpc_ros.control.planner import LinearProblem, Planner


@dataclass(slots=True, eq=False)
class Wanted:
    """In place of a goal: apply `input`, or the nearest that can be certified."""

    input: Array

    def cost(self, problem: LinearProblem, plan: Plan) -> float:
        """‖u − input‖²_R, or NaN if the plan is not the filter's optimum."""
        if not isinstance(problem, FilterProblem) or plan.nominal is not problem.nearest:
            return np.nan
        change = plan.input - self.input
        size = float(np.abs(change).max()) or 1.0  # A huge change costs infinity, and not NaN.
        change = change / size
        return size * size * float(change @ problem.planner.tuning.input_weight @ change)


def problem_for(
    planner: Planner, state: Array, goal: Array | Wanted, committed: Plan | None
) -> LinearProblem:
    """This cycle's problem, for either kind of aim."""
    if isinstance(goal, Wanted):
        return FilterProblem(planner, state, goal.input, *planner.tube(state, committed), committed)
    return planner.problem(state, goal, committed)


@dataclass(slots=True, eq=False)
class FilterProblem(LinearProblem):
    """One cycle of the filter, whose `goal` is the wanted input.

    Each new trajectory starts at the measured state. No error is then left to feed back, so the
    nominal input is the applied one, and there is no gain to choose. A noisy measurement may admit
    no such trajectory, and one then starts from the committed tube.

    Attributes:
        nearest: The last trajectory that was proposed as the optimum.
    """

    nearest: Nominal | None = None
    _trajectories: Iterator[Nominal] | None = None
    _has_used_tube: bool = False

    def nominal(self, reserve: Array, rejected: Plan | None) -> Nominal | None:
        if self._trajectories is None:
            program = self.planner.filter_program
            self._trajectories = program.trajectories(self.state, self.goal, reserve)
        self.nearest = next(self._trajectories, None)
        if self.nearest is None and self.known is not None and not self._has_used_tube:
            self._has_used_tube = True
            feedback = self.planner.tubes.gain @ (self.state - self.start)
            return self.planner.filter_program.from_tube(*self.known, self.goal - feedback)
        return self.nearest

    def gain(self, nominal: Nominal) -> None:
        return None
