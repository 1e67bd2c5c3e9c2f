"""3 m across a walled room of 5 m by 4 m, which may have a partition with a door."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.courses.drive import FOOTPRINT, Drive, Trip, box
from etmpc_ros.parameters import Settings
from etmpc_ros.sim.rehearsal import least_time
from etmpc_ros.sim.world import WALL, World, walls

_FLOOR = (-1.0, -2.0, 4.0, 2.0)
_WAY = 3.0  # m along x, from the origin
_DOOR_AT = 1.0  # m to the left of the straight line
_LIMIT = 60.0  # s
_WIDTHS = range(33, 61)  # cm


@dataclass(frozen=True, eq=False)
class Crossing:
    """`least` is the time that the limits allow on the shortest route, s."""

    trip: Trip
    least: float

    @property
    def is_passed(self) -> bool:
        return self.trip.has_arrived and not self.trip.contacts()

    @property
    def ratio(self) -> float:
        return self.trip.seconds / self.least if self.is_passed else math.inf


def room(door: float | None) -> World:
    """With a `door` of this width in the partition, or with no partition."""
    world = World(walls(*_FLOOR))
    if door is None:
        return world
    near, far = (_WAY - WALL) / 2, (_WAY + WALL) / 2
    right, left = _DOOR_AT - door / 2, _DOOR_AT + door / 2
    return world.plus([[near, _FLOOR[1], far, right], [near, left, far, _FLOOR[3]]])


def shortest_route(door: float | None, radius: float) -> float:
    """For a disc: a tangent to the nearer jamb, an arc round it, and the same beyond the wall."""
    if door is None:
        return _WAY
    jamb = complex((_WAY - WALL) / 2, _DOOR_AT - door / 2)
    turn = math.atan2(jamb.imag, jamb.real) + math.asin(radius / abs(jamb))
    return 2 * (math.sqrt(abs(jamb) ** 2 - radius**2) + radius * turn) + WALL


def cross(
    door: float | None = None, seed: int = 0, *, footprint: bool = False, **parameters: Any
) -> Crossing:
    """By lidar alone, with the disc or the footprint. `parameters` replace those of `Settings`."""
    shape = FOOTPRINT if footprint else ()
    settings = Settings(**{"workspace": box(*_FLOOR), "footprint": shape, **parameters})
    trip = Drive(room(door), (0.0, 0.0, 0.0), settings, seed).go_to((_WAY, 0.0, 0.0), _LIMIT)
    route = shortest_route(door, min(map(abs, shape), default=settings.robot_radius))
    return Crossing(trip, least_time(np.array([route, 0.0, 0.0]), settings))


def search_doors(seed: int = 0, **parameters: Any) -> dict[float, Crossing]:
    """Each door that the footprint tried, in a bisection by whole centimetres up to 0.60 m."""
    tried: dict[float, Crossing] = {}

    def passes(centimetres: int) -> bool:
        door = centimetres / 100
        tried[door] = cross(door, seed, footprint=True, **parameters)
        return tried[door].is_passed

    bisect_left(_WIDTHS, True, key=passes)
    return tried
