"""A record of poses and wheel speeds."""

from dataclasses import dataclass, replace

import numpy as np

from etmpc_ros.arrays import Array, as_array

#: Past these, a time, a pose (m) or a wheel speed (rad/s) is a damaged value.
LARGEST_TIME, LARGEST_POSE, LARGEST_SPEED = 1e20, 1e8, 1e4
#: Weighs a turn against a way, m per rad.
TURN_RADIUS = 0.25


@dataclass(frozen=True, eq=False)
class Log:
    """A recording, whose rows may be out of order. NaN stands for a missing value.

    `log[rows]` selects rows. An array of the wrong shape raises `InputError`.

    Attributes:
        time: (n,), s.
        poses: x, y and yaw at that time, (n, 3), in m and rad.
        wheels: The speeds of FL, FR, RL and RR from then to the next row, (n, 4), rad/s.
        notes: What was assumed or repaired on the way from the recording to these rows.
    """

    time: Array
    poses: Array
    wheels: Array
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, width in (("time", ()), ("poses", (3,)), ("wheels", (4,))):
            values = np.asarray(getattr(self, name), dtype=float)
            as_array(np.zeros_like(values), f"the log's {name}", (len(self.time), *width))
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> "Log":
        return replace(self, time=self.time[rows], poses=self.poses[rows], wheels=self.wheels[rows])

    @property
    def has_pose(self) -> Array:
        """Which rows have a usable pose, (n,)."""
        return np.abs(self.poses).max(axis=1) < LARGEST_POSE

    @property
    def has_wheels(self) -> Array:
        """Which rows have all four wheel speeds, (n,)."""
        return np.abs(self.wheels).max(axis=1) < LARGEST_SPEED


def pair_by_time(time: Array, poses: Array, command_time: Array, commands: Array) -> Log:
    """One row per pose, with the mean of the commands that were in force until the next.

    Both times ascend. Each command holds until the next, and the wheels rest before the first.
    """
    knots = np.append(command_time, max(command_time[-1], time[-1]) + 2.0)
    turned = np.vstack([np.zeros(4), np.cumsum(commands * np.diff(knots)[:, None], axis=0)])
    edges = np.append(time, time[-1] + 0.01)
    angles = np.column_stack([np.interp(edges, knots, wheel) for wheel in turned.T])
    return Log(time, poses, np.diff(angles, axis=0) / np.diff(edges)[:, None])
