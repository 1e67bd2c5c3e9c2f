"""The tube that a gain would settle at with all the facets it could use, from its impulse response.

Along a direction f, that tube reaches Σᵢ σ(f Aₖⁱ), where σ is the support of all that disturbs
one step. It is cheap, so it ranks gains and guides the choice of facets. No proof rests on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.mismatch import Mismatch
from etmpc_ros.sets.zonotope import Zonotope

#: The response is followed until it has decayed to this share, but for no more than so many steps.
_DECAYED, _LONGEST = 1e-4, 4096
#: A tube that does not contract has no size, so it is measured with this much growth instead.
_MOST_GROWTH = 0.98


@dataclass(frozen=True, eq=False)
class Burden:
    """What a gain has to withstand, and what it should spare.

    Attributes:
        noise: The generators of the noise on the measured state, one per column.
        steady_error: The model error on each state at the nominal pair that is designed for.
        rooms: The distance from that pair to each limit.
        weights: Q and R. The tube's size is measured by Q.
        discount: The share of `mismatch` that the feedback is expected to meet.
    """

    mismatch: Mismatch
    disturbance: Zonotope
    noise: Array
    limits: Limits
    steady_error: Array
    rooms: Array
    weights: tuple[Array, Array]
    discount: float = 1.0


class Response:
    """The settled tube of one gain, which must stabilise the nominal model.

    Attributes:
        growth: The gain of the loop from the error, through the model error, to the error. The
            tube contracts if it is below one.
        axes: The tube's half-width along each state.
        needs, shares: How far it reaches along each limit, and that over the room there is.
        doubted: How far it reaches along each of the mismatch's coordinates.
    """

    def __init__(self, burden: Burden, gain: Array) -> None:
        self.burden, self.gain = burden, gain
        mismatch, limits, size = burden.mismatch, burden.limits, gain.shape[1]
        self._extents = limits.extents[:size]
        self._feedback = np.vstack([np.eye(size), gain])
        self.closed_loop = mismatch.nominal @ self._feedback
        self._noise = np.vstack([np.zeros(burden.noise.shape), gain @ burden.noise])
        self._pushes = np.hstack([burden.disturbance.generators, mismatch.nominal @ self._noise])
        self._powers = _powers(self.closed_loop, self._extents)

        self._radii = burden.discount * mismatch.radii
        pushed, self._gains = self._sums(mismatch.coordinates @ self._feedback)
        pushed += np.abs(mismatch.coordinates @ self._noise).sum(axis=1)
        self.growth = spectral_radius(self._radii @ self._gains)
        self._radii *= _MOST_GROWTH / max(self.growth, _MOST_GROWTH)
        loop = self._radii @ self._gains * self._extents / self._extents[:, None]
        self._settling = np.linalg.inv(np.eye(size) - loop) * self._extents[:, None] / self._extents
        least = burden.steady_error + 1e-12 * self._extents
        self._errors = np.maximum(self._settling @ (least + self._radii @ pushed), least)
        self.doubted = pushed + self._gains @ self._errors
        self.axes = self.widths(np.eye(size))
        self.needs = self.widths(limits.rows @ self._feedback)
        self.needs += np.abs(limits.rows @ self._noise).sum(axis=1)
        self.shares = self.needs / burden.rooms

    @cached_property
    def units(self) -> Array:
        """`axes`, but with some width along a state that nothing disturbs."""
        return np.maximum(self.axes, 1e-4 * (self.axes / self._extents).max() * self._extents)

    def widths(self, directions: Array) -> Array:
        """The tube's half-width along each row of `directions`."""
        pushed, gains = self._sums(directions)
        return pushed + gains @ self._errors

    def prices(self, rows: Array) -> Array:
        """How much the summed widths along `rows` of [x; u] gain per unit of each `doubted`."""
        return self._sums(rows @ self._feedback)[1].sum(axis=0) @ self._settling @ self._radii

    def _sums(self, directions: Array) -> tuple[Array, Array]:
        """The reach of W and the noise, and that of a unit of model error on each state."""
        images = directions @ self._powers
        return np.abs(images @ self._pushes).sum(axis=(0, 2)), np.abs(images).sum(axis=0)


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _powers(closed_loop: Array, extents: Array) -> Array:
    """I, Aₖ, Aₖ², …, and a last term that stands for the rest, as if it decayed geometrically."""
    powers, last = np.eye(len(extents))[None], closed_loop
    while np.abs(last * extents / extents[:, None]).max() > _DECAYED and len(powers) < _LONGEST:
        powers, last = np.concatenate([powers, powers @ last]), last @ last
    rest = last / max(1 - spectral_radius(closed_loop), 1e-12)
    return np.concatenate([powers, rest[None]])
