"""From a task to a global plan: a timed route inside a corridor. This is done off the cycle."""

from dataclasses import replace
from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.corridor import Corridor, intrudes
from etmpc_ros.navigation.goal import route_end
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.regions import cover
from etmpc_ros.navigation.route import find_route
from etmpc_ros.navigation.workspace import Workspace, check_length
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.planning.reference import Reference, resampled, rounded
from etmpc_ros.robot.planning.speed_profile import profile
from etmpc_ros.robot.planning.task import Task

#: A path is joined where it first passes this close to the robot, and this far further on, m.
_NEAR, _MERGE = 0.3, 0.2
#: The regions, before and after the robot's own, that a plan may use, and that are checked early.
_BEHIND, _AHEAD, _WATCHED = 9, 9, 50
#: The room that the slowest motion needs, beyond that of standing still, m.
_CRAWL = 0.005
#: Where the start lacks room for a tube, the later stages are excused that much and this more, m.
_LEEWAY = 0.01
#: A plan is timed anew when a model changes the room that the robot needs by this factor.
_RETIMING = 1.1


class GlobalPlan:
    """The reference and its corridor, of which obstacles that appear later may close parts.

    Attributes:
        remark: What to say on arrival: "", or how far the route ends from the goal.
        is_intruded: Some region ahead is closed.
    """

    def __init__(self, task: Task, start: Array, design: Design, space: Workspace) -> None:
        settings, rest_radius = design.settings, design.steady.rest_radius
        self._clearance = clearance = settings.clearance
        spare = rest_radius + (0.01 if space.obstacles.is_empty else 0.022)
        room = _room_at_start(space, start, clearance, settings.safety_margin)
        # How much room the robot needs to crawl, and how much of that it has lacked all along.
        self._needed, self._timed_for = rest_radius + _CRAWL, design.steady.size
        self._lacking = max(self._needed - room, 0.0)
        if task.is_path:
            poses = _along(space, start, task.poses, clearance, spare)
        else:
            poses = _towards(space, start, task.poses[-1], clearance, spare)
        self.route = poses = rounded(poses)
        self.corridor = _corridor(space, poses[:, :2], clearance)
        top_speed = settings.path_speed if task.is_path else np.inf
        self.reference = Reference(poses, partial(profile, design, self.corridor, top_speed))
        arc = plane.arc_length(poses[:, :2])
        self._regions_at: list[int] = self.corridor.arc.searchsorted(arc).tolist()
        shortfall, self.remark = plane.length(poses[-1, :2] - task.poses[-1, :2]), ""
        if shortfall > settings.goal_tolerance[0]:
            self.remark = f"at the nearest safe point, {shortfall:.2f} m from the goal"
        self.is_intruded = False
        self._obstacles, self._checked = space.obstacles, len(self.corridor)
        self._map = space.obstacles.grid
        self._open = np.ones(len(self.corridor), dtype=bool)
        self._window: tuple[int, Corridor] | None = None

    def is_timed_for(self, design: Design) -> bool:
        return 1 / _RETIMING < design.steady.size / self._timed_for < _RETIMING

    def watch(self, obstacles: Obstacles) -> None:
        """Close the regions near the robot that `obstacles` reach into."""
        if obstacles is not self._obstacles:
            here = self._regions_at[self.reference.index]
            self._obstacles, self._checked = obstacles, max(here - _BEHIND, 0)
            self._check(here + _WATCHED)

    def guide(self, state: RobotState, design: Design) -> Guidance:
        """Move on to `state`, and give what lies ahead of it."""
        reference = self.reference
        positions, yaws = reference.ahead(state, design.dynamics.step, design.settings.horizon)
        near = self.open_regions()
        if self._lacking:
            room = near.room(np.array([[state.position.real, state.position.imag]])).max(
                initial=-np.inf
            )
            self._lacking = min(self._lacking, max(self._needed - float(room), 0.0))
        leeway = self._lacking and self._lacking + _LEEWAY
        return Guidance(near, positions, yaws, leeway, reference.is_on_approach)

    def remainder(self, task: Task) -> Task:
        """What is left of the task that this plan was made for."""
        return replace(task, poses=self.route[self.reference.index :]) if task.is_path else task

    def open_regions(self) -> Corridor:
        """Those around the last pose of the route that the robot has passed."""
        here = self._regions_at[self.reference.index]
        self._check(here + _AHEAD)
        if self._window is None or self._window[0] != here:
            near = np.arange(max(here - _BEHIND, 0), min(here + _AHEAD, len(self.corridor)))
            self._window = here, self.corridor[near[self._open[near]]]
        return self._window[1]

    def _check(self, end: int) -> None:
        part, news = slice(self._checked, min(end, len(self.corridor))), self._obstacles
        if part.start < part.stop:
            if news.grid is self._map:  # The corridor was made to clear this map.
                news = Obstacles(hits=news.hits)
            closed = intrudes(news, self.corridor[part], self._clearance)
            self._checked = part.stop
            if closed.any():
                self._open[part] &= ~closed
                self._window, self.is_intruded = None, True


def _room_at_start(space: Workspace, start: Array, clearance: float, margin: float) -> float:
    depth = float(space.depth(start[None, :2])[0]) - clearance
    if depth < 0:
        raise BlockedError(outside(-depth))
    room = float(space.room(start[None, :2], clearance + 1.0)[0]) - clearance
    if room < -margin:
        raise BlockedError(
            "an obstacle is within robot_radius of the robot; clear it, or move the robot"
        )
    return room


def outside(distance: float) -> str:
    return (
        f"the robot is outside the workspace by {distance:.2f} m, counting robot_radius and "
        "safety_margin; move it inside, or change `workspace`"
    )


def _towards(space: Workspace, start: Array, goal: Array, clearance: float, spare: float) -> Array:
    """Poses along a route to the goal, turning evenly and the short way."""
    if space.obstacles.is_empty:
        line = np.array([start[:2], route_end(space, goal[:2], clearance + spare)])
    else:
        line = find_route(space.obstacles, space.vertices, start[:2], goal[:2], clearance, spare)
    arc = plane.arc_length(line)
    check_length(arc[-1])
    shares = arc / arc[-1] if arc[-1] > 0 else np.linspace(0.0, 1.0, len(arc))
    return np.column_stack([line, start[2] + shares * wrap(goal[2] - start[2])])


def _along(space: Workspace, start: Array, path: Array, clearance: float, spare: float) -> Array:
    """Poses that join `path` and then follow it, moved inside the workspace where it leaves."""
    check_length(plane.arc_length(path[:, :2])[-1])
    path = np.column_stack([path[:, :2], np.unwrap(path[:, 2])])
    path = resampled(path)
    beyond = space.depth(path[:, :2]) < clearance + spare
    if beyond.any():
        route_end(space.with_obstacles(Obstacles()), path[beyond][0, :2], clearance + spare)
        inset = space.inset(space.vertices, clearance + spare)
        path[beyond, :2] -= plane.from_outline(path[beyond, :2], inset)
    entry = _entry(path[:, :2], start[:2])
    path = path[entry:]
    tight = space.obstacles.clearance(path[:, :2], 2 * clearance + spare) < clearance + spare
    tight &= plane.arc_length(path[:, :2]) > _NEAR
    if tight.any():
        x, y = path[tight][0, :2]
        raise BlockedError(
            f"the plan passes within {clearance + spare:.2f} m of an obstacle at ({x:.2f}, "
            f"{y:.2f}); send another plan, or a goal"
        )
    if plane.length(path[0, :2] - start[:2]) <= _NEAR + _MERGE:
        lead = np.array([start, [*path[0, :2], start[2] + wrap(path[0, 2] - start[2])]])
    else:
        lead = _towards(space, start, path[0], clearance, spare)
    path[:, 2] += lead[-1, 2] - path[0, 2]
    return np.vstack([lead, path])


def _entry(line: Array, start: Array) -> int:
    """Where to join: a little past the first close approach, or else at the beginning."""
    distances, arc = plane.length(line - start), plane.arc_length(line)
    close = distances <= _NEAR
    if not close.any():
        return 0
    first = int(close.argmax())
    stretch = distances[first : arc.searchsorted(arc[first] + 2 * _NEAR, side="right")]
    nearest = first + int(stretch.argmin())
    merge = min(4 * distances[nearest], _MERGE)
    return min(int(arc.searchsorted(arc[nearest] + merge)), len(line) - 1) if merge else nearest


def _corridor(space: Workspace, line: Array, clearance: float) -> Corridor:
    if space.obstacles.is_empty:
        return Corridor(space.normals[None], space.offsets[None] - clearance, np.zeros(1))
    corridor = cover(space.obstacles, space.vertices, line, clearance)
    if not len(corridor):
        raise BlockedError("there is no free space around the robot; clear it, or move the robot")
    return corridor
