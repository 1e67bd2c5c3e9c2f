"""A lidar scan: what it hit, and what it saw through."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.plane import length

MAX_BEAMS = 20_000
# Farther out, a small error in the heading smears a wall across a doorway.
MAX_HIT_RANGE = 4.0
# A range this close to the mean of its neighbours is on their surface, seen with noise.
RANGE_NOISE = 0.05
# A beam is averaged with at most so many on each side, and only if they land this close to it.
SMOOTHING_BEAMS, SMOOTHING_WIDTH = 3, 0.03


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep, as in `sensor_msgs/LaserScan`.

    A range of `range_max` or more, +inf included, met nothing. One of −inf met something at
    `range_min` or nearer. NaN, zero and other ranges below `range_min` say nothing.

    Attributes:
        angle_min, angle_increment: The first beam's angle, and the step to the next, in rad.
        ranges, range_min, range_max: What each beam read, (k,), and what the lidar can, in m.

    Raises:
        InputError: There are over 20,000 beams, or the angles or the limits make no sense.
    """

    angle_min: float
    angle_increment: float
    ranges: Array
    range_min: float
    range_max: float

    def __post_init__(self) -> None:
        if len(self.ranges) > MAX_BEAMS:
            raise InputError(
                f"the scan has {len(self.ranges)} beams and the limit is {MAX_BEAMS}: thin it out"
            )
        object.__setattr__(self, "ranges", np.array(self.ranges, dtype=float).ravel())
        if not math.isfinite(self.angle_min + self.angle_increment) or (
            self.angle_increment == 0 and len(self.ranges) > 1
        ):
            raise InputError("the scan needs a finite angle_min and a non-zero angle_increment")
        if not 0 <= self.range_min < self.range_max:
            raise InputError(
                "the scan needs 0 <= range_min < range_max, "
                f"but has {self.range_min} and {self.range_max}"
            )

    def mirrored(self) -> "Scan":
        """Return the sweep of an upside-down lidar, as seen from above."""
        return replace(self, angle_min=-self.angle_min, angle_increment=-self.angle_increment)

    def readings(self, beyond: float) -> NDArray[np.bool_]:
        """Return which beams, (k,), are known to have gone farther than `beyond`, in m."""
        return (self.ranges > beyond) & (self.ranges >= self.range_min)

    def returns(self, beyond: float) -> NDArray[np.bool_]:
        """Return which beams, (k,), met something farther away than `beyond`, in m."""
        return self.readings(beyond) & (self.ranges < self.range_max)

    def hits(self, sensor_pose: Array) -> Array:
        """Return where beams from `sensor_pose`, (x, y, yaw), met something: (k, 2), in m."""
        ranges = np.where(self.ranges == -np.inf, self.range_min, self._reach)
        hit = (ranges > 0) & (ranges < min(self.range_max, MAX_HIT_RANGE))
        ranges, angles = ranges[hit], self._angles()[hit] + sensor_pose[2]
        return sensor_pose[:2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])

    def sees_through(self, sensor_pose: Array, centers: Array, radius: float) -> Array:
        """Return for each disc whether every beam across it, and one on each side, went past it.

        Args:
            sensor_pose: The lidar's (x, y, yaw).
            centers, radius: The discs' centres, (k, 2), and their one radius, in m.
        """
        through = np.zeros(len(centers), dtype=bool)
        if len(self.ranges) < 2 or not len(centers):
            return through
        angles, reach = self._around()
        offsets = centers - sensor_pose[:2]
        distances = length(offsets)
        bearings = (np.arctan2(offsets[:, 1], offsets[:, 0]) - sensor_pose[2]) % math.tau
        spread = np.arcsin(radius / np.maximum(distances, radius))
        first = np.searchsorted(angles, bearings - spread) - 1
        last = np.searchsorted(angles, bearings + spread)
        order = np.argsort(first)  # keeps the stretches between the windows short
        windows = np.column_stack([first, last + 1])[order].ravel()
        shortest = np.minimum.reduceat(np.append(reach, 0.0), windows)[::2]
        through[order] = shortest > distances[order] + radius
        return through

    def _angles(self) -> Array:
        return self.angle_min + self.angle_increment * np.arange(len(self.ranges))

    @cached_property
    def _reach(self) -> Array:
        """How far each beam is known to have travelled."""
        met = self.returns(0.0)
        ranges = _smooth(np.where(met, self.ranges, np.nan), abs(self.angle_increment))
        return np.where(met, ranges, np.where(self.ranges >= self.range_max, self.range_max, 0.0))

    def _around(self) -> tuple[Array, Array]:
        """Sorted angles over three turns, and their reach. Blind beams close a partial sweep."""
        angles, reach = self._angles(), self._reach
        if (len(angles) + 1.5) * abs(self.angle_increment) < math.tau:
            step = self.angle_increment
            angles = np.append(angles, [angles[0] - step, angles[-1] + step])
            reach = np.append(reach, [0.0, 0.0])
        angles = angles % math.tau
        order = np.argsort(angles)
        turns = np.array([[-math.tau], [0.0], [math.tau]])
        return (angles[order] + turns).ravel(), np.tile(reach[order], 3)


def _smooth(ranges: Array, increment: float) -> Array:
    """Average out noise along surfaces. Edges and thin objects keep their own range."""
    total, count = ranges.copy(), np.ones(len(ranges))
    padded = np.pad(ranges, SMOOTHING_BEAMS, constant_values=np.nan)
    for step in range(1, SMOOTHING_BEAMS + 1):
        before, after = (
            padded[SMOOTHING_BEAMS + shift :][: len(ranges)] for shift in (-step, step)
        )
        alike = abs((before + after) / 2 - ranges) < RANGE_NOISE
        alike &= abs(before - after) < RANGE_NOISE  # or a corner would be rounded off
        alike &= step * increment * ranges < SMOOTHING_WIDTH
        total += np.where(alike, before + after, 0.0)
        count += 2 * alike
    return total / count
