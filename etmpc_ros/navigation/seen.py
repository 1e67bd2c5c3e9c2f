"""Seen space: the floor that the map or a recent scan shows to be free, and its frontier.

It is kept as its boundary: the map's walls, and the *frontier*, beyond which nothing is known. A
convex region that holds the robot and meets neither lies wholly in seen space.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import truediv
from typing import Any, NamedTuple, TypeVar

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.cloud import NOTHING, Cloud
from etmpc_ros.navigation.obstacles import (
    HIT_RADIUS,
    MAP_TOLERANCE,
    MAP_TOLERANCE_PER_METRE,
    Obstacles,
)
from etmpc_ros.navigation.scan import MAX_HIT_RANGE, Scan
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.navigation.view import SPACING, View, open_floor
from etmpc_ros.parameters import Settings

#: The widest thing that can hide between beams, and the widest that moves and can, m.
HIDDEN_WIDTH, HIDDEN_MOVER_WIDTH = 0.05, 0.15
#: A scan is recent for so long, s, and the newest for `lidar_timeout` too. So many more are kept.
RECENT, _KEPT = 4.0, 8
#: A stop has begun to brake after about so long, s.
_REACTION = 1.0
#: Scans have paused if none has come for so long, s.
_PAUSE = 0.5
#: The floor under the robot is its disc and this much more, m. It is moved along in these steps.
UNDERFOOT, _STRIDE = 0.1, 0.03
#: The trail has that floor at places this far apart, m, and so many of them.
_PACE, _PACES = 0.14, 14
_RAYS = np.linspace(0.0, math.tau, 48, endpoint=False)
_SQUARE = 0.7 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
#: Scans are of use this far beyond the longest plan, m.
_BEYOND = 0.8
#: Newcomers are at least so many hits, this far inside a view that is so many seconds older. They
#: are kept for so many scans.
_FEWEST, _WELL_INSIDE, _EARLIER, _NEWS = 3, 0.08 * np.array([0, 1, 1j, -1, -1j]), 0.3, 7
#: The directions in which the lidar's blind spots are noted.
BEARINGS = np.linspace(0.0, math.tau, 72, endpoint=False)

_Found = TypeVar("_Found")


class Movers(NamedTuple):
    """Discs that fence in the robot at `time`. All that can move was in them or beyond them."""

    points: Array
    radii: Array
    time: float
    origin: complex


class Sight(NamedTuple):
    """What the lidar shows at present, besides obstacles. The costly parts are found on demand.

    Attributes:
        square: The corners, (4, 2), of the area in which the frontier is known.
        newcomers: Hits of the last moments where the floor was free just before. They move.
        movers: For `obstacle_speed`, if that is set and there has been a scan since.
    """

    find_frontier: Callable[[], Cloud]
    square: Array
    find_blind: Callable[[], Array]
    newcomers: Cloud
    movers: Movers | None

    @property
    def frontier(self) -> Cloud:
        """The edge of seen space, where it is no wall of the map."""
        return self.find_frontier()

    @property
    def blind(self) -> Array:
        """For each of `BEARINGS` in the body frame, whether the lidar shows nothing there."""
        return self.find_blind()


class _Outlines(Sequence[Array]):
    """The polygons of some views. Each is made only when it is read."""

    def __init__(self, views: list[View]) -> None:
        self._views = views

    def __len__(self) -> int:
        return len(self._views)

    def __getitem__(self, index: Any) -> Any:
        found = self._views[index]
        return found.outline if isinstance(found, View) else _Outlines(found)


@dataclass(eq=False)
class _Kept:
    """`edge` has the samples of a view's edge that no later view covers, once they are needed.

    It is never changed after that, since an earlier `Sight` may yet read it.
    """

    time: float
    view: View
    edge: Array | None = None

    def moved(self, by: Transform) -> _Kept:
        edge = None if self.edge is None else by.places(self.edge)
        return _Kept(self.time, self.view.moved(by), edge)

    def behind(self, later: View) -> _Kept:
        if (edge := self.edge) is None:
            return self
        return _Kept(self.time, self.view, edge[~later.contains(edge)])


class SeenSpace:
    """The union of the map's free cells, the recent scans, and the floor under the robot.

    That floor is taken to be free where the robot is put down. As the robot drives, it keeps only
    what has been seen, so it cannot carry the robot into unseen space. A scan that lapses in
    motion counts for this until the robot can have stopped, or it would end where it cannot move.

    Attributes:
        sight: None until the first scan.
        outlines: The polygon of each recent scan, (k, 2), the newest last.
        keeps_trail: Whether the floor that was lately under the robot counts too, where the lidar
            has a blind side. Call `update` after a change.
    """

    def __init__(self) -> None:
        self.sight: Sight | None = None
        self.outlines: Sequence[Array] = ()
        self._views: list[_Kept] = []  # All but the last are well apart in time.
        self._lapsed: list[_Kept] = []
        self._trail: list[_Kept] = []
        self.keeps_trail = False
        self._underfoot: View | None = None
        self._find_blind: Callable[[], Array] = partial(np.zeros, len(BEARINGS), dtype=bool)
        self._movers: Movers | None = None
        self._newcomers: deque[Array] = deque(maxlen=_NEWS)

    @property
    def _shown(self) -> list[_Kept]:
        has_trail = self.keeps_trail and self._find_blind().any()
        return [*self._trail, *self._views] if has_trail else self._views.copy()

    def add(
        self,
        time: float,
        scan: Scan,
        poses: tuple[Array, Array],
        obstacles: Obstacles,
        settings: Settings,
        *,
        is_put_down: bool,
    ) -> None:
        """Take a scan, whose hits are in `obstacles` already.

        Args:
            poses: The robot's and the lidar's.
            is_put_down: Whether something other than the controller has moved the robot here.
        """
        pose, sensor = poses
        empty = open_floor(scan, sensor, obstacles, settings.no_return_range)
        view = View.of(scan, sensor, empty, _of_use(settings), HIDDEN_WIDTH)
        self._tread(time, pose, obstacles, settings, is_new=is_put_down)
        self._newcomers.append(self._find_newcomers(obstacles, time))
        if len(views := self._views) > 1:
            if abs(views[-1].time - views[-2].time) < RECENT / _KEPT - 1e-6:
                views.pop()
            else:
                views[:-1] = [kept.behind(views[-1].view) for kept in views[:-1]]
        self._lapsed += views[: -_KEPT - 1]
        views[:] = [*views[-_KEPT - 1 :], _Kept(time, view)]
        near = settings.clearance + 2 * UNDERFOOT
        self._find_blind = _once(lambda: view.sight(BEARINGS + pose[2]) < near)
        self._movers = None
        if settings.obstacle_speed:
            wide = View.of(scan, sensor, empty, MAX_HIT_RANGE, HIDDEN_MOVER_WIDTH)
            self._movers = _movers(wide, obstacles, time)
        self._expire(time, settings)
        self.update(obstacles, settings)

    def wait(self, now: float, pose: Array, obstacles: Obstacles, settings: Settings) -> None:
        """Call this on each cycle. If scans have paused, it does what the next would have done."""
        if self.sight is None or (self._views and abs(now - self._views[-1].time) <= _PAUSE):
            return
        has_moved = self._tread(now, pose, obstacles, settings, is_new=False)
        if self._expire(now - _PAUSE, settings) or has_moved:
            self.update(obstacles, settings)

    def rest(self) -> None:
        """The robot is at rest, so no stop relies on a scan that has lapsed."""
        self._lapsed = []

    def move(self, by: Transform, *, is_doubted: bool) -> None:
        """Move with the robot, and then call `update`. If that `is_doubted`, scans are dropped."""
        self._trail = [] if is_doubted else self._trail  # It stays put, as old hits do.
        self._views, self._lapsed = (
            [] if is_doubted else [kept.moved(by) for kept in each]
            for each in (self._views, self._lapsed)
        )
        self._newcomers = deque(map(by.places, self._newcomers), maxlen=_NEWS)
        if self._underfoot is not None:
            self._underfoot = self._underfoot.moved(by)
        if is_doubted or (movers := self._movers) is None:
            self._movers = None
        else:
            points, origin = by.places(movers.points), by.places(movers.origin)
            self._movers = movers._replace(points=points, origin=origin)

    def _expire(self, now: float, settings: Settings) -> bool:
        """Forget the scans that are no longer recent, and say whether there were any."""
        count, newest = len(self._views), self._views[-1:]
        lives = [RECENT] * (count - 1) + [max(RECENT, settings.lidar_timeout)] * len(newest)
        views, older = zip(self._views, lives, strict=True), [*self._lapsed, *self._views]
        self._views = [kept for kept, life in views if abs(now - kept.time) <= life]
        older = [kept for kept in older if kept not in self._views]
        longest = RECENT + _REACTION + max(map(truediv, settings.max_velocity, settings.max_accel))
        self._lapsed = [kept for kept in older if abs(now - kept.time) <= longest]
        return len(self._views) < count

    def update(self, obstacles: Obstacles, settings: Settings) -> None:
        """Renew `sight`. Call this after the map has changed or scans expired."""
        if (underfoot := self._underfoot) is None:
            return
        place, of_use = underfoot.origin, _of_use(settings)
        square = (place.real, place.imag) + 3 * of_use * _SQUARE
        find = _once(partial(_frontier_around, self._shown, underfoot, obstacles, of_use))
        news = [each for each in self._newcomers if len(each)]
        newcomers = Cloud(plane.pairs(np.concatenate(news))) if news else NOTHING
        self.sight = Sight(find, square, self._find_blind, newcomers, self._movers)
        self.outlines = _Outlines([kept.view for kept in self._views])

    def _find_newcomers(self, obstacles: Obstacles, time: float) -> Array:
        earlier = [kept.view for kept in self._views if abs(time - kept.time) >= _EARLIER]
        if not (earlier and len(obstacles.hits.points)):
            return NOTHING.places
        if len(points := plane.places(obstacles.first_seen_at(time))) >= _FEWEST:
            points = points[earlier[-1].contains(points + _WELL_INSIDE[:, None]).all(axis=0)]
        return points[: len(points) * (len(points) >= _FEWEST)]

    def _tread(
        self, time: float, pose: Array, obstacles: Obstacles, settings: Settings, *, is_new: bool
    ) -> bool:
        """Move the floor under the robot to `pose`, if that is far enough, and say whether it was.

        Unless the place `is_new`, that floor must have been seen.
        """
        place, old, radius = complex(*pose[:2]), self._underfoot, settings.clearance + UNDERFOOT
        if not is_new and old is not None and abs(place - old.origin) < _STRIDE:
            return False
        ranges = np.full(len(_RAYS), radius)
        if not is_new and old is not None and self.sight is not None:
            shown = [*self._lapsed, *self._shown]
            views = old, *(kept.view for kept in reversed(shown))
            is_mapped = obstacles.grid is not None and obstacles.grid.is_free_at(place)
            if not (is_mapped or any(view.contains(np.array([place]))[0] for view in views)):
                ranges[:] = SPACING  # What the robot braked through has expired under it.
            if len(frontier := self.sight.frontier.around(place, radius)):
                if self._lapsed:
                    frontier = _frontier(shown, old, obstacles, place, radius)
                wedges = np.floor(np.angle(offsets := frontier - place) / _RAYS[1]).astype(int)
                for rays in (wedges, wedges + 1):
                    np.minimum.at(ranges, rays % len(_RAYS), np.abs(offsets))
        self._underfoot = View(place, _RAYS, ranges, math.inf)
        trail = [] if is_new else self._trail
        if all(abs(place - kept.view.origin) >= _PACE for kept in trail):
            self._trail = [*trail[-_PACES:], _Kept(time, self._underfoot)]
            if self.keeps_trail:  # The stop that is under way may rely on the oldest patch.
                self._lapsed += [replace(kept, time=time - RECENT) for kept in trail[:-_PACES]]
        return True


def _frontier_around(
    views: list[_Kept], underfoot: View, obstacles: Obstacles, of_use: float
) -> Cloud:
    """The frontier, for scans that are `of_use` so many metres from the robot.

    Where the map shows all of that floor, its free cells alone stand for seen space. They are
    never more than that is, and they do not change from scan to scan.
    """
    if _is_mapped(obstacles, place := underfoot.origin, of_use):
        return obstacles.fringe or NOTHING
    frontier = _frontier(views, underfoot, obstacles, place, 3 * of_use)
    return Cloud(plane.pairs(frontier), radius=SPACING) if len(frontier) else NOTHING


def _is_mapped(obstacles: Obstacles, place: complex, radius: float) -> bool:
    """Whether `place` is on a free cell, with no way from there to unknown ones within `radius`."""
    is_free = obstacles.grid is not None and obstacles.grid.is_free_at(place)
    return is_free and not len((obstacles.fringe or NOTHING).around(place, radius))


def _frontier(
    views: list[_Kept], underfoot: View, obstacles: Obstacles, place: complex, radius: float
) -> Array:
    """The edge of what the map, the `views` and `underfoot` show, within `radius` of `place`."""
    if _is_mapped(obstacles, place, radius):
        return NOTHING.places
    for kept in views:
        kept.edge = kept.view.edge() if kept.edge is None else kept.edge
    edges = np.concatenate([underfoot.edge(), *(kept.edge for kept in views)])
    edges = edges[np.abs(edges - place) <= radius]
    if obstacles.grid is not None:
        edges = edges[obstacles.grid.values_at(edges) < 0]
    frontier = np.concatenate([(obstacles.fringe or NOTHING).around(place, radius), edges])
    for view in (*(kept.view for kept in reversed(views)), underfoot):
        frontier = frontier[~view.contains(frontier)]
    return frontier


def _once(find: Callable[[], _Found]) -> Callable[[], _Found]:
    """`functools.cache`, which takes too long to set up on every scan."""
    found: list[_Found] = []

    def remembered() -> _Found:
        if not found:
            found.append(find())
        return found[0]

    return remembered


def _of_use(settings: Settings) -> float:
    """The range beyond which a scan says nothing about any plan, m."""
    longest = max(settings.max_velocity[:2]) * settings.horizon * settings.sample_time
    return min(longest + settings.clearance + _BEYOND, MAX_HIT_RANGE)


def _movers(view: View, obstacles: Obstacles, time: float) -> Movers:
    """Every hit may move, and anything may come out of a shadow. Only the map's walls stay."""
    points = view.edge()
    if not len(points):
        points = np.array([view.origin])
    # Between two beams, something can come nearer than either shows.
    radii, ranges = SPACING + HIT_RADIUS + view.widths(points), np.abs(points - view.origin)
    if obstacles.fringe is None:  # There is no map, or it still takes unknown cells for walls.
        return Movers(points, radii, time, view.origin)
    is_free = obstacles.map_excess(plane.pairs(points), ranges) > 0
    radii += MAP_TOLERANCE + MAP_TOLERANCE_PER_METRE * ranges
    return Movers(points[is_free], radii[is_free], time, view.origin)
