"""A log as it was recorded, made into one that says when each pose and command held."""

from dataclasses import replace

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.logs.commands import commands, commands_in_bursts, in_force
from etmpc_ros.robot.logs.pose_times import (
    ends_burst,
    in_bursts,
    is_mistimed,
    measured_times,
    usual_period,
)
from etmpc_ros.robot.logs.rows import LARGEST_TIME, TURN_RADIUS, Log, forward, in_seconds
from etmpc_ros.robot.model.geometry import wrap

_ADVICE = "the delay is less certain than with the poses' own stamps"
_MISTIMED = (
    "the times of the poses stay uncertain, so W may be too wide; log each pose once, with its "
    "header stamp"
)
#: Poses that follow each other within this share of their period were not measured so.
_AT_ONCE = 0.1
_FEWEST_HOLDS, _LEAST_SHARE = 5, 0.01
#: A pose that stays this many times longer than usual is at rest, or frozen.
_LONG = 3.0
#: A frozen pose ends with a step that is this many times the next.
_JUMP = 1.5


def repaired(log: Log) -> Log:
    """The log in the order of time, in seconds from its start, with one row per time.

    A row has a pose only at the time when that was measured, and wheel speeds wherever they are
    known. The notes say what had to be inferred. A sound log keeps its rows.
    """
    log = log[np.abs(log.time) < LARGEST_TIME]
    if len(log) < 2:
        return log
    time, rows = forward(in_seconds(log.time), log.has_pose)
    log = replace(log[rows], time=(time - np.median(time[:9])).round(6))
    command_time, wheels = commands(log)
    logged = _without_copies(log[log.has_pose])
    is_driven = np.abs(in_force(command_time, wheels, logged.time)).max(axis=1) > 0
    measured = _as_measured(logged, is_driven)
    notes: tuple[str, ...] = ()
    shares_rows = len(measured) == len(logged) > 0.9 * len(log) and len(wheels) == len(log)
    is_retimed = shares_rows and (measured.time != logged.time).any()
    if is_retimed and in_bursts(logged.time):
        command_time, wheels, notes = commands_in_bursts(logged, measured.time)
    pose_time, rows = np.unique(measured.time, return_index=True)
    time = np.union1d(pose_time, command_time)
    poses = np.full((len(time), 3), np.nan)
    poses[np.searchsorted(time, pose_time)] = measured.poses[rows]
    return Log(time, poses, in_force(command_time, wheels, time), measured.notes + notes)


def _without_copies(log: Log) -> Log:
    """A row that is there twice. Equal poses of one burst from a robot at rest are no copies."""
    is_copy = (np.diff(log.time) == 0) & (np.diff(log.poses, axis=0) == 0).all(axis=1)
    is_burst = (np.diff(log.time) == 0) & ~is_copy
    if is_burst.sum() > 0.1 * len(log):
        return log
    return log[np.append(True, ~is_copy)[: len(log)]]


def _as_measured(log: Log, is_driven: Array) -> Log:
    """The rows whose pose is news, each at the time of its measurement."""
    is_stale, is_at_rest, is_slow_source = _repeats(log.time, log.poses, is_driven)
    if not is_slow_source:
        if count := int(is_stale.sum()):
            note = f"the pose froze on {count} rows while the robot moved; they are left out"
            log = _noted(log[~is_stale], note)
        return _without_waits(log)
    fresh = log[~is_stale & ~is_at_rest]
    even = measured_times(fresh.time, fresh.poses, were_held=True)
    fresh = fresh if even is None else replace(fresh, time=even)
    period = float(np.median(np.diff(fresh.time)))
    note = (
        f"{int(is_stale.sum())} rows hold a repeated pose, since the logger is faster than "
        f"the pose source (about {1 / max(period, 1e-6):.3g} Hz). Each pose counts once; {_ADVICE}"
    )
    return _with_rests(_checked(_noted(fresh, note)), log[is_at_rest], period)


def _without_waits(log: Log) -> Log:
    even, period = measured_times(log.time, log.poses, were_held=False), usual_period(log.time)
    if even is not None:
        how = "in bursts" if in_bursts(log.time) else "at uneven times"
        note = (
            f"the poses were logged {how}, up to {1000 * np.ptp(log.time - even):.0f} ms late, and "
            f"are taken as measured evenly at {1 / usual_period(even):.3g} Hz; {_ADVICE}"
        )
        return _checked(_noted(replace(log, time=even), note))
    if in_bursts(log.time) and (np.diff(log.time) < _AT_ONCE * period).mean() > 0.1:
        note = (
            "the poses were logged in bursts, and no even pace fits them. Only the last of each "
            "counts, and W may be too wide; record the poses with their header stamps"
        )
        return _noted(log[ends_burst(log.time)], note)
    return log


def _with_rests(fresh: Log, resting: Log, period: float) -> Log:
    """Add the poses of standstills, as often as the source gives poses, and clear of the motion."""
    resting = resting[np.unique(resting.time // max(period, 1e-6), return_index=True)[1]]
    edges = np.concatenate([[-np.inf], fresh.time, [np.inf]])
    after = np.searchsorted(edges, resting.time)
    room = np.minimum(resting.time - edges[after - 1], edges[after] - resting.time)
    resting = resting[room >= period]
    time, poses = np.append(fresh.time, resting.time), np.vstack([fresh.poses, resting.poses])
    wheels = np.vstack([fresh.wheels, resting.wheels])
    return Log(time, poses, wheels, fresh.notes)[np.argsort(time, kind="stable")]


def _checked(log: Log) -> Log:
    return _noted(log, _MISTIMED) if is_mistimed(log.time, log.poses) else log


def _noted(log: Log, note: str) -> Log:
    return replace(log, notes=(*log.notes, note))


def _repeats(time: Array, poses: Array, is_driven: Array) -> tuple[Array, Array, bool]:
    """The rows that repeat a stale pose, those of a robot at rest, and whether the source is slow.

    Poses are stale throughout if the source is slower than the logger, and else where it froze.
    A robot leaves a standstill with a small step. A stale pose gives way to a step of full speed,
    after the wheels were driven.
    """
    changes = np.diff(poses, axis=0)
    sizes = np.hypot(np.hypot(*changes[:, :2].T), TURN_RADIUS * wrap(changes[:, 2]))
    is_new = np.append(True, sizes > 0)[: len(time)]
    starts, run = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    if len(starts) < _FEWEST_HOLDS or is_new.all():
        return np.zeros(len(time), dtype=bool), ~is_new, False
    lengths, durations = np.bincount(run), np.diff(time[starts], append=time[-1])
    closing = np.append(sizes[starts[1:] - 1], 0.0)
    is_fast = (closing >= np.median(closing)) & (np.bincount(run, is_driven) > lengths / 2)
    is_stale = is_fast & (closing > _JUMP * np.append(closing[1:], np.inf))
    holds = int((is_fast & (lengths > 1)).sum())
    is_slow_source = holds >= max(_FEWEST_HOLDS, _LEAST_SHARE * int(is_fast.sum()))
    if is_slow_source:
        is_stale |= durations < _LONG * np.quantile(durations[is_fast], 0.75)
    return ~is_new & is_stale[run], ~is_new & ~is_stale[run], is_slow_source
