"""Keeps the latest map placed in the frame of goals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.nodes.frames import Frames, placed

_DRIFT = (0.005, 0.005, 0.001)  # m, m, rad that a map's frame moves before it is placed anew


class MapPlacer:
    """Hands `use` the map once its frame is known, and again when that drifts.

    Attributes:
        problem: Why the latest map has no place. The robot must not drive through its obstacles.
    """

    def __init__(self, frames: Frames, use: Callable[[Grid], None]) -> None:
        self.problem = ""
        self._frames, self._use = frames, use
        self._map: tuple[str, Grid] | None = None
        self._origin: Array | None = None

    def take(self, frame: str, grid: Grid) -> None:
        self._map, self._origin = (frame, grid), None
        self.place()

    def place(self) -> None:
        if self._map is None:
            return
        frame, grid = self._map
        try:
            origin = placed(self._frames.origin(frame), np.array(grid.origin))
            if self._origin is None or (np.abs(origin - self._origin) > _DRIFT).any():
                self._use(replace(grid, origin=origin))
                self._origin = origin
        except InputError as error:
            self.problem = f"the map cannot be placed: {error}"
        else:
            self.problem = ""
