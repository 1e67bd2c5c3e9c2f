"""Collision cones against a body that is moved along each direction in small steps."""

import math

import numpy as np
import pytest
from support.worst import random_footprint, to_polygon

from etmpc_ros.navigation.cones import CollisionCones
from etmpc_ros.navigation.footprint import Footprint

ROOM, RADIUS = 0.01, 0.04


def scene(seed):
    """Cones, and how far the body can truly go in a direction before it meets each disc."""
    rng = np.random.default_rng(seed)
    corners, heading = np.array(random_footprint(rng)).view(complex), rng.uniform(-3, 3)
    points = rng.uniform(0.45, 1.2, 12) * np.exp(1j * rng.uniform(-math.pi, math.pi, 12))
    steps = np.arange(0.0, 1.7, 0.002)

    def ways(direction):
        moved = points[:, None] - steps * np.exp(1j * direction)
        is_met = to_polygon(moved, corners * np.exp(1j * heading)) < RADIUS + ROOM
        return np.where(is_met.any(axis=1), steps[is_met.argmax(axis=1)], np.inf)

    body = Footprint(corners, RADIUS)
    return CollisionCones(points, np.full(12, RADIUS), body, heading, ROOM), ways, rng


@pytest.mark.parametrize("seed", range(5))
def test_a_cone_holds_the_directions_that_meet_its_disc_and_no_way_is_shorter_than_its_gap(seed):
    cones, ways, rng = scene(seed)
    for direction in rng.uniform(-7, 7, 8):
        ahead, true = cones.ahead(direction), ways(direction)
        assert np.isfinite(ahead).tolist() == np.isfinite(true).tolist()
        assert (ahead <= true).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_swerve_is_the_least_that_is_free(seed):
    cones, _, rng = scene(seed)
    for direction in rng.uniform(-3, 3, 4):
        ways = np.array([0.9, 0.6, 0.3])
        for side, angles in zip((-1, 1), cones.swerves(direction, ways), strict=True):
            for way, angle in zip(ways, side * angles, strict=True):
                tried = np.arange(0.0, 1.5, 0.01)
                free = [each for each in tried if cones.free_way(direction + side * each) >= way]
                assert min([*free, 1.5]) == pytest.approx(min(angle, 1.5), abs=0.011)


@pytest.mark.parametrize("degrees", [0, 10, 45, 80])
def test_the_obliquity_of_a_rough_wall_is_the_sine_of_its_slant(degrees):
    roughness = np.random.default_rng(0).uniform(0, 0.01, 200)
    wall = 0.3 + roughness + 1j * np.linspace(-1, 1, 200)
    cones = CollisionCones(wall, np.full(200, 0.25), Footprint.disc(0.25), 0.0, ROOM)
    slant = math.radians(degrees)
    assert cones.obliquity(slant, 0.02) == pytest.approx(math.sin(slant), abs=0.03)
