"""Collision cones: the directions in which a body, moved straight on, would meet something.

Points are complex numbers, and directions are angles. This is advice: safety does not rest on it.
"""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint

#: A body that has less room than it needs may leave by a way that is this much tighter still, m.
_TIGHTER = 0.003
#: Points that a disc meets within about this way of the first show how a surface lies, m.
_ROUGHNESS = 0.03
_SIDES = np.array([-1.0, 1.0])[:, None, None]


class CollisionCones:
    """One cone for each of some discs around a body.

    Args:
        points, radii: The discs, from the body's centre. The radii include the body's own.
        body, heading: The body.
        room: How far it is to keep from them.

    Attributes:
        gaps: How far each disc is from the body, less the room. No way to one is shorter.
        room: The room that the cones leave. It is less than was asked if the body has less now.
    """

    def __init__(
        self, points: Array, radii: Array, body: Footprint, heading: float, room: float
    ) -> None:
        turn = np.exp(1j * heading)
        distances = body.distance(points / turn)
        self.room = min(room, float((distances - radii).min(initial=np.inf)) - _TIGHTER)
        self._points, self._body, self._radii = points, body, np.maximum(radii + self.room, 0.0)
        self.gaps = distances - self._radii
        # The body is the hull of a disc around each corner, so a cone is the hull of theirs.
        ways = points - turn * body.corners[:, None]
        angles = np.angle(ways * points.conj())
        halves = np.arcsin(np.minimum(self._radii / np.maximum(np.abs(ways), 1e-9), 1.0))
        self._edges = np.array([(angles - halves).min(axis=0), (angles + halves).max(axis=0)])
        self._tangents = np.sqrt(np.maximum(distances**2 - self._radii**2, 0.0))

    def edges(self, direction: float) -> Array:
        """The right and the left edge of each cone, (2, k), as angles from `direction`."""
        return np.angle(self._points * np.exp(-1j * direction)) + self._edges

    def ahead(self, direction: float) -> Array:
        """The `gaps` of the discs that lie in the way, and infinity for the others."""
        right, left = self.edges(direction)
        return np.where((right < 0) & (left > 0), self.gaps, np.inf)

    def free_way(self, direction: float) -> float:
        """A distance that the body can go in `direction`."""
        return float(self.ahead(direction).min(initial=np.inf))

    def swerves(self, direction: float, ways: Array) -> Array:
        """The least angles to the right and the left, (2, k), that are free for each of `ways`."""
        right, left = self.edges(direction)
        near, far = np.array([-left, right]), np.array([-right, left])
        order = np.argsort(near, axis=1)
        near, far = (np.take_along_axis(each, order, 1)[:, None] for each in (near, far))
        counts = self.gaps[order][:, None] < ways[:, None]
        # Sweep outwards. The first cone that begins beyond all earlier ones leaves an opening.
        covered = np.maximum.accumulate(np.where(counts, np.maximum(far, 0.0), 0.0), axis=2)
        openings = np.where(near[..., 1:] >= covered[..., :-1], covered[..., :-1], np.inf)
        least = np.minimum(openings.min(axis=2, initial=np.inf), covered[..., -1])
        return _SIDES[..., 0] * np.where(near[..., 0] >= 0, 0.0, least + 1e-9)

    def widened(self, direction: float, way: float, room: float) -> float:
        """The least turn from a `direction` that is free for `way`, to pass with more `room`.

        Where the opening is too narrow for that, it is the turn to its middle.
        """
        is_near = self.gaps < way
        right, left = self.edges(direction)[:, is_near]
        more = (room - self.room) / np.maximum(self._tangents[is_near], 0.7 * way)
        least = (left + more)[left <= 0].max(initial=-math.pi)
        most = (right - more)[right >= 0].min(initial=math.pi)
        return float(min(max(0.0, least), most) if least <= most else (least + most) / 2)

    def obliquity(self, direction: float) -> float:
        """The sine of the angle at which the body meets what is ahead. 0 is head-on.

        The largest disc inside the body feels for it, because a corner would touch but one point.
        """
        local = self._points * np.exp(-1j * direction)
        radii = self._radii + (self._body.inner - self._body.radius)
        is_met = (np.abs(local.imag) < radii) & (local.real > 0)
        sines = local.imag[is_met] / radii[is_met]
        ways = local.real[is_met] - radii[is_met] * np.sqrt(1.0 - sines**2)
        slack = self._body.outer - self._body.inner + 2 * _ROUGHNESS
        if not len(ways) or ways.min() > self.free_way(direction) + slack:
            return 1.0
        weights = np.exp((ways.min() - ways) / _ROUGHNESS)
        return abs(float(sines @ weights / weights.sum()))
