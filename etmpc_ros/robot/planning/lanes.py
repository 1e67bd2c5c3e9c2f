"""The lanes in which a robot that follows a twist may have to stop, and the regions around them."""

import cmath
from typing import NamedTuple

import numpy as np

from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.regions import BOX_MARGIN
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.free_space import FreeSpace, is_open_floor

#: Regions serve until the robot has come this much further, m, or until a lane has moved aside by
#: this share of the robot's room, or at least by so many metres.
_SERVICE, _ASIDE, _LEAST_ASIDE = 0.2, 0.5, 0.02


class Lanes(NamedTuple):
    """Straight `ways` from one pose, for stops that are at most `reach` long."""

    start: complex
    heading: float
    ways: list[complex]
    reach: float

    def fit(self, corridor: Corridor, room: float) -> bool:
        """Whether one region holds them all at any heading, with `room` to spare."""
        if corridor.speeds is not None or corridor.body is None:
            return False
        ends = self.start + np.array([0j, *self.ways])
        reaches = corridor.normals.dot(ends.view(float).reshape(-1, 2).T).max(axis=2)
        rooms = (corridor.offsets - reaches).min(axis=1)
        return bool(rooms.max(initial=0.0) > room + corridor.body.reach)

    def serve(self, others: "Lanes", gap: float, body: Footprint) -> bool:
        """Whether each of the `others` lies along one of these, for a robot with `gap` of room."""
        moved, swing = others.start - self.start, body.reach * abs(others.heading - self.heading)
        if abs(moved) + max(others.reach - self.reach, 0.0) > _SERVICE:
            return False
        most = max(_ASIDE * gap, _LEAST_ASIDE) - swing
        return all(
            any(max(_miss(moved, own), _miss(moved + way, own)) <= most for own in self.ways)
            for way in others.ways
        )

    def free_space(self, space: Workspace, design: Design) -> FreeSpace:
        """One region around the robot, and one around each lane."""
        if is_open_floor(space, design):
            return FreeSpace(space.region(design.body))
        corners = self.start + cmath.exp(1j * self.heading) * design.body.corners
        first, *others = self.ways
        ways = 0j, first, *(way for way in others if _miss(way, first) > _LEAST_ASIDE)
        seeds = np.array([np.append(corners, corners + way) for way in ways])
        # A stop that turns is about as wide as it is long.
        scale = ((self.reach + _SERVICE) / BOX_MARGIN) ** 2
        return FreeSpace.around(seeds, np.zeros(len(seeds)), space, design, scale)


def _miss(point: complex, way: complex) -> float:
    """How far `point` lies beside `way`, or well beyond its ends."""
    local = point * cmath.exp(-1j * cmath.phase(way))
    return max(abs(local.imag), -local.real, local.real - abs(way) - _SERVICE)
