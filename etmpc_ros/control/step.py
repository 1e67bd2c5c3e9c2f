"""What one control cycle returns."""

from dataclasses import dataclass, field

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.filtering import Wanted
from etmpc_ros.control.planner import LinearProblem
from etmpc_ros.sets.polytope import Polytope


@dataclass(slots=True, eq=False)
class Step:
    """The input to apply, and the promise that comes with it.

    A new plan of `TubeMPC.filter` starts at the measured state, so that e is zero and u is ū.
    With a limit on the input's rate, e has m more entries, for the previous input. So have the
    rows of `facets` and `gain`.

    Attributes:
        input: u = ū + K e, (m,).
        certified: False when the plant has just left the model, or no plan could be certified
            since it did. No promise holds for such a step, but the input is still inside U.
        used_fallback: This cycle followed the previous plan.
        model_changed: Learning has just replaced the model set by a wider one.
    """

    input: Array
    certified: bool
    used_fallback: bool
    model_changed: bool
    _problem: LinearProblem = field(repr=False)
    _plan: Plan = field(repr=False)
    _wanted: Wanted | None = field(default=None, repr=False)

    @property
    def next_states(self) -> Polytope:
        """x̄(t+1) ⊕ E(t+1), where the next state is promised to lie."""
        facets, widths = self._plan.tubes.facets, self._plan.widths[0]
        center = facets @ self._plan.nominal.pairs[1, : facets.shape[1]]
        if (size := self._problem.planner.model.state_size) < facets.shape[1]:
            center -= facets[:, size:] @ self._plan.input
            kept = facets[:, :size].any(axis=1)
            facets, widths, center = facets[kept, :size], widths[kept], center[kept]
        offsets = np.concatenate([widths + center, widths - center])
        return Polytope.unchecked(np.concatenate([facets, -facets]), offsets)

    @property
    def facets(self) -> Array:
        """F, (q, n). A tube is the set of errors e with |F e| <= h."""
        return self._plan.tubes.facets.copy()

    @property
    def tubes(self) -> Array:
        """h now, and at each of the N later stages, (N + 1, q). The last one holds for ever."""
        return np.vstack([self._problem.tube, self._plan.widths])

    @property
    def nominal_states(self) -> Array:
        """x̄ at stages 0 to N − 1, then the steady state at which the plan ends: (N + 1, n)."""
        return self._plan.nominal.pairs[:, : self._problem.planner.model.state_size].copy()

    @property
    def nominal_inputs(self) -> Array:
        """ū at the same stages, (N + 1, m)."""
        return self._plan.nominal.pairs[:, len(self._problem.state) :].copy()

    @property
    def gain(self) -> Array:
        """K, (m, n): the tube-gain LP's, or the backup gain where that was not certified.

        A filter step always has the backup gain.
        """
        return (self._plan.tubes.gain if self._plan.gain is None else self._plan.gain).copy()

    @property
    def gain_solved(self) -> bool:
        """Whether this cycle's tube-gain LP had a solution. A filter step needs no such LP."""
        return self._problem.gain_solved

    @property
    def contraction(self) -> float:
        """λ: the next tube lies within λ times this one. Above one, the tube grows."""
        return float((self._plan.widths[0] / self._problem.tube).max())

    @property
    def lyapunov(self) -> float:
        """V(e) = max |F e| / h, the paper's polyhedral Lyapunov function of the error."""
        error = self._problem.state - self._plan.nominal.pairs[0, : len(self._problem.state)]
        return float((np.abs(self._plan.tubes.facets @ error) / self._problem.tube).max())

    @property
    def cost(self) -> float:
        """J, the optimal cost of the nominal QP. NaN when the plan is not the QP's optimum.

        For a filter step, that is ‖input − wanted_input‖²_R.
        """
        if self._wanted is not None:
            return self._wanted.cost(self._problem, self._plan)
        return self._problem.cost(self._plan.nominal)
