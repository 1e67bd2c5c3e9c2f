"""Averages the odometry for a controller with a short sample time.

Noise adds as much to a step of 20 ms as to one of 100 ms, and feedback needs an acceleration of
W / Δt² to take it back. The mean pose over a window obeys the same model, but a step of it holds
only the share Δt / window of the noise. It cuts a bend by at most a window² / 24, which at an
acceleration a of 1 m/s² is 0.4 mm.
"""

from collections import deque

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.odometry import Sample

_WINDOW, _LONGEST_SAMPLE = 0.1, 0.05  # s


def window(sample_time: float) -> float:
    """The seconds over which poses are averaged. Zero at ordinary sample times."""
    return _WINDOW if sample_time <= _LONGEST_SAMPLE else 0.0


def means(times: Array, poses: Array, middles: Array, width: float) -> Array:
    """The mean of the straight lines between `poses`, over a window around each of `middles`.

    Yaw must be continuous. The first and last pose hold before and after `times`.
    """
    times = np.concatenate([[times[0] - width], times, [times[-1] + width]])
    ways = np.vstack([poses[0], poses, poses[-1]]) - poses[0]
    intervals = np.diff(times)[:, None]
    slopes, areas = np.diff(ways, axis=0) / intervals, (ways[:-1] + ways[1:]) / 2 * intervals
    ends = middles + np.array([[-width], [width]]) / 2
    rows = np.searchsorted(times, ends, side="right") - 1
    into = (ends - times[rows])[..., None]
    totals = (areas.cumsum(axis=0) - areas)[rows] + into * (ways[rows] + into * slopes[rows] / 2)
    return poses[0] + (totals[1] - totals[0]) / width


class Smoother:
    """The newest mean pose, stamped at the middle of its window."""

    def __init__(self, sample_time: float) -> None:
        self._width = window(sample_time)
        self._samples: deque[Sample] = deque()

    def add(self, sample: Sample) -> None:
        samples = self._samples
        while samples and samples[-1].time >= sample.time:
            samples.pop()
        samples.append(sample)
        while len(samples) > 1 and samples[1].time <= sample.time - self._width:
            samples.popleft()

    def restart(self) -> None:
        """The poses so far must not be averaged with later ones."""
        self._samples.clear()

    def mean(self, newest: Sample) -> Sample:
        if len(self._samples) < 2:
            return newest
        times = np.array([sample.time for sample in self._samples])
        poses = np.array([sample.pose for sample in self._samples])
        middle = times[-1:] - self._width / 2
        return Sample(float(middle[0]), means(times, poses, middle, self._width)[0])
