"""Seeded rooms with a door, furniture and posts."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.sim.gaps import as_places
from etmpc_ros.sim.world import WALL, World, walls

_CELL = 0.05  # m; boxes lie on the edges of the map's cells, so that the map adds no margin
_ROOM_AT_START = 0.5  # m from the robot's centre
_UNKNOWN = 0.5  # m around a post that the map lacks
_BEYOND = 1.0  # m from a wall to the workspace's edge behind it, or from that edge to a wall


@dataclass(frozen=True, eq=False)
class Room:
    """Places are complex numbers.

    Attributes:
        solid: All that the robot must not touch, with a box for each edge of the workspace in it.
        visible: What a lidar or a map can show of that.
        workspace: Its corners, (4,).
        start: The robot's first pose.
    """

    solid: World
    visible: World
    workspace: Array
    start: Array

    def nearest(self, place: complex) -> complex:
        """The point of `solid` that is nearest to `place`."""
        x, y, feet = place.real, place.imag, []
        for left, bottom, right, top in self._boxes:
            feet.append(complex(min(max(x, left), right), min(max(y, bottom), top)))
        for centre, radius in self._posts:
            feet.append(centre + cmath.rect(radius, cmath.phase(place - centre)))
        return min(feet, key=lambda foot: abs(foot - place))

    @cached_property
    def tips(self) -> Array:
        """The posts, and the corners of the furniture and the jambs. The walls come first."""
        boxes = self.solid.boxes[4:]
        corners = boxes[:, [0, 2, 2, 0]] + 1j * boxes[:, [1, 1, 3, 3]]
        return np.append(corners, np.repeat(as_places(self.solid.posts), 3))

    def grid(self, *, is_whole: bool = True) -> Grid:
        """The map. If it is not whole, every other post stands on a patch of unknown cells."""
        grid = self.visible.grid(_CELL, around=self.workspace[:, None].view(float))
        if is_whole:
            return grid
        rows, columns = np.indices(grid.cells.shape) + 0.5
        centres = complex(*grid.origin[:2]) + _CELL * (columns + 1j * rows)
        hidden = as_places(self.visible.posts[::2])
        is_unknown = (np.abs(centres[..., None] - hidden) < _UNKNOWN).any(axis=-1)
        return Grid(grid.origin, _CELL, np.where(is_unknown, -1, grid.cells).astype(np.int8))

    @cached_property
    def _boxes(self) -> list[list[float]]:
        return self.solid.boxes.tolist()

    @cached_property
    def _posts(self) -> list[tuple[complex, float]]:
        return [(complex(x, y), radius) for x, y, radius in self.solid.posts.tolist()]


def open_floor(half: float = 2.0) -> Room:
    """Nothing but a square workspace."""
    floor = (-half, -half, half, half)
    return Room(World(walls(*floor)), World(), _corners(*floor), np.zeros(3))


def cluttered(seed: int, *, is_fenced: bool = False) -> Room:
    """4 to 6 m by 3 to 5 m, with a door of 0.5 to 1 m, 2 to 5 boxes and 4 to 9 posts.

    The posts are 6 to 30 cm thick. The workspace ends behind the walls. In a room that `is_fenced`,
    it ends short of one wall instead.
    """
    rng = np.random.default_rng([seed, 1])
    width, depth = _on_cells(rng.uniform([4.0, 3.0], [6.0, 5.0]))
    x, door = _on_cells([rng.uniform(1.5, width - 1.5), rng.uniform(0.5, 1.0)])
    jamb = _on_cells(rng.uniform(0.3, depth - door - 0.3))
    boxes = [[x, 0.0, x + WALL, jamb], [x, jamb + door, x + WALL, depth]]
    doorway, floor = [[x, jamb + door / 2]], np.array([width, depth])
    count = 2 + rng.integers(2, 6)
    while len(boxes) < count:
        size = _on_cells(rng.permutation([rng.uniform(0.1, 0.4), rng.uniform(0.2, 1.0)]))
        corner = _on_cells(rng.uniform(0, floor - size))
        if World([*corner, *(corner + size)]).clearance(doorway)[0] > 0.7:
            boxes.append([*corner, *(corner + size)])
    radii = rng.choice([0.03, 0.03, 0.05, 0.15], rng.integers(4, 10))
    posts = np.c_[rng.uniform(0.2, floor - 0.2, (len(radii), 2)), radii]
    solid = World(walls(0.0, 0.0, width, depth) + boxes, posts)
    visible = World(walls(0.0, 0.0, width + _BEYOND * is_fenced, depth) + boxes, posts)
    places = rng.uniform(0, floor, (200, 2))
    start = places[np.minimum(solid.clearance(places), _ROOM_AT_START).argmax()]
    workspace = _corners(-_BEYOND, -_BEYOND, width + _BEYOND * (not is_fenced), depth + _BEYOND)
    return Room(solid, visible, workspace, np.append(start, rng.uniform(-math.pi, math.pi)))


def _on_cells(lengths: Array) -> Array:
    return _CELL * np.round(np.divide(lengths, _CELL))


def _corners(left: float, bottom: float, right: float, top: float) -> Array:
    return np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])
