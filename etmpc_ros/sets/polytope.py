"""Polytopes in half-space form."""

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.solvers.highs import LinearProgram


class Polytope:
    """The set {x : normals x <= offsets}. It may be unbounded.

    Args:
        normals: Shape (k, n), one row per facet.
        offsets: Shape (k,).

    Raises:
        InputError: Here and in each method, a shape is wrong or a number is not finite.
    """

    __slots__ = ("normals", "offsets")

    def __init__(self, normals: ArrayLike, offsets: ArrayLike) -> None:
        self.normals = as_array(normals, "the polytope's normals", (None, None))
        self.offsets = as_array(offsets, "the polytope's offsets", (len(self.normals),))

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> "Polytope":
        """Return the axis-aligned box from `low` to `high`, each (n,).

        An infinite bound leaves that side open. An empty box raises `InputError`.
        """
        low = as_array(low, "the box's low corner", (None,), finite=False)
        high = as_array(high, "the box's high corner", low.shape, finite=False)
        identity, offsets = np.eye(len(low)), np.concatenate([high, -low])
        if (low > high).any() or (offsets == -np.inf).any():
            raise InputError(f"the box is empty: low {low} is not below high {high}; swap them")
        closed = offsets < np.inf
        return cls(np.vstack([identity, -identity])[closed], offsets[closed])

    @classmethod
    def unchecked(cls, normals: Array, offsets: Array) -> "Polytope":
        """Return a polytope that shares `normals` and `offsets`, which must be valid arrays."""
        polytope = cls.__new__(cls)
        polytope.normals, polytope.offsets = normals, offsets
        return polytope

    @property
    def dimension(self) -> int:
        """n, the length of a point."""
        return self.normals.shape[1]

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Return whether `point`, (n,), exceeds no offset by more than `tolerance`."""
        point = as_array(point, "the point", (self.dimension,))
        return bool((self.normals @ point <= self.offsets + tolerance).all())

    def support(self, direction: ArrayLike) -> float:
        """Return the maximum of `direction`·x, for (n,): +inf if unbounded, −inf if empty."""
        direction = as_array(direction, "the direction", (self.dimension,))
        return self._program().maximize(direction).value

    def bounds(self) -> tuple[Array, Array]:
        """Return the low and the high corner, each (n,), of the smallest box around the set."""
        program = self._program()
        axes = np.eye(self.dimension)
        low = np.array([-program.maximize(-axis).value for axis in axes])
        return low, np.array([program.maximize(axis).value for axis in axes])

    def _program(self) -> LinearProgram:
        return LinearProgram(self.normals, np.full(len(self.offsets), -np.inf), self.offsets)

    def __repr__(self) -> str:
        return f"Polytope({len(self.offsets)} facets in {self.dimension} dimensions)"


def distinct_axes(directions: Array) -> Array:
    """Unit vectors along `directions`, without zeros, repeats or opposites, in their order."""
    lengths = np.linalg.norm(directions, axis=1)
    kept = lengths > 1e-12 * lengths.max(initial=0.0)
    units = directions[kept] / lengths[kept, None]
    leading = (np.abs(units) > 1e-6).argmax(axis=1)
    units = units * np.sign(units[np.arange(len(units)), leading])[:, None]
    _, first = np.unique(units.round(11) + 0.0, axis=0, return_index=True)
    return units[np.sort(first)]


def linked_columns(matrix: Array) -> list[Array]:
    """Masks that split the columns into the smallest groups that no row spans."""
    used = (matrix != 0).astype(float)
    linked = used.T @ used + np.eye(matrix.shape[1]) > 0
    for _ in range(len(linked).bit_length()):
        linked = linked @ linked
    return [linked[first] for first in np.unique(linked.argmax(axis=1))]
