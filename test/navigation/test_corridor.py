import numpy as np
import pytest
from support.rooms import box_corners, polygon_distance, widest_route
from support.routes import CLEARANCE, CLUTTERED, doorway_room, plan

from etmpc_ros.errors import InputError
from etmpc_ros.navigation.corridor import intrudes
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.plane import resample
from etmpc_ros.navigation.regions import cover
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World

ROOMS = {"doorway": doorway_room()} | {str(seed): room for seed, room in enumerate(CLUTTERED)}
PASSABLE = [name for name, room in ROOMS.items() if widest_route(room) >= 0.39]


def distances(corridor, boxes):
    """From each region to the nearest box, cut to 0.3 m."""
    nearest = []
    for polygon in corridor.polygons():
        low, high = polygon.min(axis=0) - 0.3, polygon.max(axis=0) + 0.3
        near = [box for box in boxes if (box[:2] < high).all() and (box[2:] > low).all()]
        nearest.append(min([0.3, *(polygon_distance(polygon, box_corners(box)) for box in near)]))
    return np.array(nearest)


@pytest.fixture(scope="module")
def doorway():
    room = doorway_room()
    obstacles, route = plan(room)
    return room, obstacles, route, cover(obstacles, room.workspace, route, CLEARANCE)


@pytest.mark.parametrize("seed", PASSABLE)
def test_regions_keep_their_clearance_and_a_disc_slides_through_them(seed):
    room = ROOMS[seed]
    obstacles, route = plan(room)
    corridor = cover(obstacles, room.workspace, route, CLEARANCE)
    assert distances(corridor, room.world.boxes).min() >= CLEARANCE - 1e-9
    assert not intrudes(obstacles, corridor, CLEARANCE).any()
    inside = corridor.room(resample(route, 0.02))
    assert np.minimum(inside[:-1], inside[1:]).max(axis=1).min() >= 0.06


def test_the_polygons_are_the_regions_that_the_facets_describe(doorway):
    corridor = doorway[3]
    points = np.random.default_rng(0).uniform([-2, -2], [4, 2], (2000, 2))
    for inside, polygon in zip(corridor.room(points).T > 0, corridor.polygons(), strict=True):
        corners = polygon @ [1, 1j]
        sides = ((points @ [1, 1j])[:, None] - corners) / (np.roll(corners, -1) - corners)
        assert ((sides.imag > 0).all(axis=1) == inside).all()


def test_noisy_scans_of_mapped_walls_do_not_intrude(doorway):
    room, obstacles, route, corridor = doorway
    rng = np.random.default_rng(0)
    for point in route[::2]:
        pose = np.append(point, rng.uniform(-3, 3))
        reported = pose + rng.uniform(-1, 1, 3) * [0.001, 0.001, 0.01]
        obstacles = obstacles.with_scan(lidar.scan(room.world, pose, rng), reported)
        assert not intrudes(obstacles, corridor, CLEARANCE).any()


@pytest.mark.parametrize("box", [[1.0, 0.3, 1.3, 0.6], [1.95, 0.2, 2.05, 0.26]])
def test_a_new_box_intrudes_on_the_regions_near_it_until_it_is_gone(doorway, box):
    room, obstacles, _, corridor = doorway
    rng, pose = np.random.default_rng(0), (box[0] - 0.6, 0.7, 1.0)
    seen = obstacles.with_scan(lidar.scan(World([*room.world.boxes, box]), pose, rng), pose)
    intruded, gaps = intrudes(seen, corridor, CLEARANCE), distances(corridor, np.array([box]))
    assert intruded.any()
    assert gaps[intruded].max() < CLEARANCE + 0.03
    for _ in range(3):  # a beam now and then says nothing
        seen = seen.with_scan(lidar.scan(room.world, pose, rng), pose)
    assert not intrudes(seen, corridor, CLEARANCE).any()


@pytest.mark.parametrize("box", [[1.0, 0.3, 1.3, 0.6], [-1.9, -1.9, 1.9, 1.9]])
def test_a_new_map_intrudes_exactly_where_it_comes_too_near(doorway, box):
    room, obstacles, _, corridor = doorway
    changed = obstacles.with_map(World([*room.world.boxes, box]).grid())
    gaps = distances(corridor, np.array([box]))
    clear_cut = abs(gaps - CLEARANCE) > 0.001
    assert (intrudes(changed, corridor, CLEARANCE) == (gaps < CLEARANCE))[clear_cut].all()


def test_a_plan_through_a_wall_leaves_a_gap_in_the_corridor(doorway):
    room, obstacles, _, _ = doorway
    corridor = cover(obstacles, room.workspace, [[0, -1.4], [3.5, -1.4]], CLEARANCE)
    assert distances(corridor, room.world.boxes).min() >= CLEARANCE - 1e-9
    assert np.diff(corridor.arc).max() > 0.6
    assert not len(cover(obstacles, room.workspace, [[2.0, -1.0]], CLEARANCE))


def test_regions_keep_their_clearance_from_a_slanted_workspace_and_from_hits():
    triangle, sensor = np.array([[-1.5, -1.0], [3.0, -1.0], [0.0, 2.5]]), np.zeros(3)
    scan = lidar.scan(World([[0.5, 0.4, 0.8, 0.7]]), sensor, np.random.default_rng(0))
    obstacles = Obstacles().with_scan(scan, sensor)
    corridor = cover(obstacles, triangle, [[0, 1], [0, 0], [0, 0], [1.2, -0.3]], CLEARANCE)
    corners = np.concatenate(corridor.polygons()) @ [1, 1j]
    for start, end in zip(triangle @ [1, 1j], np.roll(triangle @ [1, 1j], -1), strict=True):
        assert (
            ((corners - start) / (end - start)).imag * abs(end - start)
        ).min() > CLEARANCE - 1e-9
    hits = obstacles.hits.points[::4]
    assert distances(corridor, np.hstack([hits - 1e-6, hits + 1e-6])).min() >= CLEARANCE


@pytest.mark.parametrize(
    ("route", "words"), [(np.zeros((0, 2)), "no points"), ([[0, 0], [600, 0]], "in parts")]
)
def test_an_unusable_route_is_refused(route, words):
    with pytest.raises(InputError, match=words):
        cover(Obstacles(), box_corners([-1, -1, 1, 1]), route, CLEARANCE)
