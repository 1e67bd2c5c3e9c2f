"""Recognises a path that is sent again: whole, trimmed to what is left, or with a new ending."""

import math

import numpy as np

from etmpc_ros.robot.planning.task import Task

#: Two paths are one if they are this near in place and heading, and the same if this near, m.
_ALIKE, _SAME = 0.2, 0.002
_SAMPLES = 200
#: A path whose end has moved by more than this is driven to its new end, m.
_MOVED = 0.05
#: How late a sending may be, s.
_LATE = 0.5


class PathMemory:
    """The last path, and how far the robot has come on it. Both outlast a cancel or a fault."""

    def __init__(self) -> None:
        self._taken: Task | None = None
        self._driven: Task | None = None  # It lags behind while a route is being made.
        self._place, self._is_finished = 0.0, False
        self._heard_at, self._period = 0.0, -math.inf  # The longest time between two sendings.

    def is_news(self, path: Task, now: float, *, is_under_way: bool) -> bool:
        """A finished path is driven again only after a pause, or if it was sent just once."""
        silence, self._heard_at, old = abs(now - self._heard_at), now, self._taken
        if old is None or (self._is_finished and silence > 2 * self._period + _LATE):
            self._driven, self._period = None, -math.inf
            return True
        place = self.place_on(old) or 0.0
        is_alike = _is_rest_of(old, path, place, _ALIKE)
        is_related = is_alike or _place_on(old, path, place) is not None
        self._period = max(self._period, silence) if is_related else -math.inf
        if self._is_finished:
            return not is_alike or math.dist(old.poses[-1, :2], path.poses[-1, :2]) > _MOVED
        return not (is_under_way and _is_rest_of(old, path, place, _SAME))

    def take(self, task: Task) -> None:
        self._taken, self._is_finished = task if task.is_path else None, False

    def place_on(self, task: Task) -> float | None:
        """How far the robot has come on the path of `task`, if it is on that already."""
        if self._driven is None or not (task.is_path and self._driven.is_path):
            return None
        return self._place if task is self._driven else _place_on(self._driven, task, self._place)

    def advance(self, task: Task, place: float) -> None:
        self._driven, self._place = task, place

    def finish(self) -> None:
        self._is_finished = True


def _is_rest_of(old: Task, new: Task, place: float, tolerance: float) -> bool:
    """Whether `new` asks for nothing else than `old` does from `place` on."""
    skipped = old.places[-1] - new.places[-1]
    is_in_range = -tolerance <= skipped <= place + _ALIKE
    return is_in_range and _agree(old, new, skipped, new.places[-1], tolerance)


def _place_on(old: Task, new: Task, place: float) -> float | None:
    """Where `place` of the `old` path is on the `new` one, if that shares its head or its tail."""
    lengths = old.places[-1], new.places[-1]
    skipped = lengths[0] - lengths[1]
    if _ALIKE < skipped <= place + _ALIKE and _agree(old, new, skipped, lengths[1], _ALIKE):
        return max(float(place - skipped), 0.0)
    # Near its beginning, the robot's own position is the better guide.
    if 2 * _ALIKE < place <= lengths[1] + _ALIKE and _agree(old, new, 0.0, place, _ALIKE):
        return min(place, float(lengths[1]))
    return None


def _agree(old: Task, new: Task, skipped: float, length: float, tolerance: float) -> bool:
    places = np.linspace(0.0, length, _SAMPLES)
    x, y, yaw = (old.at(places + skipped) - new.at(places)).T
    return bool(np.hypot(np.hypot(x, y), np.sin(yaw / 2) / 2).max() <= tolerance)
