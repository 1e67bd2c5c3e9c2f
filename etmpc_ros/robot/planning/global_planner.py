"""Keeps one task supplied with a global plan, and judges the robot's progress along it."""

from concurrent.futures import Executor, Future
from functools import partial

import numpy as np

from etmpc_ros.errors import BlockedError, EtmpcError
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.guidance import NO_PLAN
from etmpc_ros.robot.planning.global_plan import GlobalPlan
from etmpc_ros.robot.planning.goal_checker import Approach, GoalChecker
from etmpc_ros.robot.planning.task import Task
from etmpc_ros.robot.workers import submit

#: Seconds without progress after which the plan is made anew, and how often that is tried.
_PATIENCE, _TRIES = 3.0, 2
#: Progress is this many poses of the reference.
_HEADWAY = 2
#: The least time between two searches for an obstacle that is coming into view, s.
_RESPITE = 0.3
_UNSETTLED = "it does not settle within goal_tolerance; raise that"


class GlobalPlanner:
    """The old plan stays in use until a worker has made the new one."""

    def __init__(self, executor: Executor | None) -> None:
        self.task: Task | None = None
        self.plan: GlobalPlan | None = None
        self._executor, self._goal_checker = executor, GoalChecker()
        self._job: tuple[Task, Future[GlobalPlan]] | None = None
        self._served: Task | None = None  # The task that the plan is for.
        self._is_wanted, self._asked_at = False, 0.0
        self._headway, self._stalls = (0.0, 0), 0

    def take(self, task: Task) -> None:
        self.task, self._is_wanted, self._stalls = task, True, 0

    def drop(self) -> None:
        self.task = self.plan = self._job = None
        self._goal_checker.restart()

    def replan(self, *, keep_plan: bool = True) -> None:
        """Plan the rest of the task again."""
        if self.task is not None and self.plan is not None and self._served is self.task:
            self.task = self._served = self.plan.remainder(self.task)
        self._is_wanted = True
        if not keep_plan:
            self.plan = self._job = None

    def update(
        self, now: float, state: RobotState, design: Design, workspace: Workspace
    ) -> GlobalPlan | None:
        """Start and collect the work. Raises `EtmpcError` if the task has no plan."""
        if (plan := self.plan) is not None and self._job is None:
            is_intruded = plan.is_intruded and abs(now - self._asked_at) >= _RESPITE
            if is_intruded or not plan.is_timed_for(design):
                self.replan()
        if self._is_wanted and self._job is None and self.task is not None:
            start = np.array([state.rest.real, state.rest.imag, state.rest_heading])
            job = partial(GlobalPlan, self.task, start, design, workspace)
            self._job = self.task, submit(self._executor, job)
            self._is_wanted, self._asked_at = False, now
        if self._job is not None and self._job[1].done():
            (task, future), self._job = self._job, None
            try:
                self.plan, self._served, self._headway = future.result(), task, (now, 0)
            except EtmpcError:
                if task is self.task:
                    raise
        if self.plan is not None:
            self.plan.watch(workspace.obstacles)
        return self.plan

    def check_goal(self, state: RobotState, design: Design) -> Approach:
        plan = self.plan if self._served is self.task else None
        if plan is None or not plan.reference.is_near_end:
            self._goal_checker.restart()
            return Approach.DRIVING
        return self._goal_checker.update(state, plan.route[-1], design)

    def wait(self, now: float) -> None:
        """The robot is busy with something else, which is no lack of progress."""
        self._headway = now, self._headway[1]

    def check_progress(self, now: float, refusal: str) -> None:
        """Replan if the robot is getting nowhere, and in the end give up with the MPC's reason."""
        assert self.plan is not None
        reference, (since, index) = self.plan.reference, self._headway
        if reference.index >= index + _HEADWAY:
            self._headway = now, reference.index
            self._stalls *= index < 10 * _HEADWAY or reference.is_near_end
        elif now - since > _PATIENCE:
            self._headway, self._stalls = (now, index), self._stalls + 1
            if self._stalls > _TRIES:
                hint = refusal or (_UNSETTLED if reference.is_near_end else NO_PLAN)
                raise BlockedError(f"the robot gets no nearer to the goal: {hint}")
            self.replan()
