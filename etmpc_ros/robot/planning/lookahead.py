"""The free regions along the next stretch of a route. The certificate trusts them.

They are carved anew from each scan, and as the robot moves on.
"""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.free_space import FreeSpace, is_open_floor, is_same, sources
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
        self._design, self._body, self._free = design, design.body, FreeSpace(survey.corridor)
        self._seen: tuple[object, ...] = ()
        self._made_at = 0.0

    def free_space(self, now: float) -> Corridor:
        return self._free.at(now)

    def update(self, space: Workspace, pose: Array) -> None:
        """`pose` is the robot's, which may be a little off the route."""
        here, scale = self._reference.place, self._survey.scale
        if not self._seen and is_open_floor(space, self._design):
            return
        seen = sources(space)
        if is_same(seen, self._seen) and here - self._made_at < _SERVICE * scale:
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
        starts = np.append(here, starts)
        self._free = FreeSpace.around(seeds, starts, space, self._design, scale)
