"""How a tube {e : |F e| <= h} around the nominal state evolves under a fixed gain.

With u = ū + K e, the error moves by e⁺ = (Ā + B̄K) e + (θ − θ̄) [x̄ + e; ū + K e] + w − c_W, so

    h⁺ = M h + spread(x̄, ū),    M >= 0.

M h plays the part of the paper's P h + ρ l, and the spread that of z + y. If the state is measured
with a noise v, the error is still that of the true state, and K v joins the input.
"""

from contextlib import suppress
from functools import cached_property
from typing import Protocol

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.errors import SolverError
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import LinearProgram

#: The most widths that `accumulate` finds in one product.
_AT_ONCE = 120


class Guide(Protocol):
    """A guess at the settled tube. It picks the best of several sound bounds."""

    @property
    def units(self) -> Array:
        """A positive half-width along each state."""

    def widths(self, directions: Array) -> Array:
        """The half-width along each row of `directions`."""


class Tubes:
    """The tubes of one model set, for the facets F and the backup gain K.

    F[basis] is invertible, and |(θ − θ̄) [I; K] e| <= doubt |F[basis] e| for all θ in Θ.

    The columns of `noise` generate the set of v.

    Attributes:
        facets: F. The rows of X come first.
        floor: y, what W and the noise add to each facet, padded against rounding.
        first_floor: The same for the step from a measured state, whose input is known.
        blur: How far the noise reaches along each facet.
        growth: M.
        reach, margins: A tube and the noise reach `reach @ h + margins` along the limits' rows.
        units: A typical half-width of the tube along each state.
    """

    def __init__(
        self,
        mismatch: Mismatch,
        disturbance: Zonotope,
        limits: Limits,
        gain: Array,
        facets: Array,
        basis: Array,
        doubt: Array,
        *,
        noise: Array | None = None,
        guide: Guide | None = None,
    ) -> None:
        self.mismatch, self.gain, self.facets = mismatch, gain, facets
        size, self.drift = limits.state_size, disturbance.center
        self.units = limits.extents[:size] if guide is None else guide.units
        self._guess = np.abs(facets) @ self.units
        if guide is not None:
            self._guess = guide.widths(facets) + 1e-3 * self._guess
        self._basis = basis
        self._inverse = np.linalg.inv(facets[basis] * self.units) * self.units[:, None]
        self.radii = np.abs(facets) @ mismatch.radii

        self.noise = noise = np.zeros((size, 0)) if noise is None else noise
        self.is_noisy = bool(noise.any())
        on_state = np.pad(noise, ((0, len(gain)), (0, 0)))
        on_input = np.pad(gain @ noise, ((size, 0), (0, 0)))
        pad = 1e-12 * np.abs(facets) @ (limits.extents[:size] + np.abs(limits.middle[:size]))
        self.floor, self.first_floor = (
            (disturbance.radii(facets) + self._effect(each)) * (1 + 1e-5) + pad
            for each in (on_input, on_state)
        )
        self.blur = np.abs(facets @ noise).sum(axis=1) * (1 + 1e-5)
        self.margins = np.abs(limits.rows @ on_input).sum(axis=1) * (1 + 1e-5)

        feedback = np.vstack([np.eye(size), gain])
        self.closed_loop = mismatch.nominal @ feedback
        self.reach = self._support(limits.rows @ feedback)
        self.growth = self._support(facets @ self.closed_loop)
        self.growth += np.abs(facets) @ self._model_error(doubt, feedback)
        self._typical_error = mismatch.typical(limits)
        self._convolutions: dict[int, Array] = {}
        self._powers = [self.growth.T]
        #: What the certificate has worked out for these tubes, by the number of stages.
        self.kept: dict[int, object] = {}

    @cached_property
    def settling(self) -> Array:
        """(I − M)⁻¹: takes a constant spread to the tube that it settles at."""
        scales = self._guess[:, None] / self._guess
        return np.linalg.inv(np.eye(len(scales)) - self.growth / scales) * scales

    @cached_property
    def shape(self) -> Array | None:
        """A typical settled tube s. It proves that M contracts, as M s < s; None if M does not."""
        try:
            shape = self.settled(self._typical_error)
        except np.linalg.LinAlgError:
            return None
        slack = self.settling @ self._guess  # So that every facet contracts by some margin.
        shape = shape + 1e-2 * slack / (slack / self._guess).max()
        return shape if (shape > 0).all() and (self.growth @ shape < shape).all() else None

    @cached_property
    def axes(self) -> Array:
        """A tube reaches `axes @ h` along each state."""
        return self._support(np.eye(len(self.units)))

    def settled(self, error: Array) -> Array:
        """The tube that a constant model error of this size settles at."""
        return self.settling @ self.round_up(self.floor + np.abs(self.facets) @ error)

    def round_up(self, widths: Array) -> Array:
        """The least tube around each of these for which M holds. Here it holds for all."""
        return widths

    def spreads(self, pairs: Array) -> Array:
        """What W and the model error add to each facet, for each row [x; u] of `pairs`."""
        return np.abs(pairs @ self.mismatch.coordinates.T) @ self.radii.T + self.floor

    def accumulate(self, additions: Array) -> Array:
        """The solution of h[k] = M h[k − 1] + additions[k], which may overwrite `additions`.

        A small one is one product. Otherwise each pass doubles the number of earlier stages that
        a stage has taken in.
        """
        if (count := additions.size) <= _AT_ONCE:
            if count not in self._convolutions:
                self._convolutions[count] = self._convolution(count)
            return self._convolutions[count].dot(additions.ravel()).reshape(additions.shape)
        for doublings in range((len(additions) - 1).bit_length()):
            if doublings == len(self._powers):
                self._powers.append(self._powers[-1] @ self._powers[-1])
            stride = 2**doublings
            additions[stride:] += additions[:-stride] @ self._powers[doublings]
        return additions

    def _convolution(self, count: int) -> Array:
        """The block in row k and column j is M to the power k − j, or zero if j > k."""
        size, blocks = len(self.growth), np.eye(count)
        for row in range(size, len(blocks), size):
            blocks[row : row + size, :row] = self.growth @ blocks[row - size : row, :row]
        return blocks

    def _effect(self, generators: Array) -> Array:
        """How far any model of Θ takes a zonotope of pairs [x; u] along each facet."""
        nominal = np.abs(self.facets @ self.mismatch.nominal @ generators).sum(axis=1)
        return nominal + self.radii @ np.abs(self.mismatch.coordinates @ generators).sum(axis=1)

    def _model_error(self, doubt: Array, feedback: Array) -> Array:
        """D with |(θ − θ̄) [I; K] e| <= D h. Each entry takes the better of two bounds."""
        by_basis = np.zeros(self.facets.T.shape)
        by_basis[:, self._basis] = doubt
        if len(self.facets) == len(self._basis):
            return by_basis
        by_facets = self.mismatch.radii @ self._support(self.mismatch.coordinates @ feedback)
        return np.where((by_facets - by_basis) @ self._guess < 0, by_facets.T, by_basis.T).T

    def _support(self, directions: Array) -> Array:
        """S >= 0 with |directions e| <= S h on every tube h.

        Each direction is written in the facets: as one that is parallel to it, or else by the
        multipliers P of an LP over a typical tube. What is left is written in the basis, so the
        bound holds whatever the LP returns.
        """
        scaled, facets = directions * self.units, self.facets * self.units
        lengths = np.linalg.norm(facets, axis=1)
        projections = scaled @ facets.T / lengths
        nearest, rows = np.abs(projections).argmax(axis=1), np.arange(len(directions))
        along = projections[rows, nearest]
        parallel = np.abs(along) >= (1 - 1e-12) * np.linalg.norm(scaled, axis=1)
        weights = np.zeros((len(directions), len(facets)))
        weights[rows, nearest] = np.where(parallel, along / lengths[nearest], 0.0)
        if len(facets) > len(self._basis) and not parallel.all():
            ones = np.ones(len(facets))
            typical = LinearProgram(facets / self._guess[:, None], -ones, ones)
            for row in rows[~parallel]:
                with suppress(SolverError):
                    weights[row] = typical.maximize(scaled[row]).multipliers / self._guess
        weights[:, self._basis] += (directions - weights @ self.facets) @ self._inverse
        return np.abs(weights)
