"""A record of poses and wheel speeds, and its form as CSV."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.table import read_columns
from etmpc_ros.storage import write_new
from etmpc_ros.text import check_size, read_text

#: The size limits of any log: a little under three hours at 100 Hz.
MAX_ROWS = 1_000_000
MAX_BYTES = 128 * 1024**2
_COLUMNS = ("time", "x", "y", "yaw", "fl", "fr", "rl", "rr")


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


def log_to_text(log: Log) -> str:
    row = ",".join(["%.6f"] * len(_COLUMNS)) + "\n"
    table = np.column_stack([log.time, log.poses, log.wheels]).round(6) + 0.0
    return ",".join(_COLUMNS) + "\n" + "".join(row % tuple(values) for values in table)


def log_from_text(text: str, name: str = "the batch") -> Log:
    check_size(name, len(text), MAX_BYTES)
    check_rows(name, text.count("\n") - 1)
    table = read_columns(text, name, _COLUMNS)
    return Log(table[:, 0], table[:, 1:4], table[:, 4:])


def save_log(log: Log, directory: str | Path) -> Path:
    """Write the next `log_<number>.csv`."""
    return write_new(directory, "log", ".csv", log_to_text(log))


def load_log(path: str | Path) -> Log:
    return log_from_text(read_text(path, MAX_BYTES), str(path))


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
