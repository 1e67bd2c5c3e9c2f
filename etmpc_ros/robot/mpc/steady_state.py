"""About what a steady motion needs. Routes are timed by this, and safety does not rest on it."""

import cmath
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.model.dynamics import Dynamics, Load
from etmpc_ros.robot.model.noise import magnitudes
from etmpc_ros.robot.mpc.feedback import Shares
from etmpc_ros.robot.mpc.limits import CommandLimits
from etmpc_ros.robot.mpc.reach import ReachSets
from etmpc_ros.robot.mpc.stopping import StoppingSets
from etmpc_ros.robot.mpc.tubes import SPREADS, Bound, RoundTubes

#: A change of speed lasts for a part of the plan, and counts with this weight in its tube.
_BRIEF = 0.5
#: The share of the limits that the tube-gain LP is expected to spend on a robot at rest.
_SPENT_AT_REST = 0.6
_ROUNDS = 12
#: The size of the table of the stops' widths.
_DIRECTIONS, _SPEEDS = 72, 8


class Needs(NamedTuple):
    """Per motion: `Bound.efforts`, and the stop and the tube around the rest point."""

    efforts: Array
    stop: ReachSets
    tube: ReachSets


class SteadyMotion:
    """What the backup shares need, less what the best shares save at rest.

    Attributes:
        lateness: By how many seconds the pose that was last seen trails the rest point.
        at_rest: The bound of a robot that is held still, under the backup shares.
        rest_errors: How far from its plan it may be under the best: position, heading.
        rest_radius: The room that it needs.
        size: A measure of the room that the robot needs while it moves.

    Raises:
        InfeasibleError: Feedback cannot even hold the robot still.
    """

    def __init__(
        self, dynamics: Dynamics, tubes: RoundTubes, limits: CommandLimits, stops: StoppingSets
    ) -> None:
        self._dynamics, self._tubes, self._stops = dynamics, tubes, stops
        self.lateness = float(dynamics.pending.sum()) + dynamics.step
        self._speed_step = float(dynamics.max_velocity[:2].max()) / (_SPEEDS - 2)
        still = Load(*dynamics.floor.tolist())
        self.at_rest = tubes.bound(still, tubes.backup)
        if not np.isfinite(self.at_rest.slip):
            raise dynamics.too_uncertain()
        self.rest_errors = usual = self._errors(self.at_rest, tubes.backup)
        for choice in tubes.choices.transpose(1, 0, 2)[1:]:
            bound = tubes.bound(still, shares := tubes.shares(choice))
            if np.isfinite(bound.slip):
                needs = (limits.reach * bound.efforts).reshape(-1, 2, 2).sum(axis=1).max(axis=0)
                errors = np.where(needs <= _SPENT_AT_REST, self._errors(bound, shares), np.inf)
                self.rest_errors = np.minimum(self.rest_errors, errors)
        self._saved = (usual - self.rest_errors)[0]
        ages = dynamics.step * np.arange(stops.memory - 1, -2, -1)
        self._pending = stops.pending.weights(ages).sum(axis=1)[:, None, None]
        self._pending[3] = 0.0
        _, stop, tube = self.needs(np.eye(4, 3, -1) * dynamics.max_velocity / 3, np.zeros((4, 3)))
        self.rest_radius = float(max(stop.radii[0], tube.radii[0]))
        self.size = float((stop.radii + tube.radii).sum())

    def needs(self, motions: Array, changes: Array) -> Needs:
        """For each row of body velocities and their changes per sample, at a heading of zero."""
        dynamics, stop, (roots, yaws) = self._dynamics, self.stops(motions), self._behind(motions)
        both = self._bound(np.tile(motions, (2, 1)), np.vstack([changes, _BRIEF * changes]))
        halves = np.array([*both[:3], *both.efforts]).reshape(7, 2, -1).swapaxes(0, 1)
        bound, brief = (Bound(w, yaw_w, slant, tuple(rest)) for w, yaw_w, slant, *rest in halves)
        spare = np.maximum(dynamics.jitter[0] + 2.5 * bound.slip, self.rest_errors[0])
        radii = self._errors(brief, self._tubes.backup)[0] - self._saved
        slants = np.asarray(brief.slant)
        tube = ReachSets(np.outer([1, 0, 0, 0], roots), radii, yaws, slants, 0 * radii)
        return Needs(np.transpose(bound.efforts), stop._replace(radii=stop.radii + spare), tube)

    def stops(self, motions: Array) -> ReachSets:
        """The stop of each row of body velocities, around the rest point."""
        commands = motions @ self._dynamics.inverse.T
        pending = self._pending * self._stops.pending.features(commands)
        errors = self._dynamics.jitter + self._stops.floor + self._stops.usual_drift(motions)
        return self._stops.of(*self._behind(motions), errors, pending, commands)

    def width(self, velocity: complex, reach: float) -> float:
        """The room that a `velocity` needs to each side, for corners so far from the centre."""
        speed, direction = cmath.polar(velocity)
        row = self._widths[round(direction / math.tau * _DIRECTIONS) % _DIRECTIONS]
        level = min(int(place := speed / self._speed_step), _SPEEDS - 2)
        slower, faster = (aside + reach * slant for aside, slant in row[level : level + 2])
        return slower + (place - level) * (faster - slower)

    @cached_property
    def _widths(self) -> list[list[tuple[float, float]]]:
        """By direction and speed: how far a stop reaches to the side, and how far it may turn."""
        directions = np.exp(1j * math.tau * np.arange(_DIRECTIONS) / _DIRECTIONS).repeat(_SPEEDS)
        velocities = directions * np.tile(self._speed_step * np.arange(_SPEEDS), _DIRECTIONS)
        stops = self.stops(np.column_stack([velocities.real, velocities.imag, 0 * directions.real]))
        asides = np.abs((stops.vectors / directions).imag).sum(axis=0) + stops.radii
        return np.column_stack([asides, stops.slants]).reshape(_DIRECTIONS, _SPEEDS, 2).tolist()

    def _behind(self, motions: Array) -> tuple[Array, Array]:
        """The place and the heading that were last seen."""
        behind = -motions * self.lateness
        return behind[:, 0] + 1j * behind[:, 1], behind[:, 2]

    def _bound(self, motions: Array, changes: Array) -> Bound:
        steps = self._dynamics.step * motions
        load = Load(*self._dynamics.slip(steps, changes).T, *magnitudes(steps).T)
        slips = np.array(load[:2])
        for _ in range(_ROUNDS):
            bound = self._tubes.caused(load, self._tubes.backup, *slips)
            slips = np.minimum(1.02 * np.array(bound[SPREADS]), 1.0)
        return bound

    def _errors(self, bound: Bound, shares: Shares) -> Array:
        channels = zip(shares.norms, bound[:2], self._dynamics.jitter, strict=True)
        return np.array([(s.left + 0.5) * w + s.shaken * v for s, w, v in channels])
