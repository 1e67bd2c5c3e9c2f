"""The floor that one scan shows to be free. Points in the plane are complex numbers here."""

from __future__ import annotations

import cmath
import copy
import math
from functools import cached_property
from typing import NamedTuple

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


class _Fan(NamedTuple):
    """The wedges of a view, by the `angles` at which they begin, and the far side of each."""

    angles: Array
    gaps: Array
    limits: Array
    starts: Array
    ends: Array
    #: A point p of a wedge is on the near side if Im(`sides` p) > `levels`.
    sides: Array
    levels: Array


class View:
    """A fan of triangles around `origin`, one between each two neighbouring rays.

    Something can hide between two rays where they are far apart. So a triangle ends where it is
    `width` wide, however far its rays go. The triangles are made when they are first needed.

    Args:
        origin: Where the rays start.
        angles, ranges: Each ray's direction, and how far it is free, in rad and m.
    """

    def __init__(self, origin: complex, angles: Array, ranges: Array, width: float) -> None:
        self.origin, self._yaw, self._rays = origin, 0.0, (angles, ranges, width)

    @classmethod
    def of(cls, scan: Scan, pose: Array, empty: Array, farthest: float, width: float) -> View:
        """What `scan` shows from `pose`. `empty` is how far each beam with no return is free."""
        ranges = np.where(scan.reach > 0, scan.reach, empty)
        used, farthest = ranges > 0, min(farthest, MAX_HIT_RANGE)
        angles, ranges = scan.angles[used] + pose[2], np.minimum(ranges[used], farthest)
        return cls(complex(*pose[:2]), angles, ranges, width)

    def moved(self, by: Transform) -> View:
        other = copy.copy(self)
        other.__dict__.pop("outline", None)
        other.origin, other._yaw = by.places(self.origin), self._yaw + by.yaw
        return other

    @cached_property
    def outline(self) -> Array:
        """The polygon, (k, 2), counter-clockwise."""
        corners = self._corners
        return plane.pairs(self.origin + corners[corners != plane.rolled(corners, 1)])

    def contains(self, points: Array) -> Array:
        fan, offsets = self._fan, self._offsets(points)
        wedges = self._wedges(offsets)
        return (fan.sides[wedges] * offsets).imag > fan.levels[wedges]

    def edge(self) -> Array:
        """Samples of the outline."""
        corners = self._corners
        steps = plane.rolled(corners, -1) - corners
        lengths = np.abs(steps)
        ends = lengths.cumsum()
        places = np.arange(0.0, ends[-1], SPACING)
        sides = ends[:-1].searchsorted(places, side="right")
        along = (steps * (1 / np.maximum(lengths, 1e-12)))[sides]
        return (
            self.origin + corners[sides] + along * (places - (ends - lengths)[sides] - 1j * _NUDGE)
        )

    def widths(self, points: Array) -> Array:
        """How far apart the rays are at `points` of the edge, in the widest wedge nearby."""
        offsets, gaps = self._offsets(points), self._fan.gaps * (self._fan.limits > 0)
        widest = np.maximum(gaps, np.maximum(plane.rolled(gaps, 1), plane.rolled(gaps, -1)))
        return np.abs(offsets) * widest[self._wedges(offsets)]

    def sight(self, angles: Array) -> Array:
        """How far the lidar could show free floor in each direction, if nothing stood there."""
        return self._fan.limits[self._wedges(np.exp(1j * (angles - self._yaw)))]

    @cached_property
    def _fan(self) -> _Fan:
        """As it lay before the view was moved, around zero."""
        angles, ranges, width = self._rays
        if not len(angles):
            angles, ranges = np.zeros(1), np.zeros(1)
        order = (angles := angles % math.tau).argsort(kind="stable")
        angles, ranges = angles[order], ranges[order]
        gaps = np.append(angles[1:], angles[0] + math.tau) - angles
        limits = np.where(gaps < 1.0, width / np.maximum(gaps, 1e-9), 0.0)
        rays = np.exp(1j * angles)
        starts = rays * np.minimum(ranges, limits)
        ends = plane.rolled(rays, -1) * np.minimum(plane.rolled(ranges, -1), limits)
        sides = (ends - starts).conjugate()
        return _Fan(angles, gaps, limits, starts, ends, sides, (sides * starts).imag)

    @property
    def _corners(self) -> Array:
        corners = np.array([self._fan.starts, self._fan.ends]).T.ravel()
        return corners * cmath.exp(1j * self._yaw) if self._yaw else corners

    def _offsets(self, points: Array) -> Array:
        offsets = points - self.origin
        return offsets * cmath.exp(-1j * self._yaw) if self._yaw else offsets

    def _wedges(self, offsets: Array) -> Array:
        bearings = math.pi + np.arctan2(-offsets.imag, -offsets.real)
        return self._fan.angles.searchsorted(bearings, side="right") - 1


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
        hits = obstacles.hits.around(origin := complex(*pose[:2]), MAX_HIT_RANGE) - origin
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
