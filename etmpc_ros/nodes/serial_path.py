"""Reads a serialised `nav_msgs/Path` into an array, without an object for each pose.

rclpy takes longer than a cycle to build the objects of a long plan, and holds Python's lock
meanwhile. The format is plain CDR. After four bytes that name the byte order come:

    header     two 32-bit numbers for the stamp, and a string for the frame
    count      a 32-bit number
    each pose  a header, and seven doubles

A string is a 32-bit length and that many bytes. A number starts at a multiple of its size.
"""

import struct

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError

BYTE_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_PREAMBLE, _STAMP, _WORD, _DOUBLE, _POSE = 4, 8, 4, 8, 56  # bytes
_CUT_SHORT = "the plan's message is cut short or damaged"


def decode(data: bytes, max_poses: int) -> tuple[set[str], Array]:
    """Return the frames that a Path names, and its poses (k, 7): position, then quaternion.

    Raises:
        InputError: It has more than `max_poses`, or the bytes are no whole Path.
    """
    if (order := BYTE_ORDERS.get(data[:2])) is None:
        raise InputError("the plan's message is not in plain CDR, the format of ROS 2")
    reader = _Reader(data[_PREAMBLE:], order)
    try:
        count = reader.count()
        if count > max_poses:
            raise InputError(f"a plan may have at most {max_poses} poses, but this one has {count}")
        poses = reader.poses(count)
    except struct.error:
        raise InputError(_CUT_SHORT) from None
    return {name.partition(b"\0")[0].decode(errors="replace") for name in reader.frames}, poses


class _Reader:
    """Goes through the message once, and notes each frame that it passes."""

    def __init__(self, body: bytes, order: str) -> None:
        self.frames: set[bytes] = set()
        self._body, self._place, self._double = body, 0, f"{order}f8"
        self._word = struct.Struct(f"{order}I").unpack_from

    def count(self) -> int:
        """Read up to the first pose."""
        self._place = self._after_header(_WORD) + _WORD
        return self._word(self._body, self._place - _WORD)[0]

    def poses(self, count: int) -> Array:
        """The first pose is padded unlike the others, so the second is the pattern for them."""
        first = self._one_by_one(min(count, 1))
        start = self._place
        second = self._one_by_one(min(count, 2) - len(first))
        left = count - len(first) - len(second)
        others = self._all_like(start, left) if left else None
        parts = [first, second, self._one_by_one(left) if others is None else others]
        return np.concatenate(parts).view(self._double).astype(float)

    def _all_like(self, start: int, count: int) -> Array | None:
        """The next poses' bytes, if all have the frame of the one just read from `start` on."""
        size = self._place - start
        if start + (count + 1) * size > len(self._body):
            return None
        rows = np.frombuffer(self._body, np.uint8, (count + 1) * size, start).reshape(-1, size)
        frames = rows[:, _STAMP : _STAMP + _WORD + self._word(self._body, start + _STAMP)[0]]
        return rows[1:, -_POSE:] if (frames == frames[0]).all() else None

    def _one_by_one(self, count: int) -> Array:
        """The next poses' bytes, whatever their frames."""
        poses = []
        for _ in range(count):
            self._place = self._after_header(_DOUBLE) + _POSE
            poses.append(self._body[self._place - _POSE : self._place])
        if self._place > len(self._body):
            raise InputError(_CUT_SHORT)
        return np.frombuffer(b"".join(poses), np.uint8).reshape(count, _POSE)

    def _after_header(self, size: int) -> int:
        """Where the number of this size lies that follows the header at hand."""
        start = self._place + _STAMP + _WORD
        end = start + self._word(self._body, start - _WORD)[0]
        self.frames.add(self._body[start:end])
        return end + -end % size
