"""Find a smooth route with room to spare: search a lattice, smooth, then check."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import band, plane
from etmpc_ros.navigation.demand import COMFORT, Demand
from etmpc_ros.navigation.goal import route_end, whereabouts
from etmpc_ros.navigation.lattice import Lattice
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import MAX_ROUTE_LENGTH, Workspace, check_distance, check_length

# The search looks this far around its two ends, and farther only if it finds nothing.
WINDOWS = (4.0, 16.0, MAX_ROUTE_LENGTH / 2)
# How many routes that turn out too tight are set aside in each window.
MAX_ATTEMPTS = 8
# A straight route serves a moving robot that would stray from it by less than this, m.
_VEER = 0.03

#: Makes a route of a line, and lists the points at which that lacks room.
Finish = Callable[[Array], tuple[Array, Array]]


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
    check_start(space, first)
    demand = demand_between(
        space, first, route_end(space, last, clearance + spare), clearance + spare
    )
    return search(space, demand, lambda line: (line, line[:0]))


def check_start(space: Workspace, start: Array) -> None:
    """Raise `BlockedError` if the point `start`, (2,), is not in the free part of `space`."""
    if space.depth(start[None])[0] <= 0:
        raise BlockedError("the robot is outside the workspace")
    if space.obstacles.clearance(start[None], 1.0)[0] <= 0:
        raise BlockedError(f"the robot is {whereabouts(space, start)}")


def demand_between(
    space: Workspace, start: Array, end: Array, need: float, comfort: float = COMFORT
) -> Demand:
    """What a route between two points asks of `space`."""
    check_length(float(plane.length(end - start)))
    start_room, end_room = space.room(np.array([start, end]), need + comfort + 1.0)
    return Demand(start, end, start_room, end_room, need, comfort)


def search(space: Workspace, demand: Demand, finish: Finish, lead: complex = 0j) -> Array:
    """The first smooth line that has room and that `finish` can use, as that returns it.

    `lead` is the way that the robot needs to brake. The line sets off along it if it can.
    """
    ends = np.array([demand.start, demand.end])
    straight = plane.resample(ends, band.SPACING)
    if (space.room(straight, demand.most) >= demand.wanted(straight) - 0.02).all():
        veer = abs(np.angle(lead * np.diff(plane.places(ends))[0].conjugate())) * abs(lead)
        lines = _smoothed(space, demand, ends, lead) if veer > _VEER else iter([straight])
        route, tight = _first_usable(space, demand, lines, finish)
        if not len(tight):
            return route
    for low, high in _windows(space, demand):
        lattice = Lattice(space, demand, low, high)
        for _ in range(MAX_ATTEMPTS):
            if (corners := lattice.search()) is None:
                break
            lines = _smoothed(space, demand, corners, lead)
            route, tight = _first_usable(space, demand, lines, finish)
            if not len(tight):
                return route
            lattice.close(tight)
        if lattice.is_enclosed:
            break
    raise BlockedError(
        f"no route to the goal is {2 * demand.need:.2f} m wide: clear the way or pick another goal"
    )


def _first_usable(
    space: Workspace, demand: Demand, lines: Iterator[Array], finish: Finish
) -> tuple[Array, Array]:
    """A route and no points, or else the points at which the last of `lines` lacks room."""
    for line in lines:
        tight = _too_tight(space, demand, line)
        route, tight = (line, tight) if len(tight) else finish(line)
        if not len(tight):
            check_length(plane.arc_length(line)[-1])
            break
    return route, tight


def _smoothed(space: Workspace, demand: Demand, corners: Array, lead: complex) -> Iterator[Array]:
    """A band that sets off along `lead`, if that is forwards, and then one that need not."""
    arc, ahead = plane.arc_length(corners), demand.start + plane.pairs(np.array(lead))
    if band.SPACING < abs(lead) < arc[-1] / 3:
        rest = np.vstack(
            [plane.points_at(corners, arc, np.array([2 * abs(lead)])), corners[arc > 2 * abs(lead)]]
        )
        is_forwards = (rest[0] - ahead) @ (ahead - demand.start) > -0.5 * abs(lead) ** 2
        led = np.vstack([demand.start, ahead, rest])
        if is_forwards and space.room(plane.resample(led[:3], 0.05), 1.0).min() > demand.need / 2:
            yield band.smooth(space, demand, led, keeps_lead=True)
    yield band.smooth(space, demand, corners)


def _windows(space: Workspace, demand: Demand) -> Iterator[tuple[Array, Array]]:
    lowest, highest = space.bounds()
    for margin in WINDOWS:
        low = np.maximum(np.minimum(demand.start, demand.end) - margin, lowest)
        high = np.minimum(np.maximum(demand.start, demand.end) + margin, highest)
        yield low, high
        if (low == lowest).all() and (high == highest).all():
            return


def _too_tight(space: Workspace, demand: Demand, route: Array) -> Array:
    """The places, checked every centimetre, where a route lacks the room that it must have."""
    points = plane.resample(route, 0.01)
    least = np.maximum(demand.least(points) - 0.0005, 1e-6)
    return points[space.room(points, demand.need + 1e-6) < least]
