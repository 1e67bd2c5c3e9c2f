"""A mecanum robot behind a stock driver.

    twist → time-out → delay → dead band → limiter per axis → motors → uneven wheels → slip → pose

The loop runs on plain floats, which for three or four numbers is far faster than arrays.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.sim.devices import Motors, PoseSensor
from etmpc_ros.sim.replay import Replay
from etmpc_ros.sim.traits import RobotTraits as RobotTraits
from etmpc_ros.sim.traits import rolling

_LONGEST_STEP = 0.01
_INSTANT = 1e-6
_STANDING = 1e-9  # rad/s
_REST = (0.0, 0.0, 0.0)


class SimRobot:
    """The robot in simulated time, which starts with the first call that gives a time.

    A command that holds NaN or infinity is dropped. Such a pose or push raises `InputError`.

    Args:
        traits: What kind of robot it is.
        seed: That of its noise and glitches, and of where a replay starts.
        start_pose: x, y and yaw, in m and rad.
    """

    def __init__(
        self, traits: RobotTraits, seed: int = 0, start_pose: ArrayLike = (0.0, 0.0, 0.0)
    ) -> None:
        self.traits = traits
        self._sensor, self._motors = PoseSensor(seed), Motors()
        self._replay_phase = float(np.random.default_rng([seed, 3]).uniform())
        self._pose: list[float] = as_array(start_pose, "the start pose", (3,)).tolist()
        self._reckoned = self._pose  # Where the odometry has it.
        self._time = self._next_report = self._epoch = math.nan
        self._pending: deque[tuple[float, Sequence[float]]] = deque()
        self._command: Sequence[float] = _REST  # three numbers are a twist, four are wheel speeds
        self._expiry = math.inf
        self._limited = [0.0] * 3

    @property
    def traits(self) -> RobotTraits:
        """May be replaced at any time, as when the robot is loaded."""
        return self._traits

    @traits.setter
    def traits(self, traits: RobotTraits) -> None:
        self._traits = traits
        self._to_wheels = rolling(traits).tolist()
        self._to_body = traits.wheel_to_body.tolist()

    @property
    def pose(self) -> Array:
        """The true x, y and continuous yaw, (3,), in m and rad."""
        return np.array(self._pose)

    @property
    def velocity(self) -> Array:
        """The true twist in the body frame, (3,), in m/s and rad/s."""
        return np.array(self._to_body) @ self._motors.speeds

    def command_twist(self, now: float, twist: ArrayLike) -> None:
        """Send the driver a `twist`, (3,) in m/s and rad/s, at `now`, s. Its limits apply."""
        self._queue(now, np.reshape(twist, 3))

    def command_wheels(self, now: float, wheels: ArrayLike) -> None:
        """Send the joints `wheels`, (4,) in rad/s, at `now`, s: with no limiter or time-out."""
        self._queue(now, np.reshape(wheels, 4))

    def push(self, delta: ArrayLike) -> None:
        """Displace the robot by `delta`: x, y and yaw in the world frame, in m and rad."""
        self._pose = (self.pose + as_array(delta, "the push", (3,))).tolist()
        if not any(self._traits.odometry_error):
            self._reckoned = (self._reckoned + np.asarray(delta)).tolist()

    def advance(self, to_time: float) -> list[tuple[float, Array]]:
        """Run until `to_time`, s, and return the stamp and noisy pose, (3,), of each report."""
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
            self._time = self._next_report = self._epoch = time

    def _queue(self, now: float, command: Array) -> None:
        values = command.tolist()
        if all(map(math.isfinite, (now, *values))):
            self._start(now)
            self._pending.append((now + self._traits.delay, self._obeyed(values)))

    def _obeyed(self, command: list[float]) -> list[float]:
        """What a dead band on the twist leaves of a command."""
        widths, kind = self._traits.dead_band, self._traits.dead_band_on
        if kind == "wheels" or not any(widths):
            return command
        is_twist = len(command) == 3
        twist = np.array(command) if is_twist else np.linalg.pinv(self._to_wheels) @ command
        is_dead = np.abs(twist) < widths
        if kind == "planar":
            is_dead[:2] = math.hypot(*twist[:2]) < widths[0]
        ignored = twist * is_dead
        return [*map(float, command - (ignored if is_twist else self._to_wheels @ ignored))]

    def _measure(self) -> Array:
        pose, replay = self._reckoned, self._traits.replay
        if replay is not None:
            pose = _displaced(pose, replay.jitter(self._replay_time(replay)).tolist(), pose[2])
        return self._sensor.measure(self._time, pose, self._traits)

    def _replay_time(self, replay: Replay) -> float:
        """Each seed starts at another row."""
        first_row = int(self._replay_phase * len(replay.residuals))
        return self._time - self._epoch + first_row * replay.period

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
            if any(self._command) or any(self._limited) or self._motors.are_turning:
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
            if not (change := max(-top, min(top, wanted)) - speed):
                mean.append(speed)
                continue
            rate = (traits.driver_braking if change * speed < 0 else traits.driver_accel)[axis]
            change = max(-rate * step, min(rate * step, change))
            self._limited[axis] = speed + change
            mean.append(speed + change * (1.0 - abs(change) / (2 * rate * step)))
        return [a * mean[0] + b * mean[1] + c * mean[2] for a, b, c in self._to_wheels]

    def _move(self, set_points: Sequence[float], step: float) -> None:
        traits = self._traits
        if traits.dead_band_on == "wheels":
            least = traits.dead_band[0] / traits.wheel_radius
            set_points = [speed if abs(speed) >= least else 0.0 for speed in set_points]
        fl, fr, rl, rr = self._motors.turn(set_points, step, traits.lag, traits.damping)
        way = [a * fl + b * fr + c * rl + d * rr for a, b, c, d in self._to_body]
        if traits.replay is not None and max(map(abs, set_points)) > _STANDING:
            time = self._replay_time(traits.replay)
            way = [a + b for a, b in zip(way, traits.replay.slip(time, time + step), strict=True)]
        excess, veer = traits.odometry_error
        is_exact = not (excess or veer) and self._reckoned == self._pose
        self._pose = _displaced(self._pose, way, self._pose[2] + way[2] / 2)
        if is_exact:
            self._reckoned = self._pose
            return
        ahead, left, turn = ((1.0 + excess) * each for each in way)
        turn += veer * math.hypot(*way[:2])
        self._reckoned = _displaced(
            self._reckoned, (ahead, left, turn), self._reckoned[2] + turn / 2
        )


def _displaced(pose: Sequence[float], step: Sequence[float], heading: float) -> list[float]:
    (x, y, yaw), (ahead, left, turn) = pose, step
    cos, sin = math.cos(heading), math.sin(heading)
    return [x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turn]
