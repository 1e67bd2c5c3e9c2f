import numpy as np
import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World, cluttered_room


def test_ranges_agree_with_stepping_along_each_beam():
    room = cluttered_room(0)
    scan = lidar.scan(room.world, room.start, np.random.default_rng(0), beams=90, noise=0.0)
    angles = room.start[2] + scan.angle_min + scan.angle_increment * np.arange(90)
    directions, travelled = np.column_stack([np.cos(angles), np.sin(angles)]), np.zeros(90)
    for _ in range(600):
        travelled += room.world.clearance(room.start[:2] + travelled[:, None] * directions)
    answered = ~np.isnan(scan.ranges)
    assert answered.sum() > 85
    assert scan.ranges[answered] == pytest.approx(travelled[answered], abs=1e-3)


def test_too_far_too_near_and_lost_beams_read_as_ros_asks():
    scan = lidar.scan(World([0.1, -1, 0.2, 1]), (0, 0, 0), np.random.default_rng(0))
    assert scan.ranges[0] == np.inf
    assert scan.ranges[360] == -np.inf
    assert 0 < np.isnan(scan.ranges).sum() < 15


def exact(world, pose=(0, 0, 0), **options):
    options = {"noise": 0.0, "invalid_share": 0.0, **options}
    return lidar.scan(world, pose, np.random.default_rng(0), **options)


@pytest.mark.parametrize("seed", range(3))
def test_beams_end_on_the_first_post_or_cell_of_a_turned_map(seed):
    rng = np.random.default_rng(seed)
    cells = rng.choice([0, 100, -1], (30, 40), p=[0.96, 0.02, 0.02])
    cells[10:20, 15:25] = 0
    grid = Grid((1.0, -2.0, 2.0), 0.1, cells)
    posts = np.c_[grid.to_world(np.array([[16, 11], [24, 17]])), [0.1, 0.02]]
    world = World.from_grid(grid).plus(posts=posts)
    pose = np.append(grid.to_world(np.array([20.3, 14.6])), rng.uniform(-9, 9))
    scan = exact(world, pose, beams=120)
    angles = pose[2] + scan.angle_min + scan.angle_increment * np.arange(120)
    rays = scan.ranges[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    assert world.clearance(pose[:2] + rays).max() < 1e-9
    before = (pose[:2] + np.linspace(0, 0.9999, 500)[:, None, None] * rays).reshape(-1, 2)
    assert grid.is_free(before).all()
    assert World(posts=posts).clearance(before).min() > 0


def test_from_inside_anything_all_is_too_near():
    solid = World.from_grid(Grid((5, 5, 0), 1.0, np.zeros((1, 1))))
    for world in (World([-1, -1, 1, 1]), World(posts=[0.5, 0, 1]), solid):
        assert np.isneginf(exact(world).ranges).all()


@pytest.mark.parametrize("reads", [np.inf, np.nan, 0.0])
def test_invalid_beams_read_as_the_driver_writes_them(reads):
    ranges = exact(World.doorway(), invalid_share=0.1, invalid_reads=reads).ranges
    is_wrong = ranges != exact(World.doorway()).ranges
    assert 50 < is_wrong.sum() < 95
    np.testing.assert_array_equal(ranges[is_wrong], reads)


def test_a_sector_zeros_for_no_return_and_a_part_of_the_robot():
    world, pose = World(posts=[1, 3, 0.5]), (1, 1, np.pi / 2)
    part = World(posts=[0.2, 0.2, 0.02])
    scan = exact(world, pose, field_of_view=np.pi, no_return_reads=0.0, body=part)
    assert (scan.angle_min, len(scan.ranges)) == (pytest.approx(-np.pi / 2), 361)
    assert scan.ranges[[0, 180, 270]] == pytest.approx([0, 1.5, np.hypot(0.2, 0.2) - 0.02])


@pytest.mark.parametrize(
    "options", [{"beams": 0}, {"noise": -1}, {"invalid_share": 2}, {"field_of_view": np.nan}]
)
def test_unusable_options_are_refused(options):
    with pytest.raises(InputError, match="the lidar needs"):
        exact(World(), **options)
