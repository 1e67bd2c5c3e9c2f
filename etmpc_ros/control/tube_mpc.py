"""Data-driven elastic tube MPC (Ghiasi, Kiumarsi and Modares), inside propose, certify, commit."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.control import arguments
from etmpc_ros.control.alternation import propose
from etmpc_ros.control.blueprint import Blueprint
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.filtering import Wanted, problem_for
from etmpc_ros.control.learning import Learner
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch, enclose
from etmpc_ros.control.nominal_program import Terminal, Tuning
from etmpc_ros.control.planner import LinearProblem, Planner
from etmpc_ros.control.second_opinion import SecondOpinion
from etmpc_ros.control.start import attempt, best_effort, look_for_plan
from etmpc_ros.control.step import Step
from etmpc_ros.errors import InfeasibleError, InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work, finish
from etmpc_ros.progress import shown
from etmpc_ros.sets.polytope import Polytope
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.qp import SOLVERS


class TubeMPC:
    """Drives x⁺ = A x + B u + w to a goal, within X and U, for every [A B] of a model set.

    Once a step has been certified, all later ones keep the limits whatever the goals, the wanted
    inputs and the solvers do, for as long as the plant is in the set and each `Step.input` is
    applied. `step` drives to a goal, and `filter` guards the inputs of any other policy.

    Args:
        model: The model set, with its disturbance set W.
        state_set, input_set: X and U, in n and m dimensions.
        state_weight, input_weight: Q, (n, n), and R, (m, m), or their diagonals, or numbers.
        horizon: N. From a state that is farther than N steps from rest, plans look farther ahead
            until N is enough.
        method: "exact", or "paper" for the tube-gain LP as published.
        learn: Refine the model set from the transitions that `step` and `filter` see.
        solver: "daqp", or "osqp" for OSQP on the QP and HiGHS on the LP.
        time_limit: Seconds after which one solve is given up.
        input_rate_set: A polytope in m dimensions that holds every u(t) − u(t − 1).
        initial_input: The input before the first step, (m,), from which the first change counts.
            It is zero by default.
        measurement_noise: V, in n dimensions: the measured state is x + v, with v in V. Every
            promise is then about the true x. By default, it is that of `model`.

    Raises:
        InputError: An argument has the wrong type, shape or range, or a set is empty or flat.
    """

    @shown("building the controller")
    def __init__(
        self,
        model: ModelSet,
        state_set: Polytope,
        input_set: Polytope,
        state_weight: ArrayLike,
        input_weight: ArrayLike,
        horizon: int = 10,
        method: str = "exact",
        *,
        learn: bool = False,
        solver: str = "daqp",
        time_limit: float | None = None,
        input_rate_set: Polytope | None = None,
        initial_input: ArrayLike | None = None,
        measurement_noise: Zonotope | None = None,
    ) -> None:
        arguments.check_sets(model, state_set, input_set)
        if method not in ("exact", "paper"):
            raise InputError(f'method must be "exact" or "paper", but is {method!r}')
        if solver not in SOLVERS:
            raise InputError(f'solver must be "daqp" or "osqp", but is {solver!r}')
        size, inputs = model.state_size, model.input_size
        noise = model.measurement_noise if measurement_noise is None else measurement_noise
        if noise is not None:
            arguments.check_set(noise, "measurement_noise", Zonotope, size)
        #: What follows the measured state: the previous input, if the input's rate is limited.
        self._previous: Array | None = None
        if input_rate_set is not None:
            arguments.check_set(input_rate_set, "input_rate_set", Polytope, inputs)
            self._previous = arguments.check_initial_input(initial_input, input_set)
        elif initial_input is not None:
            raise InputError("initial_input has no effect without input_rate_set; leave it out")
        if input_rate_set is not None and not input_rate_set.normals.any():  # It is all open.
            input_rate_set = self._previous = None
        limits = Limits.of(state_set, input_set, model)
        tuning = Tuning(
            arguments.as_weight(state_weight, "state_weight", size, limits.extents[:size]),
            arguments.as_weight(input_weight, "input_weight", inputs, limits.extents[size:]),
            arguments.check_horizon(horizon),
            solver,
            arguments.check_time_limit(time_limit),
        )
        self._blueprint = Blueprint(method, limits, tuning, input_rate_set, noise)
        self._model, self._bias = model, None if noise is None else noise.center
        self._has_filtered = False
        mismatch = enclose(model, limits)
        self._second_opinion = SecondOpinion(self._blueprint, model, mismatch)
        self._learner: Learner | None = None
        own, self._learns = (limits, mismatch), learn
        self._new_learner = partial(Learner, build=self._build, own=own, noise=noise)
        self._planner: Planner | InfeasibleError
        try:
            self._planner = finish(self._build(model, mismatch))
        except InfeasibleError as error:
            self._planner = error  # The first step raises it, like every other such verdict.
        self._plan: Plan | None = None
        self._measured = np.empty(0)
        self._steady, self._goal = self._blueprint.limits.middle, (b"", np.empty(0))

    @property
    def model(self) -> ModelSet:
        """The set that the present plan is certified for."""
        return self._model

    @property
    def nominal(self) -> Array:
        """[Ā B̄], (n, n + m): the model that the nominal plan follows."""
        nominal = self._usable_planner().tubes.mismatch.nominal[: self._model.state_size]
        return np.hstack([nominal[:, : len(nominal)], nominal[:, -self._model.input_size :]])

    @property
    def terminal(self) -> Terminal:
        """The terminal set, gain and cost."""
        return self._usable_planner().terminal

    def step(self, state: ArrayLike, goal: ArrayLike) -> Step:
        """Run one cycle, and return the input to apply with the promise that comes with it.

        Args:
            state: The measured x, (n,).
            goal: The wanted x, (n,). One out of reach gives the nearest at which the tube fits.

        Raises:
            InfeasibleError: The first call finds no certified plan. Later calls never do.
            InputError: A shape is wrong, or a number is not finite.
        """
        shape = (self._model.state_size,)
        state, goal = as_array(state, "state", shape), as_array(goal, "goal", shape)
        if (key := goal.tobytes()) != self._goal[0]:
            self._goal = key, self._blueprint.aim(goal)
        return self._cycle(state, self._goal[1])

    def filter(self, state: ArrayLike, wanted_input: ArrayLike) -> Step:
        """Run one cycle as a safety filter, and return the nearest input that can be certified.

        That is `wanted_input` itself, bit for bit, if a plan of N steps can bring the plant to
        rest after it. Distance is measured by R, so it is Euclidean if `input_weight` is a number.
        The promise is that of `step`, and calls of the two may be mixed in any order.

        Args:
            state: The measured x, (n,).
            wanted_input: The u that some other policy would apply, (m,). It may lie outside U.

        Raises:
            InfeasibleError: The first call finds no certified plan. Later calls never do.
            InputError: A shape is wrong, or a number is not finite.
        """
        state = as_array(state, "state", (self._model.state_size,))
        wanted = as_array(wanted_input, "wanted_input", (self._model.input_size,))
        self._has_filtered = True
        return self._cycle(state, Wanted(wanted))

    def _cycle(self, measured: Array, aim: Array | Wanted) -> Step:
        state = measured if self._bias is None else measured - self._bias
        if self._previous is not None:
            state = np.concatenate([state, self._previous])
        if (committed := self._plan) is None:
            problem, plan = self._first_plan(state, aim)
            self._measured = measured
            self._learner = self._new_learner(problem.planner) if self._learns else None
            return self._commit(aim, problem, plan)
        planner, explained = self._usable_planner(), committed.explains(state)
        if self._learner is not None:
            self._learner.observe(self._measured, committed.input, measured, explained)
            self._measured = measured
        if not (explained and committed.excess <= 0):
            return self._recover(planner, state, aim, explained)
        if planner.usual is not None:  # The horizon was stretched, and the user's may do by now.
            problem, shorter = attempt(planner.usual, state, aim)
            if shorter is not None and shorter.excess <= 0:
                return self._commit(aim, problem, shorter)
        candidate = None if planner.usual else self._candidate
        planners = (planner,) if candidate is None else (candidate, planner)
        problems = [problem_for(each, state, aim, committed) for each in planners]
        problem, plan, used_fallback = next(propose(problems))
        if used_fallback:  # The state lies in the committed tube, so that plan is still certified.
            plan.excess = min(plan.excess, committed.excess)
        return self._commit(aim, problem, plan, fallback=used_fallback)

    @property
    def _candidate(self) -> Planner | None:
        return None if self._learner is None else self._learner.candidate

    @shown("looking for a first plan")
    def _first_plan(self, state: Array, aim: Array | Wanted) -> tuple[LinearProblem, Plan]:
        return self._second_opinion.start(self._planner, state, aim)

    def _recover(
        self, planner: Planner, state: Array, aim: Array | Wanted, explained: bool
    ) -> Step:
        """No committed plan covers this state, so start afresh from it."""
        planner = planner.usual or planner
        for each in filter(None, (self._candidate, planner)):
            if found := look_for_plan(each, state, aim):
                return self._commit(aim, *found, certified=explained)
        return self._commit(aim, *best_effort(planner, state, self._steady), certified=False)

    def _commit(
        self,
        aim: Array | Wanted,
        problem: LinearProblem,
        plan: Plan,
        *,
        certified: bool = True,
        fallback: bool = False,
    ) -> Step:
        changed = False
        usual = problem.planner.usual or problem.planner
        if self._learner is not None and usual is self._learner.candidate:
            changed = self._learner.changed
            self._learner.adopted()
        self._planner, self._model = problem.planner, problem.planner.model
        self._plan = plan
        if self._previous is not None:
            self._previous = plan.input
        if plan.excess <= 0:
            self._steady = plan.nominal.pairs[-1]
        if self._learner is not None:
            self._learner.work()
        wanted = aim if isinstance(aim, Wanted) else None
        return Step(plan.input.copy(), certified, fallback, changed, problem, plan, wanted)

    def _usable_planner(self) -> Planner:
        if isinstance(self._planner, InfeasibleError):
            raise self._planner
        return self._planner

    def _build(self, model: ModelSet, mismatch: Mismatch) -> Work[Planner]:
        planner = yield from self._blueprint.planner(model, mismatch)
        if self._has_filtered:  # The learner builds it between cycles, so that none has to.
            yield
            _ = planner.filter_program
        return planner
