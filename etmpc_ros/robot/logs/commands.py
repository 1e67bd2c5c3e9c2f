"""Which wheel speeds were in force when: on all rows, on rows of their own, or in bursts."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.logs.pose_times import ends_burst, in_bursts, usual_period
from etmpc_ros.robot.logs.rows import LARGEST_SPEED, TURN_RADIUS, Log
from etmpc_ros.robot.model.geometry import body_step

#: A driver may or may not hold a command for longer than this, s.
_DRIVER_TIMEOUT = 0.5
#: The wheels have followed a command after this long, s.
_RESPONSE = 0.3
#: A speed that changes by less than this share is steady.
_STEADY = 0.25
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


def commands(log: Log) -> tuple[Array, Array]:
    """Times, and the wheel speeds from each to the next, or NaN where those are unknown."""
    if not _is_sparse(log):
        return log.time, log.wheels
    is_given = np.abs(log.wheels) < LARGEST_SPEED
    rows, wheels = log.has_wheels, log.wheels
    if 2 * rows.sum() < is_given.any(axis=1).sum():  # Each wheel has a topic of its own.
        latest = np.maximum.accumulate(np.where(is_given, np.arange(len(log))[:, None], 0))
        rows, wheels = is_given.sum(axis=1) > 0, np.take_along_axis(wheels, latest, axis=0)
    time, wheels = log.time[rows], wheels[rows]
    if len(time) > 1:
        wheels[_is_stale(time, wheels, log)] = np.nan
    return time, wheels


def in_force(command_time: Array, wheels: Array, time: Array) -> Array:
    """The wheel speeds at each time. They are unknown before the first command."""
    rows = np.searchsorted(command_time, time, side="right")
    return np.vstack([np.full(4, np.nan), wheels])[rows]


def _is_sparse(log: Log) -> bool:
    """Whether rows lack wheel speeds because they are about something else, and not by damage."""
    has_wheels, has_pose = log.has_wheels, log.has_pose
    has_some = (np.abs(log.wheels) < LARGEST_SPEED).sum(axis=1) > 0
    if (has_some & ~has_pose).any() and 2 * (has_wheels & has_pose).sum() <= has_pose.sum():
        return True
    holes = (has_wheels[:-1] & ~has_wheels[1:]).sum()
    return bool(holes >= max(5, 0.1 * has_wheels.sum()))


def _is_stale(time: Array, wheels: Array, log: Log) -> Array:
    """Commands that a long silence follows, unless the robot is seen to keep its speed in it."""
    ends = np.append(time[1:], log.time[-1])
    timeout = max(_DRIVER_TIMEOUT, 2.5 * float(np.median(np.diff(time))))
    is_stale: Array = (ends - time > timeout) & (np.abs(wheels).max(axis=1) > 0)
    posed = log[log.has_pose]
    if len(posed):
        marks = np.linspace(time[is_stale] + _RESPONSE, ends[is_stale], 3)
        rows = np.searchsorted(posed.time, marks).clip(max=len(posed) - 1)
        spans = np.maximum(np.diff(posed.time[rows], axis=0), 1e-6)[..., None]
        steps = [body_step(posed.poses[rows[k]], posed.poses[rows[k + 1]]) for k in (0, 1)]
        early, late = np.array(steps) * [1.0, 1.0, TURN_RADIUS] / spans
        change, speed = np.linalg.norm([late - early, late], axis=2)
        is_stale[is_stale] = change >= _STEADY * speed
    return is_stale


def came_with_poses(time: Array, wheels: Array) -> bool:
    """Whether the speeds came in bursts too. If only last rows differ, they hold until the next."""
    if not in_bursts(time):
        return False
    last, inner = _changes_within_bursts(time, wheels)
    is_spread = inner.sum() > _RARE * last.sum() or len(inner) < len(last) / 2
    return is_spread or _once_per_burst(time, wheels)


def commands_in_bursts(logged: Log, measured: Array) -> tuple[Array, Array, tuple[str, ...]]:
    """Times, the wheel speeds from each to the next, and notes, given when poses were measured.

    A row may have the speeds at the pose's measurement, those until the next row, or the latest
    command at its arrival. Where the speeds change within the bursts shows which.
    """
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
