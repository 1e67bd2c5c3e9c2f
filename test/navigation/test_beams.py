"""The short cuts that a scan is read by, against trying every beam."""

import math

import numpy as np
import pytest

from etmpc_ros.navigation.beams import are_near
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import HIT_SPACING, LONE_EXCESS, Obstacles
from etmpc_ros.navigation.plane import pairs
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.navigation.view import View
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World, cluttered_room

SEEDS = pytest.mark.parametrize("seed", range(3))


def scatter(rng, count, farthest):
    return rng.uniform(0, farthest, count) * np.exp(1j * rng.uniform(0, math.tau, count))


@SEEDS
@pytest.mark.parametrize("sweep", [math.tau, -math.tau, 4.0, -1.5, 7.0])
def test_evidence_is_that_of_the_beams_across_a_disc_and_one_on_each_side(seed, sweep):
    rng, count, radius = np.random.default_rng(seed), 90, 0.05
    ranges = rng.choice([0.5, 1.5, np.inf, 0.0, np.nan], count // 3).repeat(3)
    scan = Scan(rng.uniform(-7, 7), sweep / count, ranges, 0.1, 12.0)
    pose, local = rng.uniform(-3, 3, 3), scatter(rng, 300, 2.0)
    centers = pairs(complex(*pose[:2]) + local * np.exp(1j * pose[2]))
    # A partial sweep has one more beam at each end, which spoils the evidence.
    beams = np.arange(-1, count + 1) if abs(sweep) < 6 else np.arange(count)
    rays, expected = np.exp(1j * (scan.angle_min + scan.angle_increment * beams)), []
    for center in local:
        turns, half = np.angle(rays / center), math.asin(min(radius / abs(center), 1.0))
        right, left = turns[turns < -half].max(initial=-4), turns[turns > half].min(initial=4)
        chosen = beams[(turns >= right) & (turns <= left)]
        if not len(chosen) or chosen.min() < 0 or chosen.max() == count:
            expected.append([False] * 4)
            continue
        reach, read = scan.reach[chosen], ranges[chosen]
        beyond = reach[reach > 0].min(initial=np.inf) - abs(center)
        is_missed = beyond > radius and not np.isnan(read).all()
        expected.append(
            [reach.min() > abs(center) + radius, abs(beyond) <= 0.1, is_missed, 0 in read]
        )
    assert np.transpose(scan.evidence(pose, centers, radius)).tolist() == expected
    assert np.any(expected)


@SEEDS
def test_an_end_is_near_another_point_whichever_way_that_lies(seed):
    rng = np.random.default_rng(seed)
    ends, others = scatter(rng, 500, 1.0), scatter(rng, 100, 1.0)
    expected = abs(ends[:, None] - others).min(axis=1) <= 0.05
    assert 50 < expected.sum() < 450
    assert are_near(ends, others, 0.05).tolist() == expected.tolist()


@SEEDS
@pytest.mark.parametrize("explores", [False, True])
def test_the_hits_that_are_kept_are_those_that_a_search_of_the_map_leaves(seed, explores):
    room, rng = cluttered_room(seed), np.random.default_rng(seed)
    drawn = room.world.grid()
    grid = Grid(drawn.origin + np.array([0.06, -0.05, 0.01]), drawn.resolution, drawn.cells)
    mapped = Obstacles().with_map(grid, explores=explores)
    scan = lidar.scan(room.world, room.start, rng, noise=0.02)
    hits = scan.hits(room.start)
    excess = mapped.map_excess(hits, np.linalg.norm(hits - room.start[:2], axis=1))
    in_threes = np.convolve(np.convolve(excess > 0, np.ones(3), "valid") == 3, np.ones(3)) > 0
    expected = hits[in_threes | (excess >= LONE_EXCESS)] @ [1, 1j]
    apart = abs(mapped.with_scan(scan, room.start).hits.places[:, None] - expected)
    assert 0 < len(expected) < len(hits)
    assert apart.min(axis=1).max() < 1e-9
    assert apart.min(axis=0).max() <= HIT_SPACING


def test_a_hit_that_a_correction_moves_onto_a_mapped_wall_is_dropped():
    wall, pose = World([[1.0, -1.0, 1.4, 1.0]]), np.zeros(3)
    scan = lidar.scan(wall.plus(posts=[[0.6, 0, 0.05]]), pose, np.random.default_rng(0))
    mapped = Obstacles().with_map(wall.grid(around=[[-1, -1]]))
    seen = mapped.with_scan(scan, pose).with_scan(scan, pose)
    silent = Scan(0.0, 0.1, np.full(9, np.nan), 0.1, 12.0)
    assert len(seen.with_scan(silent, pose).hits.points)
    assert not len(seen.with_hits_moved(Transform(0.5), 0.0).with_scan(silent, pose).hits.points)


@SEEDS
def test_a_view_that_is_moved_is_the_view_from_there(seed):
    rng = np.random.default_rng(seed)
    angles, ranges = rng.uniform(-3, 2, 200), rng.uniform(0.5, 2.0, 200)
    first, second = (Transform(complex(*rng.normal(size=2)), rng.uniform(-9, 9)) for _ in range(2))
    both, moved = second.after(first), View(1j, angles, ranges, 0.05).moved(first).moved(second)
    there = View(both.places(1j), angles + both.yaw, ranges, 0.05)
    points, bearings = there.origin + scatter(rng, 500, 2.0), rng.uniform(-9, 9, 50)
    assert moved.contains(points).tolist() == there.contains(points).tolist()
    assert moved.sight(bearings) == pytest.approx(there.sight(bearings))
    assert abs(moved.edge()[:, None] - there.edge()).min(axis=1).max() <= 0.015
