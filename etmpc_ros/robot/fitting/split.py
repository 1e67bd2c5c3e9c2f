"""Splits residuals into slip and jitter: of all bounds that explain them, the thinnest tube's."""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.fitting.windows import Windows
from etmpc_ros.robot.model.noise import SCRUB, Noise
from etmpc_ros.solvers.highs import LinearProgram

#: A tube holds the jitter twice, and the slip of about this many seconds.
_TAKE_BACK = 1.6
#: A log cannot show that slip ends at low speed, so this share of that at top speed stays.
_FLOOR_SHARE = 0.2
#: The share of the time in which a robot changes its speed, by all of it in a second.
_CHANGING = 0.2
#: No bound is finer than this, since a log may have no noise at all.
_FINEST = Noise(jitter=np.array([4e-4, 8e-4]), rate=np.array([0.004, 0.004]))
_WINDOWS_PER_ROUND = 40


def split(windows: Windows, top_speed: Array, sample_time: float, least: Noise | None) -> Noise:
    """The least bounds, no less than `least`, within which every window's residual lies.

    For the position and for the heading, that is a linear program in the four bounds.
    """
    least = _FINEST if least is None else least | _FINEST
    ones, motion = np.ones(len(windows.samples)), windows.ways @ SCRUB.T
    bounds = []
    for i, costs in enumerate(_costs(top_speed, sample_time)):
        rows = np.column_stack([2 * ones, windows.samples, motion[:, i], windows.changes[:, i]])
        lowest = np.array([least.jitter[i], least.floor[i], least.rate[i], least.timing[i]])
        bounds.append(_cheapest(costs, rows, windows.misses[:, i], lowest))
    jitter, floor, rate, timing = np.transpose(bounds)
    return replace(least, jitter=jitter, floor=floor, rate=rate, timing=timing)


def tube_size(noise: Noise, top_speed: Array, sample_time: float) -> Array:
    """About how wide a tube these bounds need at `top_speed`: position, heading."""
    bounds = np.transpose([noise.jitter, noise.floor, noise.rate, noise.timing])
    return (_costs(top_speed, sample_time) * bounds).sum(axis=1)


def _costs(top_speed: Array, sample_time: float) -> Array:
    """What a unit of jitter, floor, rate and timing adds to the tube, (2, 4)."""
    top_speed = np.maximum(top_speed, 1e-3)
    slips = np.column_stack([[1 / sample_time] * 2, SCRUB @ top_speed, _CHANGING * top_speed])
    return np.column_stack([[2.0, 2.0], _TAKE_BACK * slips])


def _cheapest(costs: Array, rows: Array, misses: Array, lowest: Array) -> Array:
    """Minimise costs·x with rows x >= misses. Few windows bind, so they are added as they fail."""
    tie = np.array([0.0, 1.0, -_FLOOR_SHARE * costs[2] / costs[1], 0.0])
    kept, lower = np.vstack([np.eye(4), tie]), np.append(lowest, 0.0)
    while True:
        program = LinearProgram(kept, lower, np.full(len(kept), np.inf))
        bounds = np.maximum(program.maximize(-costs).point, lowest)
        shares = misses / (rows @ bounds)
        failing = np.flatnonzero(shares > 1 + 1e-3)
        if not len(failing):
            return bounds * shares.max(initial=1.0)
        worst = failing[np.argsort(shares[failing])[-_WINDOWS_PER_ROUND:]]
        kept, lower = np.vstack([kept, rows[worst]]), np.append(lower, misses[worst])
