"""Constrained zonotopes."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.sets.zonotope import Zonotope, check_same_dimension
from etmpc_ros.solvers.highs import LinearProgram


class ConstrainedZonotope:
    """The set {center + generators ζ : constraints ζ = targets, ‖ζ‖∞ <= 1}.

    Every bounded polytope has this form. Sums, linear maps and intersections are exact and only
    stack matrices; each question about the set costs one linear program.
    """

    # Makes NumPy defer `matrix @ set` to __rmatmul__.
    __array_ufunc__ = None

    def __init__(
        self, center: ArrayLike, generators: ArrayLike, constraints: ArrayLike, targets: ArrayLike
    ) -> None:
        #: The zonotope that remains without the constraints.
        self.hull = Zonotope(center, generators)
        self.center, self.generators = self.hull.center, self.hull.generators
        self.constraints = as_array(
            constraints, "the constraints (one per row)", (None, self.generators.shape[1])
        )
        self.targets = as_array(targets, "the constraints' targets", (len(self.constraints),))

    @classmethod
    def of(cls, zonotope: "Zonotope | ConstrainedZonotope") -> "ConstrainedZonotope":
        """The same set in this form."""
        if isinstance(zonotope, ConstrainedZonotope):
            return zonotope
        count = zonotope.generators.shape[1]
        return cls(zonotope.center, zonotope.generators, np.zeros((0, count)), [])

    @property
    def dimension(self) -> int:
        return len(self.center)

    def __add__(self, other: "Zonotope | ConstrainedZonotope") -> "ConstrainedZonotope":
        """The Minkowski sum."""
        if not isinstance(other, Zonotope | ConstrainedZonotope):
            return NotImplemented
        other = self.of(other)
        hull = self.hull + other.hull
        constraints = block_diag(self.constraints, other.constraints)
        targets = np.concatenate([self.targets, other.targets])
        return ConstrainedZonotope(hull.center, hull.generators, constraints, targets)

    __radd__ = __add__

    def __rmatmul__(self, matrix: ArrayLike) -> "ConstrainedZonotope":
        """The image under a linear map."""
        hull = self.hull.__rmatmul__(matrix)
        return ConstrainedZonotope(hull.center, hull.generators, self.constraints, self.targets)

    def __and__(self, other: "Zonotope | ConstrainedZonotope") -> "ConstrainedZonotope":
        """The intersection. Its factors are those of this set, and then those of `other`."""
        other = self.of(other)
        check_same_dimension(self.hull, other.hull)
        same_point = np.hstack([self.generators, -other.generators])
        return ConstrainedZonotope(
            self.center,
            np.hstack([self.generators, np.zeros_like(other.generators)]),
            np.vstack([block_diag(self.constraints, other.constraints), same_point]),
            np.concatenate([self.targets, other.targets, other.center - self.center]),
        )

    def support(self, direction: ArrayLike) -> float:
        """The maximum of direction·x, or −inf for an empty set."""
        direction = as_array(direction, "the direction", (self.dimension,))
        reach = self._program.maximize(np.append(direction @ self.generators, 0.0)).value
        return float(direction @ self.center + reach)

    def bounds(self) -> tuple[Array, Array]:
        """The corners of the smallest box around the set."""
        axes = np.eye(self.dimension)
        low = np.array([-self.support(-axis) for axis in axes])
        return low, np.array([self.support(axis) for axis in axes])

    def is_empty(self) -> bool:
        return self.support(np.zeros(self.dimension)) == -np.inf

    def contains(self, point: ArrayLike, tolerance: float = 1e-8) -> bool:
        point = as_array(point, "the point", (self.dimension,))
        return not (self & Zonotope(point, tolerance * np.eye(self.dimension))).is_empty()

    @cached_property
    def _program(self) -> LinearProgram:
        """Over the factors and one idle variable, since a point has no factors at all."""
        count = self.generators.shape[1] + 1
        rows = np.vstack([np.eye(count), np.pad(self.constraints, ((0, 0), (0, 1)))])
        # Without this slack, an equation that is 0 = 0 but for rounding would cut the set.
        slack = 1e-12 * (1.0 + np.abs(self.targets).max(initial=0.0))
        lower = np.concatenate([-np.ones(count), self.targets - slack])
        return LinearProgram(rows, lower, np.concatenate([np.ones(count), self.targets + slack]))

    def __getstate__(self) -> dict[str, object]:
        """Copies leave the solver behind, as it cannot be copied."""
        return {name: value for name, value in vars(self).items() if name != "_program"}

    def __repr__(self) -> str:
        return (
            f"ConstrainedZonotope({self.generators.shape[1]} generators and "
            f"{len(self.targets)} constraints in {self.dimension} dimensions)"
        )
