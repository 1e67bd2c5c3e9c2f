"""A mecanum robot behind a stock driver.

    twist → time-out → delay → limiter per axis → wheel set-points → lag → uneven wheels → pose

The kinematics are worked out here from where the wheels are and which way their rollers point.
The loop runs on plain floats, which for three or four numbers is far faster than arrays.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array

_LONGEST_STEP = 0.01
_INSTANT = 1e-6
#: Per wheel FL, FR, RL, RR: the corner of the chassis, and the sideways part of the direction
#: (1, ±1) in which its rollers grip. Along it, the hub moves as fast as the rim does.
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
_GRIP = (-1, 1, 1, -1)
_REST = (0.0, 0.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class RobotTraits:
    """One robot. The defaults are an even ROSbot XL with the newest driver's limits.

    Attributes:
        wheel_gains: How far each wheel really moves the robot, over how far it should.
        sideways_efficiency: The share of sideways motion that the rollers do not lose.
        position_noise, yaw_noise: Half-widths of the uniform noise on each reported pose.
        driver_velocity, driver_accel, driver_braking: The driver's limits on x, y and yaw.
        driver_timeout: How long the driver holds a twist.
    """

    wheel_gains: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)
    sideways_efficiency: float = 0.9
    lag: float = 0.07
    delay: float = 0.04
    odom_rate: float = 50.0
    position_noise: float = 0.001
    yaw_noise: float = 0.002
    driver_velocity: tuple[float, ...] = (1.1, 1.0, 3.14)
    driver_accel: tuple[float, ...] = (0.6, 0.4, 3.0)
    driver_braking: tuple[float, ...] = (1.0, 0.8, 3.0)
    driver_timeout: float = 0.2
    wheel_radius: float = 0.05
    wheel_separation: float = 0.22

    @classmethod
    def random(cls, seed: int) -> "RobotTraits":
        """A robot that differs from the nominal one as much as real ones do."""
        rng = np.random.default_rng(seed)
        return cls(
            wheel_gains=tuple(rng.uniform(0.9, 1.1, 4).tolist()),
            sideways_efficiency=rng.uniform(0.8, 1.0),
            lag=rng.uniform(0.03, 0.13),
            delay=rng.uniform(0.0, 0.06),
            odom_rate=rng.uniform(20.0, 50.0),
        )

    @property
    def wheel_to_body(self) -> Array:
        """The true body twist per wheel speed, (3, 4)."""
        ideal = np.linalg.pinv(_rolling(self))
        return np.diag([1.0, self.sideways_efficiency, 1.0]) @ ideal @ np.diag(self.wheel_gains)


def _rolling(traits: RobotTraits) -> Array:
    """The wheel speeds at which nothing slips, per body twist. Only lx + ly matters."""
    half = traits.wheel_separation / 2
    rows = [
        np.array([1, grip]) @ np.array([[1, 0, -left * half], [0, 1, front * half]])
        for (front, left), grip in zip(_CORNERS, _GRIP, strict=True)
    ]
    return np.array(rows) / traits.wheel_radius


class SimRobot:
    """The robot in simulated time, which starts with the first call that gives a time.

    A command that holds NaN or infinity is dropped.
    """

    def __init__(
        self, traits: RobotTraits, seed: int = 0, start_pose: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        self.traits = traits
        self._rng = np.random.default_rng(seed)
        self._pose: list[float] = as_array(start_pose, "the start pose", (3,)).tolist()
        self._time = self._next_report = math.nan
        self._pending: deque[tuple[float, Sequence[float]]] = deque()
        self._command: Sequence[float] = _REST  # three numbers are a twist, four are wheel speeds
        self._expiry = math.inf
        self._limited = [0.0] * 3
        self._wheels = [0.0] * 4

    @property
    def traits(self) -> RobotTraits:
        """May be replaced at any time, as when the robot is loaded."""
        return self._traits

    @traits.setter
    def traits(self, traits: RobotTraits) -> None:
        self._traits = traits
        self._to_wheels = _rolling(traits).tolist()
        self._to_body = traits.wheel_to_body.tolist()

    @property
    def pose(self) -> Array:
        """The true pose, with continuous yaw."""
        return np.array(self._pose)

    @property
    def velocity(self) -> Array:
        """The true twist in the body frame."""
        return np.array(self._to_body) @ self._wheels

    def command_twist(self, now: float, twist: ArrayLike) -> None:
        """Command the driver, with its limiter and its time-out."""
        self._queue(now, np.reshape(twist, 3))

    def command_wheels(self, now: float, wheels: ArrayLike) -> None:
        """Command the joints. As on the robot, there is then no limiter and no time-out."""
        self._queue(now, np.reshape(wheels, 4))

    def push(self, delta: ArrayLike) -> None:
        """Displace the robot by (x, y, yaw) in the world frame."""
        self._pose = (self.pose + as_array(delta, "the push", (3,))).tolist()

    def advance(self, to_time: float) -> list[tuple[float, Array]]:
        """Move on, and return the stamp and noisy pose of each odometry message on the way."""
        self._start(to_time)
        reports = []
        while self._next_report <= to_time + _INSTANT:
            self._run(self._next_report)
            reports.append((min(self._next_report, to_time), self._measure()))
            self._next_report += 1.0 / self._traits.odom_rate
        self._run(to_time)
        return reports

    def _start(self, time: float) -> None:
        if math.isnan(self._time):
            self._time = self._next_report = time

    def _queue(self, now: float, command: Array) -> None:
        values = command.tolist()
        if all(map(math.isfinite, (now, *values))):
            self._start(now)
            self._pending.append((now + self._traits.delay, values))

    def _measure(self) -> Array:
        (x, y, yaw), traits = self._pose, self._traits
        dx, dy, turn = self._rng.uniform(-1.0, 1.0, 3).tolist()
        heading = math.remainder(yaw + turn * traits.yaw_noise, math.tau)
        return np.array([x + dx * traits.position_noise, y + dy * traits.position_noise, heading])

    def _run(self, end: float) -> None:
        """Integrate up to `end`, in steps over which the command is constant."""
        while self._time < end - _INSTANT:
            while self._pending and self._pending[0][0] <= self._time + _INSTANT:
                since, self._command = self._pending.popleft()
                is_twist = len(self._command) == 3
                self._expiry = since + self._traits.driver_timeout if is_twist else math.inf
            if self._expiry <= self._time + _INSTANT:
                self._command, self._expiry = _REST, math.inf
            stop = min(end, self._expiry, self._pending[0][0] if self._pending else end)
            if any(self._command) or any(self._limited) or max(map(abs, self._wheels)) > 1e-9:
                stop = min(stop, self._time + _LONGEST_STEP)
                self._move(self._set_points(stop - self._time), stop - self._time)
            self._time = stop

    def _set_points(self, step: float) -> Sequence[float]:
        """The mean wheel set-points over the next step."""
        if len(self._command) == 4:
            return self._command
        traits, mean = self._traits, []
        for axis, wanted in enumerate(self._command):
            speed, top = self._limited[axis], traits.driver_velocity[axis]
            change = max(-top, min(top, wanted)) - speed
            rate = (traits.driver_braking if change * speed < 0 else traits.driver_accel)[axis]
            change = max(-rate * step, min(rate * step, change))
            self._limited[axis] = speed + change
            mean.append(speed + change * (1.0 - abs(change) / (2 * rate * step)))
        return [a * mean[0] + b * mean[1] + c * mean[2] for a, b, c in self._to_wheels]

    def _move(self, set_points: Sequence[float], step: float) -> None:
        lag, turned = self._traits.lag, []
        closed = -math.expm1(-step / lag) if lag > 0 else 1.0
        for wheel, wanted in enumerate(set_points):
            change = (wanted - self._wheels[wheel]) * closed
            self._wheels[wheel] += change
            turned.append(wanted * step - lag * change)
        fl, fr, rl, rr = turned
        ahead, left, turn = [a * fl + b * fr + c * rl + d * rr for a, b, c, d in self._to_body]
        x, y, yaw = self._pose
        cos, sin = math.cos(yaw + turn / 2), math.sin(yaw + turn / 2)
        self._pose = [x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turn]
