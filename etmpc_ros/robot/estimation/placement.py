"""A place of the odometry frame in the global frame, and how far it may have drifted since.

Safety rests on this file. docs/guarantee.md proves its bound, under "Drift". Each pair of numbers
is for the position and the heading.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.robot.estimation.fixes import Fix
from etmpc_ros.robot.estimation.history import PoseHistory
from etmpc_ros.robot.model.geometry import separation, wrap
from etmpc_ros.robot.model.noise import magnitudes

#: The way is summed over steps of at most this long, s.
_STRIDE = 0.1


@dataclass(eq=False)
class Placement:
    """`to_global` errs at the robot by the error of a fix, and by `drift` more.

    Attributes:
        time, pose: The time and the odometry's pose up to which the drift has been counted.
        way: How far the robot has driven and turned since the fix.
    """

    to_global: Transform
    drift: Array
    time: float
    pose: Array
    way: Array = field(default_factory=lambda: np.zeros(2))

    @classmethod
    def of(cls, fix: Fix) -> "Placement":
        return cls(fix.to_global, fix.slack, fix.time, fix.pose)

    def miss(self, fix: Fix) -> Array:
        """How far apart this and `fix` have the robot."""
        return separation(fix.to_global.poses(fix.pose), self.to_global.poses(fix.pose))

    def towards(self, fix: Fix, shares: Array) -> "Placement":
        """This, moved by some `shares` of the way to `fix`.

        A mean of two poses errs by no more than the mean of their errors, and by no more than
        either does with its distance from that.
        """
        own = self.to_global.poses(fix.pose)
        step, left = fix.to_global.poses(fix.pose) - own, 1.0 - shares
        step[2] = wrap(step[2])
        moved = Transform.taking(fix.pose, own + shares[[0, 0, 1]] * step)
        drift = fix.slack + left * np.minimum(self.drift - fix.slack, self.miss(fix))
        return Placement(moved if shares.any() else self.to_global, drift, fix.time, fix.pose)

    def advance(self, history: PoseHistory, rates: Array, slant: float, jitter: Array) -> None:
        """Add the drift up to the newest odometry. A wrong heading bends all of that way.

        Args:
            history: The odometry.
            rates: As `drift_rates` gives them.
            slant: The error of a fix's heading.
            jitter: The odometry's. Steps that it explains count only once they add up to more.
        """
        start, end = self.time, history.newest.time
        if end <= start:
            return
        poses = history.at(np.linspace(start, end, math.ceil((end - start) / _STRIDE) + 1))
        self.time, poses[0] = end, self.pose
        if (magnitudes(poses - self.pose) > 2 * jitter).any():
            ways = magnitudes(np.diff(poses, axis=0))
            shifts, slants = (self.drift + (ways @ rates).cumsum(axis=0)).T
            self.drift = np.array([shifts[-1] + (slants + slant) @ ways[:, 0], slants[-1]])
            self.pose, self.way = poses[-1], self.way + ways.sum(axis=0)
