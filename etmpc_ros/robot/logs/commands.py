"""Which wheel speeds were in force when, in a log that has them on all rows or on their own."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.logs.rows import LARGEST_SPEED, TURN_RADIUS, Log
from etmpc_ros.robot.model.geometry import body_step

#: A driver may or may not hold a command for longer than this, s.
_DRIVER_TIMEOUT = 0.5
#: The wheels have followed a command after this long, s.
_RESPONSE = 0.3
#: A speed that changes by less than this share is steady.
_STEADY = 0.25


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
