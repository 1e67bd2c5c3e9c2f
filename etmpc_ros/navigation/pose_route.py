"""A route of poses: a line for the robot's centre, and headings at which its footprint fits."""

import math
from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import BlockedError
from etmpc_ros.navigation import band, plane
from etmpc_ros.navigation.demand import COMFORT, Demand
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.goal import end_pose
from etmpc_ros.navigation.headings import Gait, Headings
from etmpc_ros.navigation.pose_band import settle
from etmpc_ros.navigation.route import check_start, demand_between, search
from etmpc_ros.navigation.workspace import Workspace, check_length

#: The headings that were asked for are kept unless they take this many times as long as the best.
_SLOWER = 1.1
#: A line over open floor stays straight unless its middle lacks this share of the comfort.
_HUGGING = 0.6


@dataclass(frozen=True, eq=False)
class Router:
    """Finds routes through `space` that leave `body` the room `spare`, and if they can `comfort`.

    Attributes:
        slower: How many times as long as the best the headings that were asked for may take.
    """

    space: Workspace
    body: Footprint
    gait: Gait
    spare: float
    comfort: float = COMFORT
    slower: float = _SLOWER

    def end_near(self, goal: Array, source: Array) -> Array:
        """The pose at which to stop for `goal`, coming from `source`.

        A lidar shows only the near side of a thing, so a goal just behind that may be inside it.
        """
        space, body, way = self.space, self.body, source[:2] - goal[:2]
        hits, length = space.obstacles.hits, float(plane.length(way))
        if len(hits.points) and length and space.gap(goal[None], body, 1.0)[0] < -body.inner / 4:
            poses = goal + np.outer(np.arange(0.0, min(1.0, length), 0.02), [*way / length, 0.0])
            is_free = space.gap(poses, body, self.spare + 0.1) >= self.spare + 0.05
            if not hits.clearance(poses[: is_free.argmax(), :2], 1.0).all():
                return poses[is_free.argmax()]
        return end_pose(space, goal, body, self.spare)

    def between(
        self, start: Array, end: Array, lead: complex = 0j, yaws: Array | None = None
    ) -> Array:
        """Poses, (k, 3), from `start` to `end`, which must have room. Whole turns may be added.

        Args:
            lead: The way that the robot needs to brake.
            yaws: The headings that are asked for, evenly along the way. By default the robot
                turns evenly, and the short way.

        Raises:
            BlockedError: There is no route.
        """
        yaws = _short_way(start, end) if yaws is None else yaws
        try:
            return self._direct(start, end, lead, yaws)
        except BlockedError:
            if self.body.is_disc or len(legs := self._by_open_floor(start, end)) == 0:
                raise
            return legs

    def _by_open_floor(self, start: Array, end: Array) -> Array:
        """Poses that first back away to where the robot can turn, and end likewise; or none."""
        disc, poses = Footprint.disc(self.body.outer), [start]
        try:
            stops = [end_pose(self.space, each, disc, self.spare + 0.01) for each in (start, end)]
            if np.array_equal(stops, [start, end]):
                return np.zeros((0, 3))
            for stop in (*stops, end):
                poses.extend(self._direct(poses[-1], stop, 0j, _short_way(poses[-1], stop)))
        except BlockedError:
            return np.zeros((0, 3))
        return np.array(poses)

    def _direct(self, start: Array, end: Array, lead: complex, yaws: Array) -> Array:
        space, body = self.space, self.body
        check_length(float(plane.length(end[:2] - start[:2])))
        if space.obstacles.is_empty:
            line = np.array([start[:2], end[:2]])
            line = self._off_the_edge(line) if len(yaws) == 2 else line
            if body.is_disc and not (space.sight is not None and space.sight.blind.any()):
                return _posed(line if len(yaws) == 2 else plane.resample(line, band.SPACING), yaws)
            poses, tight = self.fit(plane.resample(line, band.SPACING), yaws)
            if not len(tight):
                return poses
        check_start(space, start[:2])
        demand = demand_between(space, start[:2], end[:2], body.inner + self.spare, self.comfort)
        return search(space, demand, lambda line: self.fit(line, yaws, is_led=bool(lead)), lead)

    def _off_the_edge(self, ends: Array) -> Array:
        """A straight line, or a bow if the robot would have to crawl along the workspace's edge."""
        need = self.body.inner + self.spare
        demand = demand_between(self.space, ends[0], ends[1], need, self.comfort)
        middle = ends.mean(axis=0, keepdims=True)
        lacking = demand.wanted(middle)[0] - self.space.depth(middle)[0]
        return band.smooth(self.space, demand, ends) if lacking > _HUGGING * self.comfort else ends

    def fit(self, line: Array, yaws: Array, *, is_led: bool = False) -> tuple[Array, Array]:
        """Poses along `line` or near it, and the points at which even those lack room."""
        space, body, asked = self.space, self.body, _posed(line, yaws)
        ends = space.gap(asked[[0, -1]], body, self.spare + self.comfort + 1.0)
        demand = Demand(line[0], line[-1], ends[0], ends[1], self.spare, self.comfort)
        options = [asked[:, 2]]
        headings = Headings(space, line, body, self.gait, max(self.spare, 0.01))
        best, last = headings.best(yaws[0], yaws[-1])
        halts = abs(best[0] - yaws[0]) + abs(best[-1] - last)
        seconds = headings.seconds(best) + self.gait.turning * halts
        options.insert(int(headings.seconds(options[0]) <= self.slower * seconds), best)
        for option in options[: 1 if body.is_disc else 2]:
            poses = np.column_stack([line, option])
            if not body.is_disc and self._is_cramped(demand, poses):
                poses = settle(space, demand, poses, body, 1 + is_led)
            end = [*line[-1], last if option is best else yaws[-1]]
            poses = np.vstack([asked[0], poses, end])
            tight = line[:0] if body.is_disc else self._too_tight(demand, poses)
            if not len(tight):
                break
        return poses, tight

    def _is_cramped(self, demand: Demand, poses: Array) -> bool:
        rooms = self.space.gap(poses, self.body, demand.most)
        return bool((rooms < demand.wanted(poses[:, :2]) - 0.03).any())

    def _too_tight(self, demand: Demand, poses: Array) -> Array:
        """The places, checked for each 2 cm that a corner moves, at which `body` lacks room."""
        steps = np.diff(poses, axis=0)
        moves = np.append(0.0, (plane.length(steps) + self.body.reach * abs(steps[:, 2])).cumsum())
        places = np.linspace(0.0, moves[-1], math.ceil(moves[-1] / 0.02) + 1)
        dense = np.column_stack([np.interp(places, moves, column) for column in poses.T])
        least = np.minimum(demand.least(dense[:, :2]), demand.wanted(dense[:, :2])) - 0.003
        return dense[self.space.gap(dense, self.body, self.spare + 0.01) < least, :2]


def _short_way(start: Array, end: Array) -> Array:
    return start[2] + np.array([0.0, math.remainder(end[2] - start[2], math.tau)])


def _posed(line: Array, yaws: Array) -> Array:
    arc = plane.arc_length(line)
    shares = arc / arc[-1] if arc[-1] > 0 else np.linspace(0.0, 1.0, len(arc))
    return np.column_stack([line, np.interp(shares, np.linspace(0.0, 1.0, len(yaws)), yaws)])
