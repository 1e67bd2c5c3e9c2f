"""A driver who means well, and goes from waypoint to waypoint a little sloppily."""

import cmath
import math
from collections import deque

import numpy as np

from benchmarks.driven.clutter import Room
from benchmarks.driven.hostile import Twist
from etmpc_ros.arrays import Array
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.floor import Floor
from etmpc_ros.sim.gaps import as_places

_SPEED, _TURNING = 0.4, 0.8  # m/s and rad/s
_SPARE = 0.08  # m that its routes leave around the robot's circle and margin
_LOOK_AHEAD = 0.35  # m
_REACTION = 0.2  # s
_AIM, _AIM_TIME = 0.12, 1.0  # The deviation of its aim, rad, and how long an error lasts, s.
_ARRIVED, _LEG = 0.2, (1.5, 5.0)  # m
_PATIENCE, _BACKING = 2.0, 1.0  # s


class Ordinary:
    """It follows the shortest route with room to spare, and turns to face where it goes.

    It reacts late and aims badly. If the robot is held up, it backs off and tries again.

    Attributes:
        waypoint: Where it is going.
        reached: How many waypoints it has reached.
    """

    is_escaping = is_stuck = False

    def __init__(self, room: Room, settings: Settings, seed: int) -> None:
        self._room, self._period = room, settings.sample_time
        self._floor = Floor(room.solid.grid(), settings.clearance + _SPARE)
        self._routes, self._hand = (np.random.default_rng([seed, n]) for n in (6, 7))
        self._seen = deque([room.start], maxlen=1 + round(_REACTION / self._period))
        self._anchor, self._held, self._error = complex(*room.start[:2]), 0.0, 0.0
        self.reached, self.waypoint = 0, self._anchor
        self._route = self._next_route()

    def steer(self, pose: Array) -> Twist:
        """The twist that it wants for the next sample, from the true `pose`."""
        self._seen.append(pose)
        x, y, heading = self._seen[0].tolist()
        place, memory = complex(x, y), math.exp(-self._period / _AIM_TIME)
        self._error = memory * self._error + self._hand.normal(0, _AIM * math.sqrt(1 - memory**2))
        self._held += self._period
        if abs(place - self._anchor) > 0.05 or self._held > _PATIENCE + _BACKING:
            self._anchor, self._held = place, 0.0
        if abs(place - self.waypoint) < _ARRIVED:
            self.reached, self._route = self.reached + 1, self._next_route()
        if self._held > _PATIENCE:
            away = cmath.rect(_SPEED / 2, cmath.phase(place - self._room.nearest(place)) - heading)
            return away.real, away.imag, 0.0
        distances = np.abs(self._route - place)
        passed = int(distances.argmin())
        self._route, is_far = self._route[passed:], distances[passed:] > _LOOK_AHEAD
        way = self._route[is_far.argmax() if is_far.any() else -1] - place
        bearing = math.remainder(cmath.phase(way) + self._error - heading, math.tau)
        speed = min(_SPEED, 0.1 + abs(self.waypoint - place)) * max(math.cos(bearing), 0.25)
        velocity = cmath.rect(speed, bearing)
        return velocity.real, velocity.imag, min(max(1.5 * bearing, -_TURNING), _TURNING)

    def _next_route(self) -> Array:
        """The same waypoints come in the same order, whatever the robot does."""
        floor = self._floor
        here = floor.nearest(np.array([self.waypoint.real, self.waypoint.imag]))
        ways = [floor.stroll(here, self._routes, _LEG[1]) for _ in range(4)]
        routes = [as_places(floor.places[way]) for way in ways]
        route = max(routes, key=lambda each: min(np.abs(np.diff(each)).sum(), _LEG[0]))
        self.waypoint = complex(route[-1])
        return route
