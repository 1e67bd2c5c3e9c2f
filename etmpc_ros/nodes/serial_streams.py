"""Reads and writes the messages that come many times a second, without rclpy's objects.

Those cost more to build than most callbacks do to run. The format is plain CDR, which
`serial_path` describes.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.nodes import quaternions
from etmpc_ros.nodes.serial_path import BYTE_ORDERS

_PREAMBLE, _WORD, _DOUBLE = 4, 4, 8  # bytes
LITTLE_ENDIAN = b"\0\1\0\0"
_BODY_FRAME = b"base_link\0"
_TWIST = struct.Struct("<6d")
_HEADER = struct.Struct(f"<iII{len(_BODY_FRAME)}s2x")


class PoseReading(NamedTuple):
    """What the nodes use of an Odometry. Yaw is NaN when the quaternion is unusable."""

    stamp: float
    frame: str
    body_frame: str
    pose: Array


class ScanReading(NamedTuple):
    """What the nodes use of a LaserScan."""

    stamp: float
    frame: str
    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Array


def read_odometry(data: bytes) -> PoseReading:
    """Raises `InputError` if the bytes end before the pose does."""
    reader = _Reader(data)
    stamp, frame, body_frame = reader.stamp(), reader.text(), reader.text()
    x, y, _, *turn = reader.numbers("7d", _DOUBLE)
    return PoseReading(stamp, frame, body_frame, np.array([x, y, quaternions.to_yaw(*turn)]))


def read_scan(data: bytes) -> ScanReading:
    """Raises `InputError` if the bytes end before the ranges do."""
    reader = _Reader(data)
    stamp, frame = reader.stamp(), reader.text()
    first, _, step, _, _, nearest, farthest = reader.numbers("7f", _WORD)
    ranges = np.frombuffer(reader.sequence(_WORD), f"{reader.order}f4").astype(float)
    return ScanReading(stamp, frame, first, step, nearest, farthest, ranges)


def read_twist(data: bytes, *, is_stamped: bool) -> tuple[float, ...]:
    """Return vx, vy and the yaw rate of a Twist or a TwistStamped, or raise `InputError`."""
    reader = _Reader(data)
    if is_stamped:
        reader.numbers("iI", _WORD)
        reader.sequence(1)
    forward, left, _, _, _, turn = reader.numbers("6d", _DOUBLE)
    return forward, left, turn


def write_twist(twist: tuple[float, ...], stamp: tuple[int, int] | None) -> bytes:
    """Make a Twist, or with a `stamp` in s and ns a TwistStamped in `base_link`."""
    forward, left, turn = twist
    header = b"" if stamp is None else _HEADER.pack(*stamp, len(_BODY_FRAME), _BODY_FRAME)
    return LITTLE_ENDIAN + header + _TWIST.pack(forward, left, 0.0, 0.0, 0.0, turn)


def read_floats(data: bytes, *, is_array: bool) -> tuple[float, ...]:
    """Return the numbers of a Float64 or a Float64MultiArray, or raise `InputError`."""
    reader, count = _Reader(data), 1
    if is_array:
        for _ in range(reader.numbers("I", _WORD)[0]):  # A dimension: label, size and stride.
            reader.sequence(1)
            reader.numbers("2I", _WORD)
        _, count = reader.numbers("2I", _WORD)
    return reader.numbers(f"{count}d", _DOUBLE) if count else ()


def write_floats(values: Sequence[float]) -> bytes:
    """Make a Float64MultiArray with no layout."""
    return LITTLE_ENDIAN + struct.pack(f"<3I4x{len(values)}d", 0, 0, len(values), *values)


class _Reader:
    """Goes through a message's fields in their order."""

    def __init__(self, data: bytes) -> None:
        if (order := BYTE_ORDERS.get(data[:2])) is None:
            raise InputError("the message is not in plain CDR, the format of ROS 2")
        self.order, self._data, self._place = order, data, _PREAMBLE

    def numbers(self, layout: str, size: int) -> tuple[Any, ...]:
        """Read numbers of one `size`, in the `layout` of `struct`."""
        self._place += (_PREAMBLE - self._place) % size
        layout = self.order + layout
        return struct.unpack(layout, self._bytes(struct.calcsize(layout)))

    def sequence(self, size: int) -> bytes:
        """Read a count, and so many items of at most four bytes."""
        return self._bytes(size * self.numbers("I", _WORD)[0])

    def stamp(self) -> float:
        sec, nanosec = self.numbers("iI", _WORD)
        return sec + 1e-9 * nanosec

    def text(self) -> str:
        return self.sequence(1).partition(b"\0")[0].decode(errors="replace")

    def _bytes(self, count: int) -> bytes:
        self._place += count
        if self._place > len(self._data):
            raise InputError("the message is cut short or damaged")
        return self._data[self._place - count : self._place]
