"""Everything that is known to be in the way: a map, and the lidar hits that it does not explain."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import find_objects, label
from scipy.spatial import cKDTree

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import OCCUPIED, Cell, Grid
from etmpc_ros.navigation.plane import length
from etmpc_ros.navigation.scan import MAX_HIT_RANGE, Scan
from etmpc_ros.navigation.transform import Transform

# A hit is a disc. A new one this near an old one adds nothing; the rest of the radius covers
# what lies between two beams.
HIT_RADIUS, HIT_SPACING = 0.015, 0.01
MAX_HITS = 20_000
# A hit this close to a blocked cell of the map is that cell, seen with noise. An error in the
# heading adds to that with each metre of range; what it hides shows as the robot comes nearer.
MAP_TOLERANCE, MAP_TOLERANCE_PER_METRE = 0.015, 0.02
# Unless three hits in a row agree, one must pass the tolerance by this much.
LONE_EXCESS = 0.025
# A hit whose beams have no return is gone, or has turned dark. It is kept for the first figure in
# seconds, and the second for each second that it was seen. So a passer-by fades, and a post stays.
LEAST_LIFE, LIFE_PER_SECOND = 1.0, 20.0
# Where no return is the usual reading, or is written as zero, it is kept for no longer than this.
OPEN_FLOOR_LIFE = 15.0
# Hits in neighbouring squares of this side lie on one thing.
_TOUCHING = 0.05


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

    def gaps(self, poses: Array, body: Footprint, limit: float) -> Array:
        """A lower bound on the distance from `body` at each pose, cut to `limit`. < 0: overlap."""
        if self._tree is None:
            return np.full(len(poses), limit)
        standoff = self.standoff(body.radius)
        nearest = self._tree.query(poses[:, :2], distance_upper_bound=limit + standoff + body.reach)
        distances = nearest[0]
        if not body.is_disc and len(close := np.flatnonzero(np.isfinite(distances))):
            # A point that is farther from the centre than this cannot be the nearest to the body.
            radii = distances[close] + (body.outer - body.inner + 1e-9)
            found = self._tree.query_ball_point(poses[close, :2], radii, return_sorted=False)
            counts = np.fromiter(map(len, found), int, len(found))
            points = self.points[np.fromiter(chain.from_iterable(found), int, counts.sum())]
            centers, turns = plane.places(poses[close]), np.exp(-1j * poses[close, 2])
            local = (plane.places(points) - centers.repeat(counts)) * turns.repeat(counts)
            distances[close] = np.minimum.reduceat(body.distance(local), counts.cumsum() - counts)
        return np.minimum(distances - standoff, limit)

    def nearest(self, points: Array, limit: float = np.inf) -> Array:
        """The nearest point of a cloud that has some, for each of `points`.

        Where none is within `limit`, which saves time, it is any point of the cloud.
        """
        return self.points[self.index_of_nearest(points, limit)]

    def small_things(self, center: Array, size: float) -> Cloud:
        """The points near `center` that form groups less than `size` across, such as people."""
        points = self.within(center, 2 * size)
        cells = ((points - center + 2 * size) / _TOUCHING).astype(int).T
        is_hit = np.zeros((int(4 * size / _TOUCHING) + 2,) * 2, dtype=bool)
        is_hit[tuple(cells)] = True
        groups = label(is_hit, np.ones((3, 3)))[0]
        spans = [max(side.stop - side.start for side in box) for box in find_objects(groups)]
        is_small = _TOUCHING * np.array([0, *spans]) < size
        return Cloud(points[is_small[groups[tuple(cells)]]], radius=self._radius)

    def index_of_nearest(self, points: Array, limit: float = np.inf) -> Array:
        assert self._tree is not None
        return self._tree.query(points, distance_upper_bound=limit)[1] % len(self.points)

    def within(self, center: Array, distance: float) -> Array:
        """The points no farther than `distance` from `center`."""
        if self._tree is None:
            return self.points
        return self.points[self._tree.query_ball_point(center, distance)]


def _nothing() -> Cloud:
    return Cloud(np.zeros((0, 2)))


@dataclass(frozen=True, eq=False)
class Obstacles:
    """An immutable snapshot of the obstacles.

    Attributes:
        grid: The map, if any. Its occupied cells are blocked.
        outline: The edge of what the map blocks.
        hits: Remembered lidar hits, each a small disc.
        fringe: Where the map's free cells border on unknown ones, if a lidar may explore those.
            If this is None, unknown cells and all beyond the map's edge are blocked too.
        times: When each hit was first and last seen, (k, 2), in s.
    """

    grid: Grid | None = None
    outline: Cloud = field(default_factory=_nothing)
    hits: Cloud = field(default_factory=_nothing)
    fringe: Cloud | None = None
    times: Array | None = None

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

    def with_map(self, grid: Grid, *, explores: bool = False) -> Obstacles:
        """Return these with `grid` as the map, or with none if it has no cells; `self` if the same.

        Args:
            grid: The map.
            explores: Whether a route may run through unknown cells, which a lidar will then show.

        Raises:
            InputError: The map has too many edges.
        """
        if not grid.cells.size:
            return self if self.grid is None else Obstacles().with_hits_of(self)
        is_same_use = explores == (self.fringe is not None)
        if self.grid is not None and is_same_use and _same_map(self.grid, grid):
            return self
        fringe = None
        if explores:
            points, spacing = grid.border((Cell.FREE,), (Cell.UNKNOWN,))
            fringe = Cloud(points, spacing=spacing)
            points, spacing = grid.border((Cell.FREE, Cell.UNKNOWN), (Cell.OCCUPIED,))
        else:
            points, spacing = grid.outline()
        own_copy = replace(grid, cells=grid.cells.copy())
        return replace(self, grid=own_copy, outline=Cloud(points, spacing=spacing), fringe=fringe)

    def with_hits_of(self, other: Obstacles) -> Obstacles:
        """Return this map with the hits of `other`."""
        return replace(self, hits=other.hits, times=other.times)

    def first_seen_at(self, time: float) -> Array:
        """Return the hits, (k, 2), that the scan of `time`, in s, has added."""
        return self.hits.points[self._times[:, 0] == time]

    def seen_since(self, time: float) -> Obstacles:
        """Return these without the hits that were last seen before `time`, in s."""
        return self._keeping(self._times[:, 1] >= time, self._times)

    def with_hits_moved(self, by: Transform, since: float) -> Obstacles:
        """Return these with the hits seen `since` a time, in s, moved `by` a rigid motion."""
        if not (is_moved := self._times[:, 1] >= since).any():
            return self
        places = plane.places(self.hits.points)
        points = plane.pairs(np.where(is_moved, by.places(places), places))
        return replace(self, hits=Cloud(points, radius=HIT_RADIUS))

    def with_scan(
        self,
        scan: Scan,
        sensor_pose: ArrayLike,
        *,
        robot_center: ArrayLike | None = None,
        robot_radius: float = 0.2,
        time: float = 0.0,
    ) -> Obstacles:
        """Return these without the hits that a scan shows to be gone, and with its new ones.

        Args:
            scan: The ranges. If they change nothing, the result is `self`.
            sensor_pose: The lidar's (x, y, yaw).
            robot_center, robot_radius: A disc, (2,) and m, in which hits are the robot itself.
                By default it is around the lidar.
            time: When the scan was made, s. Hits that have no return fade as this advances.

        Raises:
            InputError: A pose has the wrong shape, or is not finite.
        """
        pose = as_array(sensor_pose, "the lidar's pose", (3,))
        center = pose[:2] if robot_center is None else as_array(robot_center, "robot_center", (2,))
        kept = self._reviewed(scan, pose, time)
        new = scan.hits(pose)
        new = new[length(new - center) > robot_radius]
        new = new[self._off_map(new, length(new - pose[:2]))]
        if len(kept.hits.points):
            new = new[length(new - kept.hits.nearest(new, 2 * HIT_SPACING)) > HIT_SPACING]
        if not len(new):
            return kept
        points = np.concatenate([kept.hits.points, new := _thin(new)])
        times = np.concatenate([kept._times, np.full((len(new), 2), time)])
        if len(points) > MAX_HITS:
            nearest = np.argpartition(length(points - center), MAX_HITS)[:MAX_HITS]
            points, times = points[nearest], times[nearest]
        return replace(self, hits=Cloud(points, radius=HIT_RADIUS), times=times)

    def clearance(self, points: ArrayLike, limit: float = np.inf) -> Array:
        """Return a lower bound on the distance from each of `points`, (k, 2), to any obstacle.

        It is in m, and zero inside one. Larger values than `limit` are cut to it, to save time.

        Raises:
            InputError: The points have the wrong shape, or are not finite.
        """
        places = as_array(points, "points", (None, 2))
        return np.minimum(self._map_clearance(places, limit), self.hits.clearance(places, limit))

    def is_walled(self, points: Array) -> Array:
        """Return which of `points`, (k, 2), in m, lie in a part of the map that is blocked."""
        if self.grid is None:
            return np.zeros(len(points), dtype=bool)
        if self.fringe is None:
            return ~self.grid.is_free(points)
        return self.grid.values(points) >= OCCUPIED

    def map_excess(self, points: Array, ranges: Array) -> Array:
        """Return by how much `points`, (k, 2), seen at `ranges`, are too far from the map to be it.

        It is in m, and negative for what the map explains.
        """
        tolerance = MAP_TOLERANCE + MAP_TOLERANCE_PER_METRE * ranges
        return self._map_clearance(points, tolerance.max(initial=0.0) + 2 * LONE_EXCESS) - tolerance

    @property
    def _times(self) -> Array:
        return np.zeros((len(self.hits.points), 2)) if self.times is None else self.times

    def _reviewed(self, scan: Scan, pose: Array, time: float) -> Obstacles:
        """These with the hits that outlast `scan`, and the time of those that it meets again."""
        near = np.flatnonzero(length(self.hits.points - pose[:2]) < MAX_HIT_RANGE + 0.5)
        if not len(near):
            return self
        points, times = self.hits.points[near], self._times.copy()
        evidence = scan.evidence(pose, points, HIT_RADIUS)
        times[near[evidence.is_met], 1] = time
        first, last = times[near].T
        life = LEAST_LIFE + LIFE_PER_SECOND * abs(last - first)
        is_open = evidence.reads_zero | (2 * scan.is_empty.sum() > len(scan.ranges))
        life = np.where(is_open, np.minimum(life, OPEN_FLOOR_LIFE), life)
        gone = evidence.is_passed | (evidence.is_missed & (abs(time - last) > life))
        # Hits from before the map came would only thicken its walls.
        gone |= self._map_clearance(points, MAP_TOLERANCE) < MAP_TOLERANCE
        stays = np.ones(len(times), dtype=bool)
        stays[near[gone]] = False
        return self._keeping(stays, times)

    def _keeping(self, stays: Array, times: Array) -> Obstacles:
        if not stays.all():
            hits = Cloud(self.hits.points[stays], radius=HIT_RADIUS)
            return replace(self, hits=hits, times=times[stays])
        return self if np.array_equal(times, self._times) else replace(self, times=times)

    def _off_map(self, hits: Array, ranges: Array) -> Array:
        """Which of a scan's hits, in the order of their beams, the map does not explain."""
        if self.grid is None:
            return np.ones(len(hits), dtype=bool)
        excess = self.map_excess(hits, ranges)
        is_middle = np.zeros(len(hits) + 2, dtype=bool)  # Of three in a row.
        is_middle[2:-2] = np.minimum(np.minimum(excess[:-2], excess[2:]), excess[1:-1]) > 0
        return (excess >= LONE_EXCESS) | is_middle[:-2] | is_middle[1:-1] | is_middle[2:]

    def _map_clearance(self, points: Array, limit: float) -> Array:
        if self.grid is None:
            return np.full(len(points), limit)
        clearance, free = np.zeros(len(points)), ~self.is_walled(points)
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
