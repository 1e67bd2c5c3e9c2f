"""Tells for how long a task has got no nearer to its end."""

import math
from collections import Counter

#: Progress is a way to the end that is this much shorter than any before, m.
_HEADWAY = 0.02
#: On a clear detour, it is to enter a square of this side, m, that was entered at most so often.
_SQUARE, _VISITS = 0.1, 3


class ProgressChecker:
    """The clock runs across new routes, so that a robot which only hunts for a way gives up."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._least = math.inf
        self._visits: Counter[tuple[int, int]] = Counter()
        self._square: tuple[int, int] | None = None

    def excuse(self, now: float) -> None:
        self._since = now

    def note(self, now: float, position: complex, remaining: float, *, is_clear: bool) -> None:
        """The robot is at `position`, with `remaining` metres to go on its route."""
        square = math.floor(position.real / _SQUARE), math.floor(position.imag / _SQUARE)
        if remaining < self._least - _HEADWAY:
            self._since, self._least = now, remaining
        elif is_clear and square != self._square and remaining > self._least + _HEADWAY:
            self._visits[square] += 1
            self._since = now if self._visits[square] <= _VISITS else self._since
        self._square = square

    def stalled_for(self, now: float) -> float:
        """The seconds since the last progress, or else since the first call."""
        self._since = now if self._since is None else self._since
        return abs(now - self._since)
