"""From a task to the poses to drive through, even while something stands in the way."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation.demand import COMFORT
from etmpc_ros.navigation.goal import end_pose
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.pose_route import Router
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.gait import gait, least_stopping_time, scale
from etmpc_ros.robot.planning.path import along
from etmpc_ros.robot.planning.task import Task

#: A route's room beyond that of a robot at rest, m: from edges, from obstacles, and if need be.
_SPARE_INSIDE, _SPARE, _LEAST_SPARE = 0.01, 0.022, 0.004
#: So that a localiser's noise does not hold the robot up, it keeps this share of its margin more.
_FOR_CORRECTIONS = 1 / 3
#: A hit that no scan has met for this long may be gone, s.
_STALE = 2.0
#: How far the robot turns to each side to look past a blind spot, rad.
_GLANCE = 0.8


class ObstructedError(BlockedError):
    """Only what the lidar has seen is in the way, and that may go."""


class Request(NamedTuple):
    """What a route is wanted for.

    Attributes:
        start: The pose at which the robot would come to rest.
        lead: The way that it needs to brake, as x + iy.
        place: How far it has come along a path, if it is on it already.
        has_route: Whether it has a route to wait on.
        looks: Whether it is to look around first.
        settles: Whether it has waited long enough for its goal, and takes the nearest point.
        top_speed: A limit besides those of the settings, m/s.
    """

    task: Task
    now: float
    start: Array
    lead: complex = 0j
    place: float | None = None
    has_route: bool = False
    looks: bool = False
    settles: bool = False
    top_speed: float = np.inf


class Route(NamedTuple):
    """Rows of x, y, yaw and the place on the task's path.

    Attributes:
        wanted: The pose at which it would end if the lidar saw nothing.
        obstruction: Why there is no clear route, if this one runs through something.
    """

    poses: Array
    wanted: Array
    obstruction: str = ""


def route_for(request: Request, design: Design, space: Workspace) -> Route:
    """A clear route, or else one on which the robot can drive up to what is in its way.

    Raises:
        ObstructedError: There is no clear route, and the robot is to wait where it is or on the
            route that it has.
        BlockedError: The workspace and the map leave no way.
    """
    task, settings, obstacles = request.task, design.settings, space.obstacles
    if (depth := float(space.edge_gap(request.start[None], design.body)[0])) < 0:
        raise BlockedError(outside(-depth, settings))
    if settings.obstacle_speed and space.sight is None:
        raise BlockedError(
            "obstacle_speed needs a lidar, and none is in use; start it, or set that to 0"
        )
    mapped = space.with_obstacles(obstacles.with_hits_of(Obstacles()), space.sight)
    bare, router = _router(design, mapped), _router(design, space)
    wanted = end_pose(mapped, task.poses[-1], design.body, bare.spare)
    obstruction = ""
    for each in _attempts(request, design, router):
        try:
            poses = _poses(request, each, settings)
        except BlockedError as error:
            obstruction = obstruction or str(error)
        else:
            return Route(poses, wanted, obstruction * (each.space is not space))
    if not len(obstacles.hits.points):
        raise BlockedError(obstruction)
    if not request.has_route:
        poses = _poses(
            request, replace(bare, spare=design.steady.rest_radius + _LEAST_SPARE), settings
        )
        if task.is_path or obstacles.grid is not None:
            return Route(poses, wanted, obstruction)
    raise ObstructedError(obstruction)


def outside(distance: float, settings: Settings | None = None) -> str:
    return (
        f"the robot is outside the workspace by {distance:.2f} m, counting {_shape(settings)} and "
        "safety_margin; move it inside, or change `workspace`"
    )


def _shape(settings: Settings | None) -> str:
    return "footprint" if settings is not None and settings.footprint else "robot_radius"


def _router(design: Design, space: Workspace) -> Router:
    spare = design.steady.rest_radius + (_SPARE_INSIDE if space.obstacles.is_empty else _SPARE)
    if design.settings.global_frame:
        spare += _FOR_CORRECTIONS * design.settings.safety_margin
    comfort = COMFORT * scale(design) ** (1 / 3)
    comfort += design.settings.obstacle_speed * least_stopping_time(design)
    return Router(space, design.body, gait(design, space.sight), spare, comfort)


def _attempts(request: Request, design: Design, router: Router) -> Iterator[Router]:
    """With room to spare, with barely enough, and through hits that may be out of date."""
    yield router
    space = router.space
    if not space.obstacles.is_empty:
        yield replace(router, spare=design.steady.rest_radius + _LEAST_SPARE)
    fresh = space.obstacles.seen_since(request.now - max(_STALE, design.settings.lidar_timeout))
    if len(fresh.hits.points) < len(space.obstacles.hits.points):
        yield replace(router, space=space.with_obstacles(fresh, space.sight))


def _poses(request: Request, router: Router, settings: Settings) -> Array:
    space, start, task = router.space, request.start, request.task
    if space.gap(start[None], router.body, 1.0)[0] < -settings.safety_margin:
        raise BlockedError(
            f"an obstacle is within {_shape(settings)} of the robot; clear it, or move the robot"
        )
    if task.is_path:
        poses = along(router, task, start, request.lead, request.place)
    else:
        end = router.end_near(task.poses[-1], start)
        poses = np.pad(router.between(start, end, request.lead), ((0, 0), (0, 1)))
    if request.looks:
        glances = poses[0] + np.outer(np.linspace(-_GLANCE, _GLANCE, 9), [0, 0, 1, 0])
        if space.gap(glances[:, :3], router.body, 1.0).min() >= router.spare:
            poses = np.vstack([poses[0], glances[[0, -1]], poses])
    return poses
