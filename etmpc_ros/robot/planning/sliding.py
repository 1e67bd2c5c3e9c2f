"""The velocity nearest to a wanted one that leaves the robot room: along a wall, or at rest.

Velocities are complex numbers. Safety does not rest on this file.
"""

import cmath
import math
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.cones import CollisionCones
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.safety_filter import SPARE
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
#: Slowing down only puts a swerve off, so its gain counts with this weight.
_SLOWING = 0.25
#: A robot that has to swerve anyway makes this many times the room that its speed needs.
_ROOMY = 1.3
#: To make room, a robot veers by at most so many rad. One that slides may veer until the wanted
#: velocity has only this share of its part along the wall in that direction.
_MOST_VEER, _KEPT = 0.3, 0.7
#: A wall is taken to be rough by this much, m, or by this share of a map's cell.
_ROUGHNESS, _OF_CELL = 0.02, 0.5
#: The workspace's edge is sampled this finely, m.
_SPACING = 0.015
#: One thing is plainly nearer than another by this much, m.
_PLAINLY = 0.05


class Berth(NamedTuple):
    """About what the stop of a steady body `velocity` needs.

    Attributes:
        time: Until the robot begins to brake, s.
        braking: How hard it can in that direction, m/s².
        room: To each side, m.
    """

    velocity: complex
    time: float
    braking: float
    room: float

    @classmethod
    def of(cls, velocity: complex, design: Design) -> "Berth":
        steady, along = design.steady, cmath.exp(1j * cmath.phase(velocity))
        x, y, _ = design.settings.max_accel
        braking = 1.0 / max(abs(along.real) / x, abs(along.imag) / y)
        room = max(steady.width(velocity, design.body.reach) + SPARE, steady.rest_radius + CRAWL)
        return cls(velocity, design.stops.hold + steady.lateness, braking, room)

    @property
    def way(self) -> float:
        """How far ahead it reaches, with the cushion."""
        return float(self.way_at(abs(self.velocity)))

    def way_at(self, speed: Any) -> Any:
        """The same for another speed, or for an array of them."""
        return _CUSHION + speed * (self.time + speed / (2 * self.braking))

    def speed_for(self, way: float) -> float:
        """The inverse of `way_at`."""
        lost = self.braking * self.time
        return math.sqrt(lost**2 + 2 * self.braking * max(way - _CUSHION, 0.0)) - lost


class Vicinity:
    """What the robot can meet within a `way`, as collision cones.

    Attributes:
        reach: A little more than that way.
        gap: How far the robot can go in any direction, up to that.
    """

    def __init__(self, state: RobotState, way: float, design: Design, space: Workspace) -> None:
        self._state, self._design, room = state, design, design.steady.rest_radius + CRAWL
        self.gap = self.reach = way + room
        grid = space.obstacles.grid
        self._roughness = max(_ROUGHNESS, 0.0 if grid is None else _OF_CELL * grid.resolution)
        discs = _discs(state.position, self.reach, design, space)
        self._kinds = [kind for kind, _, _ in discs]
        self._starts = [0, *accumulate(len(points) for _, points, _ in discs[:-1])]
        self._cones: CollisionCones | None = None
        if discs:
            points = np.concatenate([points for _, points, _ in discs]) - state.position
            radii = np.concatenate([radii for _, _, radii in discs])
            self._cones = CollisionCones(points, radii, design.body, state.heading, room)
            self.gap = min(float(self._cones.gaps.min()), self.reach)

    def free_way(self, direction: float) -> float:
        """How far the robot can go in `direction`, up to `reach`."""
        cones = self._cones
        return self.reach if cones is None else min(cones.free_way(direction), self.reach)

    def slide(self, wanted: Berth, turn: complex) -> tuple[complex, Hindrance]:
        """The body velocity to head for, and what is in the way or nearest.

        `turn` takes the body's axes to those of the workspace.
        """
        if (cones := self._cones) is None:
            return wanted.velocity, Hindrance.TIGHT
        speed, direction = cmath.polar(wanted.velocity * turn)
        ahead, way, swerve = cones.ahead(direction), wanted.way, 0.0
        free = float(ahead.min())
        gaps = ahead if speed and free < self.reach else cones.gaps
        hindrance = self._nearest(gaps, cones.clearance)
        if speed and free < way and not self._is_head_on(cones, direction, free):
            swerve, way = _best_swerve(cones, wanted, direction, free)
        way = min(way, cones.free_way(direction + swerve) if swerve else free)
        fastest = speed if way == wanted.way else wanted.speed_for(way)
        if (pace := min(speed * math.cos(swerve), fastest)) > 0:
            along = cones.obliquity(direction, self._roughness) if swerve else 1.0
            lasting = cmath.rect(min(pace, speed * along), direction + swerve) / turn
            room = Berth.of(lasting, self._design).room
            swerve, share = _veered(cones, direction, swerve, way, room, along)
            pace = min(speed * share, fastest)
        if not swerve and pace == speed:
            return wanted.velocity, hindrance
        is_worth_it = pace >= self._least_speed(speed)
        return is_worth_it * cmath.rect(pace, direction + swerve) / turn, hindrance

    def _nearest(self, gaps: Array, clearance: float) -> Hindrance:
        """The kind of the least of `gaps`. What lies behind an obstacle is unseen too."""
        least = zip(np.minimum.reduceat(gaps, self._starts).tolist(), self._kinds, strict=True)
        kind = min(least, key=lambda each: each[0] + _PLAINLY * (each[1] is Hindrance.UNSEEN))[1]
        is_stuck = clearance < self._design.steady.width(0j, self._design.body.reach)
        return Hindrance.TOO_NEAR if is_stuck and kind is not Hindrance.MOVER else kind

    def _is_head_on(self, cones: CollisionCones, direction: float, free: float) -> bool:
        """Whether the middle of the robot would meet the thing that is `free` ahead, squarely."""
        way, body = cones.inner_way(direction), self._design.body
        is_that = way < free + body.outer - body.inner + _PLAINLY
        return is_that and cones.obliquity(direction, self._roughness, way) < _HEAD_ON

    def _least_speed(self, speed: float) -> float:
        least = max(_LEAST_SPEED, *self._design.model.noise.dead_band[:2].tolist())
        return float(min(least * (1 if self._state.command[:2].any() else 2), speed / 2))


def _best_swerve(
    cones: CollisionCones, wanted: Berth, direction: float, free: float
) -> tuple[float, float]:
    """The angle to the free velocity that is nearest to the wanted, and the way that it needs."""
    speed, slowed = abs(wanted.velocity), wanted.speed_for(free)
    levels = speed * _LEVELS[speed * _LEVELS > min(slowed, 0.99 * speed)]
    angles = cones.swerves(direction, wanted.way_at(levels))
    useful = speed * np.cos(np.minimum(np.abs(angles), math.pi / 2))
    paces = np.minimum(useful, levels)
    gains = paces * (2 * useful - paces)  # How much nearer than rest, in squared speed.
    best = int(gains.argmax())
    if gains.flat[best] <= max(_SLOWING * slowed * (2 * speed - slowed), (_HEAD_ON * speed) ** 2):
        return 0.0, wanted.way
    return float(angles.flat[best]), float(wanted.way_at(useful.flat[best]))


def _veered(
    cones: CollisionCones, direction: float, swerve: float, way: float, room: float, along: float
) -> tuple[float, float]:
    """The swerve that leaves `room` to the sides, and the share of the wanted speed to keep.

    `along` is the share of that speed which runs along the nearest surface.
    """
    veer = cones.widened(direction + swerve, way, room * (_ROOMY if swerve else 1.0))
    if not swerve:
        veer = min(max(veer, -_MOST_VEER), _MOST_VEER)
        return veer, math.cos(veer)
    most = max(math.acos(_KEPT * along), abs(swerve))
    share = math.cos(swerve := min(max(swerve + veer, -most), most))
    return swerve, max(share, min(along, share / _KEPT))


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
        found.append((kind, cloud.around(center, reach + radius + body.reach), radius))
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
