"""A column of times, as seconds that run forward."""

import numpy as np

from etmpc_ros.arrays import Array

#: Unix times from 2001 to 2096, s.
_EPOCH = (1e9, 4e9)
#: Rows this far apart count nanoseconds: they would be too slow to use in any other unit.
_NANOSECOND_STEP = 9e5
_SHORTEST_RUN, _RESTART_GAP = 20, 20.0


def in_seconds(time: Array) -> Array:
    """Convert where the numbers leave no doubt of their unit."""
    known = time[np.isfinite(time) & (time != 0)]
    if len(known) < 2:
        return time
    early, middle, late = np.quantile(known, [0.25, 0.5, 0.75])
    for per_second in (1.0, 1e3, 1e6, 1e9):
        step = 2 * (late - early) / len(known) / per_second
        if _EPOCH[0] < middle / per_second < _EPOCH[1] and step < 100:
            return time / per_second
    return time / 1e9 if 2 * (late - early) / len(known) > _NANOSECOND_STEP else time


def without_restarts(time: Array) -> Array:
    """Where a clock starts again, put the later part after the earlier one, with a gap between.

    Single rows that are out of place, and a log in any other order, are left to be sorted.
    """
    changes = np.diff(time)
    back = np.flatnonzero(changes < -1.0)
    lengths = np.diff(np.concatenate([[-1], back, [len(time) - 1]]))
    if lengths.min() < _SHORTEST_RUN or (changes < 0).mean() > 0.25:
        return time
    shifts = np.zeros(len(time))
    shifts[back + 1] = _RESTART_GAP - changes[back]
    return time + np.cumsum(shifts)


def forward(time: Array, has_pose: Array) -> tuple[Array, Array]:
    """The times in ascending order, and their rows. Rows of one time stay in the order of arrival.

    A file that lists one topic after the other goes back in time too, but its poses do not.
    """
    rows, changes = np.arange(len(time)), np.diff(time)
    if (changes < 0).sum() > 3 * (changes > 0).sum():
        rows = rows[::-1]
    time = time[rows]
    if (np.diff(time[has_pose[rows]]) < -1.0).any():
        time = without_restarts(time)
    order = np.argsort(time, kind="stable")
    return time[order], rows[order]
