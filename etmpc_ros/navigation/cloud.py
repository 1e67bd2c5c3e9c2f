"""Points that stand for obstacles or for an edge, and the distances to them."""

from __future__ import annotations

import math
from itertools import chain

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.spatial import cKDTree

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint

#: Up to so many points, and so many pairs of a point and a pose, trying all is quicker than a tree.
_FEW_POINTS, _FEW_PAIRS = 20_000, 200_000
#: Distances that are worked out from their squares are good to this, m.
_ROUNDING = 1e-6
#: Points in neighbouring squares of this side lie on one thing, m.
_TOUCHING = 0.05


class Cloud:
    """Points that stand for discs of `radius`, or for straight edges sampled every `spacing`.

    Whatever is d away from both ends of a piece of edge is at least √(d² − (spacing/2)²) away
    from all of it, so distances to the points bound the distances to what they stand for.

    Most clouds last for one scan, so a search tree is built only once it is needed. Edges are a
    map's, and get their tree at once, from the worker that reads the map.
    """

    def __init__(self, points: Array, *, radius: float = 0.0, spacing: float = 0.0) -> None:
        self.points = points
        self._radius, self._half_spacing = radius, spacing / 2
        self._built = self._build() if spacing and len(points) else None

    @property
    def places(self) -> Array:
        """The points as complex numbers. Do not change them."""
        return np.ascontiguousarray(self.points, dtype=float).view(complex)[:, 0]

    def standoff(self, clearance: float) -> float:
        """The distance from the points that ensures `clearance` from what they stand for."""
        return math.hypot(clearance, self._half_spacing) + self._radius

    def clearance(self, points: Array, limit: float = np.inf) -> Array:
        """A lower bound on each point's distance, which is not followed beyond `limit`."""
        if not len(self.points):
            return np.full(len(points), limit)
        distance = self._tree.query(points, distance_upper_bound=self.standoff(limit))[0]
        squared = np.maximum(distance - self._radius, 0.0) ** 2 - self._half_spacing**2
        return np.minimum(np.sqrt(np.maximum(squared, 0.0)), limit)

    def gaps(self, poses: Array, body: Footprint, limit: float) -> Array:
        """A lower bound on the distance from `body` at each pose, cut to `limit`. < 0: overlap."""
        gaps = np.full(len(poses), limit, dtype=float)
        if not (len(self.points) and len(poses)):
            return gaps
        centers, standoff = plane.places(poses), self.standoff(body.radius)
        # A point that is this much farther from the centre than another is not nearer to the body.
        depth = body.outer - body.inner + _ROUNDING
        counts, places = self._nearest_few(centers, limit + standoff + body.reach, depth)
        if len(places):
            local = (places - centers.repeat(counts)) * np.exp(-1j * poses[:, 2]).repeat(counts)
            is_close = counts > 0
            least = np.minimum.reduceat(body.distance(local), (counts.cumsum() - counts)[is_close])
            gaps[is_close] = np.minimum(least - standoff, limit)
        return gaps

    def nearest(self, points: Array, limit: float = np.inf) -> Array:
        """The nearest point of a cloud that has some, for each of `points`.

        Where none is within `limit`, which saves time, it is any point of the cloud.
        """
        return self.points.take(self.index_of_nearest(points, limit), axis=0)

    def index_of_nearest(self, points: Array, limit: float = np.inf) -> Array:
        return self._tree.query(points, distance_upper_bound=limit)[1] % len(self.points)

    def within(self, center: Array, distance: float) -> Array:
        """The points no farther than `distance` from `center`."""
        return plane.pairs(self.around(complex(*center), distance))

    def around(self, center: complex, distance: float) -> Array:
        """The same as complex numbers."""
        places = self.places
        if len(places) > _FEW_POINTS:
            return places[self._tree.query_ball_point((center.real, center.imag), distance)]
        return places[np.abs(places - center) <= distance] if len(places) else places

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

    @property
    def _tree(self) -> cKDTree:
        # Before Python 3.12, `cached_property` would make the cycle wait for a worker's tree.
        if self._built is None:
            self._built = self._build()
        return self._built

    def _build(self) -> cKDTree:
        return cKDTree(self.points, balanced_tree=False)

    def _nearest_few(self, centers: Array, limit: float, depth: float) -> tuple[Array, Array]:
        """For each of `centers`, the points that are at most `depth` farther than its nearest.

        Returns how many those are, and all of them in a row. There may be none beyond `limit`.
        """
        if len(self.points) <= _FEW_POINTS:
            offsets = centers - (middle := centers[len(centers) // 2])
            near = self.around(middle, np.abs(offsets).max() + limit)
            if not len(near):
                return np.zeros(len(centers), dtype=int), near
            if len(near) * len(centers) <= _FEW_PAIRS:
                counts, chosen = _by_trial(offsets, near - middle, limit, depth)
                return counts, near[chosen]
        points, counts = plane.pairs(centers), np.zeros(len(centers), dtype=int)
        distances = self._tree.query(points, distance_upper_bound=limit)[0]
        if not (is_close := distances < np.inf).any():
            return counts, centers[:0]
        radii = distances[is_close] + depth
        found = self._tree.query_ball_point(points[is_close], radii, return_sorted=False)
        counts[is_close] = np.fromiter(map(len, found), int, len(found))
        return counts, self.places[np.fromiter(chain.from_iterable(found), int, counts.sum())]


#: The one cloud with no points, so that whoever compares by identity sees no change in it.
NOTHING = Cloud(np.zeros((0, 2)))


def _by_trial(centers: Array, places: Array, limit: float, depth: float) -> tuple[Array, Array]:
    """`Cloud._nearest_few`, with the indices of the `places`, from |c − p|² − |c|² of all pairs."""
    rows = np.array([-2 * centers.real, -2 * centers.imag, np.ones(len(centers))]).T
    squares, own = rows.dot([places.real, places.imag, np.abs(places) ** 2]), np.abs(centers) ** 2
    nearest = np.sqrt(np.maximum(squares.min(axis=1) + own, 0.0))
    most = np.minimum(nearest + depth, limit + _ROUNDING) ** 2 - own
    owners, chosen = np.divmod(np.flatnonzero(squares <= most[:, None]), len(places))
    return np.bincount(owners, minlength=len(centers)), chosen
