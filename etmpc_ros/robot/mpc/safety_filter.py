"""The safety filter's cost: of the commands whose stop is free, the nearest to a wanted twist.

A command's stop is the terminal set of a predictive safety filter (Wabersich and Zeilinger), and
braking is its backup plan. The driver holds the course, so there is no tube to keep. The commands
that pass are no convex set, but have only three coordinates, so a grid is searched.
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
from etmpc_ros.robot.mpc.stopping import StoppingSets

#: The room that a stop should leave, so that noise does not halt the robot, m.
SPARE = 0.008
#: What it costs to lack a metre of that, in m/s. Driving away from a wall widens the stop a little,
#: and must still pay. A turn costs more, since nothing else keeps a corner off the wall.
_PRICE, _PRICE_OF_TURNING = 1.5, 6.0
#: What it costs on top to leave the twist's direction, so that the robot would rather slow down.
_OFF_COURSE = 0.7
#: What a turn costs that the driver did not ask for, in m/s for each rad/s.
_UNASKED_TURN = 1.5
#: The changes that are tried, as shares of the limits: a cube's corners, edges and faces, in sizes.
_CUBE = np.array([each for each in product((-1.0, 0.0, 1.0), repeat=3) if any(each)])
_GRID = np.concatenate([_CUBE, 0.45 * _CUBE, 0.15 * _CUBE])
#: Multiples of this fall evenly between whole numbers, over any number of cycles.
_GOLDEN = (math.sqrt(5.0) - 1.0) / 2
_SHARES = np.array([0.0, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0])[:, None]


@dataclass(slots=True, eq=False)
class FilterProposal(Proposal):
    """A command by the model of `design`, which heads for the body twist `allowed`."""

    design: Design
    allowed: Array


def propose(
    designs: Sequence[Design], estimate: Estimate, guidance: Guidance, *, has_changed: bool = False
) -> Iterator[FilterProposal]:
    """By each design, the quickest way to the twist, and then the best that has room.

    The last design is in use. If the robot `has_changed` since that was made, its commands must
    suit all of the prior. To stand still, nothing is proposed.
    """
    twist = guidance.twist
    assert twist is not None
    for design in designs if len(guidance.corridor) else ():
        stops = design.stops_of_prior if has_changed and design is designs[-1] else design.stops
        search = _Search(design, stops, estimate, twist)
        if not (quickest := search.quickest).any():
            continue
        yield FilterProposal(quickest, stops, design.limits, design, twist, spare=search.spare)
        if (best := search.best(guidance.corridor)).any():
            is_quickest = np.abs(best - quickest).max() < 1e-12
            allowed = twist if is_quickest else design.dynamics.gain.dot(best)
            yield FilterProposal(best, stops, design.limits, design, allowed)


def distance(twists: Array, wanted: Array, design: Design) -> Array:
    """From each of the body `twists` to the `wanted`, m/s. A turn counts as its rim's speed."""
    errors = twists - wanted
    return np.sqrt((errors * errors).dot((1.0, 1.0, design.body.outer**2)))


class _Search:
    """Among the commands that the limits on acceleration allow in this cycle.

    Attributes:
        quickest: Each axis goes as far towards the twist as it can, unless a wheel were too fast.
        spare: The room that a stop should leave.
    """

    def __init__(
        self, design: Design, stops: StoppingSets, estimate: Estimate, twist: Array
    ) -> None:
        self._design, self._stops, self._estimate, self._twist = design, stops, estimate, twist
        dynamics, last = design.dynamics, estimate.sent[-1]
        self._last, self._change = last, (1.0 - 1e-9) * dynamics.max_change
        # A robot at rest asks for more, or noise on the pose would inch it on.
        jitter = 0.0 if last.any() else float(dynamics.jitter.dot((1.0, design.body.reach)))
        self.spare = SPARE + 2 * jitter
        self.quickest = self._straight = _command_for(twist, design, estimate.now)
        wanted = self._straight - last
        if (cycles := float((np.abs(wanted) / self._change).max())) > 1:
            self._straight = last + wanted / cycles
            # The motion's axes come first, so that a robot which pulls aside speeds up straight.
            most = dynamics.gain.diagonal() * self._change
            change = dynamics.inverse.dot(_within(dynamics.gain.dot(wanted), most))
            command = last + _within(change, self._change)
            self.quickest = command if self._keeps_limits(command) else self._straight

    def best(self, corridor: Corridor) -> Array:
        """Zero if no command is safe. Each cycle starts from the last, and so refines it."""
        last, slowest = self._last, self._last - _within(self._last, self._change)
        lines = (slowest, self.quickest), (last, self._straight)
        commands = [start + _SHARES * (end - start) for start, end in lines]
        tried = np.concatenate([*commands, last + self._change * _GRID])
        rooms = self._stops.after(self._estimate, tried).rooms(corridor)
        # What even the slowest lacks counts against no other.
        costs = self._costs(tried, np.maximum(min(self.spare, rooms[0]) - rooms, 0.0))
        costs[~((rooms >= 0) & self._keeps_limits(tried))] = math.inf
        return tried[costs.argmin()] * math.isfinite(costs.min())

    def _costs(self, commands: Array, lacks: Array) -> Array:
        """For commands whose stops lack so much of the spare room."""
        motions, (x, y, spin) = commands.dot(self._design.dynamics.gain.T), self._twist.tolist()
        xs, ys, spins = motions.T
        asides = np.abs(xs * y - ys * x) / (math.hypot(x, y) or 1.0)
        unasked = np.maximum(np.maximum(spins - max(spin, 0.0), min(spin, 0.0) - spins), 0.0)
        rims = np.abs(spins) * self._design.body.outer
        prices = _PRICE + _PRICE_OF_TURNING * rims / (rims + np.hypot(xs, ys) + 1e-9)
        errors = distance(motions, self._twist, self._design)
        return errors + _OFF_COURSE * asides + _UNASKED_TURN * unasked + prices * lacks

    def _keeps_limits(self, commands: Array) -> Array:
        return np.abs(self._design.limits.after(self._last, commands)).max(axis=-1) <= 1


def _command_for(twist: Array, design: Design, now: float) -> Array:
    """The command that gives the body `twist`, on average.

    A dead band would swallow the small commands that keep a robot straight, so those are pulsed.
    """
    command, band = design.dynamics.inverse.dot(twist), design.stops.dead_band
    if not band.any() or not (is_small := np.abs(command) < band).any() or is_small.all():
        return command
    cycle, duties = round(now / design.dynamics.step), np.abs(command) / np.maximum(band, 1e-9)
    is_on = cycle * _GOLDEN % 1.0 < duties
    is_pulsed = is_small & (band < design.dynamics.max_change)
    return np.where(is_pulsed, is_on * np.copysign(band, command), command)


def _within(values: Array, most: Array) -> Array:
    return np.minimum(np.maximum(values, -most), most)
