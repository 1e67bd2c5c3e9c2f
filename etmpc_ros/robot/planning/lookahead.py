"""The free regions along the next stretch of a route. The certificate trusts them.

They are carved anew from each scan, and as the robot moves on.
"""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.regions import fenced, regions
from etmpc_ros.navigation.seen import Movers
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.gait import least_stopping_time
from etmpc_ros.robot.planning.pacer import Pacer
from etmpc_ros.robot.planning.reference import Reference
from etmpc_ros.robot.planning.survey import Survey

#: Regions are seeded from this far behind, and the route is watched this far ahead, m.
_BEHIND, _WATCHED = 0.3, 3.0
#: They serve until the robot has come this much further, m.
_SERVICE = 0.25
#: A plan ends at rest, so it gets no farther than the profile does in this share of the horizon.
_OF_HORIZON = 0.8


class Lookahead:
    """Call `update` whenever the surroundings may have changed, or the robot has moved."""

    def __init__(self, survey: Survey, reference: Reference, pacer: Pacer, design: Design) -> None:
        self._survey, self._reference, self._pacer = survey, reference, pacer
        self._design, self._body, self._speed = design, design.body, design.settings.obstacle_speed
        self._regions, self._fenced_at = survey.corridor, 0.0
        self._seen: tuple[object, ...] = ()
        self._made_at = 0.0

    def free_space(self, now: float) -> Corridor:
        return self._regions.after(abs(now - self._fenced_at))

    def update(self, space: Workspace, pose: Array) -> None:
        """`pose` is the robot's, which may be a little off the route."""
        sight, here, scale = space.sight, self._reference.place, self._survey.scale
        if not self._seen and space.obstacles.is_empty and sight is None and not self._speed:
            return  # The workspace is the one region.
        has_news = sight is not None and bool(
            len(sight.frontier.points) + len(sight.newcomers.points)
        )
        seen = (
            space.obstacles.grid,
            space.obstacles.hits,
            sight if has_news or self._speed else None,
        )
        is_same = self._seen and all(a is b for a, b in zip(seen, self._seen, strict=True))
        if is_same and here - self._made_at < _SERVICE * scale:
            return
        self._seen, self._made_at = seen, here
        ends = here + np.array([-_BEHIND, 0.0, _WATCHED]) * math.sqrt(scale)
        first, own, last = (self._survey.places.searchsorted(ends, "right") - 1).clip(0).tolist()
        rows = slice(first, last + 2)
        rooms, end = self._pacer.inspect(space, rows, own - first)
        settings = self._design.settings
        reach = self._reference.reach(_OF_HORIZON * settings.horizon * settings.sample_time)
        seeds, starts = self._survey.seeds(rows, rooms, ends[0], min(reach + _SERVICE * scale, end))
        # One more is around the robot itself, so that it has a region wherever it has room.
        seeds = np.vstack([np.tile(self._body.placed(pose[None]), 2), seeds])
        self._regions = regions(space, seeds, np.append(here, starts), self._body, scale=scale)
        if self._speed:
            self._fence(None if sight is None else sight.movers, seeds)

    def _fence(self, movers: Movers | None, seeds: Array) -> None:
        if movers is None:
            self._regions = self._regions[:0]
            return
        settings = self._design.settings
        braking = np.divide(settings.max_velocity, settings.max_accel).max()
        reach = self._speed * (least_stopping_time(self._design) + braking)
        # The scan was placed at a pose with jitter.
        shift, turn = self._design.model.noise.jitter
        radii = movers.radii + shift + turn * np.abs(movers.points - movers.origin)
        self._regions = fenced(
            self._regions, seeds, movers._replace(radii=radii), self._speed, reach
        )
        self._fenced_at = movers.time
