"""Slows the reference for what has come up along a route, and holds it before what blocks it.

This is advice, and safety does not rest on it.
"""

import math
from enum import Enum

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.cloud import Cloud
from etmpc_ros.navigation.seen import Sight
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.gait import least_stopping_time
from etmpc_ros.robot.planning.reference import Reference
from etmpc_ros.robot.planning.survey import AMPLE, Stations, Survey

#: The room that the slowest motion needs, beyond that of standing still, m.
CRAWL = 0.005
#: The room has changed if it differs by this many metres and this share, and is under so much, m.
_CHANGE, _CHANGE_SHARE, _OF_NOTE = 0.006, 0.3, 0.2
#: The robot waits this far before an obstacle, and this far before anything else, m.
_COURTESY, _BRINK = 0.2, 0.03
#: Before a goal that is taken, it leaves this much room for whoever stands there to go, m.
_WAY_OUT = 0.7
#: It comes up to there no slower than this, m/s. Under this share of its speed, it is slowed.
_SLOWEST, _SLOWED = 0.04, 0.7
#: So it is if it would get there within this many seconds.
_FORESEEN = 1.2
#: Near something that is seen to move, it keeps so many seconds away, or ambles at this speed, m/s.
_WARY, _AMBLING, _AROUND = 2.5, 0.12, 6.0
#: Where less than this share of its room is left, a route is driven slower than it was timed.
_TIGHTER = 0.5


class Hindrance(Enum):
    """What the robot slows down or waits for."""

    OBSTACLE = "an obstacle is in the way"
    EDGE = "the edge of `workspace` is in the way"
    TIGHT = "the robot lacks the room to stop"
    TOO_NEAR = "it is too near something to move at all; carry it clear, or lower safety_margin"
    OCCUPIED = "something stands at the goal"
    PASSER_BY = "something moves nearby"
    UNSEEN = "neither the lidar nor the map shows that the way ahead is free"
    MOVER = "something that moves at obstacle_speed could reach the robot before it is at rest"


class Pacer:
    """Compares a route with how it was when it was made.

    Args:
        wanted: The pose at which the route would like to end. It is watched as well.

    Attributes:
        hindrance, limit: What blocks the route, if anything, and the place at which to wait for it.
        ends_short: Set this if something that may go keeps the route from its proper end.
        slowed_by: What slows the robot at present, if anything.
        changed_at: The first place at which the route has much more or less room than it had.
    """

    def __init__(
        self, survey: Survey, reference: Reference, wanted: Array, design: Design, space: Workspace
    ) -> None:
        self._survey, self._reference = survey, reference
        self._design, self._body, self._speed = design, design.body, design.settings.obstacle_speed
        self._needed = design.steady.rest_radius + CRAWL
        self._end = Stations(wanted[None], self._body, space)
        self._at_end = self._end.measure(slice(None), space).min(axis=0)
        self.hindrance: Hindrance | None = None
        self.slowed_by: Hindrance | None = None
        self.ends_short = False
        self.changed_at = self.limit = math.inf

    def inspect(self, space: Workspace, rows: slice, own: int) -> tuple[Array, float]:
        """The room at some samples, with the robot at `own`, and where the way is blocked."""
        survey, reference = self._survey, self._reference
        poses, places, planned = survey.poses[rows], survey.places[rows], survey.rooms[rows]
        by_kind = survey.measure(rows, space)
        self._compare(by_kind[:, own:], survey.by_kind[:, rows][:, own:], places[own:], space)

        kinds = {Hindrance.OBSTACLE: by_kind.min(axis=0)}
        if space.sight is not None:
            kinds[Hindrance.UNSEEN] = space.sight.frontier.gaps(poses, self._body, AMPLE)
        # The robot may leave a place that is too tight, by a way that is no tighter.
        blocks = {kind: each < min(self._needed, each[own] - 0.003) for kind, each in kinds.items()}
        rooms = np.minimum.reduce(list(kinds.values()))
        rates = np.interp(places, reference.places, reference.rates)
        shares = ((rooms - self._needed) / np.maximum(planned - self._needed, 1e-3)).clip(0.0)
        caps = np.where(shares < _TIGHTER, np.maximum(rates * np.sqrt(shares), _SLOWEST), 1e3)
        caps /= survey.motions[rows].clip(1e-3, 1.0)
        usual, near = self._near_movers(space.sight, poses, places)
        if usual is Hindrance.MOVER:
            blocks[usual] = near < _SLOWEST / 2
        end = self._hold_up({kind: each[own:] for kind, each in blocks.items()}, places[own:])
        self.slowed_by, slow = None, _SLOWED * rates[own]
        if self.limit < reference.reach(_FORESEEN):
            self.slowed_by = self.hindrance
        elif near[own] < slow:
            self.slowed_by = usual
        elif caps[own] < slow:
            self.slowed_by = min(kinds, key=lambda kind: kinds[kind][own])
        left = self.limit + 0.02 - places
        approach = np.maximum(left / (self._design.stops.hold + 0.3), _SLOWEST)
        caps = np.minimum.reduce([caps, near, np.where(left > -_BRINK, approach, 0.0)])
        reference.cap((places, caps) if (caps < rates).any() else None)
        return rooms, end

    def _compare(self, now: Array, before: Array, places: Array, space: Workspace) -> None:
        """Find the first place with less room than it had, or that hits have ceased to narrow."""
        tighter = _is_much_less(now.min(axis=0), before.min(axis=0))
        wider = _is_much_less(before, now).any(axis=0)
        at_end = self._end.measure(slice(None), space).min(axis=0)
        is_moved = _is_much_less(at_end, self._at_end) | _is_much_less(self._at_end, at_end)
        changed = np.append(places[tighter | wider], self._survey.places[-1:][is_moved])
        self.changed_at = float(changed.min(initial=math.inf))

    def _hold_up(self, blocks: dict[Hindrance, Array], places: Array) -> float:
        """Note the first of the `blocks`, and return its place."""
        firsts = {kind: float(places[each.argmax()]) for kind, each in blocks.items() if each.any()}
        if self.ends_short:
            firsts[Hindrance.OCCUPIED] = float(self._survey.places[-1])
        if not firsts:
            self.hindrance, self.limit = None, math.inf
            return math.inf
        # The far side of an obstacle is unseen, and its near side may move.
        self.hindrance = min(firsts, key=lambda kind: firsts[kind] - self._before(kind))
        self.limit = firsts[self.hindrance] - self._before(self.hindrance)
        return min(firsts.values())

    @staticmethod
    def _before(kind: Hindrance) -> float:
        return {Hindrance.OBSTACLE: _COURTESY, Hindrance.OCCUPIED: _WAY_OUT}.get(kind, _BRINK)

    def _near_movers(
        self, sight: Sight | None, poses: Array, places: Array
    ) -> tuple[Hindrance | None, Array]:
        """The rates that things which move allow, and the name for that."""
        if self._speed:
            return Hindrance.MOVER, self._safe_rates(sight, poses)
        if sight is None or not len(sight.newcomers.points):
            return None, np.full(len(poses), np.inf)
        distances = sight.newcomers.clearance(poses[:, :2], _AROUND) - self._body.outer
        rates = np.maximum(distances / _WARY, _AMBLING)
        return Hindrance.PASSER_BY, np.where(
            places <= self._reference.reach(_FORESEEN), rates, np.inf
        )

    def _safe_rates(self, sight: Sight | None, poses: Array) -> Array:
        """About how fast the robot can pass each pose and be at rest before anything gets there."""
        if sight is None or (movers := sight.movers) is None:
            return np.zeros(len(poses))
        if not len(movers.points):
            return np.full(len(poses), np.inf)
        nearest = Cloud(plane.pairs(movers.points)).index_of_nearest(poses[:, :2])
        local = (movers.points[nearest] - plane.places(poses)) * np.exp(-1j * poses[:, 2])
        rooms = self._body.distance(local) - movers.radii[nearest] - self._body.radius
        spare = 0.95 * rooms - self._needed - self._speed * least_stopping_time(self._design)
        return spare.clip(0.0) / (self._speed / min(self._design.settings.max_accel[:2]) + 0.3)


def _is_much_less(rooms: Array, others: Array) -> Array:
    return (rooms < _OF_NOTE) & (others - rooms > _CHANGE + _CHANGE_SHARE * np.abs(rooms))
