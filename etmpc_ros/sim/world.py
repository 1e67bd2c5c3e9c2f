"""The simulator's obstacles: boxes and round posts on the floor, and the walls of a map."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import MAX_CELLS, Grid
from etmpc_ros.sim import scene
from etmpc_ros.sim.building import Building
from etmpc_ros.sim.gaps import Body, as_places
from etmpc_ros.sim.scene import WALL as WALL
from etmpc_ros.sim.scene import walls as walls


class World:
    """Obstacles that stand still. Each kind is given as rows or as one flat list.

    Attributes:
        boxes: Rows of xmin, ymin, xmax and ymax, in m.
        posts: Rows of x, y and radius, in m.
        building: The walls of the map that it was made from, if any.

    Raises:
        InputError: A box or a post lacks a number, or has no area.
    """

    def __init__(self, boxes: ArrayLike = (), posts: ArrayLike = ()) -> None:
        self.boxes = _rows(boxes, "boxes", 4, "each box takes four numbers: xmin, ymin, xmax, ymax")
        self.posts = _rows(posts, "posts", 3, "each post takes three numbers: x, y, radius")
        self.building: Building | None = None
        if (self.boxes[:, :2] >= self.boxes[:, 2:]).any():
            raise InputError("each box needs xmin < xmax and ymin < ymax")
        if (self.posts[:, 2] <= 0).any():
            raise InputError("each post needs a positive radius")

    @classmethod
    def from_grid(cls, grid: Grid) -> World:
        """Return the world that `grid` shows. Unknown cells and all beyond its edges are solid.

        Raises:
            InputError: The map has no free cell, or its walls have over 200,000 pieces.
        """
        world = cls()
        world.building = Building(grid)
        return world

    @classmethod
    def doorway(cls) -> World:
        """Return a 6 m by 4 m room with a partition, a 0.8 m doorway and a crate, as in Gazebo."""
        return cls([*scene.MAPPED, *scene.UNMAPPED])

    def plus(self, boxes: ArrayLike = (), posts: ArrayLike = ()) -> World:
        """Return a copy that also has these `boxes` and `posts`."""
        more, both = World(boxes, posts), copy.copy(self)
        both.boxes = np.vstack([self.boxes, more.boxes])
        both.posts = np.vstack([self.posts, more.posts])
        return both

    def clearance(self, points: ArrayLike) -> Array:
        """Return the distance, (k,) in m, from `points`, (k, 2), to the nearest thing; 0 inside."""
        places = as_array(points, "points", (None, 2))
        return np.maximum(self.gap(np.pad(places, ((0, 0), (0, 1))), 0.0), 0.0)

    def gap(self, poses: ArrayLike, shape: ArrayLike, *, inside: ArrayLike | None = None) -> Array:
        """Return the exact distance, (k,) in m, from a robot to all else. Zero or less is contact.

        Args:
            poses: Where the robot is, (k, 3), in m and rad.
            shape: The radius of a disc, or the corners of a convex polygon in the body frame,
                (n, 2), in m. Anything else raises `InputError`.
            inside: The corners of a convex workspace, (n, 2) in m, whose sides count as walls.
        """
        rows, body = as_array(poses, "poses", (None, 3)), Body(shape)
        places, turns = as_places(rows), np.exp(1j * rows[:, 2])
        gaps = np.minimum(
            body.gap_to_boxes(places, turns, self.boxes),
            body.gap_to_posts(places, turns, self.posts),
        )
        if inside is not None:
            sides = Body(as_array(inside, "the workspace", (None, 2)))
            gaps = np.minimum(gaps, body.gap_to_sides(places, turns, sides))
        if (building := self.building) is None:
            return gaps
        places = building.to_own(places)
        to_walls = body.gap_to_boxes(places, turns / building.turn, building.walls)
        return np.minimum(gaps, np.where(building.is_solid(places), -body.reach, to_walls))

    def grid(self, resolution: float = 0.05, *, around: ArrayLike | None = None) -> Grid:
        """Return a map with cells of `resolution` m. Each that overlaps something is occupied.

        It spans everything and the points `around`, (k, 2), such as the vertices of a workspace.
        A world that was made from a map keeps that map's cells instead.

        Raises:
            InputError: The resolution is not positive, or gives too many cells.
        """
        if not resolution > 0:
            raise InputError(f"the resolution must be positive, but is {resolution}")
        if self.building is not None:
            return self._drawn_on(self.building.grid)
        extent = np.vstack([self.boxes, _boxes_around(self.posts)]).reshape(-1, 2)
        if around is not None:
            extent = np.vstack([extent, as_array(around, "around", (None, 2))])
        if not len(extent):
            return Grid((0.0, 0.0, 0.0), resolution, np.zeros((0, 0), dtype=np.int8))
        corner = np.floor(extent.min(axis=0) / resolution + 1e-9)
        size = np.ceil(extent.max(axis=0) / resolution - 1e-9) - corner
        if size.prod() > MAX_CELLS:
            raise InputError(f"the map would have over {MAX_CELLS} cells: use a coarser resolution")
        cells = np.zeros(size[::-1].astype(int), dtype=np.int8)
        return self._drawn_on(Grid(np.append(corner * resolution, 0.0), resolution, cells))

    def _drawn_on(self, grid: Grid) -> Grid:
        """A copy of `grid` with the boxes and posts. If it is turned, they may gain a cell."""
        cells, side, turn = grid.cells.copy(), grid.resolution, np.exp(1j * grid.origin[2])
        half = side * ((abs(turn.real) + abs(turn.imag)) / 2 - 1e-9)
        origin = complex(grid.origin[0], grid.origin[1])
        rounding = np.append(np.zeros(len(self.boxes)), self.posts[:, 2])
        cores = np.vstack([self.boxes, np.tile(self.posts[:, :2], 2)])
        for core, radius in zip(cores + half * np.array([-1, -1, 1, 1]), rounding, strict=True):
            own = (core[[0, 2, 2, 0]] + 1j * core[[1, 1, 3, 3]] - origin) / turn
            rows = _indices(own.imag / side, radius / side, cells.shape[0])
            columns = _indices(own.real / side, radius / side, cells.shape[1])
            centres = origin + turn * side * (columns + 0.5 + 1j * (rows[:, None] + 0.5))
            nearest = centres.real.clip(*core[::2]) + 1j * centres.imag.clip(*core[1::2])
            inside = np.nonzero(np.abs(centres - nearest) <= radius)
            cells[rows[inside[0]], columns[inside[1]]] = 100
        return Grid(grid.origin, side, cells)


def _rows(values: ArrayLike, name: str, width: int, rule: str) -> Array:
    numbers = as_array(np.ravel(np.array(values, dtype=object)), f"the {name}", (None,))
    if len(numbers) % width:
        raise InputError(rule)
    return numbers.reshape(-1, width)


def _indices(values: Array, margin: float, count: int) -> Array:
    """Those under `count` that cover `values` with a margin."""
    return np.arange(
        *np.clip([min(values) - margin, max(values) + margin + 1], 0, count).astype(int)
    )


def _boxes_around(posts: Array) -> Array:
    return np.hstack([posts[:, :2] - posts[:, 2:], posts[:, :2] + posts[:, 2:]])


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
    return Scenario(World(walls(-3.0, -2.5, 3.0, 2.5) + boxes), workspace, start, goal)
