"""An occupancy grid, and the outline of its blocked cells."""

import cmath
import math
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.plane import rotation
from etmpc_ros.navigation.transform import Places

OCCUPIED = 50
MAX_CELLS = 4096 * 4096
MAX_OUTLINE_POINTS = 2_000_000
OUTLINE_SPACING = 0.025

#: All beyond a map's edge is unknown.
Cell = IntEnum("Cell", "FREE UNKNOWN OCCUPIED", start=0)


@dataclass(frozen=True, eq=False)
class Grid:
    """A map, as in `nav_msgs/OccupancyGrid`.

    Attributes:
        origin: The pose (x, y, yaw) of the outer corner of cell [0, 0], in m and rad.
        resolution: The side of a cell, in metres.
        cells: Occupancy from 0 to 100, or negative for unknown. Rows run along the map's y.

    Raises:
        InputError: The cells are no table of numbers, or too many, or of an unlikely size.
    """

    origin: Array | tuple[float, float, float]
    resolution: float
    cells: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", as_array(self.origin, "the map's origin", (3,)))
        object.__setattr__(self, "cells", np.asarray(self.cells))
        if self.cells.ndim != 2 or self.cells.dtype.kind not in "iuf":
            raise InputError("the map's cells must be numbers in an array of (height, width)")
        if self.cells.size > MAX_CELLS:
            raise InputError(
                f"the map has {self.cells.size} cells and the limit is {MAX_CELLS}: "
                "crop it or use a coarser resolution"
            )
        if self.cells.size and not 0.001 <= self.resolution <= 10.0:
            raise InputError(f"the map's resolution is {self.resolution}; use 0.001 to 10 m")

    def blocked(self) -> Array:
        """Return which cells are occupied or unknown, (height, width)."""
        return ~((self.cells >= 0) & (self.cells < OCCUPIED))

    def to_world(self, places: Array) -> Array:
        """Return the positions in m of `places`, which are rows of (column, row), (k, 2)."""
        return self.resolution * places @ rotation(self.origin[2]).T + self.origin[:2]

    def corners(self) -> Array:
        """Return the four corners of the map, (4, 2), in m."""
        height, width = self.cells.shape
        return self.to_world(np.array([[0, 0], [width, 0], [width, height], [0, height]]))

    def values(self, points: Array) -> Array:
        """Return the occupancy, (k,), at `points`, (k, 2), in m. Off the map it is unknown, −1."""
        return self.values_at(plane.places(points))

    def values_at(self, places: Array) -> Array:
        """Return the same for `places`, (k,), which are complex numbers x + iy, in m."""
        (height, width), own = self.cells.shape, self._to_own(places)
        columns, rows = own.real / self.resolution, own.imag / self.resolution
        on_map = (np.minimum(columns, rows) >= 0) & (columns < width) & (rows < height)
        values = np.full(len(places), -1.0)
        values[on_map] = self.cells[rows[on_map].astype(int), columns[on_map].astype(int)]
        return values

    def is_free_at(self, place: complex) -> bool:
        """Return `is_free` for one `place`, x + iy, in m. Plain floats keep that quick."""
        (height, width), own = self.cells.shape, self._to_own(place)
        column, row = own.real / self.resolution, own.imag / self.resolution
        is_on_map = 0 <= column < width and 0 <= row < height
        return is_on_map and 0 <= self.cells.item(int(row), int(column)) < OCCUPIED

    def is_free(self, points: Array) -> Array:
        """Return which of `points`, (k, 2), in m, lie in a cell that is known to be free."""
        values = self.values(points)
        return (values >= 0) & (values < OCCUPIED)

    def known_around(self, center: Array, radius: float) -> "Grid":
        """Return this map with the unknown cells in a disc set free, if its centre is unknown.

        Args:
            center, radius: The disc, (2,) and in m.
        """
        if not self.cells.size or self.values(center[None])[0] >= 0:
            return self
        column, row = (center - self.origin[:2]) @ rotation(self.origin[2]) / self.resolution - 0.5
        rows, columns = np.ogrid[: self.cells.shape[0], : self.cells.shape[1]]
        half_chords = (radius / self.resolution) ** 2 - (rows - row) ** 2
        is_inside = (columns - column) ** 2 <= half_chords
        return replace(self, cells=np.where(is_inside & (self.cells < 0), 0, self.cells))

    def outline(self) -> tuple[Array, float]:
        """Return points, (k, 2), on every edge and corner of free space, and their spacing, in m.

        Raises:
            InputError: That would take over two million points.
        """
        return self.border((Cell.FREE,), (Cell.OCCUPIED, Cell.UNKNOWN))

    def border(self, these: tuple[Cell, ...], those: tuple[Cell, ...]) -> tuple[Array, float]:
        """Return the same for the edges between `these` kinds of cells and `those`.

        Raises:
            InputError: That would take over two million points.
        """
        free, unknown, occupied = ((kind in these) - (kind in those) for kind in Cell)
        sides = np.full(np.add(self.cells.shape, 2), unknown, dtype=np.int8)
        sides[1:-1, 1:-1][self.cells >= 0] = free
        sides[1:-1, 1:-1][self.cells >= OCCUPIED] = occupied
        along_x = sides[1:, 1:-1] * sides[:-1, 1:-1] < 0
        along_y = sides[1:-1, 1:] * sides[1:-1, :-1] < 0
        del sides  # A large map takes megabytes for each of these tables.
        pieces = math.ceil(self.resolution / OUTLINE_SPACING - 1e-3)
        count = pieces * (np.count_nonzero(along_x) + np.count_nonzero(along_y))
        if count > MAX_OUTLINE_POINTS:
            raise InputError(
                f"the map's obstacles take {count} points to outline and the limit is "
                f"{MAX_OUTLINE_POINTS}: crop the map or remove its speckle"
            )
        corners = np.zeros(np.add(self.cells.shape, 1), dtype=bool)
        corners[:, :-1] = along_x
        corners[:, 1:] |= along_x
        corners[:-1] |= along_y
        corners[1:] |= along_y
        shares = np.arange(1, pieces)[:, None, None] / pieces
        places = [
            np.argwhere(corners),
            (np.argwhere(along_x) + shares * [0, 1]).reshape(-1, 2),
            (np.argwhere(along_y) + shares * [1, 0]).reshape(-1, 2),
        ]
        return self.to_world(np.concatenate(places)[:, ::-1]), self.resolution / pieces

    def _to_own(self, places: Places) -> Places:
        """From the map's corner and along its axes, m."""
        x, y, yaw = map(float, self.origin)
        return (places - complex(x, y)) * cmath.exp(-1j * yaw)
