"""The constraints that make up a model set."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import LinearProgram


@dataclass(frozen=True, eq=False)
class Slabs:
    """Constraints lower[i] <= left[i]ᵀ θ right[i] <= upper[i] on θ = [A B].

    A sample bounds θ [x; u] along each facet normal of the disturbance set, and an interval
    prior bounds single entries, so every constraint has this form. Equal bounds make a flat set.
    """

    left: Array
    right: Array
    lower: Array
    upper: Array

    @classmethod
    def of_interval(cls, lower: Array, upper: Array) -> "Slabs":
        rows, columns = np.indices(lower.shape).reshape(2, -1)
        left, right = np.eye(lower.shape[0])[rows], np.eye(lower.shape[1])[columns]
        return cls(left, right, lower.ravel(), upper.ravel())

    @classmethod
    def of_data(cls, data: Transitions, disturbance: Zonotope) -> "Slabs":
        """successor − θ [x; u] ∈ W, for every sample."""
        normals, radii = disturbance.slabs()
        middle = (data.successors - disturbance.center) @ normals.T
        return cls(
            np.tile(normals, (len(data), 1)),
            np.repeat(data.regressors, len(normals), axis=0),
            (middle - radii).ravel(),
            (middle + radii).ravel(),
        )

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Array | slice) -> "Slabs":
        return Slabs(self.left[index], self.right[index], self.lower[index], self.upper[index])

    def __and__(self, other: "Slabs") -> "Slabs":
        """The intersection."""
        return Slabs(
            np.vstack([self.left, other.left]),
            np.vstack([self.right, other.right]),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of θ."""
        return self.left.shape[1], self.right.shape[1]

    def rows(self) -> Array:
        """The constraints as rows that act on θ.ravel()."""
        outer = self.left[:, :, None] * self.right[:, None, :]
        return outer.reshape(len(self), self.shape[0] * self.shape[1])

    def program(self) -> LinearProgram:
        return LinearProgram(self.rows(), self.lower, self.upper)

    def excess(self, model: Array) -> Array:
        """By how much `model` breaks each constraint; negative where it does not."""
        values = ((self.left @ model) * self.right).sum(axis=1)
        return np.maximum(values - self.upper, self.lower - values)

    def principal_axes(self, scales: Array | None = None) -> Array:
        """Directions of [x; u], one per row, from the best known to the least known.

        They are orthogonal once each coordinate is divided by its entry of `scales`.
        """
        if scales is None:
            scales = np.abs(self.right).max(axis=0)
            scales = np.where(scales > 0, scales, 1.0)
        widths = self.upper - self.lower
        thick = widths > 0
        weighted = self.right[thick] / widths[thick, None] / scales
        return np.linalg.eigh(weighted.T @ weighted)[1].T[::-1] * scales
