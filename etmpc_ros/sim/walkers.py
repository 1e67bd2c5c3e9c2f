"""People: discs that walk a route or roam a map. They pass through each other.

Places in the plane are complex numbers here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.sim.floor import Floor
from etmpc_ros.sim.gaps import Body, as_places
from etmpc_ros.sim.world import World

_LONGEST_STEP = 0.05  # s
_LONGEST_STROLL = 12.0  # m
_LATTICE = 0.1  # m
_HEAD_START = 1.5  # m from the robot, at which a roaming walker appears if there is room
#: A polite walker leaves the robot this much room, and no less than the second when held up, m.
_BERTH, _SQUEEZE = 0.2, 0.02
_FORESIGHT = 1.5  # s of the robot's motion that it stays clear of
_PATIENCE = 1.5  # s for which it waits before it turns back


@dataclass(frozen=True, eq=False, kw_only=True)
class Walker:
    """How one person walks.

    Attributes:
        route: Points, (k, 2) in m, to walk there and back. None roams between random free places.
        speed, radius: In m/s and m.
        pause: The rest at each end of the route, s. One who roams rests up to twice as long.
        delay: The time before the first step, s.
        repeats: If false, the walker stays at the end of the route.
        is_polite: A polite walker keeps out of the robot and of its next 1.5 s of travel. If that
            holds it up for 1.5 s, it turns back. A heedless one walks through the robot.

    Raises:
        InputError: The route has under two points, or a number is out of its range.
    """

    route: ArrayLike | None = None
    speed: float = 1.0
    radius: float = 0.2
    pause: float = 2.0
    delay: float = 0.0
    repeats: bool = True
    is_polite: bool = True

    def __post_init__(self) -> None:
        if self.route is not None and len(as_array(self.route, "the route", (None, 2))) < 2:
            raise InputError("a walker's route needs at least two points")
        numbers = as_array([self.speed, self.radius, self.pause, self.delay], "a walker", (4,))
        if (numbers[:2] <= 0).any() or (numbers[2:] < 0).any():
            raise InputError("a walker needs speed > 0, radius > 0, pause >= 0 and delay >= 0")


class Crowd:
    """Walkers in a world, in simulated time, which starts with the first call of `advance`.

    Args:
        world, walkers: What stands still, and who walks.
        seed: That of the places and pauses of those who roam.
        robot_pose: Where the robot starts, (3,) in m and rad. Those who roam begin away from it,
            on floor that is joined to it.
        robot_shape: Its radius or its corners, as for `World.gap`.
        around: Points, (k, 2) in m, that widen the floor of a world with no walls.

    Raises:
        InputError: Someone is to roam, but the world has no floor that is wide enough.
    """

    def __init__(
        self,
        world: World,
        walkers: Sequence[Walker],
        seed: int = 0,
        *,
        robot_pose: ArrayLike = (0.0, 0.0, 0.0),
        robot_shape: ArrayLike = 0.24,
        around: ArrayLike | None = None,
    ) -> None:
        self._still, self._reach = world, Body(robot_shape).reach
        start = as_array(robot_pose, "the robot's pose", (3,))
        self._time, self._robot = math.nan, complex(start[0], start[1])
        radii = [walker.radius for walker in walkers if walker.route is None]
        floor = Floor(world.grid(around=around), max(radii), _LATTICE) if radii else None
        self._people = [
            _Person(walker, np.random.default_rng([seed, number]), floor, start)
            for number, walker in enumerate(walkers)
        ]

    @property
    def posts(self) -> Array:
        """Each walker's x, y and radius at present, (k, 3), in m."""
        rows = [(one.place.real, one.place.imag, one.walker.radius) for one in self._people]
        return np.reshape(rows, (-1, 3))

    @property
    def world(self) -> World:
        """The world at present, with the walkers as posts."""
        return self._still.plus(posts=self.posts) if self._people else self._still

    def reshape_robot(self, shape: ArrayLike) -> None:
        """From now on, leave room for a robot of this `shape`, as `World.gap` takes it."""
        self._reach = Body(shape).reach

    def advance(self, to_time: float, robot_pose: ArrayLike) -> None:
        """Walk until `to_time`, s, at which the robot is at `robot_pose`, (3,) in m and rad."""
        robot = complex(*as_array(robot_pose, "the robot's pose", (3,))[:2])
        if (elapsed := to_time - self._time) > 0:
            ahead = (robot - self._robot) / elapsed * _FORESIGHT
            steps = math.ceil(elapsed / _LONGEST_STEP - 1e-9)
            for person in self._people:
                for _ in range(steps):
                    person.walk(elapsed / steps, _Lane(robot, ahead, self._reach))
        self._time, self._robot = to_time, robot


@dataclass(frozen=True)
class _Lane:
    """The floor that a disc of `reach` sweeps from `start`, over `ahead`."""

    start: complex
    ahead: complex
    reach: float

    def distance(self, place: complex) -> float:
        share = ((place - self.start) / self.ahead).real if abs(self.ahead) > 1e-9 else 0.0
        return abs(place - self.start - min(max(share, 0.0), 1.0) * self.ahead) - self.reach


class _Person:
    """One walker under way. It goes along `_way`, or back along it after it was held up."""

    _along: float
    _direction: int
    _lengths: Array

    def __init__(
        self, walker: Walker, rng: np.random.Generator, floor: Floor | None, robot: Array
    ) -> None:
        self.walker, self._rng = walker, rng
        self._floor = floor if walker.route is None else None
        self._rest, self._held, self._berth = walker.delay, 0.0, _BERTH
        if self._floor is None:
            self._take(np.asarray(walker.route, dtype=float))
        else:
            away = np.hypot(*(self._floor.places - robot[:2]).T)
            away[~self._floor.joined_to(self._floor.nearest(robot))] = -1.0
            self._roam(
                self._floor, int(rng.choice(np.flatnonzero(away >= min(_HEAD_START, away.max()))))
            )
        self.place = self._at(0.0)

    def walk(self, seconds: float, lane: _Lane) -> None:
        rested = min(self._rest, seconds)
        self._rest -= rested
        if rested == seconds:
            return
        stride = self.walker.speed * (seconds - rested)
        along = min(max(self._along + self._direction * stride, 0.0), self._lengths[-1])
        if self.walker.is_polite and self._intrudes(self._at(along), lane):
            self._held += seconds
            if self._held >= _PATIENCE:
                self._held, self._direction = 0.0, -self._direction
                self._berth = max(_SQUEEZE, self._berth / 2)
            return
        self._along, self.place, self._held = along, self._at(along), 0.0
        if along == (self._lengths[-1] if self._direction > 0 else 0.0):
            self._arrive()

    def _intrudes(self, place: complex, lane: _Lane) -> bool:
        gap = lane.distance(place) - self.walker.radius
        if gap > 2 * _BERTH:
            self._berth = _BERTH
        return gap < self._berth and lane.distance(place) < lane.distance(self.place)

    def _arrive(self) -> None:
        if self._floor is not None:
            self._rest = self._rng.uniform(0.0, 2 * self.walker.pause)
            self._roam(
                self._floor, self._floor.nearest(np.array([self.place.real, self.place.imag]))
            )
        else:
            is_done = self._direction > 0 and not self.walker.repeats
            self._rest, self._direction = (
                math.inf if is_done else self.walker.pause,
                -self._direction,
            )

    def _roam(self, floor: Floor, start: int) -> None:
        self._take(floor.places[floor.stroll(start, self._rng, _LONGEST_STROLL)])

    def _take(self, points: Array) -> None:
        self._way, self._along, self._direction = as_places(points), 0.0, 1
        self._lengths = np.append(0.0, np.abs(np.diff(self._way)).cumsum())

    def _at(self, along: float) -> complex:
        return complex(np.interp(along, self._lengths, self._way))
