from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.rooms import box_corners, widest_route
from support.routes import CLEARANCE, CLUTTERED, SPARE, doorway_room, plan

from etmpc_ros.errors import BlockedError, InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.plane import arc_length, resample
from etmpc_ros.navigation.route import find_route
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import Scenario, World

NEED = CLEARANCE + SPARE


def least_clearance(room, route):
    return room.world.clearance(resample(route, 0.005)).min()


def with_boxes(room, *boxes):
    return replace(room, world=World([*room.world.boxes, *boxes]))


def test_the_exact_widest_route_is_half_the_doorway():
    room = replace(doorway_room(), goal=np.array([3.0, 1.0, 0.0]))
    assert widest_route(room) == pytest.approx(0.4)
    assert widest_route(with_boxes(room, [1.95, 0.2, 2.05, 0.5])) == pytest.approx(0.25)
    assert widest_route(with_boxes(room, [1.9, 0.1, 2.1, 1.1])) == 0


@pytest.mark.parametrize("seed", range(50))
def test_a_route_is_found_whenever_one_has_15_cm_to_spare(seed):
    room = CLUTTERED[seed]
    try:
        _, route = plan(room)
    except BlockedError:
        assert widest_route(room) < 0.24 + 0.15
    else:
        assert_allclose(route[[0, -1]], [room.start[:2], room.goal[:2]])
        assert least_clearance(room, route) > NEED - 0.001


def test_the_doorway_is_passed_near_its_middle_on_a_smooth_route():
    room = doorway_room()
    _, route = plan(room)
    assert route[abs(route[:, 0] - 2.0).argmin(), 1] == pytest.approx(0.6, abs=0.03)
    assert least_clearance(room, route) > NEED
    headings = np.unwrap(np.angle(np.diff(route, axis=0) @ [1, 1j]))
    assert (abs(np.diff(headings)) / np.diff(arc_length(route))[1:]).max() < 1 / 0.3


def test_the_doorway_is_passed_on_a_turned_map_far_from_the_origin():
    room, turn, shift = doorway_room(), np.exp(0.9j), 4e5 - 5e6j

    def place(points):
        moved = (np.asarray(points)[..., :2] @ [1, 1j]) * turn + shift
        return np.stack([moved.real, moved.imag], axis=-1)

    grid = room.world.grid()
    obstacles = Obstacles().with_map(Grid((*place(grid.origin), 0.9), 0.05, grid.cells))
    ends = place(room.start), place(room.goal)
    route = find_route(obstacles, place(room.workspace), *ends, CLEARANCE, SPARE)
    back = (route @ [1, 1j] - shift) / turn
    assert least_clearance(room, np.column_stack([back.real, back.imag])) > NEED - 0.001


def test_the_doorway_is_passed_from_a_noisy_scan_alone():
    room, sensor = doorway_room(), (1.0, 0.6, 0.0)
    obstacles = Obstacles().with_scan(
        lidar.scan(room.world, sensor, np.random.default_rng(0)), sensor
    )
    route = find_route(obstacles, room.workspace, sensor[:2], (3.0, 0.8), CLEARANCE, SPARE)
    assert least_clearance(room, route) > NEED


def test_an_empty_room_gives_a_straight_route_to_the_nearest_safe_point():
    square = box_corners([-1, -1, 1, 1])[::-1]
    route = find_route(Obstacles(), square, (0, 0), (9.0, 0.2), CLEARANCE, SPARE)
    assert_allclose(route[-1], [1 - NEED, 0.2], atol=1e-3)
    assert arc_length(route)[-1] == pytest.approx(np.hypot(*route[-1]))
    assert_allclose(find_route(Obstacles(), square, (0, 0), (0, 0), CLEARANCE, SPARE), 0)


def test_a_goal_beside_a_wall_moves_out_on_its_own_side():
    _, route = plan(replace(doorway_room(), goal=np.array([1.9, -1.0, 0.0])))
    assert_allclose(route[-1], [1.95 - NEED, -1.0], atol=0.01)


def test_a_goal_near_a_corner_moves_straight_away_from_it():
    corner, away = np.array([1.95, 0.2]), np.array([-0.96, 0.28])
    _, route = plan(replace(doorway_room(), goal=np.array([*(corner + 0.2 * away), 0.0])))
    assert_allclose(route[-1], corner + NEED * away, atol=0.02)


@pytest.mark.parametrize("start", [(1.68, -1.0), (1.7, -1.73), (1.85, -0.5), (2.0, 0.47)])
def test_a_robot_too_near_a_wall_is_led_away_from_it(start):
    room = replace(doorway_room(), start=np.array([*start, 0.0]))
    _, route = plan(room)
    assert least_clearance(room, route) > room.world.clearance([start])[0] - 0.003
    assert least_clearance(room, route[arc_length(route) > 1.2]) > NEED - 0.001


def test_a_row_of_gaps_that_are_just_too_narrow_does_not_hide_a_wide_one():
    posts = [[-0.05, y, 0.05, y + 0.1] for y in 0.75 * np.arange(-12, 13)]
    start, goal = np.array([-1.0, 0.0, 0.0]), np.array([1.0, 0.0, 0.0])
    room = Scenario(World(posts), box_corners([-2, -9, 2, 10.2]), start, goal)
    _, route = plan(room)
    assert route[:, 1].max() > 9.4


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"goal": (3.0, -0.6)}, "the goal is inside an obstacle"),
        ({"start": (3.0, -0.6)}, "the robot is inside an obstacle"),
        ({"start": (9.0, 0.0)}, "outside the workspace"),
        ({"workspace": box_corners([-0.3, -0.3, 0.3, 0.3])}, "too small"),
        ({"world": with_boxes(doorway_room(), [1.95, 0.2, 2.05, 0.35]).world}, "0.68 m wide"),
    ],
)
def test_no_route_gives_the_reason(change, words):
    with pytest.raises(BlockedError, match=words):
        plan(replace(doorway_room(), **change))


def test_unknown_cells_are_not_entered():
    room = doorway_room()
    grid = room.world.grid()
    grid.cells[:, 90:] = -1
    with pytest.raises(BlockedError, match="unknown"):
        find_route(Obstacles().with_map(grid), room.workspace, (0, 0), (3, 1), CLEARANCE, SPARE)


@pytest.mark.parametrize(
    ("workspace", "goal", "spare", "words"),
    [
        ([[-1, -1], [1, 1], [1, -1], [-1, 1]], (0, 0), SPARE, "convex"),
        (box_corners([-1, -1, 1, 1]), (np.nan, 0), SPARE, "the goal"),
        (box_corners([-1, -1, 1, 1]), (0, 0), -1.0, "spare"),
    ],
)
def test_unusable_arguments_are_named(workspace, goal, spare, words):
    with pytest.raises(InputError, match=words):
        find_route(Obstacles(), workspace, (0, 0), goal, CLEARANCE, spare)


def test_a_map_of_2000_by_2000_cells_is_crossed_through_its_doorways():
    doors = np.random.default_rng(0).uniform(30, 70, 4)
    walls = [[x, 0, x + 0.1, y] for x, y in zip(range(20, 100, 20), doors, strict=True)]
    walls += [[x, y + 0.8, right, 100] for x, _, right, y in walls]
    start, goal = np.array([5.0, 5.0, 0.0]), np.array([95.0, 95.0, 0.0])
    room = Scenario(World(walls), box_corners([0, 0, 100, 100]), start, goal)
    obstacles, route = plan(room)
    assert obstacles.grid.cells.shape == (2000, 2000)
    assert least_clearance(room, route) > NEED - 0.001
