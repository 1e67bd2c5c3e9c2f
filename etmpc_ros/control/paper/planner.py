"""The `paper` method: the printed LP proposes the gain and the tube, and the certificate checks.

The paper's own loop is kept wherever it can go on: the LP, then the QP tightened by E(t) and
K E(t), then h ← λ h. Where it cannot, the plan is the certificate's alone, with the backup gain,
and the tube grows again until the LP has a solution.
"""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.alternation import first_plan
from etmpc_ros.control.certificate import Plan, certify
from etmpc_ros.control.design import design
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.control.nominal_program import Nominal, Tuning
from etmpc_ros.control.paper.data import PrintedData, printed_data
from etmpc_ros.control.paper.gain_program import Contraction, PrintedProgram, PrintedTerms
from etmpc_ros.control.planner import LinearProblem, Planner
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.errors import InfeasibleError, SolverError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work
from etmpc_ros.sets.zonotope import Zonotope

FIRST_LP = "the first printed tube-gain LP"
#: The share of any limit that the printed tube may take from the nominal plan.
_BUDGET = 0.9
_REGROWTH = 1.25
#: With λ above this, the tube is as small as the LP can make it.
_STALLED = 0.99
#: P has an entry for each pair of facets, so the printed tube takes only the first few.
_AXES_PER_STATE = 5
#: Pseudo-samples this many times the size of the limits make ρ small, so that the LP lowers λ.
_PSEUDO_SIZE = 100.0


class PrintedTube:
    """The tubes {e : |axes e| <= size · widths}, and their LP. E(0) has size one.

    The first LP is solved at once, for the pair `middle` of X × U: a tube as large as X fits
    around no other nominal state.

    Raises:
        InfeasibleError: That LP has no solution.
    """

    def __init__(
        self,
        model: ModelSet,
        data: PrintedData,
        axes: Array,
        widths: Array,
        middle: Array,
        time_limit: float = 0.0,
    ) -> None:
        assert model.disturbance is not None
        # The nominal model carries the centre of W, so that the error does not.
        noise = Zonotope(np.zeros(model.state_size), model.disturbance.generators)
        self.axes, self.widths, self._offsets = axes, widths, np.tile(widths, 2)
        self.terms = PrintedTerms(model, noise, data, np.vstack([axes, -axes]))
        self._program = PrintedProgram(self.terms, time_limit=time_limit)
        first = self.solve(1.0, middle)
        if first is None:
            raise self._refusal(middle)
        self.first = first
        self._slack = (1 - first.factor) * self._offsets + self.terms.fixed(middle)

    def solve(self, size: float, pair: Array) -> Contraction | None:
        return self._program.solve(size * self._offsets, pair)

    def sufficient_size(self, pair: Array) -> float:
        """A size above which the LP is sure to have a solution: the first V_K is one."""
        try:
            return float((self.terms.fixed(pair) / self._slack).max())
        except SolverError:
            return np.inf

    def _refusal(self, middle: Array) -> InfeasibleError:
        relaxed = PrintedProgram(self.terms, ceiling=1e6).solve(self._offsets, middle)
        excess = np.nan if relaxed is None else relaxed.factor - 1
        return InfeasibleError(
            f"{FIRST_LP} has no solution: for a tube as large as the state set it needs "
            f"λ = {1 + excess:.3g}, but λ must be below 1. Record more data, give a tighter prior "
            'or a smaller disturbance set, or use method="exact"',
            FIRST_LP,
            excess,
        )


def printed_planner(
    model: ModelSet,
    mismatch: Mismatch,
    limits: Limits,
    tuning: Tuning,
    noise: Zonotope | None = None,
) -> Work[Planner]:
    """E(0) = X, unless the plant has too few inputs and needs more facets than X has."""
    assert model.disturbance is not None
    size, rows = limits.state_size, limits.state_rows
    data = printed_data(model, _PSEUDO_SIZE * (limits.extents + np.abs(limits.middle)))
    axes, widths = limits.state_axes, limits.widths[:rows] / 2
    designing = design(
        mismatch.about(data.nominal), model, limits, tuning.weights, noise, tuning.horizon
    )
    authority = axes @ data.nominal[:, size:] * limits.extents[size:] / widths[:, None]
    tubes = None
    if np.linalg.matrix_rank(authority) < size:
        tubes = yield from designing
        assert tubes.shape is not None
        if len(tubes.facets) > rows:
            kept = slice(max(rows, _AXES_PER_STATE * size))
            axes = tubes.facets[kept]
            widths = tubes.shape[kept] / (tubes.shape[:rows] / widths).max()
    printed = PrintedTube(model, data, axes, widths, limits.middle, tuning.time_limit)
    if tubes is None:
        tubes = yield from designing
    return PrintedPlanner(model, tubes, limits, tuning, printed)


class PrintedPlanner(Planner):
    """The printed tube's axes are the first of the certificate's facets."""

    def __init__(
        self, model: ModelSet, tubes: Tubes, limits: Limits, tuning: Tuning, printed: PrintedTube
    ) -> None:
        super().__init__(model, tubes, limits, tuning)
        self._printed, self._started, self.is_joint = printed, False, False
        self._unit = np.pad(printed.widths, (0, len(tubes.facets) - len(printed.widths)))
        self._budget = _BUDGET * limits.widths / 2
        #: The largest size that the backup gain can hold within the budget.
        self._largest = 1 / float((tubes.reach @ self._unit / self._budget).max())

    def problem(self, state: Array, goal: Array, committed: Plan | None) -> LinearProblem:
        plain = super().problem(state, goal, committed)
        started, self._started = self._started, True
        if committed is None:
            first = None if started else self._first_problem(state, goal)
            return first or PrintedProblem(self, state, goal, state, plain.tube, None)
        widths = self._printed.widths
        size, pair = (plain.tube[: len(widths)] / widths).max(), committed.nominal.pairs[1]
        problem = PrintedProblem(self, state, goal, plain.start, plain.tube, committed)
        if solution := self._printed.solve(size, pair):
            self._follow(problem, size, solution)
        elif (sufficient := 1.05 * self._printed.sufficient_size(pair)) <= 0.8 * self._largest:
            # The margin keeps a tube that only just fits from growing and collapsing in turn.
            problem.next_tube = min(_REGROWTH * size, sufficient) * self._unit
            problem.reserve = self.tubes.reach @ problem.next_tube
        return problem

    def _first_problem(self, state: Array, goal: Array) -> "PrintedProblem | None":
        """Repeat h ← λ h before the first move, until the tube leaves room for a plan."""
        size, solution = self._printed.first.factor, self._printed.first
        no_reserve = np.zeros((self.tuning.horizon + 1, len(self.limits.rows)))
        while solution.factor < _STALLED:
            start = self._nominal_start(state, size)
            update = self._printed.solve(size, np.append(start, self.limits.middle[len(start) :]))
            if update is None:
                break
            if size <= self._largest:
                tube = np.maximum(np.abs(self.tubes.facets @ (state - start)), self.tubes.floor)
                problem = PrintedProblem(self, state, goal, start, tube, None)
                self._follow(problem, size, update)
                plan = first_plan(problem, no_reserve)
                if plan is not None and plan.excess <= 0:
                    return problem
            size, solution = size * update.factor, update
        return None

    def _nominal_start(self, state: Array, size: float) -> Array:
        """An x̄(0) with the state inside its tube, and the tube inside X if it can be."""
        offset = state - self.limits.middle[: len(state)]
        distance = (np.abs(self._printed.axes @ offset) / self._printed.widths).max()
        inwards = np.clip(distance + size - 1, 0.0, min(size, distance))
        return state - offset * inwards / (distance or 1.0)

    def _follow(self, problem: "PrintedProblem", size: float, solution: Contraction) -> None:
        """Give the problem the LP's gain, the next tube λ h, and the paper's tightening."""
        axes, widths = self._printed.axes, size * self._printed.widths
        feedback = np.abs(self.limits.input_axes @ solution.gain @ np.linalg.pinv(axes)) @ widths
        printed = np.concatenate([widths[: self.limits.state_rows], feedback])
        problem.gain_solved, problem.printed_gain = True, solution.gain
        problem.tube = np.maximum(problem.tube, size * self._unit)
        problem.next_tube = min(solution.factor * size, self._largest) * self._unit
        problem.reserve = np.maximum(
            np.minimum(printed, self._budget), self.tubes.reach @ problem.next_tube
        )


@dataclass(slots=True, eq=False)
class PrintedProblem(LinearProblem):
    """One cycle, whose LP has been solved already, for the pair that the last plan foresaw.

    Attributes:
        next_tube: The next tube is made at least this wide, if that can be certified.
        reserve: What every stage keeps from each limit, if the QP can.
    """

    printed_gain: Array | None = None
    next_tube: Array | None = None
    reserve: Array | None = None

    def nominal(self, reserve: Array, rejected: Plan | None) -> Nominal | None:
        tightened = None
        if self.reserve is not None:
            tightened = LinearProblem.nominal(self, np.maximum(reserve, self.reserve), rejected)
        return tightened or LinearProblem.nominal(self, reserve, rejected)

    def gain(self, nominal: Nominal) -> Array | None:
        return self.printed_gain

    def certify(self, nominal: Nominal, gain: Array | None) -> Plan:
        tubes, limits = self.planner.tubes, self.planner.limits
        plan = certify(tubes, limits, self.state, nominal, gain, self.next_tube, self.known)
        if plan.excess <= 0 or gain is not None:
            return plan
        return certify(tubes, limits, self.state, nominal, None, None, self.known)
