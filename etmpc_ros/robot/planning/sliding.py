"""The velocity nearest to a wanted one that leaves the robot room: along a wall, or at rest.

Velocities are complex numbers in the workspace's frame. Safety does not rest on this file.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.cones import CollisionCones
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.stopping import SPARE
from etmpc_ros.robot.planning.free_space import movers_in
from etmpc_ros.robot.planning.gait import least_stopping_time
from etmpc_ros.robot.planning.pacer import CRAWL, Hindrance

#: The robot rests this far before the place where it could only just crawl, m. Noise on the pose
#: or on the ranges then leaves it room to drive away.
_CUSHION = 0.015
#: A robot that is held back to less than this rests, m/s, and sets off again at twice that.
_LEAST_SPEED = 0.02
#: Something that is met within this sine of head-on only slows the robot, as friction would.
_HEAD_ON = 0.12
#: The shares of the wanted speed for which the nearest free direction is sought.
_LEVELS = np.array([1.0, 0.85, 0.7, 0.56, 0.43, 0.31, 0.2, 0.1])
#: The most that the robot veers to make room for its speed, rad.
_MOST_VEER = 0.3
#: The workspace's edge is sampled this finely, m.
_SPACING = 0.015
#: What is behind an obstacle is unseen too. So that is named only if it is this much nearer, m.
_PLAINLY = 0.05


class Slide(NamedTuple):
    """The `velocity` to head for, and what keeps that from being the wanted one, if anything."""

    velocity: complex
    hindrance: Hindrance | None = None


class Vicinity:
    """What the robot can meet while it stops from `speed`, as collision cones.

    Attributes:
        cones: None if there is nothing.
    """

    def __init__(self, state: RobotState, speed: float, design: Design, space: Workspace) -> None:
        self._state, self._design = state, design
        self._reaction = design.stops.hold + design.dynamics.pending.sum() + design.dynamics.step
        self._braking = float(design.stops.braking[:2].min())
        self._room = design.steady.rest_radius + CRAWL
        self.reach = self._way(speed) + self._room
        discs = _discs(state.position, self.reach, design, space)
        self._kinds = [kind for kind, _, _ in discs]
        self._ends = np.cumsum([len(points) for _, points, _ in discs])
        self.cones: CollisionCones | None = None
        if discs:
            points = np.concatenate([points for _, points, _ in discs]) - state.position
            radii = np.concatenate([radii for _, _, radii in discs])
            self.cones = CollisionCones(points, radii, design.body, state.heading, self._room)

    def free_way(self, direction: float) -> float:
        """How far the robot can go in `direction`, as far as this shows."""
        return self.reach if self.cones is None else min(self.cones.free_way(direction), self.reach)

    def slide(self, wanted: complex, heading: float) -> Slide:
        """The robot is to drive at about `heading`."""
        if (cones := self.cones) is None or not wanted:
            return Slide(wanted)
        speed, direction = cmath.polar(wanted)
        local = np.array([math.cos(direction - heading), math.sin(direction - heading)])
        self._braking = 1.0 / float((np.abs(local) / self._design.stops.braking[:2]).max())
        ahead, way, swerve = cones.ahead(direction), self._way(speed), 0.0
        if ahead.min() < way and cones.obliquity(direction) > _HEAD_ON:
            swerve, way = self._best_swerve(cones, speed, direction)
        way = min(way, cones.free_way(direction + swerve))
        pace = min(speed * math.cos(swerve), self._speed(way))
        if pace > 0:
            velocity = cmath.rect(pace, direction + swerve - heading)
            room = self._design.steady.width(velocity, self._design.body.reach) + SPARE
            veer = cones.widened(direction + swerve, way, max(room, self._room))
            swerve += min(max(veer, -_MOST_VEER), _MOST_VEER)
            pace = min(speed * math.cos(swerve), self._speed(way))
        if not swerve and pace > (1.0 - 1e-9) * speed:
            return Slide(wanted)
        if pace < self._least_speed(speed):
            pace = 0.0
        gaps = ahead if ahead.min() < self.reach else None
        return Slide(cmath.rect(pace, direction + swerve), self.nearest(gaps))

    def nearest(self, gaps: Array | None = None) -> Hindrance:
        """What kind of thing is nearest, or has the least of these `gaps` of the cones."""
        if self.cones is None:
            return Hindrance.OBSTACLE
        gaps = self.cones.gaps if gaps is None else gaps
        least = np.minimum.reduceat(gaps, np.append(0, self._ends[:-1]))
        least += [_PLAINLY * (kind is Hindrance.UNSEEN) for kind in self._kinds]
        return self._kinds[int(least.argmin())]

    def _best_swerve(
        self, cones: CollisionCones, speed: float, direction: float
    ) -> tuple[float, float]:
        """The angle to the free velocity that is nearest, and the way that is free along it."""
        ways = self._way(speed * _LEVELS)
        angles = cones.swerves(direction, ways)
        useful = speed * np.cos(np.minimum(np.abs(angles), math.pi / 2))
        paces = np.minimum(useful, speed * _LEVELS)
        gains = paces * (2 * useful - paces)  # How much nearer than rest, in squared speed.
        side, level = np.unravel_index(gains.argmax(), gains.shape)
        straight = min(max(self._speed(cones.free_way(direction)), 0.0), speed)
        if gains[side, level] <= max(straight * (2 * speed - straight), (_HEAD_ON * speed) ** 2):
            return 0.0, float(ways[0])
        return float(angles[side, level]), self._way(float(useful[side, level]))

    def _least_speed(self, speed: float) -> float:
        least = max(_LEAST_SPEED, float(self._design.model.noise.dead_band[:2].max()))
        return min(least * (1 if self._state.command[:2].any() else 2), speed / 2)

    def _way(self, speed: Any) -> Any:
        """About how far ahead the stop from `speed` reaches, with the cushion. Arrays do too."""
        return _CUSHION + speed * (self._reaction + speed / (2 * self._braking))

    def _speed(self, way: float) -> float:
        """The inverse of `_way`."""
        lost = self._braking * self._reaction
        return math.sqrt(lost**2 + 2 * self._braking * max(way - _CUSHION, 0.0)) - lost


def _discs(
    center: complex, reach: float, design: Design, space: Workspace
) -> list[tuple[Hindrance, Array, Array]]:
    """The kind, the centres and the radii of all that is within `reach` of the body."""
    body, middle = design.body, np.array([center.real, center.imag])
    clouds = [(Hindrance.OBSTACLE, cloud) for cloud in space.obstacles.clouds]
    if space.sight is not None:
        clouds.append((Hindrance.UNSEEN, space.sight.frontier))
    found: list[tuple[Hindrance, Array, Any]] = []
    for kind, cloud in clouds:
        radius = cloud.standoff(body.radius)
        found.append(
            (kind, plane.places(cloud.within(middle, reach + radius + body.reach)), radius)
        )
    if (far := reach + body.outer) > space.depth_at(center.real, center.imag):
        for normal, depth in zip(
            plane.places(space.normals), space.offsets - space.normals @ middle, strict=True
        ):
            count = math.ceil(math.sqrt(max(far**2 - depth**2, 0.0)) / _SPACING)
            along = _SPACING * np.arange(1 - count, count)
            found.append((Hindrance.EDGE, center + normal * (depth + 1j * along), body.radius))
    if (speed := design.settings.obstacle_speed) and (movers := movers_in(space, design)):
        radii = movers.radii + body.radius + speed * least_stopping_time(design)
        is_near = np.abs(movers.points - center) < reach + radii + body.reach
        found.append((Hindrance.MOVER, movers.points[is_near], radii[is_near]))
    return [(kind, each, np.zeros(len(each)) + radii) for kind, each, radii in found if len(each)]
