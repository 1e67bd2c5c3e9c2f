"""A map as solid matter: whatever it does not show to be free, and all beyond its edges."""

import cmath

import numpy as np
from scipy import ndimage

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid

MAX_WALLS = 200_000


class Building:
    """Works in the map's own frame, where cells are upright. Places are complex numbers.

    Attributes:
        turn: The map's heading in the world, as a number of length 1.
        walls: Boxes, (k, 4), that hold every solid cell beside a free one.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.turn = grid, cmath.exp(1j * grid.origin[2])
        self._origin = complex(grid.origin[0], grid.origin[1])
        self._is_solid = np.pad(grid.blocked(), 1, constant_values=True)
        if self._is_solid.all():
            raise InputError("the map has no free cell: check its negate and free_thresh")
        is_wall = self._is_solid & ~ndimage.minimum_filter(self._is_solid, 3, mode="nearest")
        self.walls = (_rectangles(is_wall) - 1) * grid.resolution

    def to_own(self, places: Array) -> Array:
        """`places` of the world, in the map's frame."""
        return (places - self._origin) / self.turn

    def is_solid(self, places: Array) -> Array:
        """Whether `places` of the map's frame lie in something."""
        cells, (height, width) = places / self.grid.resolution + (1 + 1j), self._is_solid.shape
        rows, columns = np.clip(cells.imag, 0, height - 1), np.clip(cells.real, 0, width - 1)
        return self._is_solid[rows.astype(int), columns.astype(int)]


def _rectangles(cells: Array) -> Array:
    """Join cells into runs along the rows, and equal runs of adjacent rows into one box."""
    rows, ends = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    rows, lefts, rights = rows[::2], ends[::2], ends[1::2]
    if len(rows) > MAX_WALLS:
        raise InputError(
            f"the map's walls have {len(rows)} pieces and the simulator's limit is {MAX_WALLS}: "
            "crop the map or remove its speckle"
        )
    order = np.lexsort((rows, rights, lefts))
    rows, lefts, rights = rows[order], lefts[order], rights[order]
    goes_on = (np.diff(rows) == 1) & (np.diff(lefts) == 0) & (np.diff(rights) == 0)
    first, last = np.append(True, ~goes_on), np.append(~goes_on, True)
    return np.column_stack([lefts[first], rows[first], rights[first], rows[last] + 1])
