"""Reads the controller's large inputs.

They arrive serialised, so that one past its limit is refused before Python builds its objects.
"""

from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import deserialize_message

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import MAX_CELLS, Grid
from etmpc_ros.navigation.scan import MAX_BEAMS, Scan
from etmpc_ros.nodes import quaternions, serial_path, serial_streams
from etmpc_ros.nodes.messages import read_pose

MAX_PLAN_POSES = 10_000
_HEADER_BYTES = 1024


def read_goal(pose: Any) -> Array:
    """Return x, y and yaw of a Pose that the robot is to reach."""
    goal = read_pose(pose)
    if not np.isfinite(goal).all():
        raise InputError("a pose holds NaN, infinity or a zero quaternion; heading 0 is w = 1")
    return goal


def read_plan(data: bytes) -> tuple[str, Array]:
    """Return the frame and the poses (k, 3) of a Path. A heading that was left unset is 0."""
    names, rows = serial_path.decode(data, MAX_PLAN_POSES)
    if not len(rows):
        raise InputError("the plan has no poses")
    frames = {name.lstrip("/") for name in names} - {""}
    if len(frames) > 1:
        raise InputError(f"the plan mixes frames: {', '.join(sorted(frames)):.200}")
    turns = rows[:, 3:]
    with np.errstate(invalid="ignore"):
        yaws = np.where(turns.any(axis=1), quaternions.to_yaws(turns), 0.0)
    poses = np.column_stack([rows[:, :2], yaws])
    if len(broken := np.flatnonzero(~np.isfinite(poses).all(axis=1))):
        raise InputError(
            f"poses[{broken[0]}] of the plan holds NaN, infinity or an unusable quaternion"
        )
    return "".join(frames), poses


def read_map(data: bytes) -> tuple[str, Grid]:
    """Return the frame and the grid of an OccupancyGrid."""
    _check_size(data, MAX_CELLS, f"a map may have at most {MAX_CELLS} cells")
    message = deserialize_message(data, OccupancyGrid)
    info, cells = message.info, np.asarray(message.data, dtype=np.int8)
    if cells.size != info.height * info.width:
        raise InputError(f"the map is {info.width} by {info.height}, but has {cells.size} cells")
    origin, turn = read_pose(info.origin), info.origin.orientation
    if not any((turn.x, turn.y, turn.z, turn.w)):  # Some map publishers leave it unset.
        origin[2] = 0.0
    grid = Grid(origin, info.resolution, cells.reshape(info.height, info.width))
    return message.header.frame_id, grid


def read_scan(data: bytes) -> tuple[float, Scan]:
    """Return the stamp and the ranges of a LaserScan."""
    return read_framed_scan(data)[1:]


def read_framed_scan(data: bytes) -> tuple[str, float, Scan]:
    """Return the frame, the stamp and the ranges of a LaserScan."""
    _check_size(data, 8 * MAX_BEAMS, f"a scan may have at most {MAX_BEAMS} beams")
    read = serial_streams.read_scan(data)
    scan = Scan(read.angle_min, read.angle_increment, read.ranges, read.range_min, read.range_max)
    return read.frame.lstrip("/"), read.stamp, scan


def _check_size(data: bytes, max_bytes: int, limit: str) -> None:
    if len(data) > max_bytes + _HEADER_BYTES:
        raise InputError(f"{limit}, but this one takes {len(data) / 1e6:.1f} MB")
