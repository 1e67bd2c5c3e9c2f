"""What a parameter may hold.

A rule says in words what it allows, and turns an acceptable value into its one plain form:
integers become floats where a real is meant, and any sequence becomes a tuple.
"""

import math
import numbers
import re
from dataclasses import dataclass
from typing import Any, Protocol

MAX_VERTICES = 64
MAX_BOXES = 256
FARTHEST = 1e7  # m; leaves room for UTM coordinates


class Rule(Protocol):
    """The values that one parameter may take."""

    @property
    def allowed(self) -> str:
        """Complete the sentence "It must be ..."."""

    def clean(self, value: Any) -> Any:
        """Return the plain form of `value`, or raise ValueError or TypeError."""


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError


def _real(value: Any, low: float, high: float) -> float:
    _require(isinstance(value, numbers.Real) and not isinstance(value, bool))
    _require(low <= value <= high)  # NaN fails here too
    return float(value)


def _reals(values: Any, low: float, high: float) -> tuple[float, ...]:
    _require(not isinstance(values, str | bytes | dict))
    return tuple(_real(value, low, high) for value in values)


@dataclass(frozen=True)
class Real:
    """A number in a closed range."""

    low: float
    high: float

    @property
    def allowed(self) -> str:
        return f"a number from {self.low:g} to {self.high:g}"

    def clean(self, value: Any) -> float:
        return _real(value, self.low, self.high)


@dataclass(frozen=True)
class Integer:
    """A whole number in a closed range."""

    low: int
    high: int

    @property
    def allowed(self) -> str:
        return f"a whole number from {self.low} to {self.high}"

    def clean(self, value: Any) -> int:
        _require(_real(value, self.low, self.high).is_integer())
        return int(value)


@dataclass(frozen=True)
class Reals:
    """A list of fixed length, with one range for all its entries."""

    length: int
    low: float
    high: float

    @property
    def allowed(self) -> str:
        return f"{self.length} numbers, each from {self.low:g} to {self.high:g}"

    def clean(self, value: Any) -> tuple[float, ...]:
        values = _reals(value, self.low, self.high)
        _require(len(values) == self.length)
        return values


class Flag:
    """On or off."""

    allowed = "true or false"

    def clean(self, value: Any) -> bool:
        _require(isinstance(value, bool))
        return value


class Choice:
    """One word of a few, in any case."""

    def __init__(self, *words: str) -> None:
        self.words = words
        self.allowed = f"one of {', '.join(words)}"

    def clean(self, value: Any) -> str:
        _require(isinstance(value, str) and value.strip().lower() in self.words)
        return value.strip().lower()


class Location:
    """The path of a file or folder. Empty stands for the default."""

    allowed = "a path"

    def clean(self, value: Any) -> str:
        _require(isinstance(value, str) or hasattr(value, "__fspath__"))
        _require("\0" not in str(value))
        return str(value)


class Topic:
    """A ROS topic name."""

    allowed = "a topic name"

    def clean(self, value: Any) -> str:
        _require(bool(re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", value, re.ASCII)))
        return value


class Frame:
    """The name of a tf frame, or nothing. A leading slash, as in ROS 1, is dropped."""

    allowed = "a frame's name"

    def clean(self, value: Any) -> str:
        _require(bool(re.fullmatch(r"\S*", value)))
        return value.lstrip("/")


class Polygon:
    """The corners of a convex polygon in either winding, or nothing."""

    allowed = f"a convex polygon `[x0, y0, x1, y1, ...]` with 3 to {MAX_VERTICES} corners in order"

    def clean(self, value: Any) -> tuple[float, ...]:
        flat = _reals(value, -FARTHEST, FARTHEST)
        if not flat:
            return ()
        _require(len(flat) % 2 == 0 and len(flat) <= 2 * (MAX_VERTICES + 1))
        points = corners(flat)
        # People often close the ring by repeating the first corner.
        points = [p for i, p in enumerate(points) if i == 0 or p != points[i - 1]]
        if points[-1] == points[0]:
            points.pop()
        _require(3 <= len(points) <= MAX_VERTICES and _is_convex(points))
        return tuple(part for point in points for part in (point.real, point.imag))


class Boxes:
    """Axis-aligned boxes, one after another."""

    allowed = f"up to {MAX_BOXES} boxes `[x_min, y_min, x_max, y_max, ...]`"

    def clean(self, value: Any) -> tuple[float, ...]:
        flat = _reals(value, -FARTHEST, FARTHEST)
        _require(len(flat) % 4 == 0 and len(flat) <= 4 * MAX_BOXES)
        _require(all(flat[i] < flat[i + 2] for i in range(len(flat)) if i % 4 < 2))
        return flat


def corners(flat: tuple[float, ...]) -> list[complex]:
    """Pair `[x0, y0, x1, y1, ...]` into points of the complex plane."""
    return [complex(x, y) for x, y in zip(flat[::2], flat[1::2], strict=True)]


def _is_convex(points: list[complex]) -> bool:
    """Check that the edges always turn the same way, never double back, and go round once."""
    edges = [point - points[i - 1] for i, point in enumerate(points)]
    ratios = [edge / edges[i - 1] for i, edge in enumerate(edges)]
    turns = [math.atan2(ratio.imag, ratio.real) for ratio in ratios]
    one_way = min(turns) > -1e-9 or max(turns) < 1e-9
    once = abs(abs(sum(turns)) - math.tau) < 1e-6
    return one_way and once and max(map(abs, turns)) < math.pi - 1e-9
