"""Convex regions of free space along a route, and the check that they are still free."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.transform import IDENTITY, Transform


@dataclass(frozen=True, eq=False)
class Corridor:
    """Bounded regions {p : normals[r] @ p <= offsets[r]} in which the robot's centre may be.

    Attributes:
        normals: Unit normals, (R, F, 2). A region with fewer than F facets repeats some.
        offsets: (R, F), in m. The clearance is already taken off.
        arc: How far along the route each region was seeded, (R,), in m, ascending.
        body: A footprint. If there is one, the regions must hold its polygon, not just its centre.
        speeds: How fast each facet closes in, (R, F), in m/s, if any does.
    """

    normals: Array
    offsets: Array
    arc: Array
    body: Footprint | None = None
    speeds: Array | None = None

    def __len__(self) -> int:
        return len(self.arc)

    def __getitem__(self, regions: Array | slice) -> "Corridor":
        speeds = None if self.speeds is None else self.speeds[regions]
        parts = self.normals[regions], self.offsets[regions], self.arc[regions]
        return Corridor(*parts, self.body, speeds)

    def after(self, seconds: float) -> "Corridor":
        """Return what is left of the regions so many `seconds` later."""
        if self.speeds is None:
            return self
        return replace(self, offsets=self.offsets - seconds * self.speeds)

    def moved(self, by: Transform) -> "Corridor":
        """Return the regions moved `by` a rigid motion, as into another frame."""
        if by == IDENTITY:
            return self
        normals = by.turn * plane.places(self.normals)
        offsets = self.offsets + (normals.conj() * by.shift).real
        return replace(self, normals=plane.pairs(normals), offsets=offsets)

    def room(self, points: Array) -> Array:
        """Return how far `points`, (k, 2), lie inside each region: (k, R), in m, < 0 outside."""
        slack = self.offsets - np.einsum("rfi,ki->krf", self.normals, points)
        return slack.min(axis=2, initial=np.inf)

    def polygons(self) -> list[Array]:
        """Return the vertices of each region, (k, 2), in m, counter-clockwise."""
        return list(self._polygons)

    @cached_property
    def _polygons(self) -> list[Array]:
        return [_vertices(*region) for region in zip(self.normals, self.offsets, strict=True)]

    @cached_property
    def discs(self) -> Array:
        """A disc around each region, centred inside it: (R, 3) of x, y and radius, in m."""
        discs = np.zeros((len(self), 3))
        for disc, polygon in zip(discs, self._polygons, strict=True):
            disc[:2] = polygon.mean(axis=0)
            disc[2] = plane.length(polygon - disc[:2]).max()
        return discs


def intrudes(obstacles: Obstacles, corridor: Corridor, clearance: float) -> Array:
    """Return which regions, (R,), are too near an obstacle.

    Args:
        obstacles, corridor: The obstacles of now, and regions that may have been made earlier.
        clearance: The distance that a region must keep, m.
    """
    if obstacles.is_empty or not len(corridor):
        return np.zeros(len(corridor), dtype=bool)
    polygons, centers, radii = corridor.polygons(), corridor.discs[:, :2], corridor.discs[:, 2]
    intruded = obstacles.is_walled(centers)  # A region wholly inside an obstacle meets no outline.
    for cloud in obstacles.clouds:
        standoff = cloud.standoff(clearance)
        near = cloud.clearance(centers, radii.max() + clearance) < radii + clearance
        for index in np.flatnonzero(near & ~intruded):
            points = cloud.within(centers[index], radii[index] + standoff)
            region = corridor.normals[index], corridor.offsets[index], polygons[index]
            intruded[index] = _reaches(points, *region, standoff)
    return intruded


def _reaches(
    points: Array, normals: Array, offsets: Array, polygon: Array, standoff: float
) -> bool:
    beyond = (points @ normals.T - offsets).max(axis=1)  # never more than the distance
    if (beyond <= 0.0).any():
        return True
    suspects = points[beyond < standoff]
    return bool((plane.length(plane.from_outline(suspects, polygon)) < standoff).any())


def _vertices(normals: Array, offsets: Array) -> Array:
    """Follow each facet's line as far as the others allow, in order of direction."""
    order = np.argsort(np.arctan2(normals[:, 1], normals[:, 0]))
    normals, offsets = normals[order], offsets[order]
    feet, tangents = normals * offsets[:, None], normals[:, ::-1] * [-1.0, 1.0]
    rates, slack = tangents @ normals.T, offsets - feet @ normals.T
    steps = slack / np.where(abs(rates) > 1e-9, rates, np.nan)
    ends = feet + np.where(rates > 1e-9, steps, np.inf).min(axis=1)[:, None] * tangents
    ends = ends[(ends @ normals.T <= offsets + 1e-6).all(axis=1)]
    return ends[plane.length(ends - np.roll(ends, 1, axis=0)) > 1e-7]
