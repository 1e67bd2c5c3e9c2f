"""Keeps one order supplied with a course."""

from concurrent.futures import Executor, Future
from functools import partial

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError, EtmpcError
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.robot.mpc.design import Planner
from etmpc_ros.robot.planning.global_plan import Course
from etmpc_ros.robot.planning.task import Order
from etmpc_ros.robot.workers import submit

#: Seconds without progress after which the course is planned anew, and how often that is tried.
_PATIENCE, _TRIES = 3.0, 2
#: Progress is this many poses of the reference.
_HEADWAY = 2
#: The least time between two searches for an obstacle that is coming into view, s.
_RESPITE = 0.3


class Navigator:
    """The old course stays in use until a worker has made the new one."""

    def __init__(self, executor: Executor | None) -> None:
        self.order: Order | None = None
        self.course: Course | None = None
        self._executor = executor
        self._job: tuple[Order, Future[Course]] | None = None
        self._served: Order | None = None
        self._is_wanted, self._asked_at = False, 0.0
        self._headway, self._stalls = (0.0, 0), 0

    @property
    def is_current(self) -> bool:
        """Whether the course is that of the present order."""
        return self.course is not None and self._served is self.order

    def take(self, order: Order) -> None:
        self.order, self._is_wanted, self._stalls = order, True, 0

    def drop(self) -> None:
        self.order = self.course = self._job = None

    def replan(self, *, keep_course: bool = True) -> None:
        """Plan the rest of the order again."""
        if self.order is not None and self.course is not None and self.is_current:
            self.order = self._served = self.course.remainder(self.order)
        self._is_wanted = True
        if not keep_course:
            self.course = self._job = None

    def update(
        self, now: float, start: Array, planner: Planner, obstacles: Obstacles, workspace: Array
    ) -> None:
        """Start and collect the work. Raises `EtmpcError` if the order has no course."""
        is_intruded = self.course is not None and self.course.is_intruded
        if is_intruded and self._job is None and abs(now - self._asked_at) >= _RESPITE:
            self.replan()
        if self._is_wanted and self._job is None and self.order is not None:
            job = partial(Course, self.order, start, planner, obstacles, workspace)
            self._job = self.order, submit(self._executor, job)
            self._is_wanted, self._asked_at = False, now
        if self._job is not None and self._job[1].done():
            (order, future), self._job = self._job, None
            try:
                self.course, self._served, self._headway = future.result(), order, (now, 0)
            except EtmpcError:
                if order is self.order:
                    raise
        if self.course is not None:
            self.course.watch(obstacles)

    def wait(self, now: float) -> None:
        """The robot is busy with something else, which is no lack of progress."""
        self._headway = now, self._headway[1]

    def check_progress(self, now: float, hint: str) -> None:
        """Replan if the robot is getting nowhere, and in the end give up."""
        assert self.course is not None
        since, index = self._headway
        if self.course.reference.index >= index + _HEADWAY:
            self._headway = now, self.course.reference.index
            self._stalls *= index < 10 * _HEADWAY or self.course.reference.is_near_end
        elif now - since > _PATIENCE:
            self._headway, self._stalls = (now, index), self._stalls + 1
            if self._stalls > _TRIES:
                raise BlockedError(f"the robot gets no nearer to the goal: {hint}")
            self.replan()
