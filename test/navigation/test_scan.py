from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from etmpc_ros.errors import InputError
from etmpc_ros.navigation import obstacles as obstacles_module
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World, cluttered_room

ORIGIN = np.zeros(3)
CRATE = World([[1.0, -0.2, 1.4, 0.2]])


def sweep(world, pose=ORIGIN, **options):
    return lidar.scan(world, pose, np.random.default_rng(0), **options)


@pytest.mark.parametrize(
    ("reading", "hit"),
    [
        (1.0, [1.0]),
        (-np.inf, [0.1]),
        *((nothing, []) for nothing in (np.inf, np.nan, 0.0, 0.05, -1.0, 3.0, 3.5)),
    ],
)
def test_what_each_kind_of_reading_hits(reading, hit):
    hits = Scan(0.0, 0.01, np.array([reading]), 0.1, 3.0).hits(ORIGIN)
    assert hits[:, 0].tolist() == hit


@pytest.mark.parametrize(
    ("reading", "forgets"),
    [(np.inf, False), (2.0, True), (np.nan, False), (0.0, False), (-np.inf, False), (0.5, False)],
)
def test_a_hit_is_forgotten_only_when_beams_pass_through_it(reading, forgets):
    seen = Obstacles().with_scan(sweep(CRATE), ORIGIN)
    later = seen.with_scan(Scan(-np.pi, np.pi / 360, np.full(720, reading), 0.1, 12.0), ORIGIN)
    assert (later.clearance([[1.0, 0.0]])[0] > 0.1) == forgets


def test_a_partial_sweep_forgets_nothing_behind_it():
    seen = Obstacles().with_scan(sweep(CRATE), ORIGIN)
    front = Scan(-1.0, 0.01, np.full(200, 5.0), 0.1, 12.0)
    assert seen.with_scan(front, (0, 0, np.pi)) is seen
    assert seen.with_scan(front, ORIGIN).is_empty


@pytest.mark.parametrize("clockwise", [False, True])
def test_hits_land_on_the_boxes_from_any_mounting_pose(clockwise):
    world, sensor = World.doorway(), np.array([1.3, 0.4, 2.2])
    scan = sweep(world, sensor, noise=0.0)
    if clockwise:
        step = scan.angle_increment
        scan = replace(
            scan, angle_min=np.pi - step, angle_increment=-step, ranges=scan.ranges[::-1]
        )
    hits = scan.hits(sensor)
    assert len(hits) > 600
    assert world.clearance(hits).max() < obstacles_module.HIT_RADIUS


def test_the_robots_own_body_is_no_obstacle():
    sensor, mast = np.array([0.15, 0.0, np.pi]), Scan(0.0, 0.01, np.full(5, 0.3), 0.1, 12.0)
    assert Obstacles().with_scan(mast, sensor, robot_center=(0, 0), robot_radius=0.24).is_empty
    assert not Obstacles().with_scan(mast, sensor).is_empty


@pytest.mark.parametrize(
    ("beams", "gap", "seen"), [(1, 0.06, True), (1, 0.04, False), (9, 0.03, True)]
)
def test_what_stands_before_a_mapped_wall_is_told_from_noise(beams, gap, seen):
    mapped = Obstacles().with_map(CRATE.grid(around=[[0, -1], [2, 1]]))
    scan = Scan(-0.002 * (beams // 2), 0.002, np.full(beams, 0.4 - gap), 0.1, 12.0)
    assert (mapped.with_scan(scan, (0.6, 0, 0)) is not mapped) == seen


def test_hits_that_a_later_map_explains_are_dropped():
    scan = sweep(CRATE, noise=0.0)
    mapped = Obstacles().with_scan(scan, ORIGIN).with_map(CRATE.grid(around=[[-1, -1], [2, 1]]))
    assert len(mapped.hits.points)
    assert not len(mapped.with_scan(scan, ORIGIN).hits.points)


def test_a_thin_pole_keeps_its_own_range():
    ranges = np.full(50, 0.6)
    ranges[25] = 0.5
    assert_allclose(np.hypot(*Scan(0.0, 0.005, ranges, 0.1, 12.0).hits(ORIGIN)[25]), 0.5)


@pytest.mark.parametrize(("noise", "usual", "most"), [(0.0, 0.016, 0.016), (0.01, 0.025, 0.05)])
def test_clearance_from_scans_alone_is_never_too_large_and_wastes_little(noise, usual, most):
    rng, waste = np.random.default_rng(0), []
    for seed in range(3):
        world, obstacles = cluttered_room(seed).world, Obstacles()
        points = rng.uniform([-3, -2.5], [3, 2.5], (60, 2))
        for point in points[abs(world.clearance(points) - 0.45) < 0.2]:
            pose = np.append(point, rng.uniform(-3, 3))
            obstacles = obstacles.with_scan(lidar.scan(world, pose, rng, noise=noise), pose)
            waste.append(world.clearance([point])[0] - obstacles.clearance([point])[0])
    assert 0 <= min(waste) <= max(waste) < most
    assert np.median(waste) < usual


def test_memory_is_bounded_and_keeps_the_nearest_hits(monkeypatch):
    monkeypatch.setattr(obstacles_module, "MAX_HITS", 50)
    pose = (1.5, 0.0, 0.0)
    obstacles = Obstacles().with_scan(sweep(World.doorway(), pose), pose)
    assert len(obstacles.hits.points) == 50
    assert obstacles.clearance([pose[:2]])[0] < 0.45


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((0.0, 0.0, np.ones(3), 0.1, 5.0), "angle_increment"),
        ((np.nan, 0.1, np.ones(3), 0.1, 5.0), "angle_min"),
        ((0.0, 0.1, np.ones(3), 0.0, 0.0), "range_max"),
        ((0.0, 0.1, np.ones(20_001), 0.1, 5.0), "limit"),
    ],
)
def test_an_unusable_scan_is_refused_with_the_reason(arguments, words):
    with pytest.raises(InputError, match=words):
        Scan(*arguments)


def test_a_scan_without_beams_changes_nothing():
    seen = Obstacles().with_scan(sweep(CRATE), ORIGIN)
    assert seen.with_scan(Scan(0.0, 0.0, np.zeros(0), 0.1, 5.0), ORIGIN) is seen
