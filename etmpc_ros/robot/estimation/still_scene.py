"""Tells the scans that only repeat what a robot at rest has seen already."""

import numpy as np

from etmpc_ros.navigation import plane
from etmpc_ros.navigation.scan import MAX_HIT_RANGE, RANGE_NOISE, Scan

#: Nothing that is farther away than this makes a hit or hides one, m.
_FARTHEST = MAX_HIT_RANGE + 0.5


class StillScene:
    """Keeps each beam's last return. A beam that fails says nothing new."""

    def __init__(self) -> None:
        self._ranges = self._least = self._most = np.zeros(0)

    def note(self, scan: Scan) -> None:
        """Take `scan` as what is known."""
        if len(self._ranges) != len(scan.ranges):
            self._ranges = np.full(len(scan.ranges), _FARTHEST)
        ranges = np.where(scan.reach > 0, np.minimum(scan.reach, _FARTHEST), self._ranges)
        # A beam that grazes an edge may end on either side of that.
        rows = np.array([plane.rolled(ranges, 1), ranges, plane.rolled(ranges, -1)])
        self._least, self._most = rows.min(axis=0) - RANGE_NOISE, rows.max(axis=0) + RANGE_NOISE
        self._ranges = ranges

    def explains(self, scan: Scan) -> bool:
        """Whether each beam of `scan` has failed, or ends about where it or a neighbour did."""
        if len(self._ranges) != len(scan.ranges):
            return False
        ranges = np.minimum(np.maximum(scan.ranges, scan.range_min), _FARTHEST)
        is_hit = scan.returns(0.0) | (scan.ranges == -np.inf)
        return not (is_hit & ((ranges < self._least) | (ranges > self._most))).any()
