"""A command's stopping set, or stop: everywhere that the robot can get if it is the last.

The way starts at the last pose that was seen. The commands sent since then act, and the lag lets
earlier ones die away. The new command is held until the time-outs act, or the controller brakes
it, and each axis comes to rest no later than the slowest does at `max_accel`. Safety rests on this
file: docs/guarantee.md proves that `StoppingSets.of` holds every such way.
"""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.monitor import PATIENCE
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.estimation.smoothing import window
from etmpc_ros.robot.model.drift import drift_rates, fix_error
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.robot.model.lag import LATENCY_TOLERANCE, kernel
from etmpc_ros.robot.model.noise import SCRUB, magnitudes
from etmpc_ros.robot.model.robot_model import RobotModel
from etmpc_ros.robot.mpc.pending import RESOLUTION, PendingMotion
from etmpc_ros.robot.mpc.reach import ReachSets

#: How late `drive` may notice that its time-out has passed, and a cycle may send its command, s.
_DRIVE_PERIOD, _COMPUTING = 0.04, 0.02
#: A localiser is expected to give a fix this often, s.
_USUAL_FIX_PERIOD = 0.5
#: The columns of each feature that `StoppingSets.of` forms and `StoppingSets._linear` takes.
_WIDTHS = (*[3] * 8, 2, 1, 3, 3)


class StoppingSets:
    """The stops of one model. It needs no feedback, so it serves a model of any width.

    Attributes:
        repeat_time: How long `drive` may go on repeating a command if no other follows.
        hold: How long a command may last: `drive` repeats it, and then the driver holds it.
        settling: The seconds from the end of a command until the wheels are at rest.
        dead_band: The commands on each axis that the motors may ignore.
        memory: How many past commands an `Estimate` must have.
    """

    def __init__(self, model: RobotModel, settings: Settings) -> None:
        self._step, self.floor = settings.sample_time, model.noise.floor
        to_wheels = Mecanum(settings.wheel_radius, settings.wheel_separation).twist_to_wheels
        lower, upper = model.gain_bounds(to_wheels)
        self._gain = (upper + lower).T / 2
        self._reach, self._extent = np.abs(self._gain), magnitudes(self._gain)
        # What a way, and a change of speed, along each axis may add to the position and heading.
        gain_doubt = magnitudes((upper - lower).T / 2)
        slip_rate = self._extent @ SCRUB.T * model.noise.rate
        self._per_way = gain_doubt + slip_rate
        self._per_change = self._extent * (model.noise.timing + 2 * RESOLUTION)
        self._drift, self._at_fix = drift_rates(settings), fix_error(settings, model.noise.jitter)
        self.dead_band = model.dead_band / self._reach.diagonal().clip(1e-9, 1.0)
        self._has_dead_band = bool(self.dead_band.any())

        self.braking = np.array(settings.max_accel)
        self.repeat_time = settings.command_timeout + _DRIVE_PERIOD
        self.hold = _COMPUTING + self.repeat_time + settings.driver_timeout
        self.settling = self._step * len(kernel(*model.response[:2], self._step, model.damping))
        # Odometry may be `odom_timeout` old when it arrives, and be the newest for as long again.
        # Before that come the poses that did not fit, and one more wait for a pose.
        smoothing = window(self._step)
        self._oldest = 3 * settings.odom_timeout + PATIENCE + 2 * smoothing + self._step
        self.memory = math.ceil((self._oldest + self.settling) / self._step) + 3
        self.pending = PendingMotion(model.response, self._step, self.settling, self._oldest)

        top = np.array(settings.max_velocity) @ self._extent
        forgotten = LATENCY_TOLERANCE * top
        # The mean of the poses over a window cuts a bend short.
        bend = (self.braking @ self._extent + [top[0] * top[1], 0.0]) * smoothing**2 / 12
        self._unseen = (model.noise.jitter + forgotten + bend).tolist()
        self._constant = self._linear(np.zeros((1, sum(_WIDTHS))))
        self._matrix = self._linear(np.eye(sum(_WIDTHS))) - self._constant

    def after(self, estimate: Estimate, command: Array) -> ReachSets:
        """The stop after one more `command`, or one for each row of that."""
        (x, y, yaw), commands = estimate.sample.pose.tolist(), command.reshape(-1, 3)
        weights = self.pending.weights(self.ages(estimate))
        earlier = weights[:, None, :-1] @ self.pending.features(estimate.sent)
        # The new command has yet to act, so only its change of speed is pending.
        pending = earlier.repeat(len(commands), axis=1)
        pending[3] += weights[3, -1] * np.abs(commands - estimate.sent[-1])
        errors = np.array([self.blindness(estimate)] * len(commands))
        return self.of(np.array([complex(x, y)]), np.array([yaw]), errors, pending, commands)

    def ages(self, estimate: Estimate) -> Array:
        """How long before the pose was seen each command began, the new one included."""
        return estimate.sample.time - np.concatenate([estimate.times, (estimate.now,)])

    def blindness(self, estimate: Estimate) -> list[float]:
        """The error of the pose that was seen, with the floor's slip since: position, heading."""
        age = max(estimate.now - estimate.sample.time, 0.0)
        if age > self._oldest:
            return [1e9, 1e9]
        terms = self._unseen, estimate.offset, estimate.drift, self.floor.tolist()
        return [sum(own) + age / self._step * floor for *own, floor in zip(*terms, strict=True)]

    def usual_drift(self, motions: Array) -> Array:
        """About the `Estimate.drift` of a robot with each of these body velocities, (k, 2)."""
        ways = _USUAL_FIX_PERIOD * magnitudes(motions)
        errors = self._at_fix + ways @ self._drift
        errors[:, 0] += errors[:, 1] * ways[:, 0]
        return errors

    def of(
        self, roots: Array, yaws: Array, errors: Array, pending: Array, commands: Array
    ) -> ReachSets:
        """One stop per row.

        Args:
            roots, yaws: The poses that the ways start from.
            errors: How wrong those may be, (k, 2).
            pending: What earlier commands have yet to do, as `PendingMotion` gives it, (4, k, 3).
            commands: The last twists, (k, 3).
        """
        speeds = np.abs(commands)
        longest = np.maximum.reduce(speeds / self.braking, axis=1, keepdims=True)
        own = commands, speeds, commands * longest, speeds * longest
        features = [*pending, *own, errors, longest]
        if self._has_dead_band:
            ignored = np.minimum(self.hold * speeds, (self.hold + longest) * self.dead_band)
            features += [np.copysign(ignored, commands), ignored]
        joined = np.concatenate(features, axis=1)
        parts = joined.dot(self._matrix[: joined.shape[1]]) + self._constant
        turn, held_turn, slant, length, radii = parts[:, 8:13].T
        # The way is laid out at the middle heading. Any other heading bends it.
        yaws, slants = yaws + turn, slant + np.abs(held_turn)
        vectors = parts.view(complex).T[:4].copy()
        vectors *= np.exp(1j * yaws)
        vectors[0] += roots
        times = longest[:, 0] + (self.hold + self.settling)
        return ReachSets(vectors, radii + slants * length, yaws, slants, times)

    def _linear(self, features: Array) -> Array:
        """The terms of a stop in the body frame. `of` applies them as a matrix, for speed."""
        *axes, errors, longest, dead, dead_ways = np.hsplit(features, np.cumsum(_WIDTHS)[:-1])
        middle, half, ways, changes, commands, speeds, braking, braked = axes
        peak, variation, hold = self.pending.peak, self.pending.variation, self.hold
        # All axes are held for one and the same time. Each brakes over any part of its longest
        # way, and a dead band may take from it. Each generator spans half of its range.
        held = peak * hold * commands / 2 @ self._gain
        middle = (middle + peak * (braking / 2 - dead) / 2) @ self._gain + held
        half = (half + peak * (braked / 2 + dead_ways) / 2) @ self._reach

        ways = ways + variation * (hold * speeds + braked / 2)
        changes = changes + variation * speeds
        slip = (longest + hold + self.settling) / self._step * self.floor
        errors = errors + slip + ways @ self._per_way + changes @ self._per_change
        errors = errors + (ways @ self._extent + errors) @ self._drift
        slant, length, zero = half[:, 2] + errors[:, 1], ways @ self._extent[:, 0], 0.0 * ways[:, 0]
        vectors = [*middle.T[:2], *held.T[:2], half[:, 0], zero, zero, half[:, 1]]
        return np.column_stack(
            [*vectors, middle[:, 2], held[:, 2], slant, length, errors[:, 0], zero]
        )

    def braking_time(self, command: Array) -> float:
        """That of the slowest axis."""
        return float((np.abs(command) / self.braking).max())

    def brake(self, command: Array, elapsed: float) -> Array:
        """The next command of a stop. It keeps its direction, and a late cycle brakes by more."""
        longest, elapsed = self.braking_time(command), max(self._step, elapsed - 1e-6)
        return command * (1.0 - elapsed / longest) if longest > elapsed else np.zeros(3)
