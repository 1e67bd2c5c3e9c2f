"""What was commanded during a collection, and what the robot did."""

from bisect import bisect_right

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.logs.log import Log, pair_by_time
from etmpc_ros.robot.model.geometry import body_step


class Record:
    """Odometry samples and commanded twists on one clock. Each twist holds until the next."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []
        self._times: list[float] = []
        self._twists: list[Array] = []
        self._totals: list[Array] = []

    def add_sample(self, sample: Sample) -> None:
        if not self.samples or sample.time > self.samples[-1].time + 1e-5:
            self.samples.append(sample)

    def add_command(self, time: float, twist: Array) -> None:
        time = max([time, *self._times[-1:]])
        self._totals.append(self.commanded(time))
        self._times.append(time)
        self._twists.append(twist)

    def commanded(self, time: float) -> Array:
        """The integral of the commanded twist up to `time`."""
        index = bisect_right(self._times, time) - 1
        if index < 0:
            return np.zeros(3)
        return self._totals[index] + self._twists[index] * (time - self._times[index])

    def commanded_at(self, times: Array) -> Array:
        """`commanded` for an array of times, along a new last axis."""
        first = max(bisect_right(self._times, times.min()) - 1, 0)
        end = max(float(times.max()), self._times[-1]) + 1.0
        knots = [*self._times[first:], end]
        totals = np.array([*self._totals[first:], self.commanded(end)])
        return np.stack([np.interp(times, knots, axis) for axis in totals.T], axis=-1)

    def ways(self, start: float, end: float) -> tuple[Array, Array]:
        """The times of the samples in a span, and the sum of the body steps up to each."""
        samples = [each for k, each in enumerate(self.since(start)) if not k or each.time <= end]
        poses = np.array([sample.pose for sample in samples])
        steps = body_step(np.vstack([poses[0], poses[:-1]]), poses)
        return np.array([sample.time for sample in samples]), np.cumsum(steps, axis=0)

    def poses(self, seconds: float) -> Array:
        """The poses of the last `seconds`."""
        return np.array([sample.pose for sample in self.since(self.samples[-1].time - seconds)])

    def since(self, time: float) -> list[Sample]:
        """The samples from the last one at or before `time` to the newest."""
        index = bisect_right(self.samples, time, key=lambda sample: sample.time)
        return self.samples[max(index - 1, 0) :]

    def log(self, twist_to_wheels: Array) -> Log:
        """One row per odometry sample, with time counted from the first."""
        times = np.array([sample.time for sample in self.samples])
        poses = np.array([sample.pose for sample in self.samples])
        wheels = np.array(self._twists) @ twist_to_wheels.T
        return pair_by_time(times - times[0], poses, np.array(self._times) - times[0], wheels)
