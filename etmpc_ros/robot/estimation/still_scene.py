"""Tells the scans that only repeat what a robot at rest has seen already."""

import numpy as np

from etmpc_ros.navigation import plane
from etmpc_ros.navigation.scan import MAX_HIT_RANGE, RANGE_NOISE, Scan

#: Nothing that is farther away than this makes a hit or hides one, m.
_FARTHEST = MAX_HIT_RANGE + 0.5
#: Neighbouring beams whose ranges differ by no more than this end on one surface, m.
_SAME_SURFACE = 0.1


class StillScene:
    """Keeps each beam's last return, for as long as that beam or one beside it ends about there.

    So a beam that fails on a wall says nothing new, but a dark thing that shows again does.
    """

    def __init__(self) -> None:
        self._ranges = self._least = self._most = np.zeros(0)

    def note(self, scan: Scan) -> None:
        """Take `scan` as what is known."""
        if len(self._ranges) != len(scan.ranges):
            self._ranges = np.full(len(scan.ranges), _FARTHEST)
        has_end, ends = scan.reach > 0, np.minimum(scan.reach, _FARTHEST)
        beside = np.where(has_end, ends, np.inf)
        gaps = np.abs([plane.rolled(beside, side) - self._ranges for side in (-2, -1, 1, 2)])
        kept = np.where(gaps.min(axis=0) <= _SAME_SURFACE, self._ranges, _FARTHEST)
        ranges = np.where(has_end, ends, kept)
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
