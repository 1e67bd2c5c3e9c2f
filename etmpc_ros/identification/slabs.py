"""The constraints that make up a model set."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array, column_scales
from etmpc_ros.identification.batch import Transitions
from etmpc_ros.sets.zonotope import Zonotope
from etmpc_ros.solvers.highs import ConditionedProgram, LinearProgram

#: The size of an entry that is only known to be zero. It makes its rounding vanish in any units.
_NEXT_TO_NOTHING = 1e-30


@dataclass(frozen=True, eq=False)
class Slabs:
    """Constraints lower[i] <= left[i]ᵀ θ right[i] <= upper[i] on θ = [A B].

    A sample bounds θ [x; u] along each facet normal of the disturbance set, and an interval
    prior bounds single entries, so every constraint has this form. Equal bounds make a flat set.

    Attributes:
        sizes: How large the terms of each constraint typically are, where that is known.
            Tolerances are relative to it, so that the plant's units do not matter.
    """

    left: Array
    right: Array
    lower: Array
    upper: Array
    sizes: Array | None = None

    @classmethod
    def of_interval(cls, lower: Array, upper: Array) -> "Slabs":
        rows, columns = np.indices(lower.shape).reshape(2, -1)
        left, right = np.eye(lower.shape[0])[rows], np.eye(lower.shape[1])[columns]
        return cls(left, right, lower.ravel(), upper.ravel())

    @classmethod
    def of_data(cls, data: Transitions, disturbance: Zonotope) -> "Slabs":
        """successor − θ [x; u] ∈ W, for every sample."""
        typical = typical_states(data, disturbance)
        normals, radii = _balanced_slabs(disturbance, typical)
        middle = (data.successors - disturbance.center) @ normals.T
        return cls(
            np.tile(normals, (len(data), 1)),
            np.repeat(data.regressors, len(normals), axis=0),
            (middle - radii).ravel(),
            (middle + radii).ravel(),
            (np.maximum(np.abs(data.successors), typical) @ np.abs(normals).T).ravel(),
        )

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Array | slice) -> "Slabs":
        sizes = None if self.sizes is None else self.sizes[index]
        return Slabs(
            self.left[index], self.right[index], self.lower[index], self.upper[index], sizes
        )

    def __and__(self, other: "Slabs") -> "Slabs":
        """The intersection."""
        sized = self.sizes is not None or other.sizes is not None
        return Slabs(
            np.vstack([self.left, other.left]),
            np.vstack([self.right, other.right]),
            np.concatenate([self.lower, other.lower]),
            np.concatenate([self.upper, other.upper]),
            np.concatenate([self._magnitudes(), other._magnitudes()]) if sized else None,
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of θ."""
        return self.left.shape[1], self.right.shape[1]

    def rows(self) -> Array:
        """The constraints as rows that act on θ.ravel()."""
        outer = self.left[:, :, None] * self.right[:, None, :]
        return outer.reshape(len(self), self.shape[0] * self.shape[1])

    def program(self, kind: type[ConditionedProgram] = ConditionedProgram) -> LinearProgram:
        """The linear program over θ.ravel()."""
        rows = self.rows()
        # The bounds on one entry tell its size, but those on a sum may be small by cancellation.
        is_sized = self.sizes is not None or (np.count_nonzero(rows, axis=1) == 1).all()
        scales = self.scales(unseen=_NEXT_TO_NOTHING) if is_sized else np.ones(len(self))
        return kind(rows, self.lower, self.upper, scales)

    def scales(self, unseen: float = 1.0) -> Array:
        """A positive size for each constraint. One that pins an entry to zero borrows its size.

        Args:
            unseen: The size of an entry for which there is none to borrow.
        """
        sizes = self._magnitudes().copy()
        unknown = sizes == 0
        if unknown.any():
            rows = np.abs(self.rows())
            known = rows[~unknown] / sizes[~unknown, None]
            entries = np.where(known.any(axis=0), 1.0 / column_scales(known), unseen)
            sizes[unknown] = column_scales((rows[unknown] * entries).T)
        return sizes

    def _magnitudes(self) -> Array:
        if self.sizes is not None:
            return self.sizes
        return np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0.0).max(axis=0)

    def excess(self, model: Array) -> Array:
        """By how much `model` breaks each constraint; negative where it does not."""
        values = ((self.left @ model) * self.right).sum(axis=1)
        return np.maximum(values - self.upper, self.lower - values)

    def principal_axes(self, scales: Array | None = None) -> Array:
        """Directions of [x; u], one per row, from the best known to the least known.

        They are orthogonal once each coordinate is divided by its entry of `scales`.
        """
        if scales is None:
            scales = column_scales(self.right)
        widths = self.upper - self.lower
        thick = widths > 0
        weighted = self.right[thick] / widths[thick, None] / scales
        return np.linalg.eigh(weighted.T @ weighted)[1].T[::-1] * scales


def typical_states(data: Transitions, disturbance: Zonotope) -> Array:
    """A positive size for each state: its median, unless that is next to nothing."""
    magnitudes = np.abs(data.successors) + disturbance.radii(np.eye(disturbance.dimension))
    median = np.median(magnitudes, axis=0) if len(magnitudes) else 0.0
    return np.maximum(median, 1e-4 * column_scales(magnitudes))


def _balanced_slabs(disturbance: Zonotope, sizes: Array) -> tuple[Array, Array]:
    """The slabs of W, found in units in which states of these `sizes` are about equally large."""
    units = 1024.0 ** np.round(np.log2(sizes / sizes.max()) / 10)
    normals, radii = (np.diag(1 / units) @ disturbance).slabs()
    lengths = np.linalg.norm(normals / units, axis=1)
    return normals / units / lengths[:, None], radii / lengths
