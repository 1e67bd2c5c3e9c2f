"""What the robot has been told to do, a task or a twist, and which of the two has the robot.

A twist that is not zero takes over from a task, and ends it. A zero never does, since a gamepad
that lies on the table may send nothing else. A task waits until the driver has let go.
"""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.rivals import NO_SPEED
from etmpc_ros.robot.executive.states import Event, State, transition
from etmpc_ros.robot.planning.global_planner import GlobalPlanner
from etmpc_ros.robot.planning.steering import Steering
from etmpc_ros.robot.planning.task import Task

TAKEN_OVER = "a wanted twist has taken over, so the goal or path is dropped"
_GARBLED = "a wanted twist has NaN or infinity in it; check whatever sends it"
_IGNORED = "wanted twists are ignored until one is zero, or until they pause"
_SILENT = "no twist has come for assist_timeout ({:g} s)"
#: A warning lasts so long, s. A tick may come this share of a sample before its time.
_WARNING_TIME, _EARLY = 5.0, 0.1


class Mission:
    """Runs the state machine, and hands a task to the planner and a twist to the steering.

    Attributes:
        reason: Why the last order ended, in words.
        cause: The event that ended the last task.
    """

    def __init__(self, planner: GlobalPlanner, steering: Steering) -> None:
        self.state, self.reason = State.IDLE, ""
        self.cause: Event | None = None
        self._planner, self._steering = planner, steering
        self._ordered_at: float | None = None  # None until the order's first tick.
        self._pushed_at: float | None = None  # None once the driver has let go.
        self._garbled_at, self._is_deaf, self._news = math.nan, False, ""

    @property
    def is_active(self) -> bool:
        return self.state in (State.PENDING, State.MOVING)

    def warnings(self, now: float) -> list[str]:
        """Why twists are not followed, or lately were not."""
        is_garbled = abs(now - self._garbled_at) < _WARNING_TIME
        return [_GARBLED] * is_garbled + [_IGNORED] * self._is_deaf

    def take(self, task: Task) -> None:
        self.handle(Event.TASK)
        self._planner.take(task)
        self._ordered_at, self.cause = None, None

    def steer(self, now: float, twist: Array) -> bool:
        """Take a wanted twist, and say whether it begins a new order."""
        if not np.isfinite(twist).all():
            self._garbled_at = now
            self.handle(Event.BAD_TWIST, _GARBLED)
            return False
        if np.abs(twist).max() < NO_SPEED:
            self._let_go("")
            return False
        self._pushed_at = now
        if self._planner.task is not None:
            self.cause, self._news = Event.TAKEOVER, TAKEN_OVER
            self._planner.drop()
        if self._is_deaf:
            if self.is_active:
                self.handle(Event.CANCEL, _IGNORED)
            return False
        if is_new := not self.is_active:
            self.handle(Event.TASK)
            self._ordered_at = None
        self._steering.wanted = twist
        return is_new

    def begin_cycle(self, now: float, settings: Settings) -> float:
        """Drop a twist that has lapsed. Return the seconds since the order's first tick."""
        timeout = settings.assist_timeout - _EARLY * settings.sample_time
        if self._pushed_at is not None and not abs(now - self._pushed_at) < timeout:
            self._let_go(_SILENT.format(settings.assist_timeout))
        if self._ordered_at is None:
            self._ordered_at = now
        return abs(now - self._ordered_at)

    def take_news(self) -> str:
        """What has happened since the last call, or ""."""
        news, self._news = self._news, ""
        return news

    def handle(
        self, event: Event, reason: str = "", *, is_overdue: bool = False, is_final: bool = False
    ) -> None:
        """After an event that `is_final`, the driver must let go before a twist counts again."""
        is_held = is_final and self._pushed_at is not None
        self._is_deaf |= is_held
        if (state := transition(self.state, event, is_overdue=is_overdue)) is None:
            return
        self.state, self.reason = state, reason or _IGNORED * is_held
        if not self.is_active:
            self.cause = self.cause if self._planner.task is None else event
            self._planner.drop()
            self._steering.drop()

    def _let_go(self, reason: str) -> None:
        self._pushed_at, self._is_deaf = None, False
        if self.reason == _IGNORED:
            self.reason = ""
        if self._steering.wanted is not None and self._planner.task is None:
            self.handle(Event.CANCEL, reason)
        self._steering.drop()
