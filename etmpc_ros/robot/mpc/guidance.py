"""What passes between the planner and the MPC."""

from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.transform import IDENTITY, Transform

NO_PLAN = "no plan along the route passes the certificate; the way may be too narrow"


class Guidance(NamedTuple):
    """What the planner gives the MPC for one cycle.

    Attributes:
        corridor: The open regions near the robot.
        positions, yaws: The reference for the rest point, at stages −1 to N. Probes need none.
        leeway: How far the later stages may stick out of them, to leave a place that is too tight.
        is_on_approach: The goal is near.
        twist: In place of a reference, the body twist to come as near to as is safe.
    """

    corridor: Corridor
    positions: Array = np.zeros(0)
    yaws: Array = np.zeros(0)
    leeway: float = 0.0
    is_on_approach: bool = False
    twist: Array | None = None

    def moved(self, by: Transform) -> "Guidance":
        if by == IDENTITY:
            return self
        positions, yaws = by.places(self.positions), self.yaws + by.yaw
        return self._replace(corridor=self.corridor.moved(by), positions=positions, yaws=yaws)
