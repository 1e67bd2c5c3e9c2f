"""What was commanded during a collection, what the robot did, and how noisy that record is."""

from bisect import bisect_right

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.logs.log import Log, pair_by_time
from etmpc_ros.robot.model.geometry import body_step

#: Weights that turn a step into metres: yaw counts as the way that a point 0.25 m out travels.
METRES: Array = np.array([1.0, 1.0, 0.25])
#: What odometry noise may add to a step at the least, in those metres.
NOISE = 0.004
#: More than this is not taken for noise, so a robot that does as it likes cannot pass as noisy.
_MOST_NOISE = 0.05
#: Noise on a step stays within so many median deviations of a pose: four of a Gaussian's σ.
_DEVIATIONS = 6.0

Span = tuple[float, float]


def noise_of(deviations: Array) -> float:
    """What noise may add to a step, given how some poses differ from the truth."""
    x, y, yaw = np.abs(deviations * METRES).T
    deviation = max(np.median([x, y]), np.median(yaw))
    return float(np.clip(_DEVIATIONS * deviation, NOISE, _MOST_NOISE))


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

    def commanded(self, time: float | Array) -> Array:
        """The integral of the commanded twist up to `time`; for many times, on a new last axis."""
        if not self._times:
            return np.zeros((*np.shape(time), 3))
        first = max(bisect_right(self._times, np.min(time)) - 1, 0)
        knots, totals = self._times[first:], np.transpose(self._totals[first:])
        within = np.stack([np.interp(time, knots, axis) for axis in totals], axis=-1)
        return within + np.multiply.outer(np.maximum(time - knots[-1], 0.0), self._twists[-1])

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
