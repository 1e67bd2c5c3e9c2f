"""Writes markers and paths straight from arrays, without an object for each point.

rclpy would take longer over one picture than the controller does over a cycle. The format is plain
CDR, which `serial_path` describes.
"""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from visualization_msgs.msg import Marker

from etmpc_ros.arrays import Array
from etmpc_ros.nodes import quaternions
from etmpc_ros.nodes.serial_streams import LITTLE_ENDIAN

_WORD, _DOUBLE = 4, 8  # bytes
_NO_MOVE = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
_EMPTY_TEXT = struct.pack("<I4x", 1)
#: All that follows a marker's points, none of which we use.
_AFTER_POINTS = b"".join(
    [
        bytes(_WORD),  # colors
        _EMPTY_TEXT,  # texture_resource
        bytes(2 * _WORD) + 2 * _EMPTY_TEXT + bytes(_WORD),  # texture: stamp, frame, format, data
        bytes(_WORD),  # uv_coordinates
        2 * _EMPTY_TEXT,  # text, mesh_resource
        _EMPTY_TEXT + bytes(_WORD),  # mesh_file: filename, data
        bytes(1),  # mesh_use_embedded_materials
    ]
)


class Layer(NamedTuple):
    """One marker: its namespace, its type, points (k, 2), their colour, width and height, m."""

    name: str
    kind: int
    points: Array
    colour: tuple[float, float, float]
    width: float
    height: float


def write_markers(frame: str, stamp: Any, layers: Sequence[Layer]) -> bytes:
    """Make a MarkerArray. A layer with nothing to show deletes what it showed before."""
    writer = _Writer(frame, stamp)
    writer.numbers("I", _WORD, len(layers))
    for name, kind, points, colour, width, height in layers:
        is_dotted = kind == Marker.POINTS
        # RViz shows an error for too few points, and for those that are not finite.
        is_shown = len(points) >= (1 if is_dotted else 2) and np.isfinite(points).all()
        writer.header()
        writer.text(name)
        writer.numbers("3i", _WORD, 0, kind, Marker.ADD if is_shown else Marker.DELETE)
        writer.numbers("10d", _DOUBLE, *_NO_MOVE, width, width if is_dotted else 0.0, 0.0)
        # The colour, no lifetime, locked to the frame, and the count of points.
        writer.numbers("4fiI?3xI", _WORD, *colour, 1.0, 0, 0, True, len(points) if is_shown else 0)
        if is_shown:
            rows = np.full((len(points), 3), height, dtype="<f8")
            rows[:, :2] = points
            writer.add(rows.tobytes(), _DOUBLE)
        writer.add(_AFTER_POINTS, _WORD)
    return writer.message()


def write_path(frame: str, stamp: Any, poses: Array) -> bytes:
    """Make a Path of `poses`, (k, 3)."""
    rows = np.zeros((len(poses), 7), dtype="<f8")
    rows[:, :2], rows[:, 3:] = poses[:, :2], quaternions.from_yaws(poses[:, 2])
    writer = _Writer(frame, stamp)
    writer.header()
    writer.numbers("I", _WORD, len(rows))
    for row in rows:
        writer.header()
        writer.add(row.tobytes(), _DOUBLE)
    return writer.message()


class _Writer:
    """Adds a message's fields in their order. All its headers are the same."""

    def __init__(self, frame: str, stamp: Any) -> None:
        self._body = bytearray()
        self._header = struct.pack("<iI", stamp.sec, stamp.nanosec) + _text(frame)

    def add(self, data: bytes, size: int) -> None:
        """Add bytes that begin with a number of this `size`."""
        self._body += bytes(-len(self._body) % size) + data

    def numbers(self, layout: str, size: int, *values: float) -> None:
        self.add(struct.pack(f"<{layout}", *values), size)

    def text(self, text: str) -> None:
        self.add(_text(text), _WORD)

    def header(self) -> None:
        self.add(self._header, _WORD)

    def message(self) -> bytes:
        return LITTLE_ENDIAN + self._body


def _text(text: str) -> bytes:
    data = text.encode() + b"\0"
    return struct.pack("<I", len(data)) + data
