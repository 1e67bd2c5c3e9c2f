"""A lidar scan: what it hit, and what it saw through."""

import cmath
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.beams import Beams, Windows, beams_of
from etmpc_ros.navigation.plane import pairs, places

MAX_BEAMS = 20_000
# Farther out, a small error in the heading smears a wall across a doorway.
MAX_HIT_RANGE = 4.0
# A range this close to the mean of its neighbours is on their surface, seen with noise.
RANGE_NOISE = 0.05
# A beam is averaged with at most so many on each side, and only if they land this close to it.
SMOOTHING_BEAMS, SMOOTHING_WIDTH = 3, 0.03
_STEPS = np.arange(1, SMOOTHING_BEAMS + 1)[:, None]
# A beam may have met nothing known, have said something, and have read zero.
_UNKNOWN, _HEARD, _ZERO = np.array([1, 2, 4], dtype=np.uint8)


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
        return self.ranges > beyond if beyond >= self.range_min else self.ranges >= self.range_min

    def returns(self, beyond: float) -> NDArray[np.bool_]:
        """Return which beams, (k,), met something farther away than `beyond`, in m."""
        return self.readings(beyond) & (self.ranges < self.range_max)

    def hits(self, sensor_pose: Array) -> Array:
        """Return where beams from `sensor_pose`, (x, y, yaw), met something: (k, 2), in m."""
        return pairs(complex(*sensor_pose[:2]) + self.ways_to_hits(sensor_pose[2]))

    def ways_to_hits(self, yaw: float) -> Array:
        """Return the same as complex offsets from a lidar that faces along `yaw`, in rad."""
        ranges = self.reach
        is_hit = (ranges > 0) & (ranges < MAX_HIT_RANGE)
        return (ranges * self._beams.rays)[is_hit] * cmath.exp(1j * yaw)

    def sees_through(self, sensor_pose: Array, centers: Array, radius: float) -> Array:
        """Return for each disc whether the beams across it, and one on each side, end beyond it.

        Args:
            sensor_pose: The lidar's (x, y, yaw).
            centers, radius: The discs' centres, (k, 2), and their one radius, in m.
        """
        return self.evidence(sensor_pose, centers, radius).is_passed

    def evidence(self, sensor_pose: Array, centers: Array, radius: float) -> "Evidence":
        """Return what those beams say of each disc.

        Args:
            sensor_pose, centers, radius: As for `sees_through`.
        """
        if len(self.ranges) < 2 or not len(centers):
            return Evidence(*np.zeros((4, len(centers)), dtype=bool))
        local = (places(centers) - complex(*sensor_pose[:2])) * cmath.exp(-1j * sensor_pose[2])
        windows, is_hit = Windows(self._beams, local, radius), self.reach > 0
        kinds = _UNKNOWN * ~is_hit | _HEARD * (is_hit | self.is_empty) | _ZERO * (self.ranges == 0)
        kinds = windows.reduce(np.bitwise_or, kinds, 0)
        # Nothing is said of a disc that is not wholly in the sweep.
        nearest = windows.reduce(np.fmin, np.where(is_hit, self.reach, np.inf), -np.inf)
        beyond = nearest - windows.distances
        return Evidence(
            is_passed=(beyond > radius) & (kinds & _UNKNOWN == 0),
            is_met=np.abs(beyond) <= 2 * radius,
            is_missed=(beyond > radius) & (kinds & _HEARD > 0),
            reads_zero=(nearest > 0) & (kinds & _ZERO > 0),
        )

    def without(self, beams: NDArray[np.bool_]) -> "Scan":
        """Return this sweep with nothing said by some `beams`, (k,)."""
        return replace(self, ranges=np.where(beams, np.nan, self.ranges)) if beams.any() else self

    def ends(self, sensor_pose: Array) -> Array:
        """Return each beam's `reach` from `sensor_pose`, (x, y, yaw), as a point x + iy, in m."""
        turn = cmath.exp(1j * sensor_pose[2])
        return complex(*sensor_pose[:2]) + self.reach * self._beams.rays * turn

    @property
    def angles(self) -> Array:
        """Each beam's angle in the lidar's frame, (k,), in rad."""
        return self._beams.angles

    @cached_property
    def reach(self) -> Array:
        """Where each beam met something, (k,), in m, with less noise. 0 if that is unknown."""
        met = self.returns(0.0)
        ranges = _smooth(np.where(met, self.ranges, np.nan), abs(self.angle_increment))
        return np.where(met, ranges, self.range_min * (self.ranges == -np.inf))

    @cached_property
    def is_empty(self) -> NDArray[np.bool_]:
        """Which beams, (k,), have no return."""
        return (self.ranges >= self.range_max) | (self.ranges == 0)

    @property
    def _beams(self) -> Beams:
        return beams_of(self.angle_min, self.angle_increment, len(self.ranges))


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
    before, after = np.full((2, SMOOTHING_BEAMS, len(ranges)), np.nan)
    for row, step in enumerate(range(1, SMOOTHING_BEAMS + 1)):
        before[row, step:], after[row, :-step] = ranges[:-step], ranges[step:]
    sums = before + after
    alike = np.abs(sums / 2 - ranges) < RANGE_NOISE
    alike &= np.abs(before - after) < RANGE_NOISE  # or a corner would be rounded off
    alike &= _STEPS * increment * ranges < SMOOTHING_WIDTH
    return (ranges + np.where(alike, sums, 0.0).sum(axis=0)) / (1 + 2 * alike.sum(axis=0))
