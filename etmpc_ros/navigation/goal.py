"""Where a route ends: at the goal, or at the nearest point with enough room."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.solvers.qp import DaqpLeastNorm

SEARCH_RADIUS = 1.0
SEARCH_STEP = 0.025
_ROUNDS = 20


def route_end(space: Workspace, goal: Array, need: float) -> Array:
    """The point nearest to `goal` that is `need` from obstacles and workspace edges."""
    if space.room(goal[None], need)[0] >= need:
        return goal
    inside = space.depth(goal[None])[0] > 0
    if inside and space.obstacles.clearance(goal[None], need)[0] <= 0:
        raise BlockedError(f"the goal is {whereabouts(space, goal)}")
    inset = space.inset(space.vertices, need + 1e-6)
    if len(inset) < 3:
        raise BlockedError(f"the workspace is too small: the robot needs {2 * need:.2f} m across")
    anchor = goal
    if space.depth(goal[None])[0] < need:
        anchor = goal - plane.from_outline(goal[None], inset)[0]
    for candidates in (anchor[None], _around(anchor, need)):
        ends = candidates[space.room(candidates, need) >= need]
        ends = ends[np.argsort(plane.length(ends - goal))]
        if inside:  # the other side of a wall is not near
            ends = ends[_in_sight(space, goal, ends[:200])]
        if len(ends):
            return _refine(space, goal, ends[0], need)
    raise BlockedError(
        f"no point near the goal is {need:.2f} m clear of obstacles and workspace edges"
    )


def whereabouts(space: Workspace, point: Array) -> str:
    """In words, why a point of the workspace has no room at all."""
    grid = space.obstacles.grid
    if grid is not None and grid.values(point[None])[0] < 0:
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


def _refine(space: Workspace, goal: Array, end: Array, need: float) -> Array:
    """Slide `end` towards `goal` for as long as it keeps its room.

    Each round projects the goal onto the tangents of the discs that the obstacles keep free.
    """
    reach, aim = 0.2, need + 1e-4
    nearby = [
        (cloud.within(end, cloud.standoff(aim) + 2 * reach), cloud.standoff(aim))
        for cloud in space.obstacles.clouds
    ]
    point = end
    for _ in range(_ROUNDS):
        rows, least = [-space.normals], [aim + space.normals @ goal - space.offsets]
        for centers, standoff in nearby:
            away = (point - centers) / plane.length(point - centers)[:, None]
            rows.append(away)
            least.append(standoff + np.sum(away * (centers - goal), axis=1))
        lower = np.concatenate(least)
        shift = DaqpLeastNorm(np.vstack(rows)).solve(lower, np.full(len(lower), np.inf))
        if shift is None:
            break
        point = goal + shift
    usable = plane.length(point - end) < reach and space.room(point[None], need)[0] >= need
    return point if usable else end
