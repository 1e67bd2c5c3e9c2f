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
    """The last path, and how far the robot has come on it. Both outlast a cancel or a fault.

    Attributes:
        place: That progress. It is None until the robot has a route for the path.
    """

    def __init__(self) -> None:
        self.place: float | None = None
        self._path: Task | None = None
        self._is_finished = False
        self._heard_at, self._period = 0.0, -math.inf  # The longest time between two sendings.

    def is_news(self, path: Task, now: float, *, is_under_way: bool) -> bool:
        """A finished path is driven again only after a pause, or if it was sent just once."""
        silence, self._heard_at = abs(now - self._heard_at), now
        old, place = self._path, self.place or 0.0
        if old is None or (self._is_finished and silence > 2 * self._period + _LATE):
            self._path, self._period = None, -math.inf
            return True
        is_repeat = _is_rest_of(old, path, place, _ALIKE if self._is_finished else _SAME)
        if is_repeat or _place_on(old, path, place) is not None:
            self._period = max(self._period, silence)
        else:
            self._period = -math.inf
        if self._is_finished and math.dist(old.poses[-1, :2], path.poses[-1, :2]) > _MOVED:
            return True
        return not (is_repeat and (is_under_way or self._is_finished))

    def take(self, task: Task) -> bool:
        """Note the new task, and return whether it goes on from the last."""
        old, place, self._is_finished = self._path, self.place, False
        self._path, self.place = task if task.is_path else None, None
        if old is not None and place is not None and task.is_path:
            self.place = _place_on(old, task, place)
        return self.place is not None

    def advance(self, place: float) -> None:
        self.place = None if self._path is None else place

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
