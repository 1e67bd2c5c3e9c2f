"""Seen space and the movers' fence, against sight lines through the true scene."""

import cmath
import math

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt
from support.ambush import cast

from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.regions import regions
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.navigation.seen import SeenSpace
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings

CELL = 0.025
_AXIS = np.arange(-3.0, 3.0, CELL) + CELL / 2
FLOOR = _AXIS + 1j * _AXIS[:, None]
SQUARE = [[-9, -9], [9, -9], [9, 9], [-9, 9]]


def inside(boxes):
    x, y = FLOOR.real, FLOOR.imag
    return np.any([(a < x) & (x < c) & (b < y) & (y < d) for a, b, c, d in boxes], axis=0)


def map_of(boxes, is_known=True):
    return Grid((-3.0, -3.0, 0.0), CELL, np.where(is_known, 100 * inside(boxes), -1))


class Watcher:
    """A lidar on a robot of 0.1 m radius, and what it has shown."""

    def __init__(self, boxes, grid=None, *, view=math.tau, beams=720, **settings):
        self.settings = Settings(**{"robot_radius": 0.1, "safety_margin": 0.0} | settings)
        self.boxes, self.seen = boxes, SeenSpace()
        self.obstacles = Obstacles() if grid is None else Obstacles().with_map(grid, explores=True)
        self._angles = np.linspace(-view / 2, view / 2, beams, endpoint=False)

    def scan(self, time, place, yaw, discs=(), error=0.0):
        angles, pose = self._angles, np.array([place.real, place.imag, yaw])
        ranges = cast(place, np.exp(1j * (angles + yaw)), self.boxes, discs) + error
        scan = Scan(angles[0], angles[1] - angles[0], ranges, 0.02, 12.0)
        self.obstacles = self.obstacles.with_scan(scan, pose, robot_radius=0.0, time=time)
        self.seen.add(time, scan, (pose, pose), self.obstacles, self.settings, is_put_down=False)

    def regions(self, place, ends):
        """The regions of stretches from `place`."""
        space = Workspace(Obstacles(), SQUARE).with_obstacles(self.obstacles, self.seen.sight)
        seeds = np.c_[np.full(len(ends), place), ends]
        return regions(space, seeds, np.zeros(len(ends)), Footprint.of(self.settings), scale=4.0)

    def fence(self, place):
        """How far `place` is from all that may move."""
        movers = self.seen.sight.movers
        return (abs(movers.points - place) - movers.radii).min()


def in_sight(boxes, place, yaw, view, no_return_range):
    ways = (FLOOR - place).ravel()
    ranges = cast(place, ways / abs(ways), boxes)
    is_shown = abs(ways) < np.where(np.isfinite(ranges), ranges, no_return_range)
    return (is_shown & (abs(np.angle(ways / cmath.exp(1j * yaw))) <= view / 2)).reshape(FLOOR.shape)


@pytest.mark.parametrize("seed", range(8))
def test_a_region_that_holds_the_robot_lies_in_what_was_seen(seed):
    rng, view = np.random.default_rng(seed), (math.tau, 2.5, math.tau, 0.6)[seed % 4]
    corners = CELL * rng.integers(-80, 70, (14, 2))
    boxes = np.c_[corners, corners + CELL * rng.integers(4, 24, (14, 2))]
    boxes = boxes[(boxes[:, 1] > 0.3) | (boxes[:, 3] < -0.3)]
    is_known = (FLOOR.imag > 0.3 * FLOOR.real - 0.4) & (seed % 4 > 1)
    grid = map_of(boxes, is_known) if is_known.any() else None
    watcher, shown = Watcher(boxes, grid, view=view, no_return_range=1.2), is_known & ~inside(boxes)
    for time in 0.3 * np.arange(20):
        place, yaw = complex(0.25 * time - 1.0), rng.uniform(-0.8, 0.8)
        watcher.scan(time, place, yaw)
        if time >= 5.7 - 4.0:
            shown |= in_sight(boxes, place, yaw, view, 1.2)
    depths = CELL * distance_transform_edt(shown)
    corridor = watcher.regions(place, place + 0.4 * np.exp(1j * np.arange(0, 6.2, 0.4)))
    corridor = corridor[corridor.room(np.array([[place.real, place.imag]]))[0] >= 0]
    near = FLOOR[::2, ::2].ravel()
    is_held = (corridor.room(np.c_[near.real, near.imag]) >= 0).any(axis=1)
    assert is_held.sum() * (2 * CELL) ** 2 > 0.5
    assert 0.1 - CELL <= depths[::2, ::2].ravel()[is_held].min() < 0.16


def test_the_frontier_is_the_edge_of_all_recent_scans_together():
    watcher, places = Watcher([], no_return_range=1.0), np.array([-1.5, -0.75, 0, 0.5j, 0.6 + 0.5j])
    for time, place in zip([0.0, 2.0, 3.0, 4.0, 5.0], places, strict=True):
        watcher.scan(time, place, 0.0)
    frontier = watcher.seen.sight.frontier.points @ [1, 1j]
    assert abs(frontier[:, None] - places[1:]).min(axis=1) == pytest.approx(1.0, abs=1e-3)
    rims = (places[1:, None] + np.exp(1j * np.linspace(0, math.tau, 500))).ravel()
    rims = rims[abs(rims[:, None] - places[1:]).min(axis=1) > 1 - 1e-9]
    assert abs(rims[:, None] - frontier).min(axis=1).max() <= 0.016


def test_scans_add_to_a_map_only_where_its_unknown_cells_are_in_their_reach():
    watcher = Watcher([], map_of([[9, 9, 9, 9]], FLOOR.real < 2.0), no_return_range=4.0)
    watcher.scan(0.0, -0.1 + 0j, 0.0)
    frontier = watcher.seen.sight.frontier
    watcher.scan(0.1, 0j, 0.0)
    assert watcher.seen.sight.frontier is frontier
    beyond = np.array([[1.95, 0.0]])
    assert (watcher.regions(0j, [2.5]).room(beyond) < 0).all()
    watcher.scan(0.2, 1 + 0j, 0.0)
    assert (watcher.regions(1 + 0j, [2.5]).room(beyond) > 0).all()


def test_a_sight_that_is_read_late_shows_what_it_would_have_shown_at_once():
    """A worker may read it while later scans come in."""
    late, prompt = (Watcher([], no_return_range=1.0) for _ in range(2))
    sights, expected = [], []
    for count in range(12):
        for watcher in (late, prompt):
            watcher.scan(0.5 * count, 0.2j * count, 0.0)
        sights.append(late.seen.sight)
        expected.append(prompt.seen.sight.frontier.points)
    for sight, points in zip(sights, expected, strict=True):
        assert sight.frontier.points == pytest.approx(points)


@pytest.mark.parametrize("bearing", [math.pi, 2.3])
@pytest.mark.parametrize("radius", [0.1, 0.24])
def test_the_floor_under_a_driven_robot_does_not_carry_it_into_unseen_space(radius, bearing):
    """It backs as far as its regions let it, and to and fro, with a lidar that faces forward."""
    watcher, place = Watcher([], view=2.0, beams=120, robot_radius=radius), 0j
    way, steps, farthest = cmath.exp(1j * bearing), np.arange(0.0, 0.2, 0.002), 0.0
    for count in range(30):
        watcher.scan(0.1 * count, place, bearing - math.pi)
        places = place + way * steps
        rooms = watcher.regions(place, [place]).room(np.c_[places.real, places.imag])[:, 0]
        place = place - 0.035 * way if count % 3 == 2 else places[rooms >= 0][-1:].sum() or place
        farthest = max(farthest, (place / way).real)
    assert 0.05 < farthest <= 0.1


@pytest.mark.parametrize("beams", [60, 180])
def test_the_fence_holds_a_mover_that_pokes_between_beams(beams):
    """The corner of a box points at the lidar, and the beams on each side meet its flanks."""
    step, spares = math.tau / beams, []
    for distance in np.linspace(0.3, 0.14 / step, 6):
        watcher = Watcher([], beams=beams, obstacle_speed=1.0, no_return_range=4.0)
        corner = distance / math.sqrt(2)
        watcher.boxes = [[corner, corner, corner + 0.15, corner + 0.15]]
        watcher.scan(0.0, 0j, math.pi / 4 + step / 2)
        spares.append(distance - watcher.fence(0j))
    assert 0 <= min(spares) < 0.1


def test_the_fence_holds_a_mover_whose_range_reads_long():
    watcher = Watcher([], beams=3600, obstacle_speed=1.0)
    watcher.scan(0.0, 0j, 0.0, [(0.7, 0.2)], error=0.02)
    assert 0.45 < watcher.fence(0j) <= 0.5


def test_the_walls_of_the_map_stay_but_something_may_come_from_just_behind_one():
    screen, wall = [2.5, -1.0, 2.525, 0.0], [-3.0, -0.5, 3.0, -0.4]
    settings = {"beams": 3600, "obstacle_speed": 1.0, "no_return_range": 4.0}
    unmapped, mapped = (
        Watcher([screen, wall], m, **settings) for m in (None, map_of([screen, wall]))
    )
    for watcher in (unmapped, mapped):
        watcher.scan(0.0, 0j, 0.0)
    assert unmapped.fence(0j) <= 0.4
    assert 1.3 < mapped.fence(1.0) <= abs(2.6 - 0.075j - 1.0) - 0.075


@pytest.mark.parametrize(("is_stopping", "back"), [(True, -0.35), (False, -0.22)])
def test_the_oldest_patch_of_the_trail_outlasts_a_stop_that_may_rely_on_it(is_stopping, back):
    seen, settings = SeenSpace(), Settings()
    ahead = Scan(-1.0, 0.01, np.full(201, 3.0), 0.15, 12.0)
    seen.keeps_trail = True

    def stand(time, x, y=0.0):
        pose = np.array([x, y, 0.0])
        seen.add(time, ahead, (pose, pose), Obstacles(), settings, is_put_down=False)

    for step, x in enumerate(0.141 * np.r_[0:15, 13:5:-1]):
        stand(10.0 * step, x)
    stand(300.0, 0.78, 0.14)  # New ground, for which the first patch makes way.
    if not is_stopping:
        seen.rest()
    for step, x in enumerate((0.6, 0.4, 0.2, 0.0)):
        stand(300.1 + 0.1 * step, x)
    assert seen.sight.frontier.points[:, 0].min() == pytest.approx(back, abs=0.015)
