"""A log, cut into the steps that a controller would see."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.estimation.smoothing import means, window
from etmpc_ros.robot.logs.log import Log
from etmpc_ros.robot.logs.repair import repaired
from etmpc_ros.robot.model.geometry import body_step
from etmpc_ros.robot.model.lag import WheelAngles

_LEAST_SAMPLES = 20
_SLOWEST_PERIOD = 2.0  # s
_CREEPING = 0.5  # rad/s
#: How long after a short gap the wheels still follow commands that the log does not hold, s.
_AFTER_GAP = 0.5
#: Rows that are this many periods apart have lost one between them.
_HOLE = 1.5


@dataclass(frozen=True, eq=False)
class Samples:
    """Steps from a row of a log to the first row that is about one sample time later.

    Each row with a pose starts one, so they overlap; other rows only say what the wheels did.
    Poses are never interpolated: that would average out noise which the controller gets in full.
    Where it averages them itself, so does `cut`.

    Attributes:
        hidden: Per row of the log, by how much its wheel speeds may be off because rows are lost.
    """

    log: Log
    first: Array
    last: Array
    steps: Array
    hidden: Array | None = None

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, index: Array | slice) -> "Samples":
        return Samples(
            self.log, self.first[index], self.last[index], self.steps[index], self.hidden
        )

    def excerpt(self, memory: float) -> "Samples":
        """The same samples, with only the rows from `memory` seconds before each to its end."""
        time = self.log.time
        starts = np.maximum(np.searchsorted(time, time[self.first] - memory) - 1, 0)
        opened = np.bincount(starts, minlength=len(time) + 1)
        closed = np.bincount(self.last + 1, minlength=len(time) + 1)
        rows = np.flatnonzero(np.cumsum(opened - closed))
        first, last = np.searchsorted(rows, [self.first, self.last])
        return Samples(self.log[rows], first, last, self.steps)

    def turned(self, lag: float, delay: float, damping: float | None = None) -> Array:
        """The radians that each wheel turns during each step."""
        time = self.log.time
        angles = WheelAngles(time, self.log.wheels, lag, damping).at(time - delay).T
        return (angles.take(self.last, axis=1) - angles.take(self.first, axis=1)).T

    def with_wheels(self, wheels: Array) -> "Samples":
        """The same steps under other commands, one per row of the log."""
        return replace(self, log=replace(self.log, wheels=wheels))


def cut(log: Log, sample_time: float) -> tuple[Samples, int]:
    """The usable samples, and how many were lost to damaged rows and gaps."""
    whole = repaired(log)
    clean = whole[whole.has_wheels]
    clean = clean[~_is_spike(clean.wheels)] if len(clean) else clean
    has_pose = clean.has_pose
    time, posed = clean.time, np.flatnonzero(has_pose)
    _require(len(posed), "rows with a pose and known wheel speeds")
    intervals = np.diff(time[posed])
    period = float(np.median(intervals))
    if period > _SLOWEST_PERIOD:
        raise InputError(f"the log's poses are {period:g} s apart; its time must be in seconds")
    hidden = _hidden(clean, period)
    span, longest_interval = sample_time, max(sample_time, 2.5 * period)
    if width := window(sample_time):
        clean, has_pose = _averaged(clean, has_pose, width, longest_interval)
        span *= 2  # With jitter, one cycle may see the news of two.
    ends = np.searchsorted(time[posed], time[posed] + span - min(period / 2, span / 10))
    # A log that begins with a command does not say what came before it.
    begin = time[0] + min(_AFTER_GAP, np.ptp(time) / 10) if clean.wheels[0].any() else time[0]
    starts = (ends < len(posed)) & (time[posed] >= begin)
    first, last = posed[starts], posed[ends[starts]]
    settled = _settled(time, longest_interval)
    usable = has_pose[first] & has_pose[last] & (settled[last] < time[first])
    usable &= time[last] - time[first] <= span + longest_interval
    first, last = first[usable], last[usable]
    _require(len(first), f"samples of {sample_time:g} s without a gap")
    steps = body_step(clean.poses[first], clean.poses[last])
    missing = np.minimum(np.diff(posed), (intervals / period).round()).clip(min=1) - 1
    copies = min(len(log) - len(whole), log.has_pose.sum() - whole.has_pose.sum())
    dropped = max(copies, 0) + whole.has_pose.sum() - len(posed)
    return Samples(clean, first, last, steps, hidden), int(
        dropped + missing.sum() + (~usable).sum()
    )


def _hidden(log: Log, period: float) -> Array:
    """A command that changes across lost rows may have done so at the first of them.

    A command that has a row of its own, without a pose, has its own time too.
    """
    intervals, has_pose = np.diff(log.time), log.has_pose
    is_hole = has_pose[:-1] & has_pose[1:] & (intervals > _HOLE * period)
    shares = np.where(is_hole, 1.0 - period / np.maximum(intervals, period), 0.0)
    return np.vstack([np.diff(log.wheels, axis=0) * shares[:, None], np.zeros(4)])


def _averaged(
    log: Log, has_pose: Array, width: float, longest_interval: float
) -> tuple[Log, Array]:
    """The log as a fast controller sees it, and the rows whose window holds no gap."""
    time, poses = log.time[has_pose], log.poses[has_pose]
    _require(len(time), "usable rows")
    poses[:, 2] = np.unwrap(poses[:, 2])
    gaps = np.cumsum(np.diff(time, prepend=-np.inf, append=np.inf) > longest_interval)
    first, last = np.searchsorted(time, [log.time - width / 2, log.time + width / 2])
    is_whole = np.append(0, gaps)[first] == gaps[last]
    middles = log.time.clip(time[0], time[-1])
    return replace(log, poses=means(time, poses, middles, width)), is_whole


def _settled(time: Array, longest_interval: float) -> Array:
    """Per row, when the wheels have got over all gaps so far. A long gap hides a larger change."""
    intervals = np.diff(time, prepend=time[0])
    settled = time + _AFTER_GAP + np.minimum(intervals / 2, _AFTER_GAP)
    return np.maximum.accumulate(np.where(intervals > longest_interval, settled, -np.inf))


def _is_spike(wheels: Array) -> Array:
    """Rows far from their neighbours. A fit would take these for the only excitation of a wheel."""
    jumps = np.abs(wheels - median_filter(wheels, size=(5, 1), mode="nearest")).max(axis=1)
    speeds = np.abs(wheels).max(axis=1)
    moving = speeds >= min(speeds.max(), _CREEPING)
    return jumps > max(4 * np.quantile(jumps[moving], 0.95), np.quantile(speeds[moving], 0.95) / 2)


def _require(count: int, what: str) -> None:
    if count < _LEAST_SAMPLES:
        raise InputError(
            f"the log is too short: it has {count} {what}, and a fit needs at least "
            f"{_LEAST_SAMPLES}; record for longer"
        )
