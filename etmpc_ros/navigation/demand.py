"""How much room a route must have, and how much it would like."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.plane import length

# Room beyond the least that is still worth a detour.
COMFORT = 0.25
# Away from a tight end, the room asked for grows by this much per metre.
SLOPE = 0.3
# The distance that a route may travel from a tight start before its room has to grow.
GRACE = 0.2


@dataclass(frozen=True, eq=False)
class Demand:
    """A route's two ends, the room that each has, and the room needed between them."""

    start: Array
    end: Array
    start_room: float
    end_room: float
    need: float
    comfort: float = COMFORT

    @property
    def most(self) -> float:
        """The room beyond which more makes no difference."""
        return self.need + self.comfort

    def least(self, points: Array) -> Array:
        """The room that a route through `points` must have there."""
        beyond = np.maximum(length(points - self.start) - GRACE, 0.0)
        return np.minimum(self.need, self.start_room - 0.001 + SLOPE * beyond)

    def wanted(self, points: Array) -> Array:
        """The room that it would like. Near its ends that is less, so that it does not hook."""
        from_start = self.start_room + SLOPE * length(points - self.start)
        from_end = self.end_room + SLOPE * length(points - self.end)
        return np.minimum(self.most, np.minimum(from_start, from_end))
