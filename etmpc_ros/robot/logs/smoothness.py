"""What a path says about the times of its poses: a robot moves smoothly, so wrong times show."""

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d

from etmpc_ros.arrays import Array

#: A miss of so many times the usual size is a glitch, and counts no more.
_GLITCH = 5.0
#: A skip is judged from so many poses on each side, where a step is this many times its error.
_SIDE, _SIGNIFICANT = 4, 4.0
#: Misses along the path that are this many times those across it come from wrong times.
_LOPSIDED = 2.0
_FINEST = 1e-4  # m


class Path:
    """Poses in the order of their measurement."""

    def __init__(self, poses: Array) -> None:
        self._path = np.column_stack([poses[:, :2], np.unwrap(poses[:, 2])]) - poses[0]
        self._usual = _usual(self._misses(np.arange(len(poses), dtype=float)))

    def roughness(self, times: Array) -> float:
        return float(np.minimum((self._misses(times) / self._usual) ** 2, _GLITCH**2).mean())

    def is_mistimed(self, times: Array) -> bool:
        """Noise has no direction, but a wrong time moves a pose along the path."""
        misses, ways = self._misses(times)[:, :2], self._path[4:, :2] - self._path[:-4, :2]
        lengths = np.hypot(*ways.T)
        fast = lengths > np.median(lengths)
        if not fast.any():
            return False
        (x, y), (dx, dy) = misses[fast].T, (ways[fast] / lengths[fast, None]).T
        along, across = np.quantile(np.abs([x * dx + y * dy, y * dx - x * dy]), 0.98, axis=1)
        return bool(along > _LOPSIDED * max(across, _FINEST))

    def skips(self) -> Array:
        """How many poses of an even source are missing before each, where its speed shows that."""
        places = np.arange(-_SIDE, _SIDE) + 0.5
        fit = np.linalg.pinv(np.column_stack([places > 0, places, places**2, places**0]))
        jumps, steps = (correlate1d(self._path, row, axis=0, mode="nearest") for row in fit[:2])
        jumps, steps = np.array([jumps, steps]) / _usual(jumps)
        squares = (steps**2).sum(axis=1)
        counts = (jumps * steps).sum(axis=1) / np.maximum(squares, 1e-12)
        is_along = np.linalg.norm(jumps - counts[:, None] * steps, axis=1) ** 2 < squares / 4
        found = (counts == maximum_filter1d(counts, 2 * _SIDE - 1)) & (counts > 0.65) & is_along
        found[:_SIDE] = found[-_SIDE:] = False
        return np.where(found & (squares > _SIGNIFICANT**2), counts.round(), 0.0)

    def _misses(self, times: Array) -> Array:
        """How far each pose is from the cubic through four neighbours, for the same noise."""
        times = times + 1e-7 * np.arange(len(times))
        shifts = [slice(start, len(times) - 4 + start) for start in range(5)]
        weights = [
            1 / np.prod([times[own] - times[other] for other in shifts if other != own], axis=0)
            for own in shifts
        ]
        terms = [each[:, None] * self._path[own] for each, own in zip(weights, shifts, strict=True)]
        return np.sum(terms, axis=0) / np.linalg.norm(weights, axis=0)[:, None]


def _usual(values: Array) -> Array:
    return np.quantile(np.abs(values), 0.75, axis=0) + 1e-9
