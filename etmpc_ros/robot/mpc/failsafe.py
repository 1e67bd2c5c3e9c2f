"""The check that every command passes before it is sent, and the stop that follows if none does.

Whoever proposes a twist, it is sent only if it keeps the limits and its stopping set lies in one
region of free space. Until another passes, the robot brakes inside that set.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor, intrudes
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.mpc.limits import CommandLimits
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.stopping import StoppingSets

_ANGLES = np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(slots=True, eq=False)
class Proposal:
    """A twist, its `stop` by the model of `stops`, and the limits and regions that it must keep."""

    twist: Array
    stop: ReachSets
    stops: StoppingSets
    limits: CommandLimits
    corridor: Corridor


def certify(proposals: Iterable[Proposal], estimate: Estimate) -> Proposal | None:
    """The first proposal that is safe. Later ones are never worked out."""
    for each in proposals:
        shares = each.limits.shares(np.array([estimate.sent[-1], each.twist]))
        if np.abs(shares).max() <= 1 and each.stop.rooms(each.corridor)[0] >= 0:
            return each
    return None


class Failsafe:
    """Brakes the robot inside the stop of the last command that was certified.

    Attributes:
        certified: That command, for as long as the robot is sure to stay in a stop that is free.
        coasting: For how many seconds the robot may yet move, since control was given up.
    """

    def __init__(self, stops: StoppingSets) -> None:
        self.certified: Proposal | None = None
        self.coasting, self._stops = 0.0, stops
        self._watched: Obstacles | None = None

    def commit(self, certified: Proposal) -> None:
        self.certified, self._stops = certified, certified.stops

    def brake(self, estimate: Estimate) -> Array:
        """The next twist of the stop."""
        return self._stops.brake(estimate.sent[-1], estimate.now - estimate.times[-1])

    def let_go(self, twist: Array) -> None:
        """Control is given up after `twist`, and the zeros that follow may be lost."""
        stops = self._stops
        self.coasting = max(self.coasting, stops.hold + stops.braking_time(twist) + stops.settling)

    def watch(self, obstacles: Obstacles, clearance: float) -> None:
        """A stop that was certified before `obstacles` were seen may no longer be free."""
        if self.certified is None or obstacles is self._watched:
            return
        stop, corridor, self._watched = self.certified.stop, self.certified.corridor, obstacles
        normals = np.vstack([_AROUND, corridor.normals[stop.gaps(corridor)[0].min(1).argmax()]])
        outline = Corridor(normals[None], stop.support(normals) - 1e-9, np.zeros(1))
        if intrudes(obstacles, outline, clearance)[0]:
            self.certified = None
