"""A localiser's poses, or *fixes*, as they really come: late, frozen or on another clock."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.robot.estimation.history import PoseHistory
from etmpc_ros.robot.model.geometry import separation

#: A clock that is in step may be this far ahead, and a stamp that is dated ahead on purpose, s.
_LEAD, _AHEAD = 0.05, 2.0
#: A pose that is repeated exactly is frozen once the odometry has moved this far, m and rad.
_MOVED = np.array([0.01, 0.01])
#: A stamp is frozen once it has been repeated for so long, s.
_REPEATED = 1.0
_MOST_WAITING, _FARTHEST, _INSTANT = 64, 1e9, 1e-6


class _Message(NamedTuple):
    arrival: float
    stamp: float
    pose: Array
    origin: Transform | None


class Fix(NamedTuple):
    """A fix that has been matched with the odometry.

    Attributes:
        time, pose: When it held, and the odometry's pose then.
        to_global: Where it puts the odometry frame.
        slack: How far the robot moved within the doubt about that time: distance and angle.
    """

    arrival: float
    time: float
    pose: Array
    to_global: Transform
    slack: Array


class FixQueue:
    """A fix is matched with the odometry of its own stamp, so it waits for odometry that new.

    Attributes:
        refusal: Why the last message was of no use, or "".
        earliest: Fixes from before this time are dropped.
    """

    def __init__(self, history: PoseHistory) -> None:
        self.refusal, self.earliest = "", -math.inf
        self._history = history
        self._waiting: deque[_Message] = deque(maxlen=_MOST_WAITING)
        self._last = _Message(-math.inf, math.nan, np.full(3, math.nan), None)
        self._first_seen_at = np.zeros(3)  # The odometry's pose when that pose first came.

    def add(self, now: float, stamp: float, pose: Array, origin: Transform | None) -> None:
        """`pose` is the robot's, unless the message gave the `origin` of the odometry instead."""
        if math.isfinite(stamp) and np.abs(pose).max() <= _FARTHEST:
            self._waiting.append(_Message(now, stamp, pose, origin))
        else:
            self.refusal = "its pose holds NaN, infinity or a zero quaternion"

    def newest(self, oldest: float, jitter: Array) -> Fix | None:
        """The newest fix that the odometry has caught up with, if under `oldest` seconds late."""
        history, found = self._history, None
        while self._waiting:
            times = self._times_of(message := self._waiting[0], oldest)
            if times and _INSTANT < max(times) - history.newest.time <= _AHEAD:
                break
            self._waiting.popleft()
            self.earliest = max(self.earliest, history.oldest.time)
            if message.stamp and message.stamp == self._last.stamp:
                if abs(message.arrival - self._last.arrival) > _REPEATED:
                    self.refusal = "its poses arrive, but their stamps do not advance"
            elif not times:
                lead = history.newest.time + history.lead(message.stamp) - message.arrival
                self.refusal = (
                    f"its stamps are {lead:+.1f} s from the odometry's; synchronise the clocks, "
                    "and check use_sim_time"
                )
            elif self.earliest - _INSTANT <= times[0] <= history.newest.time + _INSTANT:
                found, self.earliest = (message, times), times[0]
        return None if found is None else self._match(*found, jitter)

    def _times_of(self, message: _Message, oldest: float) -> list[float]:
        """Its stamp may be on the odometry's clock or on the node's. Zero means its arrival."""
        history, arrival = self._history, message.arrival
        times = history.newest.time + history.lead(message.stamp), message.stamp
        if not message.stamp:
            return [arrival]
        past = [min(time, arrival) for time in times if -oldest <= time - arrival <= _LEAD]
        return past or [arrival] * any(0 < time - arrival <= _AHEAD for time in times)

    def _match(self, message: _Message, times: list[float], jitter: Array) -> Fix | None:
        pose, other = (self._history.pose_at(time) for time in (times[0], times[-1]))
        if message.origin is not None or not np.array_equal(message.pose, self._last.pose):
            self._first_seen_at = pose
        elif (separation(pose, self._first_seen_at) > _MOVED + 2 * jitter).any():
            self.refusal = "its pose is frozen: it stays exactly the same while the robot moves"
            return None
        self.refusal, self._last = "", message
        if message.origin is not None:  # That hardly changes with the time.
            return Fix(message.arrival, min(times), pose, message.origin, np.zeros(2))
        to_global = Transform.taking(pose, message.pose)
        return Fix(message.arrival, min(times), pose, to_global, separation(pose, other))
