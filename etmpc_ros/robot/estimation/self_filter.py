"""Finds the beams that end on the robot itself, such as on a mast or a cable."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.scan import Scan

#: Neighbouring hits that are farther apart than this lie on two things, m.
_APART = 0.05
#: Noise can put a part of the robot this far outside its circle, m.
_NOISE = 0.04
#: A part of the robot is in at least this share of the scans.
_ALWAYS = 0.8


class SelfFilter:
    """A hit is the robot if it lies inside the footprint, or on a part that sticks out of that.

    Such a part is within the circle around the footprint, and has been there since the first scan.
    A wall that comes as near is told from it because it goes on beyond the circle.
    """

    def __init__(self) -> None:
        self._near = self._heard = np.zeros(0)  # How often each beam was so.

    def mask(self, scan: Scan, mount: Array, shape: Footprint) -> Scan:
        """`scan` with nothing said by those beams. `mount` is the lidar's pose on the robot."""
        if len(self._near) != len(scan.ranges):
            self._near, self._heard = np.zeros((2, len(scan.ranges)))
        beams = np.flatnonzero(scan.reach > 0)
        hits = scan.ends(mount)[beams]
        distances = np.abs(hits)
        is_near = distances <= shape.outer + _NOISE
        self._heard[beams] += 1
        self._near[beams] += is_near
        if not is_near.any():
            return scan
        things = np.append(0, np.cumsum(np.abs(np.diff(hits)) > _APART))
        if abs(hits[0] - hits[-1]) <= _APART:
            things[things == things[-1]] = 0
        is_inside = shape.distance(hits) <= shape.radius
        is_lasting = self._near[beams] >= _ALWAYS * self._heard[beams]
        sums = [np.bincount(things, each)[things] for each in (~is_near, distances - shape.outer)]
        is_part = (sums[0] == 0) & (sums[1] <= 0) & (is_lasting | shape.is_disc)
        # Nor is noise on a wall that the robot touches any part of it.
        is_own = np.zeros(len(scan.ranges), dtype=bool)
        is_own[beams] = is_part | (
            is_inside & ((sums[0] == 0) | (distances < shape.inner - _NOISE))
        )
        return scan.without(is_own)
