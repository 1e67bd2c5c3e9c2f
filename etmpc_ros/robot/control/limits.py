"""The limits on a command, what feedback takes from them, and where a stop would end."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.tubes import Bound
from etmpc_ros.robot.smoothing import window

NAMES = (
    *(f"max_velocity[{axis}]" for axis in range(3)),
    *["max_wheel_speed"] * 4,
    *(f"max_accel[{axis}]" for axis in range(3)),
)
#: The rows that limit the change of the command.
CHANGES = slice(7, 10)
_OWN_BOUNDS = np.array(
    [Bound.FEEDBACK, Bound.FEEDBACK, Bound.YAW_FEEDBACK, Bound.JOLT, Bound.JOLT, Bound.YAW_JOLT]
)
#: How late `drive` may notice that its time-out has passed, s.
_DRIVE_PERIOD = 0.04


class CommandLimits:
    """|rows @ [c; c − previous c]| <= 1 for a twist c: three speeds, four wheels, three changes."""

    def __init__(self, dynamics: Dynamics, settings: Settings) -> None:
        self._dynamics = dynamics
        self.rows = np.zeros((len(NAMES), 6))
        self.rows[:3, :3] = np.diag(1 / dynamics.max_velocity)
        self.rows[3:7, :3] = dynamics.to_wheels / settings.max_wheel_speed
        self.rows[CHANGES, 3:] = np.diag(1 / dynamics.max_change)
        #: The same rows, acting on u = Ĝ c and its change.
        self.on_motion = self.rows @ np.kron(np.eye(2), dynamics.inverse)
        self._reach = np.abs(self.on_motion).T.copy()
        self.braking = np.array(settings.max_accel)
        self._half_times = 0.5 / self.braking[:, None]
        self._extents = np.array([[1.0, 1.0, 0.0], [0.0, 0.0, 1.0]]) @ np.abs(dynamics.gain)
        #: How long `drive` may go on repeating a command if no other follows.
        self.repeat_time = settings.command_timeout + _DRIVE_PERIOD
        #: How long a command may last: the controller dies just after it, or `drive` does just
        #: before the next.
        self.blind_time = max(self.repeat_time, dynamics.step + settings.driver_timeout)
        #: The samples from the last odometry until braking begins. Odometry may be `odom_timeout`
        #: old when it arrives, and be the newest for as long again.
        age = 2 * settings.odom_timeout + window(dynamics.step) / 2
        self.blind_samples = (age + self.blind_time) / dynamics.step

    def needs(self, bounds: Array, steps: Array) -> Array:
        """The share of each limit that feedback may take, for rows [û; û − previous û].

        The robot is commanded u = Rot(−ψ) f + Rot(−η) û. Both rotations change between samples.
        """
        columns = bounds.T[:, :, None]
        slant, swing = columns[Bound.SLANT], columns[Bound.SWING]
        most = slant.max()
        # Rotating by a small angle moves each axis by that angle times the other.
        across = np.array([[most, 1.0], [1.0, most]])
        sizes, last = np.abs(steps), steps[:, :3] - steps[:, 3:]
        turn = swing + self._dynamics.step / 2 * np.abs(steps[:, 2:3] + last[:, 2:])
        reaches = bounds[:, _OWN_BOUNDS]
        reaches[:, :2] += slant * sizes[:, :2] @ across
        reaches[:, 3:5] += (
            turn * columns[Bound.LAST_FEEDBACK]
            + (slant * sizes[:, 3:5] + swing * np.abs(last[:, :2])) @ across
        )
        return reaches @ self._reach

    def stop(self, commands: Array) -> tuple[Array, Array]:
        """Where the rest point goes if each command is held for a while and then braked per axis.

        Returns three body-frame points, (3, k), which with the start surround every such way: the
        corner and the end after a hold of `blind_time`, and the end after none. Also returns how
        far turning, the error in Ĝ and W while braking may take the robot off that way.
        """
        dynamics = self._dynamics
        x, y, yaw = halves = np.abs(commands.T) * self._half_times
        weaker, velocities = np.minimum(x, y), commands @ dynamics.to_plane
        ways = commands.T * halves
        points = np.empty((3, len(commands)), dtype=complex)
        points[0], points[2] = velocities * (weaker + self.blind_time), dynamics.to_plane @ ways
        points[1] = points[2] + self.blind_time * velocities
        length, turn = self._extents @ np.abs(ways + self.blind_time * commands.T)
        samples = np.maximum(np.maximum(x, y), yaw) * (2 / dynamics.step)
        (doubt, swing), (push, twist) = dynamics.doubt[0].tolist(), dynamics.floor.tolist()
        slant = turn + twist * samples + (doubt + twist * self.blind_samples)
        return points, length * slant + turn * swing + push * samples

    def brake(self, command: Array, periods: int) -> Array:
        """The next command of the quickest stop, `periods` samples after `command`."""
        change = self.braking * (periods * self._dynamics.step)
        return command - np.clip(command, -change, change)
