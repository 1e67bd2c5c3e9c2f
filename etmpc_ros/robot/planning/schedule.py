"""When to search for a route again. A search costs as much as a hundred cycles."""

import math

from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.robot.planning.global_plan import GlobalPlan
from etmpc_ros.robot.planning.pacer import Hindrance

#: The least time between two searches, s: if the way is blocked, if its room has changed, if the
#: robot waits, if it gets nowhere for no clear reason, and if nothing has changed since one failed.
_IF_BLOCKED, _IF_CHANGED, _IF_WAITING, STUCK, _IF_HOPELESS = 0.3, 0.5, 1.0, 3.0, 5.0
#: A change is acted on at once if the robot gets there within so long, else once it lasts so, s.
_SOON, _PASSING = 3.0, 0.8
#: On a detour, the robot looks so often, and so many seconds apart, for a way that has opened.
_SECOND_LOOKS, _LOOK_PERIOD = 4, 2.0
#: Something has gone if so many of every fourth of its hits have no hit this near any more, m.
_FEWEST_GONE, _GONE = 3, 0.05


class Schedule:
    """Knows when the last search began, and among which obstacles."""

    def __init__(self) -> None:
        self._searched_at = self._compared_at = self._unchanged_at = 0.0
        self._obstacles, self._second_looks = Obstacles(), 0

    def note_search(self, now: float, obstacles: Obstacles) -> None:
        self._searched_at = self._compared_at = self._unchanged_at = now
        self._obstacles = obstacles

    def note_detour(self) -> None:
        self._second_looks = _SECOND_LOOKS

    def is_due(
        self, now: float, plan: GlobalPlan | None, obstacles: Obstacles, *, has_failed: bool
    ) -> bool:
        """`has_failed` tells whether the last search found no clear route."""
        age = abs(now - self._searched_at)
        if plan is None or has_failed:
            return age >= _IF_HOPELESS or self._has_opened(now, obstacles, _IF_CHANGED)
        ahead, reference = plan.pacer, plan.reference
        if ahead.changed_at == math.inf:
            self._unchanged_at = now
        # What is far ahead may be a passer-by, and has a while to go.
        elif ahead.changed_at < reference.reach(_SOON) or abs(now - self._unchanged_at) >= _PASSING:
            return age >= (_IF_BLOCKED if ahead.hindrance is Hindrance.OBSTACLE else _IF_CHANGED)
        if reference.place >= ahead.limit:
            return age >= _IF_WAITING
        if self._second_looks and self._has_opened(now, obstacles, _LOOK_PERIOD):
            self._second_looks -= 1
            return True
        return plan.is_stuck(now, STUCK) and age >= STUCK

    def _has_opened(self, now: float, obstacles: Obstacles, period: float) -> bool:
        """Whether there is another map, or hits have gone. It is looked at once a `period`."""
        if abs(now - self._compared_at) < period:
            return False
        self._compared_at, before = now, self._obstacles
        gone = obstacles.hits.clearance(before.hits.points[::4], _GONE) >= _GONE
        return obstacles.grid is not before.grid or bool(gone.sum() >= _FEWEST_GONE)
