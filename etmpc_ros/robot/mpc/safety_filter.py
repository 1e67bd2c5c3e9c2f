"""The safety filter's cost: of the commands whose stop is free, the nearest to a wanted twist.

A command's stop is the terminal set of a predictive safety filter (Wabersich and Zeilinger, 2021),
and braking is its backup plan. The driver holds the course, so there is no tube to keep. The
commands that pass are no convex set, but have only three coordinates, so a grid is searched.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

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
#: What it costs on top to leave the twist's direction, so that the robot would rather slow down.
_OFF_COURSE = 0.7
#: A command must be this much nearer to the wanted twist than rest is, in m/s and as a share.
_WORTH, _WORTH_SHARE = 0.004, 0.25
#: The changes that are tried, as shares of the limits: a cube's corners, edges and faces, in sizes.
_CUBE = np.array([each for each in product((-1.0, 0.0, 1.0), repeat=3) if any(each)])
_GRID = np.concatenate([_CUBE, 0.45 * _CUBE, 0.15 * _CUBE])
_SHARES = np.array([0.0, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0])[:, None]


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
    twist = guidance.twist
    assert twist is not None
    for design in designs if len(guidance.corridor) else ():
        stops = design.stops_of_prior if has_changed and design is designs[-1] else design.stops
        search = _Search(design, stops, estimate, guidance.corridor, twist)
        if (quickest := search.quickest()).any():
            yield FilterProposal(quickest, stops, design.limits, design, twist, spare=SPARE)
        if (best := search.best(quickest)) is not None and best.any():
            is_quickest = np.abs(best - quickest).max() < 1e-12
            allowed = twist if is_quickest else design.dynamics.gain.dot(best)
            yield FilterProposal(best, stops, design.limits, design, allowed)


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
        course = math.atan2(twist[1], twist[0])
        self._aside = np.array([-math.sin(course), math.cos(course), 0.0]) * twist[:2].any()

    def quickest(self) -> Array:
        """Each axis goes as far towards the twist as it can, unless a wheel would be too fast."""
        gain, inverse = self._design.dynamics.gain, self._design.dynamics.inverse
        wanted = (goal := inverse.dot(self._twist)) - self._last
        if (steps := float((np.abs(wanted) / self._change).max())) <= 1:
            return goal
        # The motion's axes come first, so that a robot which pulls to one side speeds up straight.
        most = gain.diagonal() * self._change
        change = inverse.dot(np.clip(gain.dot(wanted), -most, most))
        command = self._last + np.clip(change, -self._change, self._change)
        return command if self._keeps_limits(command[None])[0] else self._last + wanted / steps

    def best(self, quickest: Array) -> Array | None:
        """None if no command is safe. Each cycle starts from the last, and so refines it."""
        last, change = self._last, self._change
        slowest = np.minimum(np.maximum(last - change, 0.0), last + change)
        lines = [slowest + _SHARES * (quickest - slowest), last + _SHARES * (quickest - last)]
        commands = np.concatenate([*lines, last + change * _GRID])
        costs = self._costs(commands)
        if not math.isfinite(cost := costs[best := costs.argmin()]):
            return None
        if slowest.any():
            return commands[best]
        worth = min(_WORTH, _WORTH_SHARE * float(distance(slowest, self._twist, self._design)))
        return commands[best] if costs[0] - cost > worth else slowest

    def _costs(self, commands: Array) -> Array:
        rooms = self._stops.after(self._estimate, commands).rooms(self._corridor)
        motions = commands.dot(self._design.dynamics.gain.T)
        errors = distance(motions, self._twist, self._design)
        errors += _OFF_COURSE * np.abs(motions.dot(self._aside))
        costs = errors + _PRICE * np.maximum(SPARE - rooms, 0.0)
        return np.where((rooms >= 0) & self._keeps_limits(commands), costs, np.inf)

    def _keeps_limits(self, commands: Array) -> Array:
        return np.abs(self._design.limits.after(self._last, commands)).max(axis=1) <= 1
