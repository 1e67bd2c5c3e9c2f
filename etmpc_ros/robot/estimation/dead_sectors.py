"""Tells a sector of the lidar that has failed from open floor, although both have no return."""

import math

import numpy as np
from scipy.ndimage import binary_opening

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.scan import Scan

#: A sector is at least this wide, rad. The end of a corridor is narrower.
_SECTOR = math.radians(40.0)
#: With this share of returns the robot is indoors, and with this share it is surely so.
_INDOORS, _WALLED_IN = 0.4, 0.6


class DeadSectors:
    """Indoors, a sector with no returns is taken to be dead until its beams have had one.

    An opening stays where it is as the robot turns, so other beams then look through it.
    """

    def __init__(self) -> None:
        self._has_worked = self._has_died = self._returns = np.zeros(0, dtype=bool)

    def mask(self, scan: Scan) -> Scan:
        """`scan` with nothing said by the beams of dead sectors."""
        returns, count = scan.reach > 0, len(scan.ranges)
        if len(self._returns) != count:
            self._has_worked, self._has_died, self._returns = np.zeros((3, count), dtype=bool)
        before, self._returns = self._returns, returns
        self._has_worked |= returns
        self._has_died &= ~returns
        beams = _SECTOR / max(abs(scan.angle_increment), 1e-9)
        if np.count_nonzero(scan.is_empty) < 0.8 * beams:
            return scan
        if before.sum() >= _WALLED_IN * count:
            # Some of a sector's beams may have been invalid before it died.
            had = before | np.roll(before, 1) | np.roll(before, -1) | np.roll(before, 2)
            self._has_died |= _sectors(had & ~returns, beams)
        is_dead = self._has_died
        if returns.sum() >= _INDOORS * count:
            is_dead = is_dead | _sectors(~self._has_worked, beams)
        return scan.without(is_dead & scan.is_empty)


def _sectors(flags: Array, beams: float) -> Array:
    """Which flags are among so many in a row. The row may go round."""
    if flags.sum() < beams:
        return np.zeros_like(flags)
    around = binary_opening(np.tile(flags, 3), np.ones(math.ceil(beams), dtype=bool))
    return around[len(flags) : -len(flags)]
