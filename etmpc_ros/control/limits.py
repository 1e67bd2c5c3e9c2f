"""The state and input limits, as two-sided bounds on directions of [x; u]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.sets.polytope import Polytope, distinct_axes

#: How far outside X a goal may lie, in half-widths of X.
_SIGHT = 30.0


@dataclass(frozen=True, eq=False)
class Limits:
    """X × U = {d = [x; u] : lower <= rows d <= upper}. The rows of X come first.

    Attributes:
        widths: How far each row ranges, which is finite even where a bound is not.
        middle, extents: The centre and half-widths of a box around the set.
        state_box: The corners of the smallest box around X, which may be infinite.
    """

    state_size: int
    state_rows: int
    rows: Array
    lower: Array
    upper: Array
    widths: Array
    middle: Array
    extents: Array
    state_box: tuple[Array, Array]

    @classmethod
    def of(cls, state_set: Polytope, input_set: Polytope) -> "Limits":
        states, inputs = _Sides(state_set, "state_set"), _Sides(input_set, "input_set")
        rows = block_diag(states.axes, inputs.axes)
        lower, upper = np.hstack([states.bounds, inputs.bounds])
        middle, extents = np.hstack([states.box, inputs.box])
        widths = np.minimum(upper - lower, 2 * np.abs(rows) @ extents)
        sizes = state_set.dimension, len(states.axes)
        return cls(*sizes, rows, lower, upper, widths, middle, extents, states.corners)

    @property
    def state_axes(self) -> Array:
        return self.rows[: self.state_rows, : self.state_size]

    @property
    def input_axes(self) -> Array:
        return self.rows[self.state_rows :, self.state_size :]

    @cached_property
    def input_box(self) -> tuple[Array, Array]:
        """The corners of the smallest box around U, which may be infinite."""
        normals = np.vstack([self.input_axes, -self.input_axes])
        offsets = np.concatenate([self.upper[self.state_rows :], -self.lower[self.state_rows :]])
        return Polytope(normals[np.isfinite(offsets)], offsets[np.isfinite(offsets)]).bounds()

    def state_excess(self, state: Array) -> tuple[int, float]:
        """The row of X that `state` breaks most, and by how much beyond rounding."""
        rows, values = self.state_rows, self.state_axes @ state
        if not rows:
            return 0, -np.inf
        excesses = np.maximum(values - self.upper[:rows], self.lower[:rows] - values)
        row = int(np.argmax(excesses / self.widths[:rows]))
        return row, float(excesses[row] - 1e-9 * self.widths[row])

    def within_sight(self, goal: Array) -> Array:
        """`goal`, or a nearer one in the same direction from X if it would swamp the QP."""
        edge = np.clip(goal, *self.state_box)
        distance = (np.abs(goal - edge) / self.extents[: self.state_size]).max()
        return goal if distance <= _SIGHT else edge + (goal - edge) * (_SIGHT / distance)

    def name(self, row: int) -> str:
        """One row in words, such as "x[2]" or "[0.6, 0.8]·u"."""
        is_state = row < self.state_rows
        letter = "x" if is_state else "u"
        axis = self.state_axes[row] if is_state else self.input_axes[row - self.state_rows]
        if np.count_nonzero(axis) == 1:
            term = f"{letter}[{np.argmax(np.abs(axis))}]"
        else:
            term = f"{axis.round(3).tolist()}·{letter}"
        kind = "state" if is_state else "input"
        return f"the {kind} limit {self.lower[row]:.4g} <= {term} <= {self.upper[row]:.4g}"


class _Sides:
    """One polytope as bounds along its distinct normals, and the box around it."""

    def __init__(self, polytope: Polytope, name: str) -> None:
        self.corners = low, high = polytope.bounds()
        if (high == -np.inf).any():
            raise InputError(f"{name} is empty: its facets contradict one another")
        self.axes = distinct_axes(polytope.normals)
        lengths = np.linalg.norm(polytope.normals, axis=1)
        facing = lengths > 0
        cosines = self.axes @ polytope.normals[facing].T / lengths[facing]
        offsets = polytope.offsets[facing] / lengths[facing]
        parallel = np.abs(cosines) > 1 - 1e-15 * len(low)
        upper = np.where(parallel & (cosines > 0), offsets, np.inf).min(axis=1, initial=np.inf)
        lower = np.where(parallel & (cosines < 0), -offsets, -np.inf).max(axis=1, initial=-np.inf)
        self.bounds = np.array([lower, upper])
        if (upper <= lower).any():
            raise InputError(f"{name} is flat, so no tube fits inside it; give it an interior")
        bounded = np.isfinite(high - low)
        typical = np.max((high - low)[bounded], initial=0.0) / 2 or 1.0
        ends = np.where(bounded, [low, high], np.clip(0.0, low + typical, high - typical))
        self.box = np.array([ends.mean(axis=0), np.where(bounded, (high - low) / 2, typical)])
