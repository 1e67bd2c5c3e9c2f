"""The simulator's obstacles: boxes that stand on the floor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import MAX_CELLS, Grid

WALL = 0.1


class World:
    """Obstacles: `boxes` [xmin, ymin, xmax, ymax] in m, given as rows or as one flat list.

    Raises:
        InputError: A box lacks a number, or has no area.
    """

    def __init__(self, boxes: ArrayLike = ()) -> None:
        numbers = as_array(np.ravel(np.array(boxes, dtype=object)), "the boxes", (None,))
        if len(numbers) % 4:
            raise InputError("each box takes four numbers: xmin, ymin, xmax, ymax")
        self.boxes = numbers.reshape(-1, 4)
        if (self.boxes[:, :2] >= self.boxes[:, 2:]).any():
            raise InputError("each box needs xmin < xmax and ymin < ymax")

    @classmethod
    def doorway(cls) -> World:
        """Return a 6 m by 4 m room with a partition, a 0.8 m doorway and a crate, as in Gazebo."""
        partition = [[1.95, -2.0, 2.05, 0.2], [1.95, 1.0, 2.05, 2.0]]
        return cls([*_walls(-2.0, -2.0, 4.0, 2.0), *partition, [2.8, -0.8, 3.2, -0.4]])

    def clearance(self, points: ArrayLike) -> Array:
        """Return the distance, (k,) in m, from `points`, (k, 2), to the nearest box; 0 inside."""
        places = as_array(points, "points", (None, 2))[:, None]
        gaps = np.maximum(np.maximum(self.boxes[:, :2] - places, places - self.boxes[:, 2:]), 0.0)
        return np.hypot(gaps[..., 0], gaps[..., 1]).min(axis=1, initial=np.inf)

    def grid(self, resolution: float = 0.05, *, around: ArrayLike | None = None) -> Grid:
        """Return a map with cells of `resolution` m. Each that overlaps a box is occupied.

        It spans the boxes and the points `around`, (k, 2), such as the vertices of a workspace.

        Raises:
            InputError: The resolution is not positive, or gives too many cells.
        """
        if not resolution > 0:
            raise InputError(f"the resolution must be positive, but is {resolution}")
        extent = self.boxes.reshape(-1, 2)
        if around is not None:
            extent = np.vstack([extent, as_array(around, "around", (None, 2))])
        if not len(extent):
            return Grid((0.0, 0.0, 0.0), resolution, np.zeros((0, 0), dtype=np.int8))
        corner = np.floor(extent.min(axis=0) / resolution + 1e-9)
        size = np.ceil(extent.max(axis=0) / resolution - 1e-9) - corner
        if size.prod() > MAX_CELLS:
            raise InputError(f"the map would have over {MAX_CELLS} cells: use a coarser resolution")
        cells = np.zeros(size[::-1].astype(int), dtype=np.int8)
        lows = (np.floor(self.boxes[:, :2] / resolution + 1e-9) - corner).astype(int)
        highs = (np.ceil(self.boxes[:, 2:] / resolution - 1e-9) - corner).astype(int)
        for (left, bottom), (right, top) in zip(lows, highs, strict=True):
            cells[bottom:top, left:right] = 100
        return Grid(np.append(corner * resolution, 0.0), resolution, cells)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A task: drive from the pose `start` to the pose `goal`, inside the `workspace` vertices."""

    world: World
    workspace: Array
    start: Array
    goal: Array


def cluttered_room(seed: int) -> Scenario:
    """A walled room of 6 m by 5 m with 7 to 12 boxes, and poses near opposite ends.

    Both poses are at least 0.6 m from everything.
    There may be no route between them.
    """
    rng = np.random.default_rng(seed)
    start, goal = (
        np.array([side * rng.uniform(2.0, 2.4), rng.uniform(-1.9, 1.9), rng.uniform(-np.pi, np.pi)])
        for side in (-1, 1)
    )
    boxes: list[list[float]] = []
    count = rng.integers(7, 13)
    while len(boxes) < count:
        center = rng.uniform([-2.6, -2.3], [2.6, 2.3])
        half = rng.permutation([rng.uniform(0.05, 0.25), rng.uniform(0.1, 0.6)])
        box = [*(center - half), *(center + half)]
        if World([box]).clearance([start[:2], goal[:2]]).min() >= 0.6:
            boxes.append(box)
    workspace = np.array([[-3.0, -2.5], [3.0, -2.5], [3.0, 2.5], [-3.0, 2.5]])
    return Scenario(World(_walls(-3.0, -2.5, 3.0, 2.5) + boxes), workspace, start, goal)


def _walls(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    return [
        [left - WALL, bottom - WALL, left, top + WALL],
        [right, bottom - WALL, right + WALL, top + WALL],
        [left, bottom - WALL, right, bottom],
        [left, top, right, top + WALL],
    ]
