"""The robot's shape on the floor."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.parameters import Settings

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
    def of(cls, settings: Settings) -> Footprint:
        """The polygon of `footprint` if that is set, and else the disc of `robot_radius`."""
        return _of(settings.footprint, settings.robot_radius)

    def outline(self, pose: Array) -> Array:
        """The corners, (k, 2), of a polygon to draw for a robot at `pose`."""
        edge = self.radius * _CIRCLE if self.is_disc else self.corners
        return plane.pairs(complex(*pose[:2]) + edge * np.exp(1j * pose[2]))

    def support(self, normals: Array, yaws: Array | float) -> Array:
        """How far the corners reach along unit `normals`. The arguments broadcast."""
        turned = np.conj(normals) * np.exp(1j * np.asarray(yaws))
        return np.maximum.reduce([(turned * corner).real for corner in self.corners.tolist()])

    def distance(self, points: Array) -> Array:
        """From the polygon to `points` of the body frame, in any shape. It is negative inside."""
        if self.is_disc:
            return np.abs(points)
        beyond = np.full(points.shape, -np.inf)
        aside = np.zeros(points.shape)
        for corner, normal, length in zip(
            self.corners, self._normals, np.abs(self._edges), strict=True
        ):
            # The nearest point lies on the edge whose line is farthest, or at one of its ends.
            local = (points - corner) * normal.conjugate()
            is_farther = local.real > beyond
            beyond = np.where(is_farther, local.real, beyond)
            aside = np.where(is_farther, np.abs(local.imag - length / 2) - length / 2, aside)
        return np.where(beyond > 0, np.hypot(beyond, np.maximum(aside, 0.0)), beyond)


@lru_cache(maxsize=8)
def _of(flat: tuple[float, ...], radius: float) -> Footprint:
    if not flat:
        return Footprint(np.zeros(1, dtype=complex), radius)
    return Footprint(plane.places(plane.convex_polygon(np.reshape(flat, (-1, 2)), "footprint")))
