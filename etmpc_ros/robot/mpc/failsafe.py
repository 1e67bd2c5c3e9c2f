"""The check that every command passes before it is sent, and the stop that follows if none does.

Whoever proposes a twist, it is sent only if it keeps the limits and its stopping set lies in one
region of free space. Until another passes, the robot brakes inside that set.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor, intrudes
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.transform import IDENTITY, Transform
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.mpc.limits import CommandLimits
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.stopping import StoppingSets

_ANGLES = np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(slots=True, eq=False)
class Proposal:
    """A twist to send, with the stops and the limits of the model that it is meant for.

    Attributes:
        spare: It is withdrawn unless its stop leaves this much room, m.
    """

    twist: Array
    stops: StoppingSets
    limits: CommandLimits
    spare: float = field(default=0.0, kw_only=True)


class SafeCommand(NamedTuple):
    """A proposal whose `stop` lies in a region of the `corridor`."""

    proposal: Proposal
    stop: ReachSets
    corridor: Corridor

    @property
    def twist(self) -> Array:
        return self.proposal.twist


def certify(
    proposals: Iterable[Proposal], estimate: Estimate, corridor: Corridor
) -> SafeCommand | None:
    """The first proposal that is safe. Later ones are never worked out."""
    for each in proposals:
        shares = each.limits.after(estimate.sent[-1], each.twist)
        if np.abs(shares).max() <= 1:
            stop = each.stops.after(estimate, each.twist)
            if stop.rooms(corridor)[0] >= max(each.spare, 0.0):
                return SafeCommand(each, stop, corridor)
    return None


class Failsafe:
    """Brakes the robot inside the stop of the last command that was certified.

    Attributes:
        last: That command, for as long as the robot is sure to stay in a stop that is free.
        coasting: For how many seconds the robot may yet move, since control was given up.
    """

    def __init__(self, stops: StoppingSets) -> None:
        self.last: SafeCommand | None = None
        self.coasting, self._stops = 0.0, stops
        self._watched: Obstacles | None = None

    def commit(self, safe: SafeCommand) -> None:
        self.last, self._stops = safe, safe.proposal.stops

    def brake(self, estimate: Estimate) -> Array:
        """The next twist of the stop."""
        return self._stops.brake(estimate.sent[-1], estimate.now - estimate.times[-1])

    def let_go(self, twist: Array) -> None:
        """Control is given up after `twist`, and the zeros that follow may be lost."""
        stops = self._stops
        self.coasting = max(self.coasting, stops.hold + stops.braking_time(twist) + stops.settling)

    def watch(self, obstacles: Obstacles, body: Footprint, to_global: Transform = IDENTITY) -> None:
        """A stop that was certified before `obstacles` were seen may no longer be free."""
        if self.last is None or obstacles is self._watched:
            return
        (_, stop, corridor), self._watched = self.last, obstacles
        normals = np.vstack([_AROUND, corridor.normals[stop.gaps(corridor)[0].min(1).argmax()]])
        outline = Corridor(normals[None], stop.support(normals, body) - 1e-9, np.zeros(1))
        if intrudes(obstacles, outline.moved(to_global), body.radius)[0]:
            self.last = None
