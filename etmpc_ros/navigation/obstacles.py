"""Everything that is known to be in the way: a map, and the lidar hits that it does not explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.beams import are_near
from etmpc_ros.navigation.cloud import NOTHING, Cloud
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
# The map's cells are looked up at a hit, and this share of the tolerance behind it.
_PROBES = np.array([[0.0], [0.99]])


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
        is_sifted: Whether no hit is left that the map explains.
    """

    grid: Grid | None = None
    outline: Cloud = NOTHING
    hits: Cloud = NOTHING
    fringe: Cloud | None = None
    times: Array | None = None
    is_sifted: bool = False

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
        return Obstacles(own_copy, Cloud(points, spacing=spacing), self.hits, fringe, self.times)

    def with_hits_of(self, other: Obstacles) -> Obstacles:
        """Return this map with the hits of `other`."""
        return Obstacles(self.grid, self.outline, other.hits, self.fringe, other.times)

    def first_seen_at(self, time: float) -> Array:
        """Return the hits, (k, 2), that the scan of `time`, in s, has added."""
        return self.hits.points.compress(self._times[:, 0] == time, axis=0)

    def seen_since(self, time: float) -> Obstacles:
        """Return these without the hits that were last seen before `time`, in s."""
        return self._keeping(self._times[:, 1] >= time, self._times)

    def with_hits_moved(self, by: Transform, since: float) -> Obstacles:
        """Return these with the hits seen `since` a time, in s, moved `by` a rigid motion."""
        if not (is_moved := self._times[:, 1] >= since).any():
            return self
        places = self.hits.places
        points = plane.pairs(np.where(is_moved, by.places(places), places))
        return replace(self, hits=Cloud(points, radius=HIT_RADIUS), is_sifted=False)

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
        origin = complex(*pose[:2])
        kept = self._sifted(origin)._reviewed(scan, pose, time)
        ways = scan.ways_to_hits(pose[2])
        ways = ways[np.abs(ways + (origin - complex(*center))) > robot_radius]
        ways = ways[self._off_map(origin, ways)]
        if len(ways) and len(kept.hits.points):
            ways = ways[~are_near(ways, kept.hits.places - origin, HIT_SPACING)]
        if not len(ways):
            return kept
        points = np.concatenate([kept.hits.points, new := _thin(plane.pairs(origin + ways))])
        times = np.concatenate([kept._times, np.full((len(new), 2), time)])
        if len(points) > MAX_HITS:
            nearest = np.argpartition(length(points - center), MAX_HITS)[:MAX_HITS]
            points, times = points[nearest], times[nearest]
        return replace(kept, hits=Cloud(points, radius=HIT_RADIUS), times=times)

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
        return self._is_walled(plane.places(points))

    def map_excess(self, points: Array, ranges: Array) -> Array:
        """Return by how much `points`, (k, 2), seen at `ranges`, are too far from the map to be it.

        It is in m, and negative for what the map explains.
        """
        tolerance = MAP_TOLERANCE + MAP_TOLERANCE_PER_METRE * ranges
        return self._map_clearance(points, tolerance.max(initial=0.0) + 2 * LONE_EXCESS) - tolerance

    @property
    def _times(self) -> Array:
        return np.zeros((len(self.hits.points), 2)) if self.times is None else self.times

    def _is_walled(self, places: Array) -> Array:
        if self.grid is None:
            return np.zeros(len(places), dtype=bool)
        values = self.grid.values_at(places)
        return values >= OCCUPIED if self.fringe else ~((values >= 0) & (values < OCCUPIED))

    def _sifted(self, origin: complex) -> Obstacles:
        """These without the hits from before the map came, which would only thicken its walls.

        Those out of the lidar's range stay, since it could not find them again if the map changed.
        """
        if self.is_sifted or self.grid is None or not len(self.hits.points):
            return self
        is_mapped = self._map_clearance(self.hits.points, MAP_TOLERANCE) < MAP_TOLERANCE
        is_far = np.abs(self.hits.places - origin) >= MAX_HIT_RANGE + 0.5
        kept = self._keeping(is_far | ~is_mapped, self._times)
        return replace(kept, is_sifted=not (is_far & is_mapped).any())

    def _reviewed(self, scan: Scan, pose: Array, time: float) -> Obstacles:
        """These with the hits that outlast `scan`, and the time of those that it meets again."""
        if not len(places := self.hits.places):
            return self
        near = np.flatnonzero(np.abs(places - complex(*pose[:2])) < MAX_HIT_RANGE + 0.5)
        evidence = scan.evidence(pose, self.hits.points.take(near, axis=0), HIT_RADIUS)
        times, stays = self._times.copy(), np.ones(len(places), dtype=bool)
        times[near[evidence.is_met], 1] = time
        first, last = times.take(missed := near[evidence.is_missed], axis=0).T
        life = LEAST_LIFE + LIFE_PER_SECOND * abs(last - first)
        is_usual = 2 * np.count_nonzero(scan.is_empty) > len(scan.ranges)
        is_open = evidence.reads_zero[evidence.is_missed] | is_usual
        life = np.where(is_open, np.minimum(life, OPEN_FLOOR_LIFE), life)
        stays[missed] = abs(time - last) <= life
        stays[near[evidence.is_passed]] = False
        return self._keeping(stays, times)

    def _keeping(self, stays: Array, times: Array) -> Obstacles:
        if not stays.all():
            hits = Cloud(self.hits.points.compress(stays, axis=0), radius=HIT_RADIUS)
            return replace(self, hits=hits, times=times.compress(stays, axis=0))
        return self if np.array_equal(times, self._times) else replace(self, times=times)

    def _off_map(self, origin: complex, ways: Array) -> Array:
        """Which of a scan's hits, in the order of their beams, the map does not explain."""
        if self.grid is None:
            return np.ones(len(ways), dtype=bool)
        # Most lie in a blocked cell or just before one, which spares the search for the nearest.
        ranges, hits = np.abs(ways), origin + ways
        tolerances = MAP_TOLERANCE + MAP_TOLERANCE_PER_METRE * ranges
        probes = hits + _PROBES * (tolerances / ranges) * ways
        is_inside, is_before = self._is_walled(probes.ravel()).reshape(2, -1)
        excess, rest = np.zeros(len(hits)), ~(is_inside | is_before)
        if len(tolerances := tolerances[rest]):
            limit = tolerances.max() + 2 * LONE_EXCESS
            excess[rest] = self.outline.clearance(plane.pairs(hits[rest]), limit) - tolerances
        if not (is_off := excess > 0).any():
            return is_off
        is_middle = np.zeros(len(hits) + 2, dtype=bool)  # Of three in a row.
        is_middle[2:-2] = is_off[:-2] & is_off[1:-1] & is_off[2:]
        return (excess >= LONE_EXCESS) | is_middle[:-2] | is_middle[1:-1] | is_middle[2:]

    def _map_clearance(self, points: Array, limit: float) -> Array:
        if self.grid is None:
            return np.full(len(points), limit)
        clearance, free = np.zeros(len(points)), ~self.is_walled(points)
        clearance[free] = self.outline.clearance(points.compress(free, axis=0), limit)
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
