"""A model set written as the paper writes it: in matrix zonotopes."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.identification.ranges import finish, hull
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.sets.constrained_zonotope import ConstrainedZonotope
from etmpc_ros.sets.matrix_zonotope import ConstrainedMatrixZonotope, MatrixZonotope
from etmpc_ros.sets.zonotope import Zonotope

_MAX_ENTRIES = 20_000_000


class ZonotopeForms:
    """The sets of the paper, each built on first use. Get them from `ModelSet.zonotopes`.

    They are for study: their size grows as T², and the controller works on the equal polytope.

    Attributes:
        data: The samples that the sets are built from.
        regressors: D₀ = [X₀; U₀], one sample per column.
        successors: X₁.
    """

    def __init__(self, data: Transitions, disturbance: Zonotope, prior: Slabs | None) -> None:
        if len(data) ** 2 * disturbance.generators.size > _MAX_ENTRIES:
            raise InputError(
                f"the zonotope forms of {len(data)} samples are too large to build, as they grow "
                "with the square of that number; identify from a shorter batch"
            )
        self.data = data
        self.regressors, self.successors = data.regressors.T, data.successors.T
        self._disturbance, self._prior = disturbance, prior
        self._inverse = data.pseudoinverse()

    @cached_property
    def noise(self) -> MatrixZonotope:
        """M_{Z_w^T} = ⟨G_w, C_w⟩: every sequence W₀ of T disturbances."""
        return MatrixZonotope.concatenation(self._disturbance, len(self.data))

    @cached_property
    def data_consistent(self) -> ConstrainedMatrixZonotope:
        """M_w: the sequences that some model explains, (X₁ − W₀) D₀^⊥ = 0."""
        if not len(self.data):
            return self.noise
        kernel = null_space(self._inverse @ self.regressors, rcond=1e-6)
        return self.noise.where_zero((self.successors - self.noise) @ kernel)

    @cached_property
    def prior(self) -> ConstrainedMatrixZonotope:
        """M_prior."""
        if self._prior is None:
            raise InputError("this model was identified without a prior; give `identify` one")
        return _as_zonotope(self._prior)

    @cached_property
    def prior_consistent(self) -> ConstrainedMatrixZonotope:
        """M_d = X₁ − M_prior D₀: the sequences that some model of the prior explains."""
        return self.successors - self.prior @ self.regressors

    @cached_property
    def consistent(self) -> ConstrainedMatrixZonotope:
        """M_dw = M_w ∩ M_d, which is M_w when there is no prior."""
        if self._prior is None:
            return self.data_consistent
        return self.data_consistent & self.prior_consistent

    @cached_property
    def unrefined(self) -> MatrixZonotope:
        """M_ol = (X₁ − M_{Z_w^T}) D₀†, whose centre is the least-squares model."""
        if len(self.data.unexcited()):
            raise InputError(
                "the unrefined model set needs data that excite every direction of [x; u]; "
                "record richer data, or use `open_loop`, which draws on the prior"
            )
        return (self.successors - self.noise) @ self._inverse

    @cached_property
    def open_loop(self) -> ConstrainedMatrixZonotope:
        """M_ol^c = (X₁ − M_dw) D₀†, which equals the model set Θ.

        The paper assumes that D₀ has full row rank. Where it has not, the prior supplies the
        rest of each model, θ (I − D₀ D₀†), through the factors that M_dw shares with it.
        """
        seen = (self.successors - self.consistent) @ self._inverse
        if not len(self.data.unexcited()):
            return seen
        unseen = self.prior @ (np.eye(len(self.regressors)) - self.regressors @ self._inverse)
        padded = np.pad(unseen.generators, ((len(self.noise.generators), 0), (0, 0), (0, 0)))
        return ConstrainedMatrixZonotope(
            seen.center + unseen.center, seen.generators + padded, seen.constraints, seen.targets
        )

    def closed_loop(self, weights: ArrayLike) -> ConstrainedMatrixZonotope:
        """M_cl^c = (X₁ − M_dw) V_K: every A + B K for K = U₀ V_K, where X₀ V_K = I."""
        size = len(self.successors)
        weights = as_array(weights, "V_K", (len(self.data), size))
        states = self.regressors[:size]
        rounding = 1e-6 * (np.eye(size) + np.abs(states) @ np.abs(weights))
        if (np.abs(states @ weights - np.eye(size)) > rounding + 1e-9).any():
            raise InputError("V_K must satisfy X₀ V_K = I; `weights(gain)` gives one that does")
        return (self.successors - self.consistent) @ weights

    def weights(self, gain: ArrayLike) -> Array:
        """The V_K of least norm with X₀ V_K = I and U₀ V_K = `gain`."""
        size = len(self.successors)
        gain = as_array(gain, "the gain", (len(self.regressors) - size, size))
        feedback = np.vstack([np.eye(size), gain])
        unexcited = self.data.unexcited()
        if (np.abs(unexcited @ feedback) > 1e-6 * np.abs(feedback).max(axis=0)).any():
            raise InputError(
                "no V_K gives this gain, as it acts along a direction that the data did not "
                "excite; use `open_loop @ [I; K]`"
            )
        return self._inverse @ feedback

    def next_errors(
        self, weights: ArrayLike, error: ArrayLike, pair: ArrayLike
    ) -> ConstrainedZonotope:
        """M_cl^c e ⊕ (M_ol^c − [Ā B̄]) [x̄; ū] ⊕ W, for the nominal `pair` [x̄; ū].

        The nominal model is the centre of `open_loop`.
        """
        mismatch = self.open_loop - self.open_loop.center
        return self.closed_loop(weights).times(error) + mismatch.times(pair) + self._disturbance


def _as_zonotope(slabs: Slabs) -> ConstrainedMatrixZonotope:
    """The interval hull, with an equation and a slack factor for each slab that cuts it."""
    box = finish(hull(slabs))
    center, radii = (box.upper + box.lower) / 2, (box.upper - box.lower).ravel() / 2
    several_entries = np.count_nonzero(slabs.rows(), axis=1) > 1
    cuts = slabs[several_entries]
    slack = np.diag((cuts.upper - cuts.lower) / 2)[:, cuts.upper > cuts.lower]
    generators = np.vstack([np.diag(radii), np.zeros((slack.shape[1], len(radii)))])
    return ConstrainedMatrixZonotope(
        center,
        generators.reshape(-1, *slabs.shape),
        np.hstack([cuts.rows() * radii, -slack]),
        (cuts.upper + cuts.lower) / 2 - cuts.rows() @ center.ravel(),
    )
