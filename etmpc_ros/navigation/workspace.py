"""The workspace and the obstacles in it: how much room there is at a point."""

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError, EtmpcError, InputError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.seen import Sight

MAX_ROUTE_LENGTH = 500.0


class Workspace:
    """The convex polygon in which the robot must stay, and the obstacles in it.

    Attributes:
        sight: What a lidar has seen of it. With none, all that is no obstacle counts as free.
    """

    def __init__(self, obstacles: Obstacles, workspace_vertices: ArrayLike) -> None:
        self.obstacles = obstacles
        self.sight: Sight | None = None
        self.vertices = plane.convex_polygon(workspace_vertices, "the workspace")
        self.normals, self.offsets = plane.facets(self.vertices)
        self._edges = np.column_stack([self.normals, self.offsets]).tolist()

    def with_obstacles(self, obstacles: Obstacles, sight: Sight | None = None) -> "Workspace":
        other = object.__new__(Workspace)
        vars(other).update(vars(self), obstacles=obstacles, sight=sight)
        return other

    def region(self, body: Footprint) -> Corridor:
        """The workspace, without its obstacles, as one region for `body`."""
        return Corridor(self.normals[None], self.offsets[None] - body.radius, np.zeros(1), body)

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

    def edge_gap(self, poses: Array, body: Footprint) -> Array:
        """The distance from `body` at each of `poses`, (k, 3), to the nearest edge; < 0 outside."""
        corners = plane.pairs(body.placed(poses))
        return (self.offsets - corners @ self.normals.T).min(axis=(1, 2)) - body.radius

    def gap(self, poses: Array, body: Footprint, limit: float) -> Array:
        """The same to the edges and the obstacles, cut to `limit`."""
        gaps = np.minimum(self.edge_gap(poses, body), limit)
        for cloud in self.obstacles.clouds:
            gaps = np.minimum(gaps, cloud.gaps(poses, body, limit))
        return np.where(self.obstacles.is_walled(poses[:, :2]), -body.inner, gaps)

    def nearest(self, points: Array, limit: float) -> tuple[Array, Array]:
        """The nearest point of an edge or an obstacle to each of `points`, and its radius.

        If that is farther away than `limit`, it may be another.
        """
        depths = self.offsets - points @ self.normals.T
        edges, least = depths.argmin(axis=1), depths.min(axis=1)
        nearest, radii = points + least[:, None] * self.normals[edges], np.zeros(len(points))
        for cloud in self.obstacles.clouds:
            found, radius = cloud.nearest(points, limit), cloud.standoff(0.1) - 0.1
            is_nearer = (distances := plane.length(found - points) - radius) < least
            nearest[is_nearer], radii[is_nearer] = found[is_nearer], radius
            least = np.minimum(least, distances)
        return nearest, radii

    def inset(self, polygon: Array, distance: float | Array) -> Array:
        """The part of `polygon` that lies at least `distance` inside the edges, or each edge."""
        limits = self.offsets - distance
        for edge in np.flatnonzero((polygon @ self.normals.T > limits).any(axis=0)):
            polygon = plane.clip(polygon, self.normals[edge], limits[edge])
        return polygon

    def bounds(self) -> tuple[Array, Array]:
        """The corners of a box around all free space."""
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        if self.obstacles.grid is None or self.obstacles.fringe is not None:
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
