"""The tube-gain LP as the paper prints it (Ghiasi, Kiumarsi and Modares, Theorem 1).

Two things are read into it. The norm in l is a maximum of a 1-norm, which is no LP, so each of
its T terms is maximised on its own. And 0 < λ < 1 is closed by a margin of 1e-6 at either end.
"""

# The symbols and the order of each equation are the paper's.
# ruff: noqa: E741, E743, SIM300

from dataclasses import dataclass
from typing import Any

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.paper.data import PrintedData
from etmpc_ros.errors import SolverError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.polytope import Polytope, distinct_axes
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import load

_MARGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Contraction:
    """A solution: under `gain`, the tube h maps into `factor` h for every model and disturbance.

    Attributes:
        gain: K = U₀ V_K.
        factor: λ.
        weights: V_K.
        norm: ρ, which bounds ‖V_K‖∞.
    """

    gain: Array
    factor: float
    weights: Array
    norm: float


class PrintedTerms:
    """The terms y, l and z, one entry per facet of the tube {e : H e <= h}."""

    def __init__(
        self, model: ModelSet, disturbance: Zonotope, data: PrintedData, facets: Array
    ) -> None:
        self.data, self.facets = data, facets
        # Opposite facets have the same terms, so only one of each pair is solved for.
        axes = distinct_axes(facets)
        projections = np.abs(facets @ axes.T)
        self._axis, self._length = projections.argmax(axis=1), projections.max(axis=1)
        # One program for each side of each axis, so that each starts near its last answer.
        self._programs = [(axis, model.slabs.program()) for axis in np.vstack([axes, -axes])]
        #: H c_h.
        self.offset = facets @ disturbance.center
        #: y_j = Σ_i |H_j G_h[:, i]|.
        self.y = disturbance.radii(facets)
        self._spread = self._deviations(data.regressors.T, data.successors.T)

    def l(self, tube: Array) -> Array:
        """l_j = M_e Σ_k max |H_j (W₀ − C_w)[:, k]|, where M_e bounds ‖e‖∞ over the tube."""
        return np.abs(Polytope(self.facets, tube).bounds()).max() * self._spread

    def z(self, pair: Array) -> Array:
        """z_j = max |H_j [ΔA ΔB] [x̄; ū]|, by two support-function LPs for each axis."""
        return self._deviations(pair[None], (self.data.nominal @ pair)[None])

    def fixed(self, pair: Array) -> Array:
        """H c_h + z + y: what the next tube must hold, however small this one is."""
        return self.offset + self.z(pair) + self.y

    def _deviations(self, regressors: Array, successors: Array) -> Array:
        """Σ_k of the maximum over Θ of |H_j (θ d_k − x⁺_k)|."""
        deviations = [
            [
                program.maximize(np.outer(axis, regressor).ravel()).value - axis @ successor
                for regressor, successor in zip(regressors, successors, strict=True)
            ]
            for axis, program in self._programs
        ]
        totals = np.reshape(deviations, (2, -1, len(regressors))).max(axis=0).sum(axis=1)
        return self._length * totals[self._axis]


class CompiledProgram:
    """The LP as cvxpy compiles it, kept in HiGHS so that each solve starts from the last basis.

    cvxpy would build the matrices and the solver anew each time, which takes several times as long.

    Args:
        problem: The LP. All its parameters but `moving` keep their present values.
        moving: A vector parameter, each entry of which is subtracted from one upper bound.
        time_limit: Seconds after which one solve is given up, or 0 for no limit.
    """

    def __init__(self, problem: Any, moving: Any, time_limit: float) -> None:
        def compiled(value: Array) -> dict[str, Any]:
            """The conic form: A x = b in the first rows, and A x <= b in the rest."""
            moving.value = value
            return problem.get_problem_data("SCS")[0]

        form = compiled(np.zeros(moving.size))
        bounds, matrix = form["b"].copy(), form["A"].tocsr()
        shifts = bounds - compiled(1.0 + np.arange(moving.size))["b"]
        self._rows = np.argsort(shifts)[-moving.size :].astype(np.int32)
        self._bounds, self._layout = bounds[self._rows], form["param_prob"]
        self._time_limit = time_limit

        count, size = matrix.shape
        lower = np.where(np.arange(count) < form["dims"].zero, bounds, -np.inf)
        self._highs = load(np.zeros((0, size)), np.zeros(0), np.zeros(0))
        self._highs.setOptionValue("simplex_iteration_limit", 5 * (count + size))
        self._highs.addRows(
            count, lower, bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self._highs.changeColsCost(size, np.arange(size, dtype=np.int32), -form["c"])

    def solve(self, value: Array) -> dict[int, Array] | None:
        """The value of each variable, by its id, or None if HiGHS finds no optimum."""
        highs = self._highs
        for row, bound in zip(self._rows, self._bounds - value, strict=True):
            highs.changeRowBounds(int(row), -np.inf, bound)
        if self._time_limit:  # HiGHS counts the time of all solves together.
            highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit)
        highs.run()
        if highs.getModelStatus().name not in ("kOptimal", "kInfeasible"):
            highs.clearSolver()  # The basis may be at fault.
            highs.run()
        if highs.getModelStatus().name != "kOptimal":
            return None
        point = np.array(highs.getSolution().col_value)
        sane = point.shape == (highs.getNumCol(),) and np.abs(point).max() < 1e15
        return self._layout.split_solution(point) if sane else None


class PrintedProgram:
    """The LP. It needs cvxpy, which is imported only here.

    It is compiled once for each shape of tube, and h ← λ h keeps the shape.

    Args:
        ceiling: The bound on λ. A large one shows how far an infeasible LP is from contracting.
        time_limit: Seconds after which one solve is given up, or 0 for no limit.

    Attributes:
        problem: The cvxpy problem, with the parameters h, l and fixed = H c_h + z + y.
    """

    def __init__(
        self, terms: PrintedTerms, *, ceiling: float = 1 - _MARGIN, time_limit: float = 0.0
    ) -> None:
        import cvxpy as cp

        H, X1_minus_C = terms.facets, terms.data.successors
        (q, n), T = H.shape, X1_minus_C.shape[1]
        X0, U0 = terms.data.regressors[:n], terms.data.regressors[n:]
        sigma = 1.0

        h, l, fixed = (cp.Parameter(q, name=name) for name in ("h", "l", "fixed"))
        P, V_K, rho, lam = cp.Variable((q, q)), cp.Variable((T, n)), cp.Variable(), cp.Variable()
        self.problem = cp.Problem(
            cp.Minimize(rho + sigma * lam),
            [
                P @ h <= lam * h - rho * l - fixed,
                P @ H == H @ X1_minus_C @ V_K,
                cp.sum(cp.abs(V_K), axis=1) <= rho,
                X0 @ V_K == np.eye(n),
                P >= 0,
                lam >= _MARGIN,
                lam <= ceiling,
            ],
        )
        self.terms, self._inputs, self._time_limit = terms, U0, time_limit
        self._parameters, self._answers = (h, l, fixed), (V_K.id, rho.id, lam.id)
        self._compiled: CompiledProgram | None = None

    def solve(self, tube: Array, pair: Array) -> Contraction | None:
        """The solution for the tube h and the nominal `pair` [x̄; ū], or None if none is found."""
        size = tube.max()  # The first constraint is homogeneous in h, l and the fixed terms.
        try:
            values = self._compiled_for(tube / size).solve(self.terms.fixed(pair) / size)
        except (SolverError, RuntimeError, ValueError):
            return None
        if values is None:
            return None
        weights, norm, factor = (values[variable] for variable in self._answers)
        return Contraction(self._inputs @ weights, float(factor), weights, float(norm))

    def _compiled_for(self, shape: Array) -> CompiledProgram:
        h, l, fixed = self._parameters
        if self._compiled is None or np.abs(shape / h.value - 1).max() > 1e-12:
            h.value, l.value = shape, self.terms.l(shape)
            self._compiled = CompiledProgram(self.problem, fixed, self._time_limit)
        return self._compiled
