"""How far the beams of one full turn go. Each thing is tried only against the beams near it."""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.sim.gaps import as_places
from etmpc_ros.sim.world import World


def cast(world: World, place: complex, first: float, beams: int, reach: float) -> Array:
    """The range of each beam from `place`, counter-clockwise from the angle `first`.

    It is zero or less from inside something. What lies beyond `reach` may read as infinity.
    """
    ranges, fan = np.full(beams, np.inf), _Fan(first, beams, reach)
    if len(world.boxes):
        np.minimum.at(ranges, *fan.at_boxes(place, world.boxes))
    if len(world.posts):
        np.minimum.at(ranges, *fan.at_posts(place, world.posts))
    if (building := world.building) is not None:
        own = building.to_own(np.array(place))
        if building.is_solid(own):
            return np.zeros(beams)
        fan = _Fan(first - building.grid.origin[2], beams, reach)
        np.minimum.at(ranges, *fan.at_boxes(complex(own), building.walls))
    return ranges


class _Fan:
    """Its methods return beams, and the range at which each meets one thing, or infinity."""

    def __init__(self, first: float, beams: int, reach: float) -> None:
        self._first, self._beams, self._reach = first, beams, reach
        self._step = math.tau / beams
        angles = first + self._step * np.arange(beams)
        self._cos, self._sin = np.cos(angles), np.sin(angles)
        self._sin[self._sin == 0.0] = 1e-30

    def at_boxes(self, place: complex, boxes: Array) -> tuple[Array, Array]:
        sides = boxes.T - np.array([[place.real], [place.imag]] * 2)
        outside = np.maximum(sides[:2], -sides[2:]).max(axis=0)
        sides, outside = sides[:, outside < self._reach], outside[outside < self._reach]
        corners = sides[[0, 2, 2, 0]] + 1j * sides[[1, 1, 3, 3]]
        middles = corners[0] + corners[2]
        bearings, spread = np.angle(middles), np.angle(corners * middles.conj())
        low = np.where(outside > 1e-9, spread.min(axis=0), -math.pi)
        high = np.where(outside > 1e-9, spread.max(axis=0), math.pi)
        beams, which = self._between(bearings + low, bearings + high)
        # A ray is inside a box while it is between both pairs of its sides.
        x, y = sides[::2, which] / self._cos[beams], sides[1::2, which] / self._sin[beams]
        enters = np.maximum(np.minimum(*x), np.minimum(*y))
        leaves = np.minimum(np.maximum(*x), np.maximum(*y))
        return beams, np.where((enters <= leaves) & (leaves > 0), enters, np.inf)

    def at_posts(self, place: complex, posts: Array) -> tuple[Array, Array]:
        centres, radii = as_places(posts) - place, posts[:, 2]
        distances, bearings = np.abs(centres), np.angle(centres)
        half = np.where(distances > radii, np.arcsin(radii / np.maximum(distances, radii)), math.pi)
        beams, which = self._between(bearings - half, bearings + half)
        seen = centres[which] * (self._cos[beams] - 1j * self._sin[beams])
        squares = radii[which] ** 2 - seen.imag**2
        chords = np.sqrt(np.maximum(squares, 0.0))
        meets = (squares >= 0) & (seen.real + chords > 0)
        return beams, np.where(meets, seen.real - chords, np.inf)

    def _between(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Each beam within each span of angles, and the number of that span."""
        firsts = np.ceil((low - self._first) / self._step - 1e-6).astype(int)
        counts = np.floor((high - self._first) / self._step + 1e-6).astype(int) + 1 - firsts
        which = np.repeat(np.arange(len(counts)), counts)
        beams = np.arange(len(which)) + (firsts + counts - np.cumsum(counts))[which]
        return beams % self._beams, which
