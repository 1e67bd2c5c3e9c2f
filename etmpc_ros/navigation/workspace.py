"""The workspace and the obstacles in it: how much room there is at a point."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError, EtmpcError, InputError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.obstacles import Obstacles

MAX_ROUTE_LENGTH = 500.0


class Workspace:
    """The convex polygon in which the robot must stay, and the obstacles in it."""

    def __init__(self, obstacles: Obstacles, workspace_vertices: ArrayLike) -> None:
        self.obstacles = obstacles
        self.vertices = plane.convex_polygon(workspace_vertices, "the workspace")
        self.normals, self.offsets = plane.facets(self.vertices)
        self._edges = np.column_stack([self.normals, self.offsets]).tolist()

    def with_obstacles(self, obstacles: Obstacles) -> "Workspace":
        other = copy.copy(self)
        other.obstacles = obstacles
        return other

    def depth_at(self, x: float, y: float) -> float:
        """`depth` of one point. Plain floats keep that quick."""
        return min(offset - a * x - b * y for a, b, offset in self._edges)

    def depth(self, points: Array) -> Array:
        """The distance to the nearest workspace edge; negative outside."""
        depth = np.full(len(points), np.inf)
        for normal, offset in zip(self.normals, self.offsets, strict=True):
            np.minimum(depth, offset - points @ normal, out=depth)
        return depth

    def room(self, points: Array, limit: float) -> Array:
        """A lower bound on the distance to obstacles and workspace edges, cut to `limit`."""
        return np.minimum(self.depth(points), self.obstacles.clearance(points, limit))

    def inset(self, polygon: Array, distance: float) -> Array:
        """The part of `polygon` that lies at least `distance` inside the workspace."""
        limits = self.offsets - distance
        for edge in np.flatnonzero((polygon @ self.normals.T > limits).any(axis=0)):
            polygon = plane.clip(polygon, self.normals[edge], limits[edge])
        return polygon

    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box around all free space."""
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        if self.obstacles.grid is None:
            return low, high
        corners = self.obstacles.grid.corners()
        return np.maximum(low, corners.min(axis=0)), np.minimum(high, corners.max(axis=0))


def check_distance(value: float, name: str) -> None:
    """Refuse a clearance that no ground robot has."""
    if not 0.0 <= value <= 100.0:
        raise InputError(f"{name} must be between 0 and 100 m, but is {value}")


def check_length(distance: float, error: type[EtmpcError] = BlockedError) -> None:
    """Refuse a route that would take too long to plan."""
    if not distance <= MAX_ROUTE_LENGTH:
        raise error(
            f"the way is {distance:.4g} m long and the limit is {MAX_ROUTE_LENGTH:.0f} m; "
            "send it in parts"
        )
