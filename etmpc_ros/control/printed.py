"""The tube-gain LP as the paper prints it (Ghiasi, Kiumarsi and Modares, Theorem 1).

Two things are read into it. The norm in l is a maximum of a 1-norm, which is no LP, so each of
its T terms is maximised on its own. And 0 < λ < 1 is closed by a margin of 1e-6 at either end.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.printed_data import PrintedData
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.polytope import Polytope, distinct_axes
from etmpc_ros.sets.zonotope import Zonotope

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
        self._shape, self._shape_radius = np.zeros(len(facets)), 0.0
        #: H c_h.
        self.offset = facets @ disturbance.center
        #: y_j = Σ_i |H_j G_h[:, i]|.
        self.y = disturbance.radii(facets)
        self._spread = self._deviations(data.regressors.T, data.successors.T)

    def l(self, tube: Array) -> Array:  # noqa: E743
        """l_j = M_e Σ_k max |H_j (W₀ − C_w)[:, k]|, where M_e bounds ‖e‖∞ over the tube."""
        shape = tube / tube.max()
        if np.abs(shape - self._shape).max() > 1e-12:
            corners = Polytope.unchecked(self.facets, shape).bounds()
            self._shape, self._shape_radius = shape, float(np.abs(corners).max())
        return self._shape_radius * tube.max() * self._spread

    def z(self, pair: Array) -> Array:
        """z_j = max |H_j [ΔA ΔB] [x̄; ū]|, by two support-function LPs for each axis."""
        return self._deviations(pair[None], (self.data.nominal @ pair)[None])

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


class PrintedProgram:
    """The LP, compiled once. It needs cvxpy, which is imported only here."""

    def __init__(self, terms: PrintedTerms) -> None:
        import cvxpy as cp

        H, X1_minus_C = terms.facets, terms.data.successors
        (q, n), T = H.shape, X1_minus_C.shape[1]
        X0, U0 = terms.data.regressors[:n], terms.data.regressors[n:]
        sigma = 1.0

        h, l, fixed = cp.Parameter(q), cp.Parameter(q), cp.Parameter(q)  # noqa: E741
        P, V_K = cp.Variable((q, q), nonneg=True), cp.Variable((T, n))
        rho, lam = cp.Variable(), cp.Variable()
        self._problem = cp.Problem(
            cp.Minimize(rho + sigma * lam),
            [
                P @ h <= lam * h - rho * l - fixed,  # fixed = H c_h + z + y
                P @ H == H @ X1_minus_C @ V_K,
                cp.sum(cp.abs(V_K), axis=1) <= rho,
                X0 @ V_K == np.eye(n),
                lam >= _MARGIN,
                lam <= 1 - _MARGIN,
            ],
        )
        self.terms = terms
        self._inputs = U0
        self._parameters, self._answers = (h, l, fixed), (V_K, rho, lam)
        self._solver = "HIGHS" if hasattr(cp, "HIGHS") else "SCIPY"

    def solve(self, tube: Array, pair: Array) -> Contraction | None:
        """The solution for the tube h and the nominal `pair` [x̄; ū], or None if there is none."""
        from cvxpy import OPTIMAL, SolverError

        terms = self.terms
        values = tube, terms.l(tube), terms.offset + terms.z(pair) + terms.y
        for parameter, value in zip(self._parameters, values, strict=True):
            parameter.value = value / tube.max()  # The first constraint is homogeneous in them.
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # cvxpy warns of what its status tells us anyway.
                self._problem.solve(solver=self._solver)
        except (SolverError, ValueError):
            return None
        if self._problem.status != OPTIMAL:
            return None
        weights, norm, factor = (variable.value for variable in self._answers)
        return Contraction(self._inputs @ weights, float(factor), weights, float(norm))
