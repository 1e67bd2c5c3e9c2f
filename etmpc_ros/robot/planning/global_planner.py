"""Keeps one task supplied with a global plan, and waits or gives up while there is no way."""

import math
from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from etmpc_ros.errors import BlockedError, EtmpcError
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.guidance import NO_PLAN, Guidance
from etmpc_ros.robot.planning.global_plan import GlobalPlan
from etmpc_ros.robot.planning.goal_checker import Approach, GoalChecker
from etmpc_ros.robot.planning.pacer import Hindrance
from etmpc_ros.robot.planning.progress_checker import ProgressChecker
from etmpc_ros.robot.planning.repeats import PathMemory
from etmpc_ros.robot.planning.routing import ObstructedError, Request
from etmpc_ros.robot.planning.schedule import STUCK, Schedule
from etmpc_ros.robot.planning.task import Task
from etmpc_ros.robot.workers import submit

#: A stall with no clear reason is borne for at least this long, s.
_LEAST_PATIENCE = 9.0
#: A detour of more than this, m, is taken only once the way has been blocked for so long, s.
_LONG_DETOUR, _HESITATION = 2.5, 4.0
#: A route that is this much longer than the last, or than the straight line, is a detour, m.
_DETOUR = 1.0
#: A robot that unseen space has held up for so long looks around, s.
_LOOKING = 0.8
_LAST_STRETCH = 0.2  # m
_UNSETTLED = "it does not settle within goal_tolerance; raise that"


class ImpatienceError(BlockedError):
    """The way has stayed blocked for `patience`."""


class StallError(BlockedError):
    """The robot gets no nearer, although nothing is in its way."""


class GlobalPlanner:
    """The old plan stays in use until a worker has made the new one.

    Attributes:
        hindrance: What the robot waits or slows down for, in words, or "".
        top_speed: The speed that routes are timed for at most, m/s. `replan` puts it to use.
    """

    def __init__(self, executor: Executor | None) -> None:
        self.task: Task | None = None
        self.plan: GlobalPlan | None = None
        self.hindrance, self.top_speed = "", math.inf
        self._executor, self._goal_checker = executor, GoalChecker()
        self._progress, self._paths = ProgressChecker(), PathMemory()
        self._job: tuple[Task, Future[GlobalPlan]] | None = None
        self._is_wanted, self._schedule = False, Schedule()
        self._failure = ""  # Why the last search found no route.
        self._waits_for = ""
        self._clear_at = self._stalled = 0.0  # When the way was last clear, and for how long.
        self._has_lidar = self._settles = False

    def is_news(self, path: Task, now: float) -> bool:
        """Whether `path` is more than a repeat of the one that is under way, or has just ended."""
        return self._paths.is_news(path, now, is_under_way=self.task is not None)

    def take(self, task: Task) -> None:
        self._paths.take(task)
        if self.task is None or self._paths.place_on(task) is None:
            self._progress, self._settles = ProgressChecker(), False
        self.task, self._is_wanted, self._failure = task, True, ""

    def drop(self) -> None:
        self.task = self.plan = self._job = None
        self.hindrance = ""
        self._goal_checker.restart()

    def replan(self, *, keep_plan: bool = True) -> None:
        """Plan the rest of the task again."""
        self._is_wanted = True
        if not keep_plan:
            self.plan = self._job = None

    def relocate(self) -> None:
        """The robot is somewhere else, so its route and its progress count no longer."""
        self._progress, self._failure = ProgressChecker(), ""
        self.replan(keep_plan=False)

    def update(
        self, now: float, state: RobotState, design: Design, workspace: Workspace
    ) -> GlobalPlan | None:
        """Start and collect the work. Raises `EtmpcError` if waiting cannot help the task."""
        self._has_lidar = workspace.sight is not None
        if (plan := self.plan) is not None:
            plan.watch(workspace, state)
            self._paths.advance(plan.task, plan.path_place)
        if plan is None or plan.pacer.hindrance is not Hindrance.OBSTACLE:
            self._clear_at = now
        if self._job is None and self.task is not None and self._is_due(now, design, workspace):
            job = partial(
                GlobalPlan, self._request(self.task, now, state, design), design, workspace
            )
            self._job = self.task, submit(self._executor, job)
            self._is_wanted = False
            self._schedule.note_search(now, workspace.obstacles)
        if self._job is not None and self._job[1].done():
            (task, future), self._job = self._job, None
            try:
                self._adopt(future.result(), task, now)
            except EtmpcError as error:
                self._fail(error, task)
            if self.plan is not None:
                self.plan.watch(workspace, state)
        return self.plan

    def check_goal(self, state: RobotState, design: Design) -> Approach:
        """Whether the robot has come to the end of its task.

        Raises:
            BlockedError: It has come as near to the end of a path as it can, and is not there.
        """
        plan = self.plan
        is_near = plan is not None and plan.reference.is_near_end and not plan.pacer.ends_short
        if plan is None or not (is_near and self._ends_the_task(plan)):
            self._goal_checker.restart()
            return Approach.DRIVING
        approach, self.hindrance = self._goal_checker.update(state, plan.route[-1], design), ""
        if approach is Approach.SETTLED:
            self._paths.finish()
            if plan.shortfall:
                raise BlockedError(plan.shortfall)
        return approach

    def guide(self, now: float, state: RobotState, design: Design) -> Guidance | None:
        """What lies ahead of `state`, or None if the robot is to wait."""
        guidance, self._waits_for, self.hindrance = None, self._failure, ""
        if (plan := self.plan) is not None:
            guidance, ahead = plan.guide(now, state, design), plan.pacer
            self._progress.note(now, state.position, plan.remaining, is_clear=not plan.obstruction)
            cause = "" if ahead.hindrance is None else ahead.hindrance.value
            self._waits_for = cause if plan.reference.place >= ahead.limit else ""
            if ahead.slowed_by is not None:
                self.hindrance = f"slowed: {ahead.slowed_by.value}"
        if self._waits_for:
            self.hindrance = f"waiting: {self._waits_for}"
        return None if self._waits_for else guidance

    def excuse(self, now: float) -> None:
        """The robot is busy with something else, which is no lack of progress."""
        self._progress.excuse(now)

    def check_progress(self, now: float, refusal: str, settings: Settings) -> None:
        """Give up once the robot has got no nearer for too long. `refusal` is the MPC's reason."""
        plan = self.plan
        if plan is None and not self._failure:
            return self.excuse(now)
        self._stalled = self._progress.stalled_for(now)
        failure = self._failure or ("" if plan is None else plan.obstruction)
        if self._waits_for and self._stalled >= settings.patience:
            if self._waits_for == Hindrance.OCCUPIED.value and not (self._settles and failure):
                self._settles, self._is_wanted = True, self._is_wanted or not self._settles
                return self.excuse(now)
            causes = ", and ".join(dict.fromkeys(filter(None, [self._waits_for, failure])))
            raise ImpatienceError(f"gave up after patience ({settings.patience:g} s): {causes}")
        if plan is not None and not self._waits_for and self._stalled > STUCK:
            hint = failure or refusal or (_UNSETTLED if plan.reference.is_near_end else NO_PLAN)
            if self._stalled > max(settings.patience * self._has_lidar, _LEAST_PATIENCE):
                raise StallError(f"the robot gets no nearer to the goal: {hint}")
        return None

    def _plan_for(self, task: Task) -> GlobalPlan | None:
        return self.plan if self.plan is not None and self.plan.task is task else None

    def _ends_the_task(self, plan: GlobalPlan) -> bool:
        """A task that is sent anew on every cycle may always be newer than the plan."""
        task = self.task
        if task is None or task is plan.task:
            return task is not None
        left = task.places[-1] - (self._paths.place_on(task) or 0.0)
        return left < _LAST_STRETCH and np.allclose(task.poses[-1], plan.task.poses[-1], 0, 0.02)

    def _is_due(self, now: float, design: Design, workspace: Workspace) -> bool:
        plan = self.plan
        has_failed = bool(self._failure or (plan is not None and plan.obstruction))
        if self._is_wanted or not (has_failed or plan is None or plan.is_timed_for(design)):
            return True
        # A route through something is as good as any until the robot has come up to that.
        has_failed &= plan is None or plan.pacer.limit < math.inf
        return self._schedule.is_due(now, plan, workspace.obstacles, has_failed=has_failed)

    def _request(self, task: Task, now: float, state: RobotState, design: Design) -> Request:
        start = np.array([state.rest.real, state.rest.imag, state.rest_heading])
        lead = state.velocity * abs(state.velocity) / (2 * min(design.settings.max_accel[:2]))
        has_route = self._plan_for(task) is not None
        looks = has_route and self._waits_for == Hindrance.UNSEEN.value and self._stalled > _LOOKING
        place, settles = self._paths.place_on(task), self._settles
        return Request(task, now, start, lead, place, has_route, looks, settles, self.top_speed)

    def _adopt(self, plan: GlobalPlan, task: Task, now: float) -> None:
        old = self._plan_for(task)
        direct = math.dist(plan.route[0, :2], plan.route[-1, :2])
        longer = plan.remaining - (direct if old is None else old.remaining)
        is_brief = 0 < abs(now - self._clear_at) < _HESITATION
        if old is not None and longer > _LONG_DETOUR and is_brief:
            return
        if longer > _DETOUR and not task.is_path:
            self._schedule.note_detour()
        self.plan, self._failure = plan, ""

    def _fail(self, error: EtmpcError, task: Task) -> None:
        """The robot keeps a plan that it has for the task, since the lookahead guards it there."""
        if task is not self.task:
            return
        self.plan = self._plan_for(task)
        if self.plan is None and not isinstance(error, ObstructedError):
            raise error
        self._failure = str(error)
