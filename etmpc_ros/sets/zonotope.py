"""Zonotopes."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.sets.polytope import distinct_axes, linked_columns

_MAX_FACET_PAIRS = 5000


class Zonotope:
    """The set {center + generators ζ : ‖ζ‖∞ <= 1}. It may be flat, or a single point.

    `a + b` is the Minkowski sum of two, and `matrix @ a` is the image under a linear map.

    Args:
        center: Shape (n,).
        generators: Shape (n, s), one per column. A box has its half-widths on the diagonal.

    Raises:
        InputError: Here and in each method, a shape is wrong or a number is not finite.
    """

    # Makes NumPy defer `matrix @ zonotope` to __rmatmul__.
    __array_ufunc__ = None

    def __init__(self, center: ArrayLike, generators: ArrayLike) -> None:
        self.center = as_array(center, "the zonotope's center", (None,))
        self.generators = as_array(
            generators, "the zonotope's generators (one per column)", (len(self.center), None)
        )

    @property
    def dimension(self) -> int:
        """n, the length of a point."""
        return len(self.center)

    def __add__(self, other: "Zonotope") -> "Zonotope":
        """The Minkowski sum."""
        if not isinstance(other, Zonotope):
            return NotImplemented
        check_same_dimension(self, other)
        return Zonotope(self.center + other.center, np.hstack([self.generators, other.generators]))

    def __rmatmul__(self, matrix: ArrayLike) -> "Zonotope":
        """The image under a linear map."""
        matrix = as_array(matrix, "the linear map", (None, self.dimension))
        return Zonotope(matrix @ self.center, matrix @ self.generators)

    def radii(self, directions: Array) -> Array:
        """Return the half-width, (k,), along each row of `directions`, (k, n)."""
        return np.abs(directions @ self.generators).sum(axis=-1)

    def support(self, direction: ArrayLike) -> float:
        """Return the maximum of direction·x over the set, for a `direction` of shape (n,)."""
        direction = as_array(direction, "the direction", (self.dimension,))
        return float(direction @ self.center + self.radii(direction))

    def bounds(self) -> tuple[Array, Array]:
        """Return the low and the high corner, each (n,), of the smallest box around the set."""
        radii = self.radii(np.eye(self.dimension))
        return self.center - radii, self.center + radii

    def contains(self, point: ArrayLike, tolerance: float = 1e-9) -> bool:
        """Return whether `point`, (n,), is in the set, or within `tolerance` of each facet."""
        normals, radii = self.slabs()
        offset = as_array(point, "the point", (self.dimension,)) - self.center
        return bool((np.abs(normals @ offset) <= radii + tolerance).all())

    def slabs(self) -> tuple[Array, Array]:
        """Return unit normals N, (k, n), and radii r, (k,): the set is |N (x − center)| <= r.

        Within the span of the generators, of dimension d, each facet is parallel to d − 1 of
        them. Every direction outside that span is a slab of radius zero. Coordinates that share
        no generator share no slab. A set with over 10,000 facets raises `InputError`.
        """
        identity, groups = np.eye(self.dimension), linked_columns(self.generators.T)
        normals = np.vstack([_slab_normals(self.generators[of]) @ identity[of] for of in groups])
        normals[np.abs(normals) < 1e-14] = 0.0
        radii = self.radii(normals)
        rounding = 1e-12 * np.abs(normals) @ np.abs(self.generators).sum(axis=1)
        return normals, np.where(radii > rounding, radii, 0.0)

    def __repr__(self) -> str:
        return f"Zonotope({self.generators.shape[1]} generators in {self.dimension} dimensions)"


def check_same_dimension(first: Zonotope, second: Zonotope) -> None:
    if first.dimension != second.dimension:
        raise InputError(
            f"sets in {first.dimension} and {second.dimension} dimensions cannot be combined"
        )


def _slab_normals(generators: Array) -> Array:
    if not generators.any():
        return np.eye(len(generators))
    axes = distinct_axes(generators.T)
    _, singular, basis = np.linalg.svd(axes)
    rank = int((singular > 1e-12).sum())
    span, flat = basis[:rank], basis[rank:]
    return np.vstack([distinct_axes(_facet_normals(axes @ span.T) @ span), flat])


def _facet_normals(axes: Array) -> Array:
    count, rank = axes.shape
    if rank == 1:
        return np.ones((1, 1))
    if math.comb(count, rank - 1) > _MAX_FACET_PAIRS:
        raise InputError(
            f"a zonotope with {count} generators in {rank} dimensions has more than "
            f"{2 * _MAX_FACET_PAIRS} facets; enclose it in one with fewer generators"
        )
    subsets = np.array(list(itertools.combinations(range(count), rank - 1)))
    _, singular, basis = np.linalg.svd(axes[subsets])
    return basis[singular[:, -1] > 1e-12, -1]
