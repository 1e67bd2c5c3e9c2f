import numpy as np
import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.sim.world import World, cluttered_room


@pytest.mark.parametrize("resolution", [0.01, 0.05, 0.3])
@pytest.mark.parametrize("origin", [(0.0, 0.0, 0.0), (3.0, -2.0, 0.7), (-4e5, 5e6, -2.9)])
def test_clearance_on_a_turned_map_is_never_too_large_and_nearly_exact(origin, resolution):
    rng = np.random.default_rng(1)
    cells = rng.choice([0, 49, 50, 100, -1], (20, 30), p=[0.8, 0.14, 0.02, 0.02, 0.02])
    rows, columns = np.nonzero(np.pad((cells < 0) | (cells >= 50), 1, constant_values=True))
    squares = World(resolution * np.column_stack([columns - 1, rows - 1, columns, rows]))
    on_map = resolution * rng.uniform(-1, [31, 21], (2000, 2))
    placed = (on_map @ [1, 1j]) * np.exp(1j * origin[2]) + complex(*origin[:2])
    obstacles = Obstacles().with_map(Grid(origin, resolution, cells))
    waste = squares.clearance(on_map) - obstacles.clearance(np.c_[placed.real, placed.imag])
    assert waste.min() > -1e-7
    assert waste.max() < 0.013


def test_a_map_of_boxes_wastes_at_most_one_cell():
    room = cluttered_room(3)
    points = np.random.default_rng(0).uniform(-3.2, 3.2, (5000, 2))
    points = points[(abs(points) < [3.0, 2.5]).all(axis=1)]
    for resolution, most in [(0.05, 0.075), (0.02, 0.03)]:
        obstacles = Obstacles().with_map(room.world.grid(resolution))
        waste = room.world.clearance(points) - obstacles.clearance(points)
        assert -1e-9 < waste.min() <= waste.max() < most


def test_nan_cells_and_all_beyond_the_map_are_blocked():
    obstacles = Obstacles().with_map(Grid((0, 0, 0), 1.0, np.array([[0.0, np.nan]])))
    clearance = obstacles.clearance([[0.5, 0.5], [1.5, 0.5], [-9.0, 0.5]])
    assert clearance == pytest.approx([0.5, 0, 0], abs=1e-3)


def test_a_limit_only_cuts_the_clearance():
    obstacles = Obstacles().with_map(World.doorway().grid())
    points = np.random.default_rng(0).uniform(-2, 3, (500, 2))
    assert obstacles.clearance(points, 0.3) == pytest.approx(
        np.minimum(obstacles.clearance(points), 0.3)
    )


def test_the_same_map_changes_nothing_and_an_empty_one_removes_it():
    grid = World.doorway().grid()
    obstacles = Obstacles.empty().with_map(grid)
    assert obstacles.with_map(World.doorway().grid()) is obstacles
    grid.cells[:] = 100
    assert obstacles.clearance([[0.0, 0.0]])[0] > 1.9
    assert obstacles.with_map(World().grid()).is_empty


@pytest.mark.parametrize(
    ("origin", "resolution", "cells", "words"),
    [
        ((0, 0, np.nan), 0.05, np.zeros((2, 2)), "origin"),
        ((0, 0, 0), 0.0, np.zeros((2, 2)), "resolution"),
        ((0, 0, 0), np.nan, np.zeros((2, 2)), "resolution"),
        ((0, 0, 0), 0.05, np.zeros(4), "height, width"),
        ((0, 0, 0), 0.05, np.broadcast_to(0, (5000, 5000)), "crop"),
        ((0, 0, 0), 1.0, np.tile([[0, 100], [100, 0]], (100, 100)), "speckle"),
    ],
)
def test_an_unusable_map_is_refused_with_the_reason(origin, resolution, cells, words):
    with pytest.raises(InputError, match=words):
        Obstacles().with_map(Grid(origin, resolution, cells))


@pytest.mark.parametrize(("distance", "outlasts"), [(2.0, False), (8.0, True)])
def test_a_hit_out_of_range_outlasts_a_map_that_explains_it(distance, outlasts):
    ranges, blank = np.full((2, 360), np.inf)
    ranges[178:183] = 1.0
    seen, unseen = (Scan(-np.pi, np.pi / 180, each, 0.1, 12.0) for each in (ranges, blank))
    cells = np.zeros((40, 200), np.int8)
    cells[17:23, 38:43] = 100
    grid = Grid(cells=cells, resolution=0.05, origin=np.array([-1.0, -1.0, 0.0]))
    obstacles = Obstacles().with_scan(seen, (0, 0, 0), robot_radius=0.0).with_map(grid)
    obstacles = obstacles.with_scan(unseen, (distance, 0, 0), robot_radius=0.0)
    assert bool(len(obstacles.hits.points)) == outlasts
