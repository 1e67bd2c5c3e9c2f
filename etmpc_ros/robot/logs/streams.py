"""Recorded topics, each with its own rate and clock, joined into one log."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.geometry import wrap
from etmpc_ros.robot.logs.log import Log, pair_by_time

#: Stamps are on the recorder's clock if messages usually arrive this soon after them, s.
_LATENCY = (-0.005, 0.2)
#: A driver may or may not hold a command for longer than this, s.
_DRIVER_TIMEOUT = 0.5


@dataclass(frozen=True, eq=False)
class Stream:
    """One row per message: when the recorder got it, its stamp or zero, and its numbers."""

    received: Array
    stamps: Array
    values: Array

    def timed(self) -> tuple[Array, Array]:
        """Times on the recorder's clock, ascending and each once, and their values.

        Stamps have less jitter than arrivals, so they count unless they run at another pace.
        """
        times = self.received
        if self._stamps_advance and not self._pace_differs:
            offset = float(np.median(self.received - self.stamps))
            stamped = self.stamps + (0.0 if _LATENCY[0] <= offset <= _LATENCY[1] else offset)
            times = np.where(self.stamps > 0, stamped, self.received)
        times, rows = np.unique(times, return_index=True)
        return times, self.values[rows]

    def to_own_clock(self, times: Array) -> Array:
        """Undo the difference in pace, as for simulated time recorded by the wall clock."""
        if not (self._stamps_advance and self._pace_differs and (np.diff(self.stamps) >= 0).all()):
            return times
        inside = np.clip(times, self.received[0], self.received[-1])
        return np.interp(inside, self.received, self.stamps) + times - inside

    def mean_speeds(self) -> "Stream":
        """From four joint speeds and four angles, the speeds from each message to the next."""
        times, values = self.timed()
        speeds = (values[:-1, :4] + values[1:, :4]) / 2
        if not np.nan_to_num(speeds).any():
            turned = np.diff(values[:, 4:], axis=0)
            wraps = (np.abs(np.nan_to_num(values[:, 4:])) <= 2 * np.pi).all()
            speeds = (wrap(turned) if wraps else turned) / np.diff(self.to_own_clock(times))[
                :, None
            ]
        return Stream(times[:-1], np.zeros(len(speeds)), speeds)

    @property
    def _stamps_advance(self) -> bool:
        return bool((np.diff(self.stamps) > 0).mean() > 0.25)

    @property
    def _pace_differs(self) -> bool:
        early, late = np.quantile(self.received - self.stamps, [0.1, 0.9])
        return bool(late - early > _LATENCY[1])


def join(odometry: Stream, wheels: Stream) -> Log:
    """One row per pose. Where nothing says what the wheels did, their speeds are missing."""
    (time, poses), (wheel_time, speeds) = odometry.timed(), wheels.timed()
    time, rows = np.unique(odometry.to_own_clock(time), return_index=True)
    usable = np.isfinite(speeds).all(axis=1)
    wheel_time, speeds = odometry.to_own_clock(wheel_time[usable]), speeds[usable]
    if len(speeds) < 2 or wheel_time[0] >= time[-1] or wheel_time[-1] <= time[0]:
        raise InputError("odometry and wheel speeds do not overlap in time; record both at once")
    time, wheel_time = time - time[0], wheel_time - time[0]
    log = pair_by_time(time, poses[rows], wheel_time, speeds)
    last = np.searchsorted(wheel_time, time + 1e-6, side="right") - 1
    timeout = max(_DRIVER_TIMEOUT, 2.5 * float(np.median(np.diff(wheel_time))))
    held_for = np.diff(wheel_time, append=time[-1])
    is_stale = (held_for[last] > timeout) & speeds[last].any(axis=1)
    log.wheels[(last < 0) | is_stale] = np.nan
    return log
