"""`World.gap` against distances between closely sampled outlines."""

import numpy as np
import pytest
from scipy.spatial import Delaunay, KDTree

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.sim.world import World

KITE = np.array([[0.3, 0.0], [0.0, 0.15], [-0.15, 0.1], [-0.1, -0.2]])
SQUARE = [[1, 1], [-1, 1], [-1, -1], [1, -1]]
CELLS = np.where(np.random.default_rng(0).random((12, 16)) < 0.04, 100, 0)
CELLS[3:7, 10:14] = -1
TURNED = Grid((0.5, -2.0, 0.7), 0.25, CELLS)


def outline(corners, count=300):
    return np.linspace(corners, np.roll(corners, -1, axis=0), count).reshape(-1, 2)


def placed(shape, pose):
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return shape @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]


def compare(world, polygons, poses):
    edges = KDTree(np.vstack([outline(corners) for corners in polygons]))
    gaps = world.gap(poses, KITE)
    for pose, gap in zip(poses, gaps, strict=True):
        corners = placed(KITE, pose)
        distance = edges.query(outline(corners, 100))[0].min()
        holds_something = (Delaunay(corners).find_simplex(edges.data[::50]) >= 0).any()
        if holds_something or world.clearance([pose[:2]])[0] == 0:
            distance = 0.0
        assert max(gap, 0.0) == pytest.approx(distance, abs=0.007)
    assert 0.1 < (gaps > 0).mean() < 0.95
    assert world.gap(poses, KITE[::-1]) == pytest.approx(gaps)


def test_the_gap_to_boxes_and_posts():
    boxes = np.array([[-1.0, 0.0, 1.0, 0.01], [0.4, 0.5, 0.9, 1.0], [-0.5, -0.7, -0.48, -0.68]])
    posts = np.array([[-0.6, 0.7, 0.2], [0.6, -0.6, 0.01]])
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    polygons = [box[[[0, 1], [2, 1], [2, 3], [0, 3]]] for box in boxes]
    polygons += [post[:2] + post[2] * np.c_[np.cos(angles), np.sin(angles)] for post in posts]
    poses = np.random.default_rng(1).uniform([-1, -1, -4], [1, 1, 4], (100, 3))
    compare(World(boxes, posts), polygons, poses)


def test_the_gap_to_a_turned_map_with_its_unknown_cells_and_its_edges():
    cell = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    polygons = [TURNED.to_world(cell + place[::-1]) for place in np.argwhere(CELLS != 0)]
    rng = np.random.default_rng(2)
    poses = np.c_[TURNED.to_world(rng.uniform(-1, [17, 13], (100, 2))), rng.uniform(-4, 4, 100)]
    world = World.from_grid(TURNED)
    assert ((world.clearance(poses[:, :2]) > 0) == TURNED.is_free(poses[:, :2])).all()
    compare(world, [*polygons, TURNED.corners()], poses)


def test_shapes_that_cross_with_no_corner_inside_each_other_touch():
    assert World([-5, -0.01, 5, 0.01]).gap([[0, 0.5, 0]], SQUARE)[0] < 0


def test_a_turn_brings_a_corner_nearer_but_leaves_a_disc_as_it_is():
    world, poses = World(posts=[3, 0, 0.5]), [[0, 0, 0], [0, 0, np.pi / 4]]
    assert world.gap(poses, SQUARE) == pytest.approx([1.5, 2.5 - np.sqrt(2)])
    assert world.gap(poses, 1.0) == pytest.approx([1.5, 1.5])
    assert world.gap(np.zeros((0, 3)), SQUARE).shape == (0,)


@pytest.mark.parametrize(
    "shape", [-0.1, np.nan, [1, 2], [[0, 0], [1, 1], [2, 2]], [[0, 0], [1, 1], [1, 0], [0, 1]]]
)
def test_an_unusable_shape_is_refused(shape):
    with pytest.raises(InputError, match=r"shape|radius"):
        World().gap([[0, 0, 0]], shape)
