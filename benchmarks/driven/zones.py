"""Guards in the manner of Nav2's collision monitor. They scale the twist by the newest scan."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.driven.guards import Guard
from benchmarks.driven.hostile import Twist
from etmpc_ros.arrays import Array
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings

#: From the hits in the body frame, as complex numbers, and a twist, to the share that may pass.
Rule = Callable[[Array, Array, Settings], float]

_SOURCE_TIMEOUT = 1.0  # s, as in Nav2's bring-up
_STEP = 0.1  # s, likewise
_NEAR = 2.0  # m; no rule looks further


def from_outline(points: Array, settings: Settings) -> Array:
    """How far `points` of the body frame are from the disc, or from a footprint's bounding box."""
    if not settings.footprint:
        return np.abs(points) - settings.robot_radius
    ahead, aside = (max(map(abs, settings.footprint[axis::2])) for axis in (0, 1))
    return np.hypot((np.abs(points.real) - ahead).clip(0), (np.abs(points.imag) - aside).clip(0))


@dataclass(frozen=True)
class Zone:
    """The twist is scaled by `ratio` while enough hits are within `width` of the outline, m."""

    width: float
    ratio: float = 0.0
    min_points: int = 4

    def __call__(self, hits: Array, twist: Array, settings: Settings) -> float:
        count = np.count_nonzero(from_outline(hits, settings) <= self.width)
        return self.ratio if count >= self.min_points else 1.0


@dataclass(frozen=True)
class VelocityZone:
    """A stop zone for each twist, as if there were any number of velocity polygons.

    It is the outline and `width`, swept along the twist for `way(speed)` m. Nothing behind counts,
    so the robot can back away. For a turn of over 0.1 rad/s, the circle that it sweeps is added.
    """

    width: float
    way: Callable[[float], float]
    min_points: int = 4

    def __call__(self, hits: Array, twist: Array, settings: Settings) -> float:
        velocity, is_inside = complex(twist[0], twist[1]), np.zeros(len(hits), dtype=bool)
        if velocity:
            shifts = np.linspace(0, self.way(abs(velocity)), 8)[:, None] * velocity / abs(velocity)
            is_inside = from_outline(hits - shifts, settings).min(axis=0) <= self.width
            is_inside &= (hits / velocity).real > 0
        if settings.footprint and abs(twist[2]) > 0.1:
            is_inside |= np.abs(hits) <= settings.clearance
        return float(np.count_nonzero(is_inside) < self.min_points)


@dataclass(frozen=True)
class Approach:
    """The twist is scaled so that enough hits come within `width` no sooner than in `seconds`."""

    width: float
    seconds: float
    min_points: int

    def __call__(self, hits: Array, twist: Array, settings: Settings) -> float:
        turns = np.exp(1j * twist[2] * _STEP * np.arange(round(self.seconds / _STEP) + 2))
        places = complex(twist[0], twist[1]) * _STEP * (np.cumsum(turns) - turns)
        hits = hits[np.abs(hits) <= np.abs(places).max() + settings.clearance + self.width]
        distances = from_outline((hits - places[:, None]) / turns[:, None], settings)
        is_met = np.count_nonzero(distances <= self.width, axis=1) >= self.min_points
        # The time counts up to the last step that is free.
        return max(is_met.argmax() - 1, 0) * _STEP / self.seconds if is_met.any() else 1.0


class Monitor(Guard):
    """The strictest rule wins. Hits move with the odometry, and a stale scan stops the robot."""

    def __init__(self, settings: Settings, rules: Sequence[Rule]) -> None:
        super().__init__(settings)
        self._rules, self._stamp, self._hits = rules, -math.inf, np.zeros(0, dtype=complex)
        self._poses = deque[tuple[float, complex, complex]](maxlen=60)

    def odometry(self, now: float, stamp: float, pose: Array) -> None:
        self._poses.append((stamp, complex(*pose[:2]), np.exp(1j * pose[2])))

    def scan(self, now: float, stamp: float, scan: Scan) -> None:
        x, y, yaw = self.settings.lidar_pose
        is_hit = (scan.ranges >= scan.range_min) & (scan.ranges <= _NEAR)
        hits = complex(x, y) + scan.ranges[is_hit] * np.exp(1j * (scan.angles[is_hit] + yaw))
        self._stamp, self._hits = stamp, hits

    def command(self, now: float, wanted: Twist) -> Array:
        if now - self._stamp > _SOURCE_TIMEOUT or not self._poses:
            return np.zeros(3)
        twist, (stamps, places, turns) = (
            super().command(now, wanted),
            zip(*self._poses, strict=True),
        )
        place, turn = (np.interp(self._stamp, stamps, each) for each in (places, turns))
        hits = (place + turn * self._hits - places[-1]) / turns[-1]
        return twist * min(rule(hits, twist, self.settings) for rule in self._rules)
