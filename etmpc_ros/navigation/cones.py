"""Collision cones: the directions in which a body, moved straight on, would meet something.

Points are complex numbers, and directions are angles. This is advice: safety does not rest on it.
"""

import cmath
import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint

#: A body that has less room than it needs may leave by a way that is this much tighter still, m.
_TIGHTER = 0.003
#: Room is made over at least this share of the way, however near the disc is.
_LEAST_LEVER = 0.7
_SIDES, _ROWS = np.array([-1.0, 1.0])[:, None, None], np.array([[0], [1]])


class CollisionCones:
    """One cone for each of some discs around a body.

    Args:
        points, radii: The discs, from the body's centre. The radii include the body's own.
        body, heading: The body.
        room: How far it is to keep from them.

    Attributes:
        clearance: The room that the body has now. The cones leave no more than that.
        gaps: How far each disc is from the body, less the room. No way to one is shorter.
    """

    def __init__(
        self, points: Array, radii: Array, body: Footprint, heading: float, room: float
    ) -> None:
        turn = np.exp(1j * heading)
        distances = body.distance(points / turn)
        self.clearance = float((distances - radii).min(initial=np.inf))
        self._room = min(room, self.clearance - _TIGHTER)
        self._points, self._body, self._radii = points, body, np.maximum(radii + self._room, 0.0)
        self.gaps = distances - self._radii
        # The body is the hull of a disc around each corner, so a cone is the hull of theirs.
        ways = points - turn * body.corners[:, None]
        self._tangents = np.sqrt(np.maximum(np.abs(ways) ** 2 - self._radii**2, 0.0))
        self._bearings, halves = np.angle(points), np.arctan2(self._radii, self._tangents)
        self._of_corners = np.angle(ways * points.conj()) + _SIDES * halves
        self._edges = np.array([self._of_corners[0].min(axis=0), self._of_corners[1].max(axis=0)])

    def edges(self, direction: float) -> Array:
        """The right and the left edge of each cone, (2, k), as angles from `direction`."""
        return self._from(direction) + self._edges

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
        near, far = near[_ROWS, order][:, None], far[_ROWS, order][:, None]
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
        is_near, bearings = self.gaps < way, self._from(direction)
        right, left = bearings + self._edges
        more = (room - self._room) / np.maximum(self._tangents, _LEAST_LEVER * way)
        wider = bearings + self._of_corners + _SIDES * more
        least = wider[1].max(initial=-math.pi, where=is_near & (left <= 0))
        most = wider[0].min(initial=math.pi, where=is_near & (right >= 0))
        return float(min(max(0.0, least), most) if least <= most else (least + most) / 2)

    def obliquity(self, direction: float, roughness: float, way: float = 0.0) -> float:
        """The sine of the angle from `direction` to the nearest surface's normal, after a `way`.

        It is 0 for a surface straight ahead, and 1 for one that is beside or behind the body.
        Points that are about `roughness` farther than the nearest still show how it lies.
        """
        local = self._points * cmath.exp(-1j * direction) - way
        gaps = np.abs(local) - self._radii
        normal = local @ np.exp((gaps.min() - gaps) / roughness)
        return math.sin(min(abs(cmath.phase(normal)), math.pi / 2))

    def inner_way(self, direction: float) -> float:
        """How far the largest disc inside the body can go. A corner would touch but one point."""
        local = self._points * cmath.exp(-1j * direction)
        squares = (self._radii + (self._body.inner - self._body.radius)) ** 2 - local.imag**2
        is_met = (squares > 0) & (local.real > 0)
        return float((local.real[is_met] - np.sqrt(squares[is_met])).min(initial=math.inf))

    def _from(self, direction: float) -> Array:
        """The angle from `direction` to each disc."""
        return (self._bearings + (math.pi - direction)) % math.tau - math.pi
