"""Everything that is known to be in the way: a map, and the lidar hits that it does not explain."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_opening
from scipy.spatial import cKDTree

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.plane import length
from etmpc_ros.navigation.scan import Scan

# A hit is a disc. A new one this near an old one adds nothing; the rest of the radius covers
# what lies between two beams.
HIT_RADIUS, HIT_SPACING = 0.015, 0.01
MAX_HITS = 20_000
# A hit this close to a blocked cell of the map is that cell, seen with noise. An error in the
# heading adds to that with each metre of range; what it hides shows as the robot comes nearer.
MAP_TOLERANCE, MAP_TOLERANCE_PER_METRE = 0.015, 0.02
# Unless three hits in a row agree, one must pass the tolerance by this much.
LONE_EXCESS = 0.025


class Cloud:
    """Points that stand for discs of `radius`, or for straight edges sampled every `spacing`.

    Whatever is d away from both ends of a piece of edge is at least √(d² − (spacing/2)²) away
    from all of it, so distances to the points bound the distances to what they stand for.
    """

    def __init__(self, points: Array, *, radius: float = 0.0, spacing: float = 0.0) -> None:
        self.points = points
        self._radius, self._half_spacing = radius, spacing / 2
        self._tree = cKDTree(points, balanced_tree=False) if len(points) else None

    def standoff(self, clearance: float) -> float:
        """The distance from the points that ensures `clearance` from what they stand for."""
        return float(np.hypot(clearance, self._half_spacing)) + self._radius

    def clearance(self, points: Array, limit: float = np.inf) -> Array:
        """A lower bound on each point's distance, which is not followed beyond `limit`."""
        if self._tree is None:
            return np.full(len(points), limit)
        distance = self._tree.query(points, distance_upper_bound=self.standoff(limit))[0]
        squared = np.maximum(distance - self._radius, 0.0) ** 2 - self._half_spacing**2
        return np.minimum(np.sqrt(np.maximum(squared, 0.0)), limit)

    def nearest(self, points: Array) -> Array:
        """The nearest point of a cloud that has some, for each of `points`."""
        assert self._tree is not None
        return self.points[self._tree.query(points)[1]]

    def within(self, center: Array, distance: float) -> Array:
        """The points no farther than `distance` from `center`."""
        if self._tree is None:
            return self.points
        return self.points[self._tree.query_ball_point(center, distance)]


def _nothing() -> Cloud:
    return Cloud(np.zeros((0, 2)))


@dataclass(frozen=True, eq=False)
class Obstacles:
    """An immutable snapshot of the obstacles, in the odometry frame.

    Attributes:
        grid: The map, if any. Occupied cells, unknown cells and all beyond its edge are blocked.
        outline: The edge of the map's free space.
        hits: Remembered lidar hits, each a small disc.
    """

    grid: Grid | None = None
    outline: Cloud = field(default_factory=_nothing)
    hits: Cloud = field(default_factory=_nothing)

    @classmethod
    def empty(cls) -> Obstacles:
        """Return obstacles with no map and no hits."""
        return cls()

    @property
    def is_empty(self) -> bool:
        """True when nothing is in the way anywhere."""
        return self.grid is None and not len(self.hits.points)

    @property
    def clouds(self) -> list[Cloud]:
        """The clouds that have points."""
        return [cloud for cloud in (self.outline, self.hits) if len(cloud.points)]

    def with_map(self, grid: Grid) -> Obstacles:
        """Return these with `grid` as the map, or with none if it has no cells; `self` if the same.

        Raises:
            InputError: The map has too many edges.
        """
        if not grid.cells.size:
            return self if self.grid is None else Obstacles(hits=self.hits)
        if self.grid is not None and _same_map(self.grid, grid):
            return self
        points, spacing = grid.outline()
        own_copy = replace(grid, cells=grid.cells.copy())
        return Obstacles(own_copy, Cloud(points, spacing=spacing), self.hits)

    def with_scan(
        self,
        scan: Scan,
        sensor_pose: ArrayLike,
        *,
        robot_center: ArrayLike | None = None,
        robot_radius: float = 0.2,
    ) -> Obstacles:
        """Return these without the hits that a scan sees through, and with its new ones.

        Args:
            scan: The ranges. If they change nothing, the result is `self`.
            sensor_pose: The lidar's (x, y, yaw).
            robot_center, robot_radius: A disc, (2,) and m, in which hits are the robot itself.
                By default it is around the lidar.

        Raises:
            InputError: A pose has the wrong shape, or is not finite.
        """
        pose = as_array(sensor_pose, "the lidar's pose", (3,))
        center = pose[:2] if robot_center is None else as_array(robot_center, "robot_center", (2,))
        gone = scan.sees_through(pose, self.hits.points, HIT_RADIUS)
        # Hits from before the map came would only thicken its walls.
        gone |= self._map_clearance(self.hits.points, MAP_TOLERANCE) < MAP_TOLERANCE
        kept = Cloud(self.hits.points[~gone], radius=HIT_RADIUS) if gone.any() else self.hits
        new = scan.hits(pose)
        new = new[length(new - center) > robot_radius]
        new = new[self._off_map(new, length(new - pose[:2]))]
        if len(kept.points):
            new = new[length(new - kept.nearest(new)) > HIT_SPACING]
        if not len(new):
            return self if kept is self.hits else replace(self, hits=kept)
        points = np.concatenate([kept.points, _thin(new)])
        if len(points) > MAX_HITS:
            points = points[np.argpartition(length(points - center), MAX_HITS)[:MAX_HITS]]
        return replace(self, hits=Cloud(points, radius=HIT_RADIUS))

    def clearance(self, points: ArrayLike, limit: float = np.inf) -> Array:
        """Return a lower bound on the distance from each of `points`, (k, 2), to any obstacle.

        It is in m, and zero inside one. Larger values than `limit` are cut to it, to save time.

        Raises:
            InputError: The points have the wrong shape, or are not finite.
        """
        places = as_array(points, "points", (None, 2))
        return np.minimum(self._map_clearance(places, limit), self.hits.clearance(places, limit))

    def _off_map(self, hits: Array, ranges: Array) -> Array:
        """Which of a scan's hits, in the order of their beams, the map does not explain."""
        tolerance = MAP_TOLERANCE + MAP_TOLERANCE_PER_METRE * ranges
        excess = self._map_clearance(hits, tolerance.max(initial=0.0) + 2 * LONE_EXCESS) - tolerance
        return (excess >= LONE_EXCESS) | binary_opening(excess > 0, np.ones(3))

    def _map_clearance(self, points: Array, limit: float) -> Array:
        if self.grid is None:
            return np.full(len(points), limit)
        clearance, free = np.zeros(len(points)), self.grid.is_free(points)
        clearance[free] = self.outline.clearance(points[free], limit)
        return clearance


def _same_map(first: Grid, second: Grid) -> bool:
    return (
        first.resolution == second.resolution
        and np.array_equal(first.origin, second.origin)
        and np.array_equal(first.cells, second.cells)
    )


def _thin(points: Array) -> Array:
    """One point from each square so small that the others are within `HIT_SPACING` of it."""
    squares = np.floor(points / (HIT_SPACING / np.sqrt(2)))
    return points[np.unique(squares[:, 0] + 1j * squares[:, 1], return_index=True)[1]]
