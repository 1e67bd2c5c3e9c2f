"""Regions leave out what they must, judged by their polygons, which Qhull works out."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from support.worst import random_footprint, to_polygon

from etmpc_ros.navigation.carving import boxes, carve
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Cloud, Obstacles
from etmpc_ros.navigation.regions import fenced, regions
from etmpc_ros.navigation.seen import Movers, Sight
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings

SEEDS = pytest.mark.parametrize("seed", range(4))
ROOM = np.array([-2.5 - 2j, 2.5 - 2.5j, 2 + 2.5j, -2.5 + 1.5j])


def pairs(points):
    return np.stack([points.real, points.imag], axis=-1)


def scatter(rng, count):
    return rng.uniform(-3, 3, (count, 2)) @ [1, 1j]


def polygons(normals, offsets):
    """The corners of each region that is not empty."""
    for rows, limits in zip(normals, offsets, strict=True):
        ball = linprog([0, 0, -1], np.c_[rows, np.ones(len(rows))], limits, bounds=(None, None)).x
        if ball[2] > 1e-4:
            corners = HalfspaceIntersection(np.c_[rows, -limits], ball[:2]).intersections
            yield corners[ConvexHull(corners).vertices] @ [1, 1j]


def seeds_of(rng, body, count):
    """Stretches anywhere, in obstacles too."""
    starts = 0.7 * scatter(rng, count)
    ends = np.c_[starts, starts + 0.2 * scatter(rng, count) * (rng.random(count) < 0.7)]
    turns = np.exp(1j * rng.uniform(0, math.tau, (count, 2, 1)))
    return (ends[..., None] + turns * body.corners).reshape(count, -1)


def body_of(rng, seed):
    return Footprint.with_margin(Settings(footprint=random_footprint(rng) if seed % 2 else ()))


@SEEDS
@pytest.mark.parametrize("count", [30, 600])
def test_no_disc_reaches_into_a_region_whatever_the_seed(seed, count):
    rng = np.random.default_rng(seed)
    seeds = seeds_of(rng, body_of(rng, seed), 12)
    points, radii = scatter(rng, count), rng.uniform(0, 8 / count, count)
    points[:2] = seeds[0, 0], seeds[1].mean()
    normals, offsets = carve(seeds, boxes(seeds, 0.7), points, radii)
    gaps = [(to_polygon(points, each) - radii).min() for each in polygons(pairs(normals), offsets)]
    assert len(gaps) >= 6
    assert 0 <= min(gaps) < 0.01


@SEEDS
def test_a_seed_that_is_clear_of_all_discs_lies_in_its_region(seed):
    rng = np.random.default_rng(seed)
    seeds, points = seeds_of(rng, body_of(rng, 1), 4), scatter(rng, 2000)
    for each in seeds:
        hull = each[ConvexHull(pairs(each)).vertices]
        points = points[to_polygon(points, hull) > 0.06]
    normals, offsets = carve(seeds, boxes(seeds, 0.7), points, np.full(len(points), 0.05))
    assert ((seeds[:, None] / normals[..., None]).real <= offsets[..., None]).all()


@SEEDS
@pytest.mark.parametrize("scale", [1.0, 4.0])
def test_regions_keep_the_margin_from_hits_the_frontier_and_all_edges(seed, scale):
    body = body_of(rng := np.random.default_rng(seed), seed)
    hits, frontier, square = scatter(rng, 20), scatter(rng, 20), 2.2 * 1j ** np.arange(4) * 1.4
    edge, nobody = Cloud(pairs(frontier), radius=0.015), Cloud(np.zeros((0, 2)))
    sight = Sight(lambda: edge, pairs(square), lambda: np.zeros(72, bool), nobody, None)
    obstacles = Obstacles(hits=Cloud(pairs(hits), radius=0.015))
    space = Workspace(obstacles, pairs(ROOM)).with_obstacles(obstacles, sight)
    corridor = regions(space, seeds_of(rng, body, 30), np.zeros(30), body, scale=scale)
    found = list(polygons(corridor.normals, corridor.offsets))
    for points in (hits, frontier):
        assert (
            0 <= min(to_polygon(points, each).min() for each in found) - body.radius - 0.015 < 0.03
        )
    for edges in (ROOM, square):
        assert max(to_polygon(each, edges).max() for each in found) <= 1e-9 - body.radius


@SEEDS
@pytest.mark.parametrize("seconds", [0.0, 0.8])
def test_fenced_regions_give_way_as_fast_as_movers_can_come(seed, seconds):
    body = body_of(rng := np.random.default_rng(seed), seed)
    movers, seeds = (
        Movers(scatter(rng, 12), rng.uniform(0, 0.2, 12), 0.0, 0j),
        seeds_of(rng, body, 12),
    )
    corridor = regions(Workspace(Obstacles(), pairs(3 * ROOM)), seeds, np.zeros(12), body)
    corridor = fenced(corridor, seeds, movers, 0.5, 0.5).after(seconds)
    found = polygons(corridor.normals, corridor.offsets)
    least = min((to_polygon(movers.points, each) - movers.radii).min() for each in found)
    assert 0 <= least - body.radius - 0.5 * seconds < 0.05
