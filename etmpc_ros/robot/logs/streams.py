"""Recorded topics, each with its own rate and clock, joined into one log."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.commands import came_with_poses
from etmpc_ros.robot.logs.pose_times import ends_burst
from etmpc_ros.robot.logs.repair import repaired
from etmpc_ros.robot.logs.rows import Log
from etmpc_ros.robot.model.geometry import wrap

#: Stamps are on the recorder's clock if the quickest messages arrive this soon after them, s.
_LATENCY = (-0.005, 0.2)
_QUICKEST, _PARTS = 0.05, 10
_MEASURED = (
    "the wheel speeds are measured, so lag and delay leave out the motors' response; record the "
    "commands for a model to drive with"
)


@dataclass(frozen=True, eq=False)
class Stream:
    """One row per message: when the recorder got it, its stamp or zero, and its numbers."""

    received: Array
    stamps: Array
    values: Array
    notes: tuple[str, ...] = ()

    @cached_property
    def times(self) -> Array:
        """Per message, its time on the recorder's clock.

        Stamps have less jitter than arrivals, so they count unless they run at another pace.
        """
        if not self._stamps_advance or self._pace_differs:
            return self.received
        offset = float(np.quantile(self._latencies, _QUICKEST))
        stamped = self.stamps + (0.0 if _LATENCY[0] <= offset <= _LATENCY[1] else offset)
        return np.where(self.stamps > 0, stamped, self.received)

    def timed(self) -> tuple[Array, Array]:
        """The times, ascending and each once, and their values."""
        times, rows = np.unique(self.times, return_index=True)
        return times, self.values[rows]

    @cached_property
    def has_own_clock(self) -> bool:
        """Whether the stamps keep another pace, as simulated time recorded by the wall clock."""
        ascend = bool((np.diff(self.stamps) >= 0).all())
        return ascend and self._stamps_advance and self._pace_differs

    def to_own_clock(self, times: Array) -> Array:
        """Undo the difference in pace."""
        if not self.has_own_clock:
            return times
        prompt = ends_burst(self.received) & (self.stamps > 0)
        received, stamps = self.received[prompt], self.stamps[prompt]
        inside = np.clip(times, received[0], received[-1])
        return np.interp(inside, received, stamps) + times - inside

    def mean_speeds(self) -> "Stream":
        """From four joint speeds and any four angles, the speeds from each message to the next."""
        times, values = self.timed()
        speeds = (values[:-1, :4] + values[1:, :4]) / 2
        if values[:, 4:].size and not np.nan_to_num(speeds).any():
            turned, spans = np.diff(values[:, 4:], axis=0), np.diff(self.to_own_clock(times))
            wraps = (np.abs(np.nan_to_num(values[:, 4:])) <= 2 * np.pi).all()
            speeds = (wrap(turned) if wraps else turned) / spans[:, None]
        return Stream(times[:-1], np.zeros(len(speeds)), speeds, (_MEASURED,))

    @property
    def _stamps_advance(self) -> bool:
        news = (np.diff(self.values, axis=0) != 0).any(axis=1).sum()
        return bool((np.diff(self.stamps) > 0).sum() > max(0.25 * news, 1))

    @property
    def _latencies(self) -> Array:
        return (self.received - self.stamps)[self.stamps > 0]

    @property
    def _pace_differs(self) -> bool:
        """Only the quickest messages show the clocks, since bursts delay the others."""
        parts = np.array_split(self._latencies, _PARTS)
        least = [part.min() for part in parts if len(part)]
        return bool(np.ptp(np.quantile(least, [0.1, 0.9])) > _LATENCY[1])


def join(odometry: Stream, wheels: Stream) -> Log:
    """A row per time. Where nothing says what the wheels did, their speeds are missing."""
    time = odometry.stamps if odometry.has_own_clock else odometry.times
    if np.array_equal(odometry.received, wheels.times) and (
        np.array_equal(time, odometry.received) or came_with_poses(wheels.times, wheels.values)
    ):
        return repaired(Log(time, odometry.values, wheels.values, wheels.notes))
    usable = np.isfinite(wheels.values).any(axis=1)
    wheel_time, speeds = odometry.to_own_clock(wheels.times[usable]), wheels.values[usable]
    if len(speeds) < 2 or wheel_time.min() >= time.max() or wheel_time.max() <= time.min():
        raise InputError("odometry and wheel speeds do not overlap in time; record both at once")
    times = np.append(time, wheel_time)
    table = np.full((len(times), 7), np.nan)
    table[: len(time), :3], table[len(time) :, 3:] = odometry.values, speeds
    log = Log(times, table[:, :3], table[:, 3:], wheels.notes)
    return repaired(log[np.argsort(times, kind="stable")])
