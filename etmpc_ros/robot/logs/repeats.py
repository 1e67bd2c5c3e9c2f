"""Poses that a logger wrote again because it had no newer one, told from a robot at rest."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.logs.rows import TURN_RADIUS
from etmpc_ros.robot.model.geometry import wrap

_FEWEST_HOLDS, _LEAST_SHARE = 5, 0.01
#: A pose that stays this many times longer than usual is at rest, or frozen.
_LONG = 3.0
#: A frozen pose ends with a step that is this many times the next.
_JUMP = 1.5


@dataclass(frozen=True, eq=False)
class Repeats:
    """The rows that repeat the pose before them, by their reason.

    Attributes:
        is_slow_source: Poses are stale throughout, and not only where the source froze.
    """

    is_stale: Array
    is_at_rest: Array
    is_slow_source: bool


def find_repeats(time: Array, poses: Array, is_driven: Array) -> Repeats:
    """Sort the repeats, given on which rows the wheels were to turn.

    A robot leaves a standstill with a small step. A stale pose gives way to a step of full speed,
    after the wheels were driven.
    """
    changes = np.diff(poses, axis=0)
    sizes = np.hypot(np.hypot(*changes[:, :2].T), TURN_RADIUS * wrap(changes[:, 2]))
    is_new = np.append(True, sizes > 0)[: len(time)]
    starts, run = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    if len(starts) < _FEWEST_HOLDS or is_new.all():
        return Repeats(np.zeros(len(time), dtype=bool), ~is_new, False)
    lengths, durations = np.bincount(run), np.diff(time[starts], append=time[-1])
    closing = np.append(sizes[starts[1:] - 1], 0.0)
    is_fast = (closing >= np.median(closing)) & (np.bincount(run, is_driven) > lengths / 2)
    is_stale = is_fast & (closing > _JUMP * np.append(closing[1:], np.inf))
    holds = int((is_fast & (lengths > 1)).sum())
    is_slow_source = holds >= max(_FEWEST_HOLDS, _LEAST_SHARE * int(is_fast.sum()))
    if is_slow_source:
        is_stale |= durations < _LONG * np.quantile(durations[is_fast], 0.75)
    return Repeats(~is_new & is_stale[run], ~is_new & ~is_stale[run], is_slow_source)
