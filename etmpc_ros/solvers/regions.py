"""The explicit solution of a parametric linear program, built up as its regions are visited."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from etmpc_ros.arrays import Array

#: Takes the bounds of `rows x <= bounds`. Gives x, and the indices of the rows that hold it there.
Search = Callable[[Array], tuple[Array, Array] | None]

#: By how much a remembered answer may break a constraint, where the answer is of size one.
_TOLERANCE = 2e-7
_REMEMBERED = 8


class Regions:
    """Gives `outputs` x for the x that minimises a fixed cost over `rows x <= bounds p`.

    The parameters p do not enter the conditions on the multipliers. An active set that was once
    optimal therefore stays so for as long as its point is feasible, and that point is linear in p
    (Gal and Nedoma, 1972). One product gives both the answer and the slacks that prove it.
    """

    def __init__(self, rows: Array, bounds: Array, outputs: Array) -> None:
        self._rows, self._bounds, self._outputs = rows, bounds, outputs
        self._laws: list[Array] = []
        self._values = np.empty(len(outputs) + len(rows))
        self._answer, self._slacks = np.split(self._values, [len(outputs)])

    def solve(self, parameters: Array, search: Search) -> Array | None:
        """The answer in a known region, or else the one that `search` finds, if any."""
        laws, slacks = self._laws, self._slacks
        for place, law in enumerate(laws):
            law.dot(parameters, self._values)
            if slacks[slacks.argmin()] >= 0.0:
                if place:
                    laws.insert(0, laws.pop(place))
                return self._answer.copy()
        return self._explore(parameters, search)

    def _explore(self, parameters: Array, search: Search) -> Array | None:
        """The program is homogeneous, so the solver gets it at the scale that suits it."""
        upper = self._bounds.dot(parameters)
        worst = upper.argmin()  # How far x must move from zero is a measure of its size.
        size = -self._bounds[worst] if upper[worst] < 0.0 else 0.0 * parameters
        scale = size.dot(parameters) or 1.0
        if (found := search(upper / scale)) is None:
            return None
        point, active = found
        with suppress(np.linalg.LinAlgError):
            self._laws = [self._law(point, active, size), *self._laws[: _REMEMBERED - 1]]
        return self._outputs.dot(scale * point)

    def _law(self, point: Array, active: Array, size: Array) -> Array:
        """The outputs and slacks per unit of p, for the x on the `active` rows nearest `point`."""
        rows, x = self._rows[active], np.outer(point, size)
        x += rows.T @ np.linalg.solve(rows @ rows.T, self._bounds[active] - rows @ x)
        slacks = self._bounds - self._rows @ x + _TOLERANCE * size
        return np.asfortranarray(np.vstack([self._outputs @ x, slacks]))
