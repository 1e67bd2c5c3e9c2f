"""The limits on a command, what feedback takes from them, and where a stop would end."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.dynamics import Dynamics
from etmpc_ros.robot.control.tubes import Bound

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
        #: How long a command lasts if the controller dies just after it.
        self.blind_time = settings.command_timeout + _DRIVE_PERIOD
        #: For how many samples the odometry may be lost before the controller stops.
        self.blind_samples = settings.odom_timeout / dynamics.step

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
        """Where the rest point goes if each command is held blindly and then braked per axis.

        Returns two body-frame points, the corner and the end of a triangle around that way,
        (2, k), and how far turning and the error in Ĝ may take the robot off it.
        """
        times = np.abs(commands) / (2 * self.braking) + self.blind_time
        gain, doubt = self._dynamics.gain, self._dynamics.doubt
        to_plane, ways = self._dynamics.to_plane, commands * times
        corner = commands @ to_plane * np.minimum(times[:, 0], times[:, 1])
        sizes = np.abs(ways) @ np.abs(gain).T
        length, turn = sizes[:, 0] + sizes[:, 1], sizes[:, 2]
        drift = length * (turn + doubt[0, 0]) + turn * doubt[0, 1]
        return np.array([corner, ways @ to_plane]), drift

    def brake(self, command: Array) -> Array:
        """The next command of the quickest stop."""
        change = self.braking * self._dynamics.step
        return command - np.clip(command, -change, change)
