"""Where a route ends: at the goal, or at the nearest point with enough room."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.solvers.qp import DaqpLeastNorm

SEARCH_RADIUS = 1.0
SEARCH_STEP = 0.025
_ROUNDS, _MOST_ENDS = 20, 800


def route_end(space: Workspace, goal: Array, need: float) -> Array:
    """The point nearest to `goal` that is `need` from obstacles and workspace edges."""
    return end_pose(space, np.append(goal, 0.0), Footprint.disc(need), 0.0)[:2]


def end_pose(space: Workspace, goal: Array, body: Footprint, spare: float) -> Array:
    """The pose nearest to `goal`, and with its heading, at which `body` has `spare` room."""
    if space.gap(goal[None], body, spare + 1.0)[0] >= spare:
        return goal
    point, need = goal[:2], body.outer + spare
    inside = space.depth(point[None])[0] > 0
    if inside and space.obstacles.clearance(point[None], need)[0] <= 0:
        raise BlockedError(f"the goal is {whereabouts(space, point)}")
    corners = plane.pairs(body.placed(goal[None] * [0, 0, 1])[0])
    insets = (corners @ space.normals.T).max(axis=0) + body.radius + spare
    inset = space.inset(space.vertices, insets + 1e-6)
    if len(inset) < 3:
        raise BlockedError(f"the workspace is too small: the robot needs {2 * need:.2f} m across")
    anchor = point
    if space.edge_gap(goal[None], body)[0] < spare:
        anchor = point - plane.from_outline(point[None], inset)[0]
    for candidates in (anchor[None], _around(anchor, need)):
        ends = candidates[space.room(candidates, need) >= body.inner + spare]
        ends = ends[np.argsort(plane.length(ends - point))[:_MOST_ENDS]]
        poses = np.column_stack([ends, np.full(len(ends), goal[2])])
        poses = poses[space.gap(poses, body, spare + 0.01) >= spare]
        if inside:  # the other side of a wall is not near
            poses = poses[_in_sight(space, point, poses[:200, :2])]
        if len(poses):
            return _refine(space, goal, poses[0], body, spare, insets)
    raise BlockedError(
        f"no point near the goal is {need:.2f} m clear of obstacles and workspace edges"
    )


def whereabouts(space: Workspace, point: Array) -> str:
    """In words, why a point of the workspace has no room at all."""
    grid = space.obstacles.grid
    if grid is not None and space.obstacles.fringe is None and grid.values(point[None])[0] < 0:
        return "off the map or in an unknown part of it"
    return "inside an obstacle"


def _around(center: Array, need: float) -> Array:
    steps = np.arange(-1.0, 1.001, SEARCH_STEP / SEARCH_RADIUS) * max(SEARCH_RADIUS, 2 * need)
    return center + np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


def _in_sight(space: Workspace, goal: Array, points: Array) -> Array:
    """The indices of the points to which a straight line from `goal` meets no obstacle."""
    lines = goal + np.linspace(0.0, 1.0, 60)[:, None, None] * (points - goal)
    clearance = space.obstacles.clearance(lines.reshape(-1, 2), 0.01)
    return np.flatnonzero((clearance.reshape(lines.shape[:2]) > 0).all(axis=0))


def _refine(
    space: Workspace, goal: Array, end: Array, body: Footprint, spare: float, insets: Array
) -> Array:
    """Slide the pose `end` towards `goal` for as long as it keeps its room.

    Each round projects the goal onto the tangents of the places that the obstacles keep free.
    """
    reach, turn, nearby = 0.2, np.exp(1j * goal[2]), []
    for cloud in space.obstacles.clouds:
        standoff = cloud.standoff(body.radius) + spare + 1e-4
        points = cloud.within(end[:2], standoff + body.reach + 2 * reach)
        nearby.append((plane.places(points - goal[:2]), standoff))
    shift = end[:2] - goal[:2]
    for _ in range(_ROUNDS):
        rows, least = [-space.normals], [insets + 1e-4 + space.normals @ goal[:2] - space.offsets]
        for points, standoff in nearby:
            local = (points - complex(*shift)) / turn
            rows.append(away := plane.pairs(-turn * body.away(local)))
            least.append(standoff - body.distance(local) + away @ shift)
        lower, before = np.concatenate(least), shift
        found = DaqpLeastNorm(np.vstack(rows)).solve(lower, np.full(len(lower), np.inf))
        if found is None or plane.length((shift := found) - before) < 1e-6:
            break
    pose = goal + np.append(shift, 0.0)
    is_near = plane.length(pose[:2] - end[:2]) < reach
    return pose if is_near and space.gap(pose[None], body, spare + 0.01)[0] >= spare else end
