"""A lidar as it really behaves: it falls silent, freezes or goes blind."""

import math
from collections import deque

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.geometry import wrap

#: A hit within this share of the robot's radius is the robot, or something laid over the lidar.
_COVERED = 0.85
#: A smaller share of a scan's beams is next to none.
_FEW_BEAMS = 0.15
#: The returns have vanished if under this share of them is left from one scan to the next.
_REMNANT = 0.1
#: After so much motion, m or rad, no working lidar reads exactly the same.
_MOVED = 0.05
#: The third differences of ranges along a smooth wall are under this without noise, m.
_NOISY = 0.002

_SILENT = "the lidar is silent for longer than lidar_timeout ({:g} s); check its cable and driver"
_OLD_STAMP = (
    "the lidar is frozen: scans arrive, but their stamps do not advance; restart its driver"
)
_REPEATED = "the lidar is frozen: the robot has moved, but the scan is the same; restart its driver"
_BLIND = (
    "the lidar is blind: nearly all beams are NaN, zero or too short; uncover it, check its motor"
)
_VANISHED = (
    "the lidar is blind: all that it saw turned to +inf at once; uncover it, check its motor"
)


class LidarMonitor:
    """Says which scans show the surroundings, and when the robot has been too long without one.

    A robot whose lidar has never been heard has no fault.
    """

    def __init__(self) -> None:
        self._heard: float | None = None  # When the last message came.
        self._seen = 0.0  # When the last usable scan came, or else the first message.
        self._usable: Scan | None = None
        self._usable_from: Array | None = None  # Where the robot was when it first read so.
        self._problem = ""  # Why the last message was of no use.
        self._stamps: deque[float] = deque(maxlen=16)
        self._exists = self._is_postponed = self._is_driving = self._has_vanished = False

    @property
    def is_ready(self) -> bool:
        """False from a lidar's first scan until its first usable one."""
        return self._usable is not None or not self._exists

    def add(
        self, now: float, stamp: float, scan: Scan, pose: Array | None, settings: Settings
    ) -> bool:
        """Take a scan that arrived with the robot at `pose`, and return whether it is usable."""
        near = _COVERED * Footprint.of(settings).outer
        is_repeat = self._usable is not None and _is_same_view(scan, self._usable, near)
        self._has_vanished = settings.use_lidar and self._have_returns_vanished(scan, near)
        problem = ""
        if stamp != 0.0 and stamp in self._stamps:
            problem = _OLD_STAMP
        elif np.count_nonzero(scan.readings(near)) <= _FEW_BEAMS * len(scan.ranges):
            problem = _BLIND
        elif self._has_vanished:
            problem = _VANISHED
        elif is_repeat and _has_moved(self._usable_from, pose):
            problem = _REPEATED
        self._hear(now, problem)
        self._exists = True
        self._stamps.append(stamp)
        if not problem:
            self._seen, self._usable = now, scan
            if not is_repeat or self._usable_from is None:
                self._usable_from = pose
        # A lidar with noise never reads the same twice, so this says nothing of what has moved.
        return not (problem or (is_repeat and settings.obstacle_speed and _is_noisy(scan, near)))

    def refuse(self, now: float, reason: str) -> None:
        """A message came that cannot be used. One stray such message does not make a lidar."""
        self._hear(now, f"the lidar's scans are refused: {reason}")

    def postpone(self, now: float, reason: str) -> None:
        """A scan came that cannot be placed yet. A robot at rest waits; one that drives stops."""
        self._hear(now, reason)
        self._exists = self._is_postponed = True

    def fault(self, now: float, settings: Settings, *, is_driving: bool) -> str:
        """Why the robot must not drive now, or an empty string. Call it on every cycle."""
        self._is_driving = is_driving
        if self._heard is None or not settings.use_lidar:
            return ""
        if abs(now - self._seen) <= (timeout := settings.lidar_timeout):
            return ""
        is_silent = abs(now - self._heard) > timeout
        if is_silent and not self._exists:
            self._heard = None
            return ""
        if self._is_postponed and not (is_silent or is_driving or self.is_ready):
            return ""
        problem = _SILENT.format(timeout) if is_silent else self._problem
        return f"{problem}, or set use_lidar to false"

    def _hear(self, now: float, problem: str) -> None:
        if self._heard is None:
            self._seen = now
        self._heard, self._problem, self._is_postponed = now, problem, False

    def _have_returns_vanished(self, scan: Scan, near: float) -> bool:
        """Whether a scan with next to no returns is a fault rather than open floor.

        Some drivers write +inf for a failed beam, so only the scan before can tell. One obstacle
        may be taken away from a robot at rest, but not all that surrounds it.
        """
        if self._usable is None:
            return False
        if (left := np.count_nonzero(scan.returns(near))) >= _REMNANT * len(self._usable.ranges):
            return False
        before = self._usable.returns(near)
        if before.mean() < _FEW_BEAMS or left >= _REMNANT * before.sum():
            return False
        angles = np.flatnonzero(before) * abs(self._usable.angle_increment)
        widest_gap = np.diff(angles, append=angles[0] + math.tau).max()
        was_surrounded = bool(widest_gap < math.pi or before.mean() > 0.5)
        return self._has_vanished or self._is_driving or was_surrounded


def _is_same_view(scan: Scan, other: Scan, near: float) -> bool:
    """Whether both read the same, and show some shape that would shift as the robot moves."""
    if scan.ranges.tobytes() != other.ranges.tobytes():
        return False
    return len(np.unique(scan.ranges[scan.returns(near)])) > 1


def _is_noisy(scan: Scan, near: float) -> bool:
    bends = np.abs(np.diff(scan.ranges[scan.returns(near)], 3))
    return bool(len(bends) and np.median(bends) > _NOISY)


def _has_moved(start: Array | None, end: Array | None) -> bool:
    if start is None or end is None:
        return False
    return max(math.dist(start[:2], end[:2]), abs(wrap(end[2] - start[2]))) > _MOVED
