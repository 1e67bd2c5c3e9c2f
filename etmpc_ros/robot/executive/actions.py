"""Nav2's actions without ROS: each goal gets feedback on every cycle, and exactly one result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from etmpc_ros.arrays import Array
from etmpc_ros.errors import EtmpcError, InputError
from etmpc_ros.navigation import plane
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.executive.mission import TAKEN_OVER
from etmpc_ros.robot.executive.states import Event, State
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.planning.progress_checker import ProgressChecker


class Status(Enum):
    """Only a goal's own client can have it CANCELED, since Nav2's tree takes that for success."""

    SUCCEEDED = auto()
    CANCELED = auto()
    ABORTED = auto()


class Code(IntEnum):
    """Those of Nav2's controller and planner, which its navigator passes on.

    Nav2's stock tree tries again after 100 and 104 to 106. So a fault has none of those, and a
    goal that was replaced or called off has no code at all.
    """

    NONE = 0
    INVALID_CONTROLLER = 101
    TF_ERROR = 102
    INVALID_PATH = 103
    PATIENCE_EXCEEDED = 104
    FAILED_TO_MAKE_PROGRESS = 105
    CONTROLLER_TIMED_OUT = 107
    GOAL_OCCUPIED = 206
    NO_VALID_PATH = 208


class Result(NamedTuple):
    status: Status
    code: Code = Code.NONE
    message: str = ""


class Feedback(NamedTuple):
    """The robot's pose in the frame of goals, and figures in m, s and m/s."""

    pose: Array
    elapsed: float
    distance_left: float
    time_left: float
    speed: float


@dataclass(frozen=True, eq=False)
class ActionGoal:
    """A goal of `follow_path` or of `navigate_to_pose`.

    Attributes:
        read: Gives its frame and its poses, (k, 3), or raises an `EtmpcError`.
    """

    is_path: bool
    read: Callable[[], tuple[str, Array]]
    on_feedback: Callable[[Feedback], None]
    on_result: Callable[[Result], None]


_FAULTS = {
    Event.UNREADY: Code.INVALID_CONTROLLER,
    Event.MODEL_FAILURE: Code.INVALID_CONTROLLER,
    Event.BAD_TWIST: Code.NONE,
    Event.LOSS: Code.TF_ERROR,
    Event.FAULT: Code.CONTROLLER_TIMED_OUT,
}
_FAILURES = {
    Event.SHORTFALL: Code.GOAL_OCCUPIED,
    Event.IMPATIENCE: Code.PATIENCE_EXCEEDED,
    Event.STALL: Code.FAILED_TO_MAKE_PROGRESS,
}
#: Paths that end this near to each other lead to one destination, m.
_SAME_END = 0.25
#: A planner's next path and the result of its last can pass each other within this time, s.
_CROSSING = 0.3
#: How long after `patience` a series of paths is given up. The supervisor has the first word, s.
_OVERTIME = 10.0


@dataclass
class _Trip:
    """One goal, or a series of paths to one destination, each of which replaced the last."""

    end: Array
    is_path: bool
    length: float
    progress: ProgressChecker = field(default_factory=ProgressChecker)
    is_series: bool = False
    called_off: tuple[float, Result] | None = None


class GoalTracker:
    """Keeps the newest action goal and the supervisor's task in step.

    Args:
        place: Expresses poses of the named frame in the frame of goals, or raises an `EtmpcError`.
    """

    def __init__(self, supervisor: Supervisor, place: Callable[[str, Array], Array]) -> None:
        self._supervisor, self._place = supervisor, place
        self._goal: ActionGoal | None = None
        self._trip: _Trip | None = None
        self._is_read = self._found_task = False
        self._now = self._started = 0.0

    def accept(self, goal: ActionGoal) -> None:
        """Replace the last goal. Only the newest is read, after the next cycle's command."""
        self._end(Result(Status.ABORTED, message="replaced by a newer goal"))
        self._goal, self._is_read, self._found_task = goal, False, self._supervisor.has_order

    def cancel(self, goal: ActionGoal) -> bool:
        """Brake at the wish of the goal's client. Return False if it has ended already."""
        if goal is not self._goal:
            return False
        self._supervisor.cancel()
        self._end(Result(Status.CANCELED))
        return True

    def abort(self, reason: str, code: Code = Code.NONE) -> None:
        """End the goal, because the supervisor's task is dropped or replaced from outside."""
        result, trip = Result(Status.ABORTED, code, reason), self._trip
        if self._goal is not None and trip is not None and trip.is_series:
            trip.called_off = self._now, result
        else:
            self._trip = None
        self._end(result)

    def after(self, cycle: Cycle, settings: Settings) -> None:
        """Call this once the command of `cycle` has gone out."""
        goal, cause, self._now = self._goal, self._supervisor.cause, cycle.time
        if goal is None:
            return
        if cause in _FAULTS and (self._is_read or self._found_task):
            self.abort(cycle.status, _FAULTS[cause])
        elif cause is Event.TAKEOVER and (self._is_read or self._found_task):
            self.abort(TAKEN_OVER)
        elif not self._is_read:
            self._start(goal)
            if self._is_read:  # The simple commander shows the last goal's feedback until then.
                self._report(goal, cycle, settings)
        elif cause is None:
            self._report(goal, cycle, settings)
        elif cause is Event.ARRIVAL:
            self._end(Result(Status.SUCCEEDED))
        elif cycle.state != State.MOVING:  # A tick before its time gives the last cycle again.
            self._end(Result(Status.ABORTED, _FAILURES.get(cause, _refusal(goal)), cycle.status))

    def _start(self, goal: ActionGoal) -> None:
        code = _refusal(goal)
        try:
            frame, poses = goal.read()
            code = Code.TF_ERROR
            poses = self._place(frame, poses)
            code = _refusal(goal)
            if (result := self._join_trip(goal, poses)) is not None:
                self._end(result)
            else:
                self._order(goal, poses)
                self._is_read, self._started = True, self._now
        except EtmpcError as error:
            self._refuse(code, str(error))

    def _join_trip(self, goal: ActionGoal, poses: Array) -> Result | None:
        """Return a result if the goal belongs to a series that has just been called off."""
        trip, end = self._trip, poses[-1]
        if trip and trip.is_path and goal.is_path and math.dist(trip.end[:2], end[:2]) < _SAME_END:
            if trip.called_off is not None:
                if abs(self._now - trip.called_off[0]) <= _CROSSING:
                    return trip.called_off[1]
            elif self._found_task:
                trip.end, trip.is_series = end, True
                return None
        self._trip = _Trip(end, goal.is_path, plane.arc_length(poses[:, :2])[-1])
        return None

    def _order(self, goal: ActionGoal, poses: Array) -> None:
        supervisor = self._supervisor
        if not goal.is_path:
            return supervisor.go_to(poses[-1])
        supervisor.follow(poses)
        if not supervisor.has_order:
            # It was taken for an echo of the path just driven. A goal in between wipes that memory.
            supervisor.go_to(poses[-1])
            supervisor.follow(poses)
        return None

    def _report(self, goal: ActionGoal, cycle: Cycle, settings: Settings) -> None:
        supervisor, trip = self._supervisor, self._trip
        if trip is None or (pose := supervisor.pose) is None:
            return
        # Until its route has been found, a goal has none, or that of the goal before.
        distance, time = supervisor.remaining or (trip.length, 0.0)
        distance = max(distance, math.dist(pose[:2], trip.end[:2]))
        time = max(time, distance / max(settings.max_velocity[:2]))
        model, elapsed = supervisor.model, max(cycle.time - self._started, 0.0)
        speed = 0.0 if model is None else math.hypot(*model.wheel_to_body[:2] @ cycle.wheels)
        goal.on_feedback(Feedback(pose, elapsed, distance, time, speed))
        # To the supervisor each new path is a new task, with all of `patience` before it.
        trip.progress.note(cycle.time, complex(*pose[:2]), distance, is_clear=True)
        if trip.is_series and trip.progress.stalled_for(cycle.time) > settings.patience + _OVERTIME:
            reason = f"gave up after patience ({settings.patience:g} s): no new path has helped"
            self._refuse(Code.PATIENCE_EXCEEDED, "; ".join(filter(None, [reason, cycle.reason])))

    def _refuse(self, code: Code, reason: str) -> None:
        self._supervisor.refuse(reason)
        self._end(Result(Status.ABORTED, code, reason))

    def _end(self, result: Result) -> None:
        goal, self._goal = self._goal, None
        if goal is not None:
            goal.on_result(result)


def _refusal(goal: ActionGoal) -> Code:
    return Code.INVALID_PATH if goal.is_path else Code.NO_VALID_PATH


@dataclass(frozen=True)
class SpeedLimit:
    """Nav2's: in m/s, or in percent of the top speed. Zero means none."""

    value: float = 0.0
    is_percentage: bool = False

    def __post_init__(self) -> None:
        if not self.value >= 0:
            raise InputError(f"it is {self.value:g}; send a positive limit, or 0 for none")

    def speed(self, settings: Settings) -> float:
        """In m/s, or infinity."""
        unit = max(settings.max_velocity[:2]) / 100 if self.is_percentage else 1.0
        return self.value * unit or math.inf
