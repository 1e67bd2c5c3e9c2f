import numpy as np
import pytest
from numpy.testing import assert_allclose

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.sim.world import World, cluttered_room


def test_clearance_is_the_distance_to_the_nearest_side_or_corner():
    points = [[0.5, 0.5], [3.0, 0.5], [4.0, 5.0]]
    assert World([0, 0, 1, 1]).clearance(points).tolist() == [0, 2, 5]
    assert np.isinf(World().clearance(points)).all()


def test_a_map_occupies_just_the_cells_that_a_box_overlaps():
    grid = World([[0.1, 0.12, 0.3, 0.21]]).grid(0.1, around=[[-0.05, 0.0], [0.4, 0.3]])
    assert_allclose(grid.origin, [-0.1, 0, 0])
    assert grid.cells.tolist() == [[0] * 5, [0, 0, 100, 100, 0], [0, 0, 100, 100, 0]]


def test_a_cluttered_room_is_seeded_and_leaves_room_at_both_ends():
    rooms = [cluttered_room(seed) for seed in (0, 0, 1)]
    assert rooms[0].world.boxes.tolist() == rooms[1].world.boxes.tolist()
    assert rooms[0].world.boxes.tolist() != rooms[2].world.boxes.tolist()
    assert all(room.world.clearance([room.start[:2], room.goal[:2]]).min() >= 0.6 for room in rooms)


@pytest.mark.parametrize("boxes", [[0, 0, 1], [0, 0, 0, 1], [0, 0, 1, np.nan], [[0, 0, 1, 1], [0]]])
def test_unusable_boxes_are_refused(boxes):
    with pytest.raises(InputError, match="box"):
        World(boxes)


@pytest.mark.parametrize("posts", [[0, 0], [0, 0, 0], [0, np.inf, 1]])
def test_unusable_posts_are_refused(posts):
    with pytest.raises(InputError, match="post"):
        World(posts=posts)


@pytest.mark.parametrize("yaw", [0.0, 0.5])
def test_what_is_added_to_a_map_is_drawn_on_its_cells(yaw):
    empty = Grid((-2.0, -2.0, yaw), 0.1, np.zeros((60, 60)))
    things = World([-0.33, 0.21, 0.42, 0.27], [0.1, 1.2, 0.33])
    grid = World.from_grid(empty).plus(things.boxes, things.posts).grid()
    points = np.random.default_rng(0).uniform([-0.5, 0], [0.6, 1.7], (5000, 2))
    distances = things.clearance(points)
    assert not grid.is_free(points[distances == 0]).any()
    assert grid.is_free(points[distances > 0.18]).all()
    assert not empty.cells.any()


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(np.full((3, 3), -1), "no free cell"), (np.indices((700, 700)).sum(0) % 2 * 100, "speckle")],
)
def test_a_map_with_no_floor_or_all_speckle_is_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        World.from_grid(Grid((0, 0, 0), 0.05, cells))
