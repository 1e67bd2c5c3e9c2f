"""A record of poses and wheel speeds."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError

#: The size limit of any log: a little under three hours at 100 Hz.
MAX_ROWS = 1_000_000


@dataclass(frozen=True, eq=False)
class Log:
    """Rows of a time, the pose at that time, and the wheel speeds from then to the next row.

    The rows are as recorded: they may be out of order, and NaN stands for a missing value.
    """

    time: Array
    poses: Array
    wheels: Array

    def __post_init__(self) -> None:
        for name, width in (("time", ()), ("poses", (3,)), ("wheels", (4,))):
            values = np.asarray(getattr(self, name), dtype=float)
            as_array(np.zeros_like(values), f"the log's {name}", (len(self.time), *width))
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> "Log":
        return Log(self.time[rows], self.poses[rows], self.wheels[rows])


def check_rows(name: object, count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} is too long: the size limit is {MAX_ROWS:,} rows; split it")


def pair_by_time(time: Array, poses: Array, command_time: Array, commands: Array) -> Log:
    """One row per pose, with the mean of the commands that were in force until the next.

    Both times ascend. Each command holds until the next, and the wheels rest before the first.
    """
    knots = np.append(command_time, max(command_time[-1], time[-1]) + 2.0)
    turned = np.vstack([np.zeros(4), np.cumsum(commands * np.diff(knots)[:, None], axis=0)])
    edges = np.append(time, time[-1] + 0.01)
    angles = np.column_stack([np.interp(edges, knots, wheel) for wheel in turned.T])
    return Log(time, poses, np.diff(angles, axis=0) / np.diff(edges)[:, None])
