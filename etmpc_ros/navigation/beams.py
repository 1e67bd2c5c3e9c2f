"""The directions of a lidar's beams, which stay the same from scan to scan."""

import math
from functools import cached_property, lru_cache

import numpy as np

from etmpc_ros.arrays import Array

_TURNS = np.array([[-math.tau], [0.0], [math.tau]])


class Beams:
    """`count` beams from the angle `first` on, `step` apart. Get them from `beams_of`.

    Attributes:
        angles, rays: The direction of each in the lidar's frame, in rad and as a complex number.
    """

    def __init__(self, first: float, step: float, count: int) -> None:
        self.angles, self._step = first + step * np.arange(count), step
        self.rays = np.exp(1j * self.angles)
        self.angles.flags.writeable = False

    @cached_property
    def ring(self) -> tuple[Array, Array]:
        """Sorted angles over three turns, and their beams. Beam −1 closes a partial sweep."""
        angles, beams, step = self.angles, np.arange(len(self.angles)), self._step
        if (len(angles) + 1.5) * abs(step) < math.tau:
            angles = np.append(angles, [angles[0] - step, angles[-1] + step])
            beams = np.append(beams, [-1, -1])
        angles = (angles + math.pi) % math.tau - math.pi
        order = np.argsort(angles)
        return (angles[order] + _TURNS).ravel(), np.append(np.tile(beams[order], 3), -1)


beams_of = lru_cache(maxsize=4)(Beams)


class Windows:
    """For each of some discs, the beams across it and one on each side.

    Args:
        centers, radius: The discs, as complex numbers in the lidar's frame, and in m.

    Attributes:
        distances: From the lidar to each centre, m.
    """

    def __init__(self, beams: Beams, centers: Array, radius: float) -> None:
        self.distances, bearings = np.abs(centers), np.angle(centers)
        angles, self._beams = beams.ring
        self._order = bearings.argsort()  # keeps the stretches between the windows short
        bearings = bearings[self._order]
        spread = np.arcsin(radius / np.maximum(self.distances[self._order], radius))
        self._bounds = np.empty(2 * len(centers), dtype=np.intp)
        self._bounds[::2] = angles.searchsorted(bearings - spread) - 1
        self._bounds[1::2] = angles.searchsorted(bearings + spread) + 1

    def reduce(self, how: np.ufunc, values: Array, outside: float) -> Array:
        """Combine the `values` of each window's beams, and `outside` if it leaves the sweep."""
        around = np.append(values, np.array(outside, dtype=values.dtype))[self._beams]
        results = np.empty(len(self._order), dtype=values.dtype)
        results[self._order] = how.reduceat(around, self._bounds)[::2]
        return results


def are_near(ends: Array, others: Array, distance: float) -> Array:
    """Which `ends` of beams have one of the `others` within `distance`. The lidar is at zero.

    Only those that lie in about the same direction are compared.
    """
    bearings, ranges = np.angle(others), np.abs(ends)
    order = bearings.argsort()
    ring, angles = (bearings[order] + _TURNS).ravel(), np.angle(ends)
    spread = np.where(ranges > distance, np.arcsin(distance / ranges.clip(distance)), math.pi)
    firsts = ring.searchsorted(angles - spread)
    counts = ring.searchsorted(angles + spread, side="right") - firsts
    owners = np.arange(len(ends)).repeat(counts)
    rivals = np.arange(len(owners)) + (firsts + counts - counts.cumsum()).repeat(counts)
    is_near = np.zeros(len(ends), dtype=bool)
    is_near[owners[np.abs(np.tile(others[order], 3)[rivals] - ends[owners]) <= distance]] = True
    return is_near
