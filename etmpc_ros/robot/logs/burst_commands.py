"""When the wheel speeds held that share their rows with poses in bursts.

A row may have the speeds at the pose's measurement, those until the next row, or the latest
command at its arrival. Where the speeds change within the bursts shows which.
"""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.logs.pose_times import ends_burst, in_bursts, usual_period
from etmpc_ros.robot.logs.rows import Log

_SAME = 1e-3  # rad/s
_RARE = 0.1
#: The mean of the commands over a longer pause hides too much of them, s.
_LONG_PAUSE = 0.15
_COMMAND_RATES = range(2, 51)  # Hz
_PHASES, _MOST_CHANGES = 200, 2000
#: The chance that changes fit a pace by accident must be under this.
_ACCIDENT = 1e-3
_FEW_COMMANDS = (
    "the log has the commands only once per burst, so the delay may be off by half a burst, and W "
    "too wide; log each command with its own time"
)


def came_with_poses(time: Array, wheels: Array) -> bool:
    """Whether the speeds came in bursts too. If only last rows differ, they hold until the next."""
    if not in_bursts(time):
        return False
    last, inner = _changes_within_bursts(time, wheels)
    is_spread = inner.sum() > _RARE * last.sum() or len(inner) < len(last) / 2
    return is_spread or _once_per_burst(time, wheels)


def commands_in_bursts(logged: Log, measured: Array) -> tuple[Array, Array, tuple[str, ...]]:
    """Times, the wheel speeds from each to the next, and notes, given when poses were measured."""
    seen = logged[ends_burst(logged.time) & logged.has_wheels]
    if len(seen) < 2:
        return measured, logged.wheels, ()
    pauses = np.diff(seen.time)
    if not came_with_poses(logged.time, logged.wheels):
        is_coarse = np.quantile(pauses, 0.9) > _LONG_PAUSE
        return logged.time, logged.wheels, (_FEW_COMMANDS,) if is_coarse else ()
    if not _once_per_burst(logged.time, logged.wheels):
        return measured, logged.wheels, ()
    if (ticks := _ticks(seen)) is not None:
        cells = np.searchsorted(ticks, seen.time, "right") - 1
        is_last = np.diff(cells, append=np.inf) > 0
        notes = (_FEW_COMMANDS,) if is_last.sum() < (1 - _RARE) * len(ticks) else ()
        return ticks, _between(ticks, ticks[cells[is_last]], seen.wheels[is_last]), notes
    # Bursts of uneven length cannot keep step with the commands, so these are the latest ones.
    if np.ptp(np.quantile(pauses, [0.1, 0.9])) > 0.5 * np.median(pauses):
        middles = measured + usual_period(measured) / 2
        return measured, _between(middles, seen.time, seen.wheels), (_FEW_COMMANDS,)
    return measured, logged.wheels, (_FEW_COMMANDS,)


def _once_per_burst(time: Array, wheels: Array) -> bool:
    """Whether the rows of a burst share their speeds, but for a command that came amid them."""
    last, inner = _changes_within_bursts(time, wheels)
    return bool(last.sum() + inner.sum() <= _RARE * _changes(wheels).sum())


def _changes_within_bursts(time: Array, wheels: Array) -> tuple[Array, Array]:
    """Whether the speeds change: on the last row of each burst, and on each inner row."""
    is_end, changes = ends_burst(time), _changes(wheels)
    return changes[~is_end[:-1] & is_end[1:]], changes[~is_end[:-1] & ~is_end[1:]]


def _changes(wheels: Array) -> Array:
    return np.abs(np.diff(wheels, axis=0)).max(axis=1) > _SAME


def _ticks(seen: Log) -> Array | None:
    """The even times of a commander, if one pace and phase give each change its own tick."""
    changes = np.flatnonzero(_changes(seen.wheels))
    changes = changes[:: len(changes) // _MOST_CHANGES + 1]
    ends, pauses = seen.time[changes + 1], np.diff(seen.time)[changes]
    for period in 1 / np.array(_COMMAND_RATES):
        if np.minimum(pauses / period, 1.0).prod() > _ACCIDENT:
            return None
        step = period / _PHASES
        phases = (np.arange(_PHASES) + 0.5) * step
        # Uneven bursts leave less room than a step, so the phase just before that room counts.
        tick, since = np.divmod(ends - phases[:, None], period)
        fitting = phases[(since < pauses + step).all(axis=1) & np.diff(tick).all(axis=1)]
        if 0 < len(fitting) * step < 0.6 * np.median(pauses):
            phase = np.angle(np.exp(2j * np.pi * fitting / period).sum()) * period / (2 * np.pi)
            first = seen.time[0] - (seen.time[0] - phase) % period
            return np.arange(first - 1e-6, seen.time[-1], period).round(6)
    return None


def _between(times: Array, known: Array, wheels: Array) -> Array:
    return np.column_stack([np.interp(times, known, wheel) for wheel in wheels.T])
