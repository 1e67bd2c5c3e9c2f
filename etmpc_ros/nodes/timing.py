"""How well the control cycle keeps time."""

from collections import deque

import numpy as np

_WINDOW = 600  # cycles


class Timing:
    """Counts ticks since the start, and keeps the durations of the last cycles in motion."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last: float | None = None
        self._ticks = self._missed = 0
        self._durations: deque[tuple[float, float]] = deque(maxlen=_WINDOW)

    def tick(self, now: float) -> None:
        """Count a tick, and those that should have come since the last one."""
        if self._last is not None:
            self._missed += max(0, round((now - self._last) / self._period) - 1)
        self._ticks += 1
        self._last = now

    def moved(self, cycle_time: float, delay: float) -> None:
        """Keep a cycle's duration, and the time from its odometry's arrival to its command."""
        self._durations.append((cycle_time, delay))

    def figures(self) -> dict[str, object]:
        """Return the counts, and the median and 99th percentile of each duration."""
        figures: dict[str, object] = {"ticks": self._ticks, "missed_ticks": self._missed}
        if self._durations:
            medians, slowest = 1e3 * np.percentile(self._durations, [50, 99], axis=0)
            for column, name in enumerate(("cycle_time", "odometry_to_command")):
                figures[f"{name}_ms"] = medians[column]
                figures[f"{name}_p99_ms"] = slowest[column]
        return figures
