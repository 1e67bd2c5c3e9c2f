"""The floor that one scan shows to be free. Points in the plane are complex numbers here."""

from __future__ import annotations

import copy
import math
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.obstacles import HIT_RADIUS, Obstacles
from etmpc_ros.navigation.scan import MAX_HIT_RANGE, Scan
from etmpc_ros.navigation.transform import Transform

#: An edge is sampled so often, and each sample stands for a disc of this radius, m.
SPACING = HIT_RADIUS
#: Fewer beams in a row with no return, or a narrower fan in rad, have failed.
_OPEN_BEAMS, _OPEN_ANGLE = 3, math.radians(3.0)
#: Samples lie this far outside the edge, so that a view of the same shape does not cover them, m.
_NUDGE = 1e-4


class View:
    """A fan of triangles around `origin`, one between each two neighbouring rays.

    Something can hide between two rays where they are far apart. So a triangle ends where it is
    `width` wide, however far its rays go.

    Args:
        origin: Where the rays start.
        angles, ranges: Each ray's direction, and how far it is free, in rad and m.
    """

    def __init__(self, origin: complex, angles: Array, ranges: Array, width: float) -> None:
        if not len(angles):
            angles, ranges = np.zeros(1), np.zeros(1)
        order = np.argsort(angles := angles % math.tau)
        self.origin, self._angles = origin, angles[order]
        self.gaps = np.diff(self._angles, append=self._angles[0] + math.tau)
        self.limits = np.where(self.gaps < 1.0, width / np.maximum(self.gaps, 1e-9), 0.0)
        ranges, rays = ranges[order], np.exp(1j * self._angles)
        following = np.roll(ranges, -1)
        self._starts = rays * np.minimum(ranges, self.limits)
        self._ends = np.roll(rays, -1) * np.minimum(following, self.limits)

    @classmethod
    def of(cls, scan: Scan, pose: Array, empty: Array, farthest: float, width: float) -> View:
        """What `scan` shows from `pose`. `empty` is how far each beam with no return is free."""
        ranges = np.where(scan.reach > 0, scan.reach, empty)
        used, farthest = ranges > 0, min(farthest, MAX_HIT_RANGE)
        angles, ranges = scan.angles[used] + pose[2], np.minimum(ranges[used], farthest)
        return cls(complex(*pose[:2]), angles, ranges, width)

    def moved(self, by: Transform) -> View:
        angles, other = (self._angles + by.yaw) % math.tau, copy.copy(self)
        order = np.roll(np.arange(len(angles)), -1 - np.diff(angles, append=angles[0]).argmin())
        other.__dict__.pop("outline", None)
        other.origin, other._angles = by.places(self.origin), angles[order]
        other.gaps, other.limits = self.gaps[order], self.limits[order]
        other._starts, other._ends = by.turn * self._starts[order], by.turn * self._ends[order]
        return other

    @cached_property
    def outline(self) -> Array:
        """The polygon, (k, 2), counter-clockwise."""
        corners = self._corners
        return plane.pairs(self.origin + corners[corners != np.roll(corners, 1)])

    def contains(self, points: Array) -> Array:
        offsets = points - self.origin
        wedges = self._wedges(offsets)
        starts = self._starts[wedges]
        return ((self._ends[wedges] - starts).conjugate() * (offsets - starts)).imag > 0

    def edge(self) -> Array:
        """Samples of the outline."""
        corners = self._corners
        steps = np.roll(corners, -1) - corners
        lengths = np.abs(steps)
        ends = lengths.cumsum()
        places = np.arange(0.0, ends[-1], SPACING)
        sides = ends.searchsorted(places, side="right").clip(max=len(ends) - 1)
        along = steps[sides] / np.maximum(lengths[sides], 1e-12)
        return (
            self.origin + corners[sides] + along * (places - (ends - lengths)[sides] - 1j * _NUDGE)
        )

    def widths(self, points: Array) -> Array:
        """How far apart the rays are at `points` of the edge, in the widest wedge nearby."""
        offsets, gaps = points - self.origin, self.gaps * (self.limits > 0)
        widest = np.maximum(gaps, np.maximum(np.roll(gaps, 1), np.roll(gaps, -1)))
        return np.abs(offsets) * widest[self._wedges(offsets)]

    def sight(self, angles: Array) -> Array:
        """How far the lidar could show free floor in each direction, if nothing stood there."""
        return self.limits[self._wedges(np.exp(1j * angles))]

    @property
    def _corners(self) -> Array:
        return np.column_stack([self._starts, self._ends]).ravel()

    def _wedges(self, offsets: Array) -> Array:
        return self._angles.searchsorted(np.angle(offsets) % math.tau, side="right") - 1


def open_floor(scan: Scan, pose: Array, obstacles: Obstacles, no_return_range: float) -> Array:
    """How far each beam with no return is taken to be free, (k,), and 0 for any other.

    A driver writes the same for open floor as for a beam that failed. A beam has failed if its
    neighbours have returns, or if it points at a hit that is remembered.
    """
    is_open, step = scan.is_empty, scan.angle_increment
    if not (is_open.any() and step):
        return np.zeros(len(is_open))
    fewest = max(_OPEN_BEAMS, _OPEN_ANGLE / abs(step))
    if (is_open := is_open & _in_fans(is_open, scan.reach > 0, fewest)).any():
        hits = plane.places(obstacles.hits.within(pose[:2], MAX_HIT_RANGE)) - complex(*pose[:2])
        turns = np.sign(step) * (np.angle(hits) - pose[2] - scan.angle_min) % math.tau
        beams = np.rint(turns / abs(step)).astype(int)
        is_aimed = scan.reach > 0
        is_aimed[beams[beams < len(is_aimed)]] = True
        is_open &= _in_fans(is_open, is_aimed, fewest)
    return is_open * min(no_return_range, scan.range_max)


def _in_fans(counted: Array, dividers: Array, fewest: float) -> Array:
    """Which beams are in a row of at least `fewest` that are `counted`, with no divider between."""
    fans, counted = dividers.cumsum(), counted & ~dividers
    return counted & (np.bincount(fans, counted)[fans] >= fewest)
