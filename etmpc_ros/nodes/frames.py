"""Moves poses into the odometry frame, through tf2_ros where that is installed."""

import math
from typing import Any

import numpy as np
from rclpy.time import Time

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import quaternions
from etmpc_ros.nodes.feed import OdometryFeed

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_MAX_TILT = 0.1  # rad


class Frames:
    """Knows where other frames lie."""

    def __init__(self, node: Any, odometry: OdometryFeed) -> None:
        self._odometry = odometry
        self._buffer = None
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)

    def origin(self, frame: str) -> Array:
        """Return the latest pose of `frame` in the odometry frame. No name means that frame."""
        frame, own = frame.lstrip("/"), self._odometry.frame
        if frame in ("", own):
            return np.zeros(3)
        if not own:
            raise InputError(f"no odometry yet, so frame '{frame:.80}' cannot be placed")
        problem = f"cannot transform from frame '{frame:.80}' to '{own}'"
        if self._buffer is None:
            raise InputError(f"{problem}: tf2_ros is not installed; send it in '{own}'")
        try:
            transform = self._buffer.lookup_transform(own, frame, Time()).transform
        except tf2_ros.TransformException as error:
            raise InputError(f"{problem}: {error}") from error
        shift, turn = transform.translation, transform.rotation
        if math.hypot(turn.x, turn.y) > math.sin(_MAX_TILT / 2):
            raise InputError(f"{problem}: it is tilted out of the floor's plane")
        return np.array([shift.x, shift.y, quaternions.to_yaw(turn.x, turn.y, turn.z, turn.w)])


def placed(origin: Array, poses: Array) -> Array:
    """Express `poses` (..., 3), given in a frame at `origin`, in that frame's parent."""
    cos, sin = math.cos(origin[2]), math.sin(origin[2])
    with np.errstate(invalid="ignore"):
        return poses @ np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]) + origin
