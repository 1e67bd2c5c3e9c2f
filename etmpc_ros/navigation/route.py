"""Find a smooth route with room to spare: search a lattice, smooth, then check."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import band, plane
from etmpc_ros.navigation.demand import Demand
from etmpc_ros.navigation.goal import route_end, whereabouts
from etmpc_ros.navigation.lattice import Lattice
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import MAX_ROUTE_LENGTH, Workspace, check_distance, check_length

# The search looks this far around its two ends, and farther only if it finds nothing.
WINDOWS = (4.0, 16.0, MAX_ROUTE_LENGTH / 2)
# How many routes that turn out too tight are set aside in each window.
MAX_ATTEMPTS = 8


def find_route(
    obstacles: Obstacles,
    workspace_vertices: ArrayLike,
    start: ArrayLike,
    goal: ArrayLike,
    clearance: float,
    spare: float,
) -> Array:
    """Return a smooth polyline, (k, 2), that keeps `clearance + spare` from obstacles and edges.

    It begins at `start`, and leads away from whatever is too close to that. It ends at `goal`,
    or at the nearest point with enough room if the goal lacks it or lies beyond the workspace.

    Args:
        obstacles: What is in the way.
        workspace_vertices: The corners of a convex polygon, (k, 2), in m.
        start, goal: Positions, (2,), in m.
        clearance, spare: The robot's radius with its margin, and the room for its tube, in m.

    Raises:
        BlockedError: An end is inside an obstacle, or no route is wide enough or under 500 m.
        InputError: An argument has the wrong shape or range.
    """
    check_distance(clearance, "clearance")
    check_distance(spare, "spare")
    space = Workspace(obstacles, workspace_vertices)
    first, last = as_array(start, "the start", (2,)), as_array(goal, "the goal", (2,))
    demand = _demand(space, first, last, clearance + spare)
    straight = plane.resample(np.array([demand.start, demand.end]), band.SPACING)
    if (space.room(straight, demand.most) >= demand.wanted(straight) - 0.02).all() and not len(
        _too_tight(space, demand, straight)
    ):
        return straight
    for low, high in _windows(space, demand):
        route = _search(space, demand, Lattice(space, demand, low, high))
        if route is not None:
            check_length(plane.arc_length(route)[-1])
            return route
    raise BlockedError(
        f"no route to the goal is {2 * demand.need:.2f} m wide: clear the way or pick another goal"
    )


def _demand(space: Workspace, start: Array, goal: Array, need: float) -> Demand:
    if space.depth(start[None])[0] <= 0:
        raise BlockedError("the robot is outside the workspace")
    if space.obstacles.clearance(start[None], 1.0)[0] <= 0:
        raise BlockedError(f"the robot is {whereabouts(space, start)}")
    end = route_end(space, goal, need)
    check_length(float(plane.length(end - start)))
    start_room, end_room = space.room(np.array([start, end]), need + 1.0)
    return Demand(start, end, start_room, end_room, need)


def _windows(space: Workspace, demand: Demand) -> Iterator[tuple[Array, Array]]:
    lowest, highest = space.bounds()
    for margin in WINDOWS:
        low = np.maximum(np.minimum(demand.start, demand.end) - margin, lowest)
        high = np.minimum(np.maximum(demand.start, demand.end) + margin, highest)
        yield low, high
        if (low == lowest).all() and (high == highest).all():
            return


def _search(space: Workspace, demand: Demand, lattice: Lattice) -> Array | None:
    for _ in range(MAX_ATTEMPTS):
        corners = lattice.search()
        if corners is None:
            return None
        route = band.smooth(space, demand, corners)
        tight = _too_tight(space, demand, route)
        if not len(tight):
            return route
        lattice.close(tight)
    return None


def _too_tight(space: Workspace, demand: Demand, route: Array) -> Array:
    """The places, checked every centimetre, where a route lacks the room that it must have."""
    points = plane.resample(route, 0.01)
    least = np.maximum(demand.least(points) - 0.0005, 1e-6)
    return points[space.room(points, demand.most) < least]
