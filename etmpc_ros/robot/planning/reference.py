"""The path to follow, timed, and how far along it the robot is."""

import math
import operator
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from etmpc_ros.arrays import Array
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.planning.speed_profile import reachable

#: Progress counts a radian of turning as this many metres.
_LEVER = 0.25
_SCALES = np.array([1.0, 1.0, _LEVER])
_SPACING = 0.01
#: Corners are rounded over about this length, so that the robot need not stop at them.
_ROUNDING = 0.04
#: How many poses a moving robot may have passed by the time that its plan is ready.
_LOOKAHEAD = 30


def rounded(poses: Array) -> Array:
    """`resampled`, with rounded corners and the same two ends."""
    poses = resampled(poses)
    count = min(len(poses) - 1, math.ceil(4 * _ROUNDING / _SPACING))
    padded = np.pad(poses, ((count, count), (0, 0)), mode="reflect", reflect_type="odd")
    smooth = gaussian_filter1d(padded, count / 4, axis=0, mode="nearest")
    return resampled(smooth[count:-count])


def progress_along(poses: Array) -> Array:
    """The progress from the first of `poses` to each."""
    return np.append(0.0, np.linalg.norm(np.diff(poses[:, :3] * _SCALES, axis=0), axis=1).cumsum())


def resampled(poses: Array) -> Array:
    """Poses about a centimetre of progress apart, along the same lines. More columns come along."""
    progress = progress_along(poses)
    places = np.linspace(0.0, progress[-1], max(math.ceil(progress[-1] / _SPACING), 8) + 1)
    return np.column_stack([np.interp(places, progress, column) for column in poses.T])


@lru_cache(maxsize=4)
def _ticks(step: float, horizon: int) -> Array:
    return step * np.arange(horizon + 1.0)


class Reference:
    """Rest points for the QP to follow. They wait for the robot, and stop within the horizon.

    Attributes:
        poses: The path, from `rounded`, with continuous yaw.
        index: The last pose that the robot has passed.
        places, rates: The progress at each pose, and its rate by the profile.
    """

    def __init__(
        self, poses: Array, profile: Callable[[Array, float], tuple[Array, Array]]
    ) -> None:
        self.poses, self.index = poses, 0
        self._scaled = poses * _SCALES
        self._steps = np.diff(self._scaled, axis=0)
        self._spacing = max(float(np.linalg.norm(self._steps, axis=1).mean()), 1e-9)
        self.rates, self._ramps = profile(poses, self._spacing)
        self.places = self._spacing * np.arange(len(poses))
        self._positions, self._yaws = poses[:, 0] + 1j * poses[:, 1], poses[:, 2].copy()
        self._is_capped = True
        self.cap(None)
        self._uncapped = self._times

    def cap(self, caps: tuple[Array, Array] | None) -> None:
        """Time the path anew, with rates no higher than those at some places, or with none."""
        if caps is None and not self._is_capped:
            return
        rates, self._is_capped = self.rates, caps is not None
        if caps is not None:
            rates = np.minimum(rates, np.interp(self.places, *caps, left=np.inf, right=np.inf))
            rates = reachable(rates, self._ramps, self._spacing)
        durations = 2 * self._spacing / np.maximum(rates[1:] + rates[:-1], 1e-6)
        self._times = np.append(0.0, durations.cumsum())

    @property
    def place(self) -> float:
        """How far the robot has come."""
        return self.index * self._spacing

    @property
    def is_near_end(self) -> bool:
        return self.index >= len(self.poses) - 10

    @property
    def is_on_approach(self) -> bool:
        return self.index >= len(self.poses) - 30

    def left(self) -> tuple[float, float]:
        """The metres to the end, and the seconds that the profile takes for them."""
        distance = np.abs(np.diff(self._positions[self.index :])).sum()
        return float(distance), float(self._uncapped[-1] - self._uncapped[self.index])

    def reach(self, seconds: float) -> float:
        """The farthest place that the profile gets to within so many seconds."""
        return float(np.interp(self._uncapped[self.index] + seconds, self._uncapped, self.places))

    def ahead(self, start: RobotState, step: float, horizon: int) -> tuple[Array, Array]:
        """Positions and headings at stages −1 to N, from the point of the path nearest `start`."""
        place, rate = self._locate(start, step)
        ticks, below = _ticks(step, horizon), min(int(place / self._spacing), len(self._steps) - 1)
        earlier, later = self._times[below : below + 2].tolist()
        time = earlier + (later - earlier) * min(place / self._spacing - below, 1.0)
        wanted = np.interp(time + ticks, self._times, self.places)
        last = max(int(wanted[-1] / self._spacing), self.index)
        ramp = min(self._ramps[self.index : last + 1].tolist())
        ramped, places = step * ramp * ticks, np.empty(horizon + 2)
        places[0], places[1] = place - step * rate, step * rate
        limits = np.minimum(step * rate + ramped[1:], ramped[:0:-1])
        np.minimum(wanted[1:] - wanted[:-1], limits, out=places[2:])
        places = np.add.accumulate(places)
        positions = np.interp(places, self.places, self._positions)
        return positions, np.interp(places, self.places, self._yaws)

    def _locate(self, start: RobotState, step: float) -> tuple[float, float]:
        """The progress at `start`, and its rate. Only nearby poses count, as a path may cross."""
        here = start.rest.real, start.rest.imag, _LEVER * start.rest_heading
        covered = step * (abs(start.velocity) + _LEVER * abs(start.spin)) / max(self._spacing, 1e-3)
        count = 4 + int(2 * covered) + (0 if self.index else _LOOKAHEAD * int(covered > 0))
        near = self._scaled[self.index : min(self.index + count, len(self._steps))].tolist()
        nearest = min(near, key=partial(math.dist, here))
        self.index += near.index(nearest)
        x, y, turn = (each / self._spacing for each in self._steps[self.index].tolist())
        dx, dy, dturn = map(operator.sub, here, nearest)
        along = min(max(x * dx + y * dy + turn * dturn, -self._spacing), self._spacing)
        rate = x * start.velocity.real + y * start.velocity.imag + turn * _LEVER * start.spin
        return max(self.index * self._spacing + along, 0.0), max(rate, 0.0)
