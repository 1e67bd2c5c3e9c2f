"""Finds the beams that end on the robot itself, such as on a mast or a cable."""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.scan import Scan

#: Neighbouring hits that are farther apart than this lie on two things, m.
_APART = 0.05
#: Noise can put a part of the robot this far outside its circle, m.
_NOISE = 0.04
#: It keeps its distance to within this, m.
_DRIFT = 0.004
#: A part of the robot is in at least this share of the scans.
_ALWAYS = 0.8


class SelfFilter:
    """A hit is the robot if it lies inside the footprint, or on a part that sticks out of that.

    Such a part is within the circle around the footprint, and has not moved since the first scan.
    A wall that comes as near is told from it because it goes on beyond the circle.
    """

    def __init__(self) -> None:
        self._near = self._heard = np.zeros(0)  # How often each beam was so.
        self._totals = np.zeros(0)  # Of its distances when it was near.

    def mask(self, scan: Scan, mount: Array, shape: Footprint) -> Scan:
        """`scan` with nothing said by those beams. `mount` is the lidar's pose on the robot."""
        if len(self._near) != len(scan.ranges):
            self._near, self._heard, self._totals = np.zeros((3, len(scan.ranges)))
        self._heard += (is_hit := scan.reach > 0)
        if not (is_hit & (scan.reach <= shape.outer + _NOISE + math.hypot(*mount[:2]))).any():
            return scan
        beams = np.flatnonzero(is_hit)
        hits = scan.ends(mount)[beams]
        distances = np.abs(hits)
        is_near = distances <= shape.outer + _NOISE
        self._near[beams] += is_near
        self._totals[beams] += is_near * distances
        things = np.append(0, np.cumsum(np.abs(np.diff(hits)) > _APART))
        if abs(hits[0] - hits[-1]) <= _APART:
            things[things == things[-1]] = 0
        is_inside = shape.distance(hits) <= shape.radius
        drifts = distances - self._totals[beams] / np.maximum(self._near[beams], 1.0)
        count, far, beyond, drift = (
            np.bincount(things, each)[things]
            for each in (None, ~is_near, distances - shape.outer, drifts)
        )
        is_lasting = self._near[beams] >= _ALWAYS * self._heard[beams]
        is_lasting &= np.abs(drift) <= _DRIFT * count + _NOISE * np.sqrt(count)
        is_part = (far == 0) & (beyond <= 0) & (is_lasting | shape.is_disc)
        # Nor is noise on a wall that the robot touches any part of it.
        is_own = np.zeros(len(scan.ranges), dtype=bool)
        is_own[beams] = is_part | (is_inside & ((far == 0) | (distances < shape.inner - _NOISE)))
        return scan.without(is_own)
