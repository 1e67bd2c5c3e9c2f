"""A lidar scan: what it hit, and what it saw through."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.plane import length, pairs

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

    A range of zero, or of `range_max` or more, +inf included, is no return: the beam met nothing,
    or it failed. One of −inf met something at `range_min` or nearer. NaN and other ranges below
    `range_min` say nothing.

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
        ranges = self.reach
        hit = (ranges > 0) & (ranges < MAX_HIT_RANGE)
        return pairs(self.ends(sensor_pose)[hit])

    def sees_through(self, sensor_pose: Array, centers: Array, radius: float) -> Array:
        """Return for each disc whether the beams across it, and one on each side, end beyond it.

        Args:
            sensor_pose: The lidar's (x, y, yaw).
            centers, radius: The discs' centres, (k, 2), and their one radius, in m.
        """
        distances = length(centers - sensor_pose[:2])
        return self._least(self.reach, sensor_pose, centers, radius) > distances + radius

    def evidence(self, sensor_pose: Array, centers: Array, radius: float) -> "Evidence":
        """Return what those beams say of each disc.

        Args:
            sensor_pose, centers, radius: As for `sees_through`.
        """
        distances, reach = length(centers - sensor_pose[:2]), self.reach
        returns = np.where(reach > 0, reach, np.inf)
        is_mute = (reach == 0) & ~self.is_empty
        rows = np.array([reach, returns, is_mute, self.ranges != 0])
        shortest, nearest, all_mute, no_zero = self._least(rows, sensor_pose, centers, radius)
        return Evidence(
            is_passed=shortest > distances + radius,
            is_met=abs(nearest - distances) <= 2 * radius,
            is_missed=(nearest > distances + radius) & (all_mute == 0),
            reads_zero=no_zero == 0,
        )

    def without(self, beams: NDArray[np.bool_]) -> "Scan":
        """Return this sweep with nothing said by some `beams`, (k,)."""
        return replace(self, ranges=np.where(beams, np.nan, self.ranges)) if beams.any() else self

    def ends(self, sensor_pose: Array) -> Array:
        """Return each beam's `reach` from `sensor_pose`, (x, y, yaw), as a point x + iy, in m."""
        return complex(*sensor_pose[:2]) + self.reach * np.exp(1j * (self.angles + sensor_pose[2]))

    @cached_property
    def angles(self) -> Array:
        """Each beam's angle in the lidar's frame, (k,), in rad."""
        return self.angle_min + self.angle_increment * np.arange(len(self.ranges))

    @cached_property
    def reach(self) -> Array:
        """Where each beam met something, (k,), in m, with less noise. 0 if that is unknown."""
        met = self.returns(0.0)
        ranges = _smooth(np.where(met, self.ranges, np.nan), abs(self.angle_increment))
        return np.where(met, ranges, np.where(self.ranges == -np.inf, self.range_min, 0.0))

    @cached_property
    def is_empty(self) -> NDArray[np.bool_]:
        """Which beams, (k,), have no return."""
        return (self.ranges >= self.range_max) | (self.ranges == 0)

    def _least(self, values: Array, sensor_pose: Array, centers: Array, radius: float) -> Array:
        """The least of each row of `values` over the beams across each disc, and one on each side.

        It is NaN for a disc that is not wholly in the sweep.
        """
        least = np.full((*values.shape[:-1], len(centers)), np.nan)
        if len(self.ranges) < 2 or not len(centers):
            return least
        angles, beams = self._around
        offsets = centers - sensor_pose[:2]
        bearings = (np.arctan2(offsets[:, 1], offsets[:, 0]) - sensor_pose[2]) % math.tau
        spread = np.arcsin(radius / np.maximum(length(offsets), radius))
        first = np.searchsorted(angles, bearings - spread) - 1
        last = np.searchsorted(angles, bearings + spread)
        order = np.argsort(first)  # keeps the stretches between the windows short
        windows = np.column_stack([first, last + 1])[order].ravel()
        padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
        with np.errstate(invalid="ignore"):
            least[..., order] = np.minimum.reduceat(padded[..., beams], windows, axis=-1)[..., ::2]
        return least

    @cached_property
    def _around(self) -> tuple[Array, Array]:
        """Sorted angles over three turns, and their beams. Beam −1 closes a partial sweep."""
        angles, beams = self.angles, np.arange(len(self.ranges))
        if (len(angles) + 1.5) * abs(self.angle_increment) < math.tau:
            step = self.angle_increment
            angles = np.append(angles, [angles[0] - step, angles[-1] + step])
            beams = np.append(beams, [-1, -1])
        angles = angles % math.tau
        order = np.argsort(angles)
        turns = np.array([[-math.tau], [0.0], [math.tau]])
        return (angles[order] + turns).ravel(), np.append(np.tile(beams[order], 3), -1)


class Evidence(NamedTuple):
    """What a scan says of each of some remembered hits.

    Attributes:
        is_passed: Every beam ends beyond it, so it is gone.
        is_met: A beam ends on it.
        is_missed: No beam ends on it or before it, but some may have failed.
        reads_zero: One of the beams reads zero.
    """

    is_passed: Array
    is_met: Array
    is_missed: Array
    reads_zero: Array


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
