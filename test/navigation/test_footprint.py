"""The footprint's bounds, against headings and outlines that are sampled densely."""

import math

import numpy as np
import pytest
from support.worst import Shape, random_footprint, to_polygon

from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Cloud
from etmpc_ros.parameters import Settings

SEEDS = pytest.mark.parametrize("seed", range(6))


def shapes(rng, margin=0.0):
    settings = Settings(footprint=random_footprint(rng), safety_margin=margin)
    return Footprint.with_margin(settings), Shape(settings)


def pairs(points):
    return np.stack([points.real, points.imag], axis=-1)


@SEEDS
@pytest.mark.parametrize("has_own_normals", [False, True])
def test_the_support_holds_every_heading_and_little_more(seed, has_own_normals):
    body, shape = shapes(rng := np.random.default_rng(seed))
    slants = np.array([0.0, 0.01, 0.05, 0.2, 0.5, 1.0, 1.6, 2.5, math.pi, 6.0, 50.0])
    yaws = rng.uniform(-10, 10, len(slants))
    normals = np.exp(1j * rng.uniform(0, math.tau, (len(slants), 80) if has_own_normals else 80))
    headings = yaws[:, None] + slants[:, None] * np.linspace(-1, 1, 401)
    swept = shape.at(0j, headings).reshape(len(slants), -1, 1)
    reached = (swept / normals[..., None, :]).real.max(axis=1)
    spare = body.support(pairs(normals), yaws, slants) - reached
    assert spare.min() >= -1e-12
    assert (spare.max(axis=1) <= abs(shape.corners).max() * slants**2 / 2 + 1e-12).all()


@SEEDS
def test_the_distance_is_that_to_the_nearest_edge(seed):
    body, shape = shapes(rng := np.random.default_rng(seed))
    points = rng.normal(0, 0.3, (50, 40, 2)) @ [1, 1j]
    expected = to_polygon(points, shape.corners)
    assert (expected < 0).sum() > 20
    assert body.distance(points) == pytest.approx(expected, abs=1e-12)
    assert body.inner == pytest.approx(-to_polygon(0j, shape.corners))


@SEEDS
@pytest.mark.parametrize("most_tried", [0, 1000], ids=["by tree", "by trial"])
def test_the_gap_to_discs_is_that_to_the_nearest_of_all(seed, most_tried, monkeypatch):
    monkeypatch.setattr("etmpc_ros.navigation.cloud._FEW_POINTS", most_tried)
    body, shape = shapes(rng := np.random.default_rng(seed), margin=0.02)
    points, poses = rng.uniform(-2, 2, (60, 2)), rng.uniform(-3, 3, (300, 3))
    placed = shape.at(poses[:, :2] @ [1, 1j], poses[:, 2])
    expected = to_polygon(points @ [1, 1j], placed[:, None]).min(axis=1) - 0.02 - 0.015
    assert expected.min() < 0 < 0.5 < expected.max()
    gaps = Cloud(points, radius=0.015).gaps(poses, body, 0.5)
    assert gaps == pytest.approx(np.minimum(expected, 0.5), abs=1e-9)
    far = np.array([4e5, 5e6, 0.0])  # as in a frame of UTM
    far_gaps = Cloud(points + far[:2], radius=0.015).gaps(poses + far, body, 0.5)
    assert far_gaps == pytest.approx(gaps, abs=1e-8)


@SEEDS
@pytest.mark.parametrize("margin", [0.0, 0.02])
def test_the_gap_to_a_sampled_edge_allows_for_a_corner_between_two_samples(seed, margin):
    body, shape = shapes(rng := np.random.default_rng(seed), margin)
    edge = Cloud(pairs(np.arange(-2, 2, 0.025) + 0j), spacing=0.025)
    poses = rng.uniform([-1, 0.1, -4], [1, 0.5, 4], (1000, 3))
    expected = shape.at(poses[:, :2] @ [1, 1j], poses[:, 2]).imag.min(axis=1) - margin
    gaps = edge.gaps(poses, body, 1.0)
    assert (gaps <= np.maximum(expected, 0.0) + 1e-12).all()
    assert (gaps >= expected - 0.0125 - 1e-12)[expected > 0].all()
