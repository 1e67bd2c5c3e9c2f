"""True distances from a robot to boxes and posts. The controller uses none of this.

Places in the plane are complex numbers here, so that turning is a product.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.parameters import Settings

_BATCH = 64  # poses that share one search for what is near


def shape_of(settings: Settings) -> Array:
    """The corners of `footprint` if that is set, and else `robot_radius`, for `World.gap`."""
    if settings.footprint:
        return np.reshape(settings.footprint, (-1, 2))
    return np.array(settings.robot_radius)


def as_places(rows: Array) -> Array:
    """The first two columns as complex numbers."""
    return rows[..., 0] + 1j * rows[..., 1]


class Body:
    """A convex polygon, or a disc, which has its centre for its only corner.

    Attributes:
        reach: How far it extends from the origin of its frame, m.
    """

    def __init__(self, shape: ArrayLike) -> None:
        self._corners, self._radius = np.zeros(1, dtype=complex), 0.0
        if np.array(shape, dtype=object).ndim == 0:
            self._radius = float(as_array(shape, "the radius", ()))
        else:
            self._corners = _counter_clockwise(as_places(as_array(shape, "the shape", (None, 2))))
        if self._radius < 0:
            raise InputError(f"the radius must not be negative, but is {self._radius}")
        self._edges = np.roll(self._corners, -1) - self._corners
        self._farthest = float(np.abs(self._corners).max())
        self.reach = self._farthest + self._radius

    @property
    def width(self) -> float:
        """That of the narrowest slot that it fits through, m."""
        if len(self._corners) == 1:
            return 2 * self._radius
        return float(-self._from_edges(self._corners)[0].min(axis=0).max())

    def gap_to_boxes(self, places: Array, turns: Array, boxes: Array) -> Array:
        """The gap to the nearest box, for each of the `places` and its heading in `turns`."""
        return self._nearest(places, turns, boxes, _to_boxes, self._polygon_to_boxes)

    def gap_to_posts(self, places: Array, turns: Array, posts: Array) -> Array:
        """The gap to the nearest post, for each of the `places` and its heading in `turns`."""
        return self._nearest(places, turns, posts, _to_posts, self._polygon_to_posts)

    def gap_to_sides(self, places: Array, turns: Array, around: "Body") -> Array:
        """The gap to the nearest side of the polygon `around` it, which is negative outside."""
        beyond, _ = around._from_edges(places[:, None] + turns[:, None] * self._corners)
        return -beyond.max(axis=(1, 2)) - self._radius

    def _nearest(
        self,
        places: Array,
        turns: Array,
        things: Array,
        from_point: Callable[[Array, Array], Array],
        from_polygon: Callable[[Array, Array, Array], Array],
    ) -> Array:
        """Distances from the centre rule out most pairs of a pose and a thing."""
        gaps = np.full(len(places), np.inf)
        for first in range(0, len(places) if len(things) else 0, _BATCH):
            batch = places[first : first + _BATCH]
            rough, spread = from_point(batch[0], things), np.abs(batch - batch[0]).max()
            near = things[rough <= rough.min() + 2 * (spread + self._farthest) + 1e-9]
            distances = from_point(batch[:, None], near)
            least = distances.min(axis=1)
            if len(self._corners) == 1:
                gaps[first : first + _BATCH] = least
                continue
            poses, others = np.nonzero(distances <= least[:, None] + 2 * self._farthest)
            poses += first
            np.minimum.at(gaps, poses, from_polygon(places[poses], turns[poses], near[others]))
        return gaps - self._radius

    def _polygon_to_posts(self, places: Array, turns: Array, posts: Array) -> Array:
        beyond, distances = self._from_edges((as_places(posts) - places) / turns)
        return np.where(beyond.max(axis=-1) > 0, 1, -1) * distances.min(axis=-1) - posts[:, 2]

    def _polygon_to_boxes(self, places: Array, turns: Array, boxes: Array) -> Array:
        """Convex shapes are apart if a side of one parts them, and then nearest at a corner."""
        own = places[:, None] + turns[:, None] * self._corners
        theirs = boxes[:, [0, 2, 2, 0]] + 1j * boxes[:, [1, 1, 3, 3]]
        beyond, distances = self._from_edges((theirs - places[:, None]) / turns[:, None])
        partings = [
            beyond.min(axis=1).max(axis=1),
            own.real.min(axis=1) - boxes[:, 2],
            own.imag.min(axis=1) - boxes[:, 3],
            boxes[:, 0] - own.real.max(axis=1),
            boxes[:, 1] - own.imag.max(axis=1),
        ]
        parting = np.max(partings, axis=0)
        apart = np.minimum(distances.min(axis=(1, 2)), _to_boxes(own, boxes[:, None]).min(axis=1))
        return np.where(parting > 0, apart, parting)

    def _from_edges(self, points: Array) -> tuple[Array, Array]:
        """For points of the body frame: how far beyond each edge's line, and how far from it."""
        along, lengths = (points[..., None] - self._corners) / self._edges, np.abs(self._edges)
        return -along.imag * lengths, np.abs(along - along.real.clip(0, 1)) * lengths


def _to_boxes(places: Array, boxes: Array) -> Array:
    across = np.maximum(boxes[..., 0] - places.real, places.real - boxes[..., 2])
    along = np.maximum(boxes[..., 1] - places.imag, places.imag - boxes[..., 3])
    return np.hypot(np.maximum(across, 0.0), np.maximum(along, 0.0))


def _to_posts(places: Array, posts: Array) -> Array:
    return np.abs(places - as_places(posts)) - posts[..., 2]


def _counter_clockwise(corners: Array) -> Array:
    corners = corners[corners != np.roll(corners, 1)]
    edges = np.roll(corners, -1) - corners
    sides = ((corners[:, None] - corners) / edges).imag
    if len(corners) < 3 or (sides > 1e-9).any() == (sides < -1e-9).any():
        raise InputError("the shape must be a radius, or the corners of a convex polygon in order")
    return corners if sides.max() > 1e-9 else corners[::-1]
