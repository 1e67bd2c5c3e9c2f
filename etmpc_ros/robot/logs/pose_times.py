"""When poses were measured, from when they were logged.

A source measures at an even pace, and each pose is logged after a wait that is never negative: for
the logger's next row, or for the network's next burst. Plotted against their count, the logged
times therefore lie on or above a straight line, and the poses that did not wait lie on it. Even
times replace the logged ones only if the path gets smoother with them: a robot moves smoothly, so
wrong times show.
"""

import numpy as np
from scipy.ndimage import correlate1d, maximum_filter1d, minimum_filter1d

from etmpc_ros.arrays import Array

#: A miss of so many times the usual size is a glitch, and counts no more.
_GLITCH = 5.0
#: A skip is judged from so many poses on each side, where a step is this many times its error.
_SIDE, _SIGNIFICANT = 4, 4.0
#: Misses along the path that are this many times those across it come from wrong times.
_LOPSIDED = 2.0
_FINEST = 1e-4  # m
_FEWEST = 20
#: A pose ends its burst if the next one takes this share of a period to come.
_BUNCHED = 0.4
#: Among so many bursts, or single poses, one has hardly waited.
_WINDOW = 6
#: After a silence of more periods than this, the source may have another phase.
_MOST_SKIPPED = 3
#: One line serves for so long, s, since the clocks of source and logger drift apart.
_STRETCH = 30.0
#: Times that differ by less are as good as equal, s.
_RESOLUTION = 2e-4
#: Where nothing else speaks for even times, the path must get this much smoother.
_CLEARLY_SMOOTHER = 0.7
_NO_ROUGHER = 1.02
#: Of two equally smooth timings, the one with shorter waits wins: by this share per period.
_THRIFT = 0.3


class PosePath:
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


def usual_period(times: Array) -> float:
    """The mean interval of ascending times, over spans that outlast a burst but miss most gaps."""
    span = max(min(len(times) // 4, 100), 1)
    return float(np.median(times[span:] - times[:-span])) / span if len(times) > 1 else 0.0


def ends_burst(times: Array) -> Array:
    """Per time, whether the next one does not follow at once."""
    return np.diff(times, append=np.inf) > _BUNCHED * usual_period(times)


def in_bursts(times: Array) -> bool:
    return len(times) >= _FEWEST and bool((~ends_burst(times)).sum() >= 3)


def measured_times(times: Array, poses: Array, *, were_held: bool) -> Array | None:
    """Even times for the poses, or None if the logged ones are as good.

    Args:
        were_held: The times are those of a logger that looked for the latest pose at its own pace.
    """
    if len(times) < _FEWEST or np.ptp(np.diff(times)) < _RESOLUTION:
        return None
    ends = np.flatnonzero(ends_burst(times))
    if len(ends) < _WINDOW:
        return None
    path, period = PosePath(poses), usual_period(times)
    counts = np.arange(len(times), dtype=float)
    by_times = _with_skips(times, counts, ends)
    skips = np.diff(by_times, prepend=-1.0) - 1
    is_break = skips > max(_MOST_SKIPPED, np.quantile(np.diff(ends), 0.9))
    unbroken = counts + np.cumsum(skips * is_break)
    by_path = _with_skips(times, unbroken + np.cumsum(path.skips() * ~is_break), ends)
    candidates = [_evened(times, each, ends) for each in (unbroken, by_times, by_path)]
    # A pose cannot have waited much longer than the pause before its burst.
    arrived = np.searchsorted(ends, np.arange(len(times)))
    pauses = np.diff(times[ends], prepend=times[0])[arrived]
    longest = np.quantile(pauses, 0.9) + period / 2
    candidates = [each for each in candidates if np.quantile(times - each, 0.9) <= longest]
    if not candidates:
        return None
    best = min(
        candidates,
        key=lambda even: path.roughness(even) * (1 + _THRIFT * (times - even).mean() / period),
    )
    allowed = _NO_ROUGHER if were_held or in_bursts(times) else _CLEARLY_SMOOTHER
    is_better = path.roughness(best) < allowed * path.roughness(_bunched(times))
    return best if is_better and np.ptp(best - times) > _RESOLUTION else None


def is_mistimed(times: Array, poses: Array) -> bool:
    """Whether these ascending times still leave the path rough in the direction of travel."""
    return len(times) >= _FEWEST and PosePath(poses).is_mistimed(times)


def _bunched(times: Array) -> Array:
    """Evenly logged poses of a burst would pass for a smooth, fast motion. These times do not."""
    intervals = np.diff(times, append=times[-1])
    ragged = intervals * (np.arange(len(times)) % 2)
    is_inside = intervals < 0.2 * usual_period(times)
    return np.cumsum(np.append(0.0, np.where(is_inside, ragged, intervals)))[:-1]


def _with_skips(times: Array, counts: Array, ends: Array) -> Array:
    """The number of each pose at its source. A lost one lifts the line by a period for good."""
    counts = counts.copy()
    for span in (1 if len(ends) < 0.6 * len(times) else 4, _WINDOW, 3 * _WINDOW):
        period = _period(times[ends], counts[ends], span)
        while True:
            waits = (times - period * counts)[ends] / period
            ahead = minimum_filter1d(waits, _WINDOW, origin=-(_WINDOW // 2), mode="nearest")
            behind = minimum_filter1d(waits, _WINDOW, origin=(_WINDOW - 1) // 2, mode="nearest")
            rises, jumps = ahead[1:] - behind[:-1], np.diff(waits)
            strength = np.where((rises > 0.65) & (jumps > 0.3), rises + jumps, 0.0)
            strength[-2:] *= rises[-2:] > _MOST_SKIPPED
            strongest = -minimum_filter1d(-strength, 2 * _WINDOW + 1)
            found = np.flatnonzero((strength > 0) & (strength == strongest))
            if not len(found):
                break
            found = found[np.diff(found, prepend=-2 * _WINDOW) > _WINDOW]
            skips = np.zeros(len(times))
            skips[ends[found] + 1] = np.round(np.minimum(rises, jumps + 1)[found])
            counts += np.cumsum(skips)
    return counts


def _period(times: Array, counts: Array, span: int) -> float:
    """The mean of the middle half of the periods that so many steps in a row show."""
    span = min(span, len(times) // 3)
    periods = np.sort((times[span:] - times[:-span]) / (counts[span:] - counts[:-span]))
    return float(periods[len(periods) // 4 : len(periods) - len(periods) // 4].mean())


def _evened(times: Array, counts: Array, ends: Array) -> Array:
    """The line under the times, stretch by stretch. Short ones borrow the slope of the longest."""
    stretches = []
    breaks = np.flatnonzero(np.diff(counts) > _MOST_SKIPPED + 1) + 1
    for rows in np.split(np.arange(len(times)), breaks):
        parts = min(np.ptp(times[rows]) / _STRETCH, len(rows) / _FEWEST)
        stretches += np.array_split(rows, max(int(parts), 1))
    is_end = np.zeros(len(times), dtype=bool)
    is_end[ends[1:-1]] = True  # The outer bursts may be cut short.
    longest = max(stretches, key=len)
    usual, even = _slope(times[longest], counts[longest], is_end[longest]), times.copy()
    for rows in stretches:
        is_long = 2 * len(rows) > len(longest)
        period = _slope(times[rows], counts[rows], is_end[rows]) if is_long else usual
        line = period * (counts[rows] - counts[rows[0]])
        even[rows] = line + (times[rows] - line).min()
    return np.sort(even).round(6)


def _slope(times: Array, counts: Array, is_end: Array) -> float:
    """Of the highest line under all points: the edge of their lower hull that spans the middle."""
    if is_end.sum() > 1:
        times, counts = times[is_end], counts[is_end]
    if len(times) < 2:
        return 0.0
    left, right = 0, len(times) - 1
    while True:
        slope = (times[right] - times[left]) / (counts[right] - counts[left])
        heights = times - times[left] - slope * (counts - counts[left])
        lowest = int(heights.argmin())
        if heights[lowest] > -1e-7 or lowest in (left, right):
            return float(slope)
        left, right = (lowest, right) if 2 * lowest < len(times) - 1 else (left, lowest)
