"""The explicit solution of a parametric linear program, built up as its regions are visited."""

from collections import deque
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
    """Gives outputs of the x that minimises a fixed cost over `rows x <= bounds p`.

    The parameters p do not enter the conditions on the multipliers. An active set that was once
    optimal therefore stays so for as long as its point is feasible, and that point is linear in p
    (Gal and Nedoma, 1972). One product gives both the answer and the slacks that prove it.
    """

    def __init__(
        self, rows: Array, bounds: Array, size: Array, outputs: tuple[Array, Array]
    ) -> None:
        """x is about as large as size·p > 0. The answer is outputs[0] x + outputs[1] p."""
        self._rows, self._bounds, self._size = rows, bounds, size
        self._of_point, self._of_parameters = outputs
        self._laws: list[Array] = []
        self._visited: deque[bytes] = deque(maxlen=_REMEMBERED)
        self._values = np.empty(len(self._of_point) + len(rows))
        self._answer, self._slacks = np.split(self._values, [len(self._of_point)])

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
        scale = self._size.dot(parameters)
        if not scale > 0.0 or (found := search(self._bounds.dot(parameters) / scale)) is None:
            return None
        point, active = found
        if active.tobytes() in self._visited:  # A region that is only crossed is not worth a law.
            with suppress(np.linalg.LinAlgError):
                self._laws = [self._law(point, active), *self._laws[: _REMEMBERED - 1]]
        self._visited.append(active.tobytes())
        return self._of_point.dot(scale * point) + self._of_parameters.dot(parameters)

    def _law(self, point: Array, active: Array) -> Array:
        """The answer and slacks per unit of p, for the x on the `active` rows nearest `point`."""
        rows, x = self._rows[active], np.outer(point, self._size)
        x += rows.T @ np.linalg.solve(rows @ rows.T, self._bounds[active] - rows @ x)
        slacks = self._bounds - self._rows @ x + _TOLERANCE * self._size
        return np.asfortranarray(np.vstack([self._of_point @ x + self._of_parameters, slacks]))
