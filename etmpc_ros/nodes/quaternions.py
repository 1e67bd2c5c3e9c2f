"""The one place that converts between quaternions, in ROS's order (x, y, z, w), and yaw."""

import math
from collections.abc import Sequence

import numpy as np

from etmpc_ros.arrays import Array

try:
    from tf_transformations import euler_from_quaternion, quaternion_from_euler
except (ImportError, AttributeError):  # The second: apt's transforms3d under a newer NumPy.
    from transforms3d.euler import euler2quat, quat2euler

    def _euler(quaternion: Sequence[float]) -> Sequence[float]:
        x, y, z, w = quaternion
        return quat2euler((w, x, y, z))

    def _quaternion(roll: float, pitch: float, yaw: float) -> Sequence[float]:
        w, x, y, z = euler2quat(roll, pitch, yaw)
        return x, y, z, w

    euler_from_quaternion, quaternion_from_euler = _euler, _quaternion

_LEAST_NORM = 1e-6


def to_yaw(x: float, y: float, z: float, w: float) -> float:
    """Return the heading, or NaN for a quaternion that is zero or not finite.

    The libraries take a zero quaternion for no rotation, which would hide a broken sensor.
    """
    norm = math.hypot(x, y, z, w)
    if not _LEAST_NORM < norm < math.inf:
        return math.nan
    x, y, z, w = x / norm, y / norm, z / norm, w / norm
    if x == y == 0.0:  # As in most odometry, for which the libraries are slow.
        return math.atan2(2 * w * z, w * w - z * z)
    return float(euler_from_quaternion((x, y, z, w))[2])


def to_yaws(rows: Array) -> Array:
    """`to_yaw` of each row, (k, 4). The libraries would take tens of milliseconds for a plan."""
    with np.errstate(all="ignore"):
        norms = np.hypot.reduce(rows, axis=1)
        x, y, z, w = rows.T / np.where((norms > _LEAST_NORM) & (norms < np.inf), norms, np.nan)
        return np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def to_tilt(x: float, y: float, z: float, w: float) -> float:
    """Return the angle from the vertical to the rotated z axis: π for upside down."""
    return 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))


def from_yaws(yaws: Array) -> Array:
    """`from_yaw` of each angle, as rows, (k, 4)."""
    rows = np.zeros((len(yaws), 4))
    rows[:, 2], rows[:, 3] = np.sin(yaws / 2), np.cos(yaws / 2)
    return rows


def from_yaw(yaw: float) -> tuple[float, ...]:
    """Return the rotation about the vertical as (x, y, z, w)."""
    return tuple(map(float, quaternion_from_euler(0.0, 0.0, yaw)))
