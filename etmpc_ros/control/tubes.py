"""How a tube {e : |F e| <= h} around the nominal state evolves under a fixed gain.

With u = ū + K e, the error moves by e⁺ = (Ā + B̄K) e + (θ − θ̄) [x̄ + e; ū + K e] + w − c_W, so

    h⁺ = M h + spread(x̄, ū),    M >= 0.

M h plays the part of the paper's P h + ρ l, and the spread that of z + y.
"""

from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.sets.zonotope import Zonotope


class Tubes:
    """The tubes of one model set, for the facets F and the backup gain K.

    F[basis] is invertible, and |(θ − θ̄) [I; K] e| <= doubt |F[basis] e| for all θ in Θ.

    Attributes:
        facets: F. The rows of X come first.
        floor: y, the support of W on each facet, padded against rounding. No tube is thinner.
        growth: M.
        reach: How far a tube reaches along each row of the limits: `reach @ h`.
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
    ) -> None:
        self.mismatch, self.gain, self.facets = mismatch, gain, facets
        self.drift = disturbance.center
        self._basis, self._inverse = basis, np.linalg.inv(facets[basis])
        self._extents = limits.extents[: limits.state_size]
        pad = 1e-9 * np.abs(facets) @ (self._extents + np.abs(limits.middle[: limits.state_size]))
        self.floor = disturbance.radii(facets) * (1 + 1e-5) + pad
        self.radii = np.abs(facets) @ mismatch.radii
        feedback = np.vstack([np.eye(facets.shape[1]), gain])
        self.closed_loop = mismatch.nominal @ feedback
        self.growth = self._support(facets @ self.closed_loop)
        self.growth[:, basis] += np.abs(facets) @ doubt
        self.reach = self._support(limits.rows @ feedback)
        self._typical_spread = self.floor + np.abs(facets) @ mismatch.typical(limits)

    @cached_property
    def settling(self) -> Array:
        """(I − M)⁻¹: takes a constant spread to the tube that it settles at."""
        return np.linalg.inv(np.eye(len(self.growth)) - self.growth)

    @cached_property
    def shape(self) -> Array | None:
        """A typical settled tube s. It proves that M contracts, as M s < s; None if M does not."""
        spread, sizes = self._typical_spread, np.abs(self.facets) @ self._extents
        spread = spread + 1e-3 * (spread / sizes).max() * sizes
        try:
            shape = self.settling @ spread
        except np.linalg.LinAlgError:
            return None
        return shape if (shape > 0).all() and (self.growth @ shape < shape).all() else None

    def spreads(self, pairs: Array) -> Array:
        """What W and the model error add to each facet, for each row [x; u] of `pairs`."""
        return np.abs(pairs @ self.mismatch.coordinates.T) @ self.radii.T + self.floor

    def accumulate(self, additions: Array) -> Array:
        """The solution of h[k] = M h[k − 1] + additions[k], which overwrites `additions`.

        Each pass doubles the number of earlier stages that a stage has taken in.
        """
        stride = 1
        for power in self._powers:
            if stride >= len(additions):
                break
            additions[stride:] += additions[:-stride] @ power
            stride *= 2
        return additions

    @cached_property
    def _powers(self) -> list[Array]:
        powers = [self.growth.T.copy()]
        for _ in range(10):
            powers.append(powers[-1] @ powers[-1])
        return powers

    def _support(self, directions: Array) -> Array:
        """S >= 0 with |directions e| <= S h on every tube h.

        Each direction is written as one facet that is nearly parallel to it, if there is one,
        plus a remainder in the basis. The magnitudes of these weights are the LP's multipliers P.
        """
        scaled, facets = directions * self._extents, self.facets * self._extents
        lengths = np.linalg.norm(facets, axis=1)
        projections = scaled @ facets.T / lengths
        nearest, rows = np.abs(projections).argmax(axis=1), np.arange(len(directions))
        along = projections[rows, nearest]
        parallel = np.abs(along) >= (1 - 1e-12) * np.linalg.norm(scaled, axis=1)
        weights = np.zeros((len(directions), len(facets)))
        weights[rows, nearest] = np.where(parallel, along / lengths[nearest], 0.0)
        weights[:, self._basis] += (directions - weights @ self.facets) @ self._inverse
        return np.abs(weights)
