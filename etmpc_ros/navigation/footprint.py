"""The robot's shape on the floor."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.parameters import Settings

_SIDES = np.array([[-1.0], [1.0]])
_CIRCLE = np.exp(2j * np.pi * np.arange(24) / 24)


class Footprint:
    """A convex polygon in the body frame, widened by `radius`. A disc has one corner, its centre.

    Points and directions in the plane are complex numbers here, so that turning is a product.

    Attributes:
        corners: Counter-clockwise, (k,), in m.
        reach: How far the farthest corner is from the centre, m.
        inner, outer: The radii of the largest disc inside it and the smallest around it, m. Both
            are about the robot's centre.
    """

    def __init__(self, corners: Array, radius: float = 0.0) -> None:
        self.corners, self.radius = corners, radius
        self.is_disc, self.reach = len(corners) == 1, float(np.abs(corners).max())
        self.inner, self.outer = radius, radius + self.reach
        if not self.is_disc:
            self._edges = np.roll(corners, -1) - corners
            self._normals = -1j * self._edges / np.abs(self._edges)
            self.inner += float((corners / self._normals).real.min())

    @classmethod
    def disc(cls, radius: float) -> Footprint:
        return cls(np.zeros(1, dtype=complex), radius)

    @classmethod
    def of(cls, settings: Settings) -> Footprint:
        """The polygon of `footprint` if that is set, and else the disc of `robot_radius`."""
        return _of(settings.footprint, settings.robot_radius)

    @classmethod
    def with_margin(cls, settings: Settings) -> Footprint:
        """That shape, widened by `safety_margin`: what has to stay in free space."""
        return _of(settings.footprint, settings.robot_radius, settings.safety_margin)

    def outline(self, pose: Array) -> Array:
        """The corners, (k, 2), of a polygon to draw for a robot at `pose`."""
        edge = self.radius * _CIRCLE if self.is_disc else self.corners
        return plane.pairs(complex(*pose[:2]) + edge * np.exp(1j * pose[2]))

    def placed(self, poses: Array) -> Array:
        """The corners, (k, corners), of a robot at each of `poses`, (k, 3)."""
        return plane.places(poses)[:, None] + np.exp(1j * poses[:, 2:3]) * self.corners

    def support(self, normals: Array, yaws: Array, slants: Array) -> Array:
        """How far the polygon reaches along unit normals, at any heading within `yaws` ± `slants`.

        A corner sweeps an arc, which lies within its sagitta of the chord between its two ends.

        Args:
            normals: Pairs of x and y, (n, 2) for all headings or (k, n, 2) for each its own.
            yaws, slants: (k,), in rad. The result is (k, n).
        """
        slants = np.minimum(slants, np.pi)
        ends = np.exp(1j * (yaws + _SIDES * slants))
        corners = (self.corners[:, None, None] * ends).reshape(-1, len(yaws))
        if normals.ndim == 2:
            reaches = corners.view(float).reshape(-1, 2).dot(normals.T).reshape(*corners.shape, -1)
        else:
            reaches = plane.along(corners, normals)
        sagittas = self.reach * (1.0 - np.cos(slants))
        return np.minimum(np.maximum.reduce(reaches) + sagittas[:, None], self.reach)

    def distance(self, points: Array) -> Array:
        """From the polygon to `points` of the body frame, in any shape. It is negative inside."""
        if self.is_disc:
            return np.abs(points)
        # The nearest point lies on the edge whose line is farthest, or at one of its ends.
        local = (points.ravel() - self.corners[:, None]) * self._normals.conj()[:, None]
        edges = local.real.argmax(axis=0)
        local, halves = local[edges, np.arange(len(edges))], np.abs(self._edges)[edges] / 2
        beyond, aside = local.real, np.maximum(np.abs(local.imag - halves) - halves, 0.0)
        return np.where(beyond > 0, np.hypot(beyond, aside), beyond).reshape(points.shape)

    def away(self, points: Array) -> Array:
        """The unit vectors along which `distance` grows at `points`."""
        if self.is_disc:
            return np.exp(1j * np.angle(points))
        here, step = self.distance(points), 1e-6
        slopes = self.distance(points + step) - here
        slopes = slopes + 1j * (self.distance(points + 1j * step) - here)
        return slopes / np.maximum(np.abs(slopes), 1e-30)


@lru_cache(maxsize=8)
def _of(flat: tuple[float, ...], radius: float, margin: float = 0.0) -> Footprint:
    if not flat:
        return Footprint.disc(radius + margin)
    corners = plane.convex_polygon(np.reshape(flat, (-1, 2)), "footprint")
    return Footprint(plane.places(corners), margin)
