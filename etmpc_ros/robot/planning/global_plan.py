"""A global plan: a timed route, which is made off the cycle, and the free space along it."""

from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.planning.lookahead import Lookahead
from etmpc_ros.robot.planning.pacer import CRAWL, Pacer
from etmpc_ros.robot.planning.reference import Reference, rounded
from etmpc_ros.robot.planning.routing import Request, route_for
from etmpc_ros.robot.planning.speed_profile import profile
from etmpc_ros.robot.planning.survey import Survey

#: Where the start lacks room for a tube, the later stages are excused that much and this more, m.
_LEEWAY = 0.01
#: A plan is timed anew when a model changes the room that the robot needs by this factor.
_RETIMING = 1.1
#: To get on is to pass this many poses of the reference.
_HEADWAY = 2
#: A route that ends this far from where it would with no hits ends short, m.
_OFF = 0.015
#: With no map to tell them apart, what is larger than this is a wall and no person, m.
_PERSON = 0.9
_OBSTACLE = "an obstacle", "clear it, or send another plan"
_WORKSPACE = "the workspace", "widen `workspace`, or send a shorter plan"


class GlobalPlan:
    """The reference, and the lookahead that keeps its free space up to date.

    Attributes:
        remark: What to say on arrival: "", or how far the route ends from the goal.
        shortfall: For a path, that is no arrival, and this says why.
        obstruction: Why the route runs through something, if it does.
    """

    def __init__(self, request: Request, design: Design, space: Workspace) -> None:
        self.task = task = request.task
        settings = design.settings
        poses, wanted, self.obstruction = route_for(request, design, space)
        poses = rounded(poses)
        self.route, self._path_places = poses[:, :3], poses[:, 3]
        survey = Survey(self.route, design, space)
        self.corridor = survey.corridor
        if not len(self.corridor):
            raise BlockedError(
                "there is no free space around the robot; clear it, or move the robot"
            )
        top_speed = min(settings.path_speed if task.is_path else np.inf, request.top_speed)
        self.reference = Reference(self.route, partial(profile, design, self.corridor, top_speed))
        self.pacer = Pacer(survey, self.reference, wanted, design, space)
        self._lookahead = Lookahead(survey, self.reference, self.pacer, design)
        # How much room the robot needs to crawl, and how much of that it has lacked all along.
        self._needed, self._timed_for = design.steady.rest_radius + CRAWL, design.steady.size
        self._lacking = max(self._needed - space.gap(request.start[None], design.body, 1.0)[0], 0.0)
        self._headway = request.now, 0
        self._pose, self.remark = request.start, ""
        shortfall, off = plane.length(poses[-1, :2] - np.array([task.poses[-1], wanted])[:, :2])
        if shortfall > settings.goal_tolerance[0]:
            self.remark = f"at the nearest safe point, {shortfall:.2f} m from the goal"
        if self.remark and off > _OFF and not request.settles:
            self.pacer.ends_short = _may_clear(space, wanted, design)
        self.shortfall = ""
        if task.is_path and self.remark:
            is_inside = space.edge_gap(task.poses[-1:], design.body)[0] >= self._needed + CRAWL
            cause, cure = _OBSTACLE if is_inside else _WORKSPACE
            self.shortfall = (
                f"{cause} is in the way, {shortfall:.2f} m before the plan's end; {cure}"
            )
        self.watch(space)

    @property
    def path_place(self) -> float:
        """How far it has come along the task's path."""
        return float(self._path_places[self.reference.index])

    @property
    def remaining(self) -> float:
        return float(self.reference.places[-1]) - self.reference.place

    def is_timed_for(self, design: Design) -> bool:
        return 1 / _RETIMING < design.steady.size / self._timed_for < _RETIMING

    def is_stuck(self, now: float, seconds: float) -> bool:
        """Whether the robot has been led for so long without getting on."""
        return abs(now - self._headway[0]) > seconds

    def watch(self, space: Workspace, state: RobotState | None = None) -> None:
        """Take in what has changed around the robot, and where that is."""
        if state is not None:
            self._pose = np.array([state.position.real, state.position.imag, state.heading])
        self._lookahead.update(space, self._pose)

    def free_space(self, now: float) -> Corridor:
        return self._lookahead.free_space(now)

    def guide(self, now: float, state: RobotState, design: Design) -> Guidance:
        """Move on to `state`, and give what lies ahead of it."""
        reference, near = self.reference, self.free_space(now)
        positions, yaws = reference.ahead(state, design.dynamics.step, design.settings.horizon)
        if reference.index >= self._headway[1] + _HEADWAY:
            self._headway = now, reference.index
        if self._lacking:
            zero, center = np.zeros(1), np.array([[state.position], [0], [0], [0]])
            room = ReachSets(center, zero, zero + state.heading, zero, zero).rooms(near)[0]
            self._lacking = min(self._lacking, max(self._needed - float(room), 0.0))
        leeway = self._lacking and self._lacking + _LEEWAY
        return Guidance(near, positions, yaws, leeway, reference.is_on_approach)


def _may_clear(space: Workspace, end: Array, design: Design) -> bool:
    if space.obstacles.grid is not None:
        return True
    people = space.obstacles.hits.small_things(end[:2], _PERSON)
    return bool(people.gaps(end[None], design.body, 1.0)[0] < design.steady.rest_radius + 0.05)
