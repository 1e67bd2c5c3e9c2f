"""Where the odometry had the robot at recent times, for data that come late."""

from collections import deque
from itertools import islice

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.odometry import Sample

_MOST_SAMPLES = 1024


class PoseHistory:
    """Times are on the node's clock. All but `add` need at least one sample."""

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=_MOST_SAMPLES)
        self._stamp = 0.0

    def __bool__(self) -> bool:
        return bool(self._samples)

    @property
    def oldest(self) -> Sample:
        return self._samples[0]

    @property
    def newest(self) -> Sample:
        return self._samples[-1]

    def add(self, stamp: float, sample: Sample) -> None:
        if self._samples and sample.time < self.newest.time:  # A clock was set back.
            self.clear()
        self._samples.append(sample)
        self._stamp = stamp

    def clear(self) -> None:
        self._samples.clear()

    def lead(self, stamp: float) -> float:
        """By how many seconds a stamp on the odometry's clock is after the newest sample."""
        return stamp - self._stamp

    def pose_at(self, time: float) -> Array:
        """`at` for one time. Plain floats keep that quick."""
        later = self.newest
        for earlier in reversed(self._samples):
            if earlier.time <= time:
                break
            later = earlier
        if earlier is later:
            return earlier.pose
        share = (time - earlier.time) / (later.time - earlier.time)
        return earlier.pose + share * (later.pose - earlier.pose)

    def at(self, times: Array) -> Array:
        """The poses, (k, 3), at ascending `times`. The first and last hold beyond the ends."""
        recent, first = self._samples, float(times[0])
        count = next(
            (age for age, each in enumerate(reversed(recent), 1) if each.time <= first), None
        )
        samples = list(islice(reversed(recent), count))[::-1]
        known, poses = [each.time for each in samples], np.array([each.pose for each in samples])
        return np.column_stack([np.interp(times, known, column) for column in poses.T])
