"""Anchors the odometry frame in the global frame by a localiser's poses, or *fixes*.

Safety rests on the bound that comes with the anchor. docs/guarantee.md proves it, under "Drift".
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.transform import IDENTITY, Transform
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.history import PoseHistory
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.model.drift import drift_rates, fix_error
from etmpc_ros.robot.model.geometry import wrap

# Each pair is for the position and the heading.
#: A smaller correction is not worth moving all that the lidar has seen. A larger is a relocation.
_NEGLIGIBLE, _LARGE = np.array([0.001, 0.001]), np.array([0.1, 0.15])
#: A fix that is off by so many times the usual scatter is no noise, and is taken whole.
_NO_NOISE = 4.0
#: The scatter is a mean over so many fixes, and the anchor at most over so many seconds.
_SCATTER_OVER, _AVERAGED_OVER = 10, 2.0
#: The way is summed over steps of at most this long, s.
_STRIDE = 0.1
#: A stamp may be this far ahead of its arrival, as AMCL's on tf are, s.
_AHEAD = 2.0
#: A localiser that has been silent for so long is late, and a warning lasts so long, s.
_LATE, _WARNING_TIME = 1.0, 10.0
_MOST_WAITING, _FARTHEST = 64, 1e9


class Anchor(NamedTuple):
    """Where the odometry frame lies. The default is for a controller with no global frame.

    Attributes:
        to_global: Takes a pose in the odometry frame to the global frame.
        error: How wrong the newest pose may be there, beyond `safety_margin`: position, heading.
        remark: Why that is more than usual, or "".
    """

    to_global: Transform = IDENTITY
    error: tuple[float, float] = (0.0, 0.0)
    remark: str = ""


class _Fix(NamedTuple):
    arrival: float
    stamp: float
    pose: Array
    is_origin: bool


class Localizer:
    """A fix is matched with the odometry of its own stamp, so it waits for odometry that new.

    Attributes:
        anchor: None until a fix has been used.
    """

    def __init__(self, settings: Settings) -> None:
        self.anchor = None if settings.global_frame else Anchor()
        self._is_used, self._history = bool(settings.global_frame), PoseHistory()
        self._waiting: deque[_Fix] = deque(maxlen=_MOST_WAITING)
        self._stamp = self._arrival = self._time = -math.inf  # Of the last fix that was used.
        self._raw = IDENTITY  # What that fix alone says.
        self._scatter, self._fixes = np.zeros(2), 0
        self._at_fix, self._drift, self._drifted_to = np.zeros(2), np.zeros(2), 0.0
        self._refusal, self._warning = "", (-math.inf, "")

    def add(self, now: float, stamp: float, pose: Array, *, is_origin: bool = False) -> None:
        """Take a fix: the robot's `pose`, or if it `is_origin`, that of the odometry frame.

        One that is of no use counts as silence, and the fault then says why.
        """
        if not (math.isfinite(stamp) and np.abs(pose).max() <= _FARTHEST):
            self.refuse("its pose holds NaN, infinity or a zero quaternion")
        elif self._is_used:
            self._waiting.append(_Fix(now, stamp, pose, is_origin))

    def refuse(self, reason: str) -> None:
        """Note why a fix could not be read."""
        self._refusal = reason

    def odometry(self, stamp: float, sample: Sample, settings: Settings) -> None:
        if not self._is_used:
            return
        history, longest = self._history, 2 * (settings.odom_timeout + settings.sample_time)
        # Across a jump or a gap, nothing tells where the odometry had the robot.
        if history and (any(sample.jump) or not 0 <= sample.time - history.newest.time <= longest):
            self._advance(settings)
            self._drift = (
                self._drift + _difference(sample.pose, history.newest.pose)[1] + sample.jump
            )
            history.clear()
        if not history:
            self._drifted_to, self._time = sample.time, -math.inf
        history.add(stamp, sample)

    def update(self, now: float, settings: Settings, jitter: Array) -> bool:
        """Bring the anchor up to the newest odometry, and say whether the robot was relocated."""
        if not self._history:
            return False
        self._at_fix = fix_error(settings, jitter)
        self._advance(settings)
        to_global, is_relocated = None if self.anchor is None else self.anchor.to_global, False
        if found := self._newest_usable(settings):
            to_global, is_relocated = self._correct(to_global, *found)
            self._advance(settings)
        if to_global is not None:
            shift, turn = (self._drift + self._at_fix).tolist()
            remark = ""
            if abs(now - self._arrival) > _LATE and shift > settings.safety_margin / 2:
                remark = "the localiser is late, so the robot keeps more room for drift"
            self.anchor = Anchor(to_global, (shift, turn), remark)
        return is_relocated

    def fault(self, now: float, settings: Settings) -> str:
        """Why the robot must not drive now, or an empty string."""
        if not self._is_used or abs(now - self._arrival) <= settings.localizer_timeout:
            return ""
        advice = self._refusal or "check that it runs, and publishes on tf or global_pose"
        if self.anchor is None:
            return f"no pose in global_frame '{settings.global_frame}' yet: {advice}"
        return (
            "the localiser is silent for longer than localizer_timeout "
            f"({settings.localizer_timeout:g} s): {advice}"
        )

    def warnings(self, now: float) -> list[str]:
        """What is odd about recent fixes, but no reason to stop."""
        time, text = self._warning
        refusal = self._refusal and f"a pose of the localiser is ignored: {self._refusal}"
        texts = (
            text * (abs(now - time) < _WARNING_TIME),
            refusal,
            self.anchor and self.anchor.remark,
        )
        return [each for each in texts if each]

    def _newest_usable(self, settings: Settings) -> tuple[_Fix, float] | None:
        """A fix that the odometry has caught up with, and its time."""
        found, history = None, self._history
        while self._waiting:
            time = self._time_of(fix := self._waiting[0], settings.localizer_timeout)
            if time is not None and 1e-6 < time - history.newest.time <= _AHEAD:
                break
            self._waiting.popleft()
            if fix.stamp and fix.stamp == self._stamp:
                if abs(fix.arrival - self._arrival) > _LATE:
                    self.refuse("its poses arrive, but their stamps do not advance")
            elif time is None:
                lead = history.lead(fix.stamp) + history.newest.time - fix.arrival
                self.refuse(
                    f"its stamps are {lead:+.1f} s from the odometry's; synchronise the clocks, "
                    "and check use_sim_time"
                )
            elif max(self._time, history.oldest.time) - 1e-6 <= time <= history.newest.time + 1e-6:
                found = max(found or (fix, time), (fix, time), key=lambda each: each[1])
        return found

    def _time_of(self, fix: _Fix, oldest: float) -> float | None:
        """Its stamp is on the odometry's clock, or else on the node's. Zero means its arrival."""
        if not fix.stamp:
            return fix.arrival
        times = self._history.newest.time + self._history.lead(fix.stamp), fix.stamp
        usable = (time for time in times if -oldest <= time - fix.arrival <= _AHEAD)
        return next((min(time, fix.arrival) for time in usable), None)

    def _correct(self, old: Transform | None, fix: _Fix, time: float) -> tuple[Transform, bool]:
        """Move the anchor towards the fix: all the way after a long drive, and little at rest.

        A mean of two poses is no worse than the mean of their errors. So of the drift, only the
        share that is not corrected carries over.
        """
        pose, elapsed = self._history.at(np.array([time]))[0], time - self._time
        self._stamp, self._arrival, self._refusal = fix.stamp, fix.arrival, ""
        self._time = self._drifted_to = time
        raw, self._raw = self._raw, Transform.taking(pose * (not fix.is_origin), fix.pose)
        if old is None:
            self._drift = np.zeros(2)
            return self._raw, True
        found, expected = self._raw.poses(pose), old.poses(pose)
        step, sizes = _difference(found, expected)
        shares = self._drift / (self._drift + self._scatter + 1e-12)
        shares = np.maximum(shares, min(elapsed / _AVERAGED_OVER, 1.0))
        if is_large := bool((sizes > _LARGE).any()):
            text = f"the localiser moved the robot by {sizes[0]:.2f} m and {sizes[1]:.2f} rad"
            self._warning, shares = (fix.arrival, text), np.ones(2)
        else:
            shares[sizes > _NO_NOISE * self._scatter] = 1.0
            self._fixes = min(self._fixes + 1, _SCATTER_OVER)
            scatter = np.minimum(_difference(found, raw.poses(pose))[1], _LARGE)
            self._scatter += (scatter - self._scatter) / self._fixes
        shares[sizes < _NEGLIGIBLE] = 0.0
        self._drift = (1.0 - shares) * np.minimum(self._drift, sizes)
        if not shares.any():
            return old, False
        return Transform.taking(pose, expected + shares[[0, 0, 1]] * step), is_large

    def _advance(self, settings: Settings) -> None:
        """Add the drift up to the newest odometry. A wrong heading bends all of that way."""
        start, end = self._drifted_to, self._history.newest.time
        if end > start:
            times = np.linspace(start, end, math.ceil((end - start) / _STRIDE) + 1)
            x, y, turns = np.diff(self._history.at(times), axis=0).T
            ways = np.column_stack([np.hypot(x, y), np.abs(turns)])
            shifts, slants = (self._drift + (ways @ drift_rates(settings)).cumsum(axis=0)).T
            bends = (slants + self._at_fix[1]) @ ways[:, 0]
            self._drift, self._drifted_to = np.array([shifts[-1] + bends, slants[-1]]), end


def _difference(pose: Array, other: Array) -> tuple[Array, Array]:
    """The step from `other` to `pose`, turning the short way, and its distance and angle."""
    x, y, yaw = (pose - other).tolist()
    return np.array([x, y, wrap(yaw)]), np.array([math.hypot(x, y), abs(wrap(yaw))])
