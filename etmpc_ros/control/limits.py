"""The state and input limits, as two-sided bounds on directions of [x; u]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from etmpc_ros.arrays import Array
from etmpc_ros.control.working_range import working_range
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import ModelSet
from etmpc_ros.sets.polytope import Polytope, distinct_axes

#: How far outside X a goal may lie, in half-widths of the working range.
_SIGHT = 30.0


@dataclass(frozen=True, eq=False)
class Limits:
    """X × U = {d = [x; u] : lower <= rows d <= upper}. The rows of X come first.

    Attributes:
        widths: How far each row ranges within the working range, which is always finite.
        middle, extents: The centre and half-widths of the working range.
        state_box: The corners of the smallest box around X, which may be infinite.
        rate_rows: This many last rows limit the input's change. The state then ends with the
            previous input.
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
    rate_rows: int = 0

    @classmethod
    def of(
        cls, state_set: Polytope, input_set: Polytope, model: ModelSet | None = None
    ) -> "Limits":
        """`model` tells which limits lie too far off to say anything of the plant's size."""
        size, box = state_set.dimension, corners(state_set, "state_set")
        low, high = np.hstack([box, corners(input_set, "input_set")])
        low, high = working_range(low, high, model)
        middle, extents = (high + low) / 2, (high - low) / 2
        state_axes, state_bounds = sides(state_set, extents[:size], "state_set")
        input_axes, input_bounds = sides(input_set, extents[size:], "input_set")
        rows = block_diag(state_axes, input_axes)
        if not len(rows):
            raise InputError(
                "state_set and input_set are both open on every side; give one a limit"
            )
        lower, upper = np.hstack([state_bounds, input_bounds])
        widths = np.minimum(upper - lower, 2 * np.abs(rows) @ extents)
        return cls(size, len(state_axes), rows, lower, upper, widths, middle, extents, box)

    @property
    def state_axes(self) -> Array:
        return self.rows[: self.state_rows, : self.state_size]

    @property
    def input_axes(self) -> Array:
        return self.rows[self._of_inputs, self.state_size :]

    @property
    def _of_inputs(self) -> slice:
        return slice(self.state_rows, len(self.rows) - self.rate_rows)

    @cached_property
    def input_box(self) -> tuple[Array, Array]:
        """The corners of the smallest box around U, which may be infinite."""
        normals = np.vstack([self.input_axes, -self.input_axes])
        offsets = np.concatenate([self.upper[self._of_inputs], -self.lower[self._of_inputs]])
        return Polytope(normals[np.isfinite(offsets)], offsets[np.isfinite(offsets)]).bounds()

    def state_excess(self, state: Array, noise: Array | None = None) -> tuple[int, float]:
        """The row of X that `state` breaks most, and by how much beyond rounding and `noise`."""
        rows, values = self.state_rows, self.state_axes @ state
        if not rows:
            return 0, -np.inf
        excesses = np.maximum(values - self.upper[:rows], self.lower[:rows] - values)
        if noise is not None:
            excesses -= np.abs(self.state_axes @ noise).sum(axis=1)
        row = int(np.argmax(excesses / self.widths[:rows]))
        return row, float(excesses[row] - 1e-9 * self.widths[row])

    def within_sight(self, goal: Array) -> Array:
        """`goal`, or a nearer one in the same direction from X if it would swamp the QP."""
        edge = np.clip(goal, *self.state_box)
        distance = (np.abs(goal - edge) / self.extents[: self.state_size]).max()
        return goal if distance <= _SIGHT else edge + (goal - edge) * (_SIGHT / distance)

    def kind(self, row: int) -> str:
        """Whether a row limits the "state", the "input" or the "input rate"."""
        if row < self.state_rows:
            return "state"
        return "input" if row < self._of_inputs.stop else "input rate"

    def name(self, row: int) -> str:
        """One row in words, with a term such as "x[2]" or "[0.6, 0.8]·u"."""
        kind, (on_state, on_input) = self.kind(row), np.split(self.rows[row], [self.state_size])
        letter, axis = {"state": "x", "input": "u", "input rate": "Δu"}[kind], on_input
        if kind == "state":
            axis = on_state[: -len(on_input)] if self.rate_rows else on_state
        if np.count_nonzero(axis) == 1:
            term = f"{letter}[{np.argmax(np.abs(axis))}]"
        else:
            term = f"[{', '.join(f'{entry:.3g}' for entry in axis + 0.0)}]·{letter}"
        return f"the {kind} limit {self.lower[row]:.4g} <= {term} <= {self.upper[row]:.4g}"


def corners(polytope: Polytope, name: str) -> tuple[Array, Array]:
    """The corners of the smallest box around a set of limits, which must not be empty."""
    low, high = polytope.bounds()
    if (high == -np.inf).any():
        raise InputError(f"{name} is empty: its facets contradict one another")
    return low, high


def sides(polytope: Polytope, extents: Array, name: str) -> tuple[Array, Array]:
    """The distinct unit normals of a set of limits, and the lower and upper bound along each."""
    normals = polytope.normals * extents  # Whether two are parallel must not depend on units.
    axes, lengths = unit_axes(normals), np.linalg.norm(normals, axis=1)
    facing = lengths > 0
    cosines = axes @ normals[facing].T / lengths[facing]
    offsets = polytope.offsets[facing] / lengths[facing]
    parallel = np.abs(cosines) > 1 - 1e-15 * len(extents)
    upper = np.where(parallel & (cosines > 0), offsets, np.inf).min(axis=1, initial=np.inf)
    lower = np.where(parallel & (cosines < 0), -offsets, -np.inf).max(axis=1, initial=-np.inf)
    if (upper <= lower).any():
        raise InputError(f"{name} is flat, so no tube fits inside it; give it an interior")
    lengths = np.linalg.norm(axes / extents, axis=1)
    return axes / extents / lengths[:, None], np.array([lower, upper]) / lengths


def unit_axes(directions: Array) -> Array:
    """`distinct_axes`, but no direction is dropped for being short."""
    lengths = np.linalg.norm(directions, axis=1)
    return distinct_axes(directions[lengths > 0] / lengths[lengths > 0, None])
