"""Zonotopes whose points are matrices, with and without constraints."""

from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.sets.constrained_zonotope import ConstrainedZonotope
from etmpc_ros.sets.zonotope import Zonotope

Same = TypeVar("Same", bound="ConstrainedMatrixZonotope")


class ConstrainedMatrixZonotope:
    """The set {center + Σ ζᵢ generators[i] : constraints ζ = targets, ‖ζ‖∞ <= 1}.

    The paper writes the constraints as a matrix equation Σ ζᵢ Aᵢ = B. Here each entry of that
    equation is one row of `constraints`. Sums and products with a matrix keep the factors ζ.
    """

    # Makes NumPy defer `matrix @ set` and `matrix − set` to this class.
    __array_ufunc__ = None

    def __init__(
        self, center: ArrayLike, generators: ArrayLike, constraints: ArrayLike, targets: ArrayLike
    ) -> None:
        self.center = as_array(center, "the matrix zonotope's center", (None, None))
        self.generators = as_array(
            generators, "the matrix zonotope's generators", (None, *self.center.shape)
        )
        self.constraints = as_array(
            constraints, "the constraints (one per row)", (None, len(self.generators))
        )
        self.targets = as_array(targets, "the constraints' targets", (len(self.constraints),))

    @property
    def shape(self) -> tuple[int, int]:
        return self.center.shape[0], self.center.shape[1]

    @cached_property
    def flattened(self) -> ConstrainedZonotope:
        """The same set, with each matrix read row by row into a vector."""
        columns = self.generators.reshape(len(self.generators), self.center.size).T
        return ConstrainedZonotope(self.center.ravel(), columns, self.constraints, self.targets)

    def __matmul__(self: Same, matrix: ArrayLike) -> Same:
        """{X matrix}, whose generators the paper writes as G ∘ matrix."""
        matrix = as_array(matrix, "the right factor", (self.shape[1], None))
        return self._with(self.center @ matrix, self.generators @ matrix)

    def __rmatmul__(self: Same, matrix: ArrayLike) -> Same:
        """{matrix X}."""
        matrix = as_array(matrix, "the left factor", (None, self.shape[0]))
        return self._with(matrix @ self.center, matrix @ self.generators)

    def __add__(self: Same, matrix: ArrayLike) -> Same:
        """{X + matrix}."""
        return self._with(self.center + as_array(matrix, "the shift", self.shape), self.generators)

    __radd__ = __add__

    def __neg__(self: Same) -> Same:
        return self._with(-self.center, -self.generators)

    def __sub__(self: Same, matrix: ArrayLike) -> Same:
        return self + -as_array(matrix, "the shift", self.shape)

    def __rsub__(self: Same, matrix: ArrayLike) -> Same:
        return -self + matrix

    def __and__(self, other: "ConstrainedMatrixZonotope") -> "ConstrainedMatrixZonotope":
        """The intersection. Its factors are those of this set, and then those of `other`."""
        if other.shape != self.shape:
            raise InputError(f"sets of {self.shape} and {other.shape} matrices cannot intersect")
        both = self.flattened & other.flattened
        generators = both.generators.T.reshape(both.generators.shape[1], *self.shape)
        return ConstrainedMatrixZonotope(self.center, generators, both.constraints, both.targets)

    def where_zero(self, image: "ConstrainedMatrixZonotope") -> "ConstrainedMatrixZonotope":
        """The members whose `image` is zero. It must come from this set, by sums and products."""
        if len(image.generators) != len(self.generators):
            raise InputError("the image must have the factors of the set that it constrains")
        return ConstrainedMatrixZonotope(
            self.center,
            self.generators,
            np.vstack([self.constraints, image.flattened.generators]),
            np.concatenate([self.targets, -image.flattened.center]),
        )

    def times(self, vector: ArrayLike) -> ConstrainedZonotope:
        """{X vector}."""
        return (self @ as_array(vector, "the vector", (self.shape[1],))[:, None]).flattened

    def support(self, direction: ArrayLike) -> float:
        """The maximum of Σ direction ∘ X, or −inf for an empty set."""
        return self.flattened.support(as_array(direction, "the direction", self.shape).ravel())

    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest value of each entry."""
        lower, upper = self.flattened.bounds()
        return lower.reshape(self.shape), upper.reshape(self.shape)

    def contains(self, matrix: ArrayLike, tolerance: float = 1e-8) -> bool:
        point = as_array(matrix, "the matrix", self.shape).ravel()
        return self.flattened.contains(point, tolerance)

    def _with(self: Same, center: Array, generators: Array) -> Same:
        image = object.__new__(type(self))
        ConstrainedMatrixZonotope.__init__(
            image, center, generators, self.constraints, self.targets
        )
        return image

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.shape[0]}×{self.shape[1]}, {len(self.generators)} "
            f"generators, {len(self.targets)} constraints)"
        )


class MatrixZonotope(ConstrainedMatrixZonotope):
    """The set {center + Σ ζᵢ generators[i] : ‖ζ‖∞ <= 1}."""

    def __init__(self, center: ArrayLike, generators: ArrayLike) -> None:
        generators = as_array(generators, "the matrix zonotope's generators", (None, None, None))
        super().__init__(center, generators, np.zeros((0, len(generators))), [])

    @classmethod
    def concatenation(cls, zonotope: Zonotope, count: int) -> "MatrixZonotope":
        """All matrices of `count` columns, each of which lies in `zonotope`."""
        generators = np.einsum("kl,is->ksil", np.eye(count), zonotope.generators)
        factors = count * zonotope.generators.shape[1]
        return cls(
            np.tile(zonotope.center[:, None], count),
            generators.reshape(factors, zonotope.dimension, count),
        )

    def support(self, direction: ArrayLike) -> float:
        """The maximum of Σ direction ∘ X, which needs no linear program here."""
        return self.flattened.hull.support(as_array(direction, "the direction", self.shape).ravel())
