"""How much room a route had when it was made, and the free regions along any part of it."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.regions import SEED_SPACING, regions, stretches
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.gait import scale
from etmpc_ros.robot.planning.reference import progress_along

#: The room is sampled at every so many poses, and more than this much makes no difference, m.
_STRIDE, AMPLE = 3, 0.5
#: Seeds are farther apart than usual where the route has more room than this, m.
_ROOMY = 0.2
#: The share of a corner's swing that takes room.
_SWING = 0.5


class Stations:
    """Some `poses` whose room is watched. That on the map is kept for as long as the map is."""

    def __init__(self, poses: Array, body: Footprint, space: Workspace) -> None:
        self.poses, self._body = poses, body
        self._grid, self._on_map = space.obstacles.grid, self._rooms_on_map(poses, space)

    def measure(self, rows: slice, space: Workspace) -> Array:
        """The room that the map and the workspace leave some poses now, and that the hits do."""
        poses, obstacles = self.poses[rows], space.obstacles
        is_known = obstacles.grid is self._grid
        on_map = self._on_map[rows] if is_known else self._rooms_on_map(poses, space)
        return np.array([on_map, obstacles.hits.gaps(poses, self._body, AMPLE)])

    def _rooms_on_map(self, poses: Array, space: Workspace) -> Array:
        mapped = space.with_obstacles(space.obstacles.with_hits_of(Obstacles()))
        return mapped.gap(poses, self._body, AMPLE)


class Survey(Stations):
    """Samples of one route.

    Attributes:
        poses, places, rooms: Each sample, the progress up to it, and the room that it had.
        by_kind: Those rooms as `measure` gives them.
        motions: About how far the outline moves at each, per metre of progress.
        starts: The places at which regions are seeded.
        scale: How many times the usual size the regions are.
        corridor: Those of the whole route. They take unseen space as free, so they only time it.
    """

    def __init__(self, route: Array, design: Design, space: Workspace) -> None:
        rows = np.append(np.arange(0, len(route) - 1, _STRIDE), len(route) - 1)
        super().__init__(route[rows], design.body, space)
        self.places, self.scale = rows * progress_along(route)[-1] / rows[-1], scale(design)
        self.by_kind = self.measure(slice(None), space)
        self.rooms = self.by_kind.min(axis=0)
        steps = np.gradient(self.poses, axis=0)
        moves = plane.length(steps) + _SWING * self._body.reach * np.abs(steps[:, 2])
        self.motions = moves / np.maximum(np.gradient(self.places), 1e-9)
        spacings = SEED_SPACING * (self.rooms[1:] / _ROOMY).clip(1.0, self.scale)
        counts = np.append(0.0, (np.diff(self.places) / spacings).cumsum())
        self.starts = np.interp(np.arange(0.0, counts[-1] + 1.0), counts, self.places)
        self._scales = self.scale * (np.arange(len(self.starts)) % 2)
        if space.obstacles.is_empty:
            self.corridor = space.region(self._body)
        else:
            seeds = self.seeds(slice(None), np.maximum(self.rooms, 0.002), 0.0, np.inf)
            mapped = space.with_obstacles(space.obstacles)
            self.corridor = regions(mapped, *seeds, self._body, scale=self.scale)

    def seeds(self, rows: slice, rooms: Array, first: float, last: float) -> tuple[Array, Array]:
        """Those that start between two places, if some `rows` of the samples have `rooms`."""
        some = slice(*self.starts.searchsorted([first, last + 1e-9]))
        poses, places = self.poses[rows], self.places[rows]
        return stretches(poses, places, rooms, self._body, self.starts[some], self._scales[some])
