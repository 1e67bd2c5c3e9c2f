"""Logs as CSV: in the form that the collector writes, or as other programs export topics."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import PARAMETERS
from etmpc_ros.robot.logs.export import Export
from etmpc_ros.robot.logs.rows import Log as Log
from etmpc_ros.robot.logs.rows import in_seconds
from etmpc_ros.robot.logs.rows import pair_by_time as pair_by_time
from etmpc_ros.robot.logs.table import Table
from etmpc_ros.robot.logs.topics import is_export, topic_key, topics_in
from etmpc_ros.robot.model.kinematics import Mecanum
from etmpc_ros.storage import write_new
from etmpc_ros.text import check_size, read_text

#: The size limits of any log: a little under three hours at 100 Hz.
MAX_ROWS = 1_000_000
MAX_BYTES = 128 * 1024**2
_COLUMNS = ("time", "x", "y", "yaw", "fl", "fr", "rl", "rr")
_ROSBOT = Mecanum(PARAMETERS["wheel_radius"].default, PARAMETERS["wheel_separation"].default)


def log_to_text(log: Log) -> str:
    row = ",".join(["%.6f"] * len(_COLUMNS)) + "\n"
    table = np.column_stack([log.time, log.poses, log.wheels]).round(6) + 0.0
    return ",".join(_COLUMNS) + "\n" + "".join(row % tuple(values) for values in table)


def log_from_text(text: str, name: str = "the batch", *, driver: Mecanum = _ROSBOT) -> Log:
    """Read CSV. `driver` turns twists into wheel speeds."""
    return _read(_table(text, name), driver)


def save_log(log: Log, directory: str | Path) -> Path:
    """Write `log` as the next `log_<number>.csv` in `directory`, and return that path.

    Raises:
        StorageError: The file cannot be written. Earlier files are intact.
    """
    return write_new(directory, "log", ".csv", log_to_text(log))


def load_log(
    path: str | Path,
    *,
    driver: Mecanum = _ROSBOT,
    odom_topic: str = "",
    wheel_topic: str = "",
    wheel_log: str | Path | None = None,
) -> Log:
    """Return the log in a CSV file: the collector's, or an export of ROS topics.

    Args:
        path: The file, of up to 128 MiB and a million rows.
        driver: Turns twists into wheel speeds. By default it is the ROSbot XL's.
        odom_topic, wheel_topic: The topics of the poses and the commands. Empty ones are found.
        wheel_log: A second file that has the commands, where each topic was exported on its own.

    Raises:
        InputError: A file cannot be read, or lacks times, poses or wheel speeds.
    """
    table = _table(read_text(path, MAX_BYTES), str(path))
    second = _table(read_text(wheel_log, MAX_BYTES), str(wheel_log)) if wheel_log else None
    return _read(table, driver, second, odom_topic, wheel_topic)


def check_rows(name: object, count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} is too long: the size limit is {MAX_ROWS:,} rows; split it")


def _table(text: str, name: str) -> Table:
    check_size(name, len(text), MAX_BYTES)
    check_rows(name, text.count("\n") - 1)
    return Table(text, name, _COLUMNS, is_export)


def _read(
    table: Table, driver: Mecanum, second: Table | None = None, odom: str = "", wheel: str = ""
) -> Log:
    topics = topics_in(table.headings)
    is_chosen = any(name and topic_key(name) in topics for name in (odom, wheel))
    if second or is_chosen or not table.is_plain:
        return Export(table).log(driver, second, odom, wheel)
    if (own := topics.get(())) and (own.has("stamp") or own.has("sec", "nanosec")):
        with suppress(InputError):  # A plain log is whole without its stamps.
            return Export(table).log(driver, None, "", "")
    numbers = table.read_named()
    return Log(in_seconds(numbers[:, 0]), numbers[:, 1:4], numbers[:, 4:])
