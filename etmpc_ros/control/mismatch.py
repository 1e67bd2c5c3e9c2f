"""An outer bound on the model error that is cheap to evaluate on every cycle."""

from dataclasses import dataclass, replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.identification.ranges import Work, finish, measure
from etmpc_ros.identification.slabs import Slabs

#: The share of the input range that a controller typically uses.
_TYPICAL_INPUT = 0.1


@dataclass(frozen=True, eq=False)
class Mismatch:
    """|(θ − nominal) d| <= radii |coordinates d|, entry by entry, for all θ in Θ and all d.

    Each row of θ is enclosed in a parallelotope, and `nominal` = [Ā B̄] is its centre.
    """

    nominal: Array
    coordinates: Array
    radii: Array

    @classmethod
    def of_ranges(cls, lower: Array, upper: Array, axes: Array) -> "Mismatch":
        """From the bounds lower <= θ axesᵀ <= upper."""
        coordinates = np.linalg.inv(axes.T)
        return cls((upper + lower) / 2 @ coordinates, coordinates, (upper - lower) / 2)

    def measured(self, model: ModelSet, pairs: Array) -> Work[Array]:
        """The exact bound on each entry of the error, for each column d of `pairs`."""
        ranges = yield from measure(model.slabs, np.eye(len(self.nominal)), pairs.T)
        nominal = self.nominal @ pairs
        return np.maximum(ranges.upper - nominal, nominal - ranges.lower)

    def about(self, nominal: Array) -> "Mismatch":
        """The same bound around another nominal model."""
        coordinates = np.vstack([self.coordinates, self.nominal - nominal])
        return Mismatch(nominal, coordinates, np.hstack([self.radii, np.eye(len(nominal))]))

    def typical(self, limits: Limits) -> Array:
        """The bound at a typical point of the limits, per state."""
        spread = (self.coordinates * _typical_extents(limits)) ** 2
        centered = (self.coordinates @ limits.middle) ** 2
        return self.radii @ np.sqrt(centered + spread.sum(axis=1) / 3)

    def width(self, limits: Limits) -> float:
        """One number by which to compare bounds."""
        return float((self.typical(limits) / limits.extents[: limits.state_size]).sum())


def enclose(model: ModelSet, limits: Limits) -> Mismatch:
    """The narrower of two bounds: the interval hull, and a box along the data's principal axes."""
    axes = principal_axes(model.slabs, limits, pinned_columns(model, limits))
    ranges = finish(measure(model.slabs, np.eye(model.state_size), axes))
    hull = Mismatch.of_ranges(*model.bounds(), np.eye(len(axes)))
    tilted = Mismatch.of_ranges(ranges.lower, ranges.upper, axes)
    return min(hull, tilted, key=lambda mismatch: mismatch.width(limits))


def pinned_columns(model: ModelSet, limits: Limits) -> Array:
    """The columns of θ that are known exactly."""
    lower, upper = model.bounds()
    effects = (upper - lower) * limits.extents / limits.extents[: model.state_size, None]
    return (effects <= 1e-9).all(axis=0)


def principal_axes(slabs: Slabs, limits: Limits, pinned: Array) -> Array:
    """Axes of [x; u]. A pinned column keeps its own, so that its value never widens a tube."""
    axes, free = np.eye(len(pinned)), ~pinned
    if free.any():
        scales = np.hypot(_typical_extents(limits), limits.middle)[free]
        axes[np.ix_(free, free)] = replace(slabs, right=slabs.right[:, free]).principal_axes(scales)
    return axes


def _typical_extents(limits: Limits) -> Array:
    is_state = np.arange(len(limits.extents)) < limits.state_size
    return limits.extents * np.where(is_state, 1.0, _TYPICAL_INPUT)
