"""A stand-in for a localiser. It matches no scans, but reports the true pose late and noisily."""

import cmath
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array

PERIOD = 0.2  # s
LATENCY = 0.1  # s
NOISE = np.array([0.005, 0.005, 0.005])  # half-widths on x, y and yaw, in m and rad
_KEPT = 200  # poses of each kind
_INSTANT = 1e-6


@dataclass(frozen=True, eq=False)
class Fix:
    """The robot's `pose` at `stamp`, and where that puts the `origin` of the odometry's frame."""

    stamp: float
    pose: Array
    origin: Array


class StandInLocalizer:
    """Takes true poses and odometry, in any order between the two, and makes fixes of them."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng([seed, 4])
        self._truths: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
        self._odometry: deque[tuple[float, Array]] = deque(maxlen=_KEPT)
        self._last_stamp = -math.inf

    def take_truth(self, stamp: float, pose: Array) -> None:
        self._keep(self._truths, stamp, pose)

    def take_odometry(self, stamp: float, pose: Array) -> None:
        self._keep(self._odometry, stamp, pose)

    def fix(self) -> Fix | None:
        """Return the next fix, if it is due."""
        if not self._odometry:
            return None
        earliest = max(self._last_stamp + PERIOD, self._odometry[0][0]) - _INSTANT
        latest = self._odometry[-1][0] - LATENCY + _INSTANT
        due = (truth for truth in reversed(self._truths) if truth[0] <= latest)
        stamp, truth = next(due, (math.nan, np.zeros(3)))
        if not stamp >= earliest:
            return None
        self._last_stamp = stamp
        pose = truth + NOISE * self._rng.uniform(-1.0, 1.0, 3)
        x, y, yaw = self._odometry_at(stamp)
        turn = math.remainder(pose[2] - yaw, math.tau)
        shift = complex(*pose[:2]) - complex(x, y) * cmath.exp(1j * turn)
        return Fix(stamp, pose, np.array([shift.real, shift.imag, turn]))

    def _keep(self, poses: deque[tuple[float, Array]], stamp: float, pose: Array) -> None:
        if poses and stamp < poses[-1][0]:  # The simulation has been reset.
            poses.clear()
            self._last_stamp = -math.inf
        poses.append((stamp, pose))

    def _odometry_at(self, stamp: float) -> list[float]:
        stamps, poses = zip(*self._odometry, strict=True)
        x, y, yaw = np.transpose(poses)
        return [float(np.interp(stamp, stamps, values)) for values in (x, y, np.unwrap(yaw))]
