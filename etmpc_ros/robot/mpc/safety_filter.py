"""The safety filter's cost: of the commands whose stop is free, the nearest to a wanted twist.

A command's stop is the terminal set of a predictive safety filter (Wabersich and Zeilinger, 2021),
and braking is its backup plan. The driver holds the course, so there is no tube to keep. The
commands that pass are no convex set, but have only three coordinates, so a grid is searched.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Proposal
from etmpc_ros.robot.mpc.guidance import Guidance
from etmpc_ros.robot.mpc.stopping import SPARE, StoppingSets

#: What it costs to lack a metre of spare room, in m/s. Pushing at a wall takes about a second's
#: way for each m/s, so it does not pay. Driving away from one only widens the stop a little.
_PRICE = 4.0
#: A command must be this much nearer to the wanted twist than rest is, in m/s and as a share.
_WORTH, _WORTH_SHARE = 0.004, 0.25
_AXIS = np.linspace(-1.0, 1.0, 5)
_GRID = np.stack(np.meshgrid(_AXIS, _AXIS, _AXIS), axis=-1).reshape(-1, 3)


@dataclass(slots=True, eq=False)
class FilterProposal(Proposal):
    """A command by the model of `design`.

    Attributes:
        allowed: The body twist that it heads for.
    """

    design: Design
    allowed: Array


def propose(
    designs: Sequence[Design], estimate: Estimate, guidance: Guidance, *, has_changed: bool = False
) -> Iterator[FilterProposal]:
    """The best command by each design, unless that is to brake. The last design is in use.

    If the robot `has_changed` since that was made, its commands must suit all of the prior.
    """
    assert guidance.twist is not None
    for design in designs if len(guidance.corridor) else ():
        stops = design.stops_of_prior if has_changed and design is designs[-1] else design.stops
        search = _Search(design, stops, estimate, guidance.corridor, guidance.twist)
        quickest = search.quickest()
        command = quickest if search.rooms(quickest)[0] >= SPARE else search.best(quickest)
        if command is not None and command.any():
            is_free = (command == quickest).all()
            allowed = guidance.twist if is_free else design.dynamics.gain.dot(command)
            yield FilterProposal(command, stops, design.limits, design, allowed)


def distance(twists: Array, wanted: Array, design: Design) -> Array:
    """From each of the body `twists` to the `wanted`, m/s. A turn counts as its rim's speed."""
    return np.linalg.norm((twists - wanted) * (1.0, 1.0, design.body.outer), axis=-1)


class _Search:
    """Among the commands that the limits on acceleration allow in this cycle."""

    def __init__(
        self,
        design: Design,
        stops: StoppingSets,
        estimate: Estimate,
        corridor: Corridor,
        twist: Array,
    ) -> None:
        self._design, self._stops, self._estimate = design, stops, estimate
        self._corridor, self._twist = corridor, twist
        self._last, self._change = estimate.sent[-1], (1.0 - 1e-9) * design.dynamics.max_change

    def quickest(self) -> Array:
        """Each axis goes as far towards the twist as it can, unless a wheel would be too fast."""
        goal = self._design.dynamics.inverse.dot(self._twist)
        wanted = goal - self._last
        if (steps := float((np.abs(wanted) / self._change).max())) <= 1:
            return goal
        command = self._last + np.clip(wanted, -self._change, self._change)
        return command if self._keeps_limits(command[None])[0] else self._last + wanted / steps

    def rooms(self, commands: Array) -> Array:
        return self._stops.after(self._estimate, commands).rooms(self._corridor)

    def best(self, quickest: Array) -> Array | None:
        """From a coarse grid, and then from a fine one around its best. None if none is safe."""
        low, high = self._last - self._change, self._last + self._change
        slowest = np.clip(0.0, low, high)
        command = quickest
        for center, spread in ((self._last, 1.0), (None, 0.25)):
            grid = (command if center is None else center) + spread * self._change * _GRID
            commands = np.vstack([slowest, command, np.clip(grid, low, high)])
            costs = self._costs(commands)
            command = commands[costs.argmin()]
        if not np.isfinite(cost := costs.min()):
            return None
        worth = min(_WORTH, _WORTH_SHARE * float(distance(slowest, self._twist, self._design)))
        return slowest if not slowest.any() and costs[0] <= cost + worth else command

    def _costs(self, commands: Array) -> Array:
        rooms = self.rooms(commands)
        errors = distance(commands.dot(self._design.dynamics.gain.T), self._twist, self._design)
        costs = errors + _PRICE * np.maximum(SPARE - rooms, 0.0)
        return np.where((rooms >= 0) & self._keeps_limits(commands), costs, np.inf)

    def _keeps_limits(self, commands: Array) -> Array:
        return np.abs(self._design.limits.after(self._last, commands)).max(axis=1) <= 1
