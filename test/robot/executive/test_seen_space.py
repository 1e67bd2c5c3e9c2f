"""The robot drives only where the map or a recent scan shows free floor, in simulated time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import FOOTPRINT, HALL, Drive

from etmpc_ros.navigation.grid import Grid
from etmpc_ros.sim.world import World, walls

ROOM = World(walls(-2.0, -1.5, 3.0, 1.5))
POST = [[1.1, 0.02, 0.05]]
GOAL = (2.2, 0.0, 0.0)
UNSEEN = "neither the lidar nor the map shows"
SHAPES = pytest.mark.parametrize("footprint", [(), FOOTPRINT], ids=["disc", "footprint"])


def reading(value, where):
    """The beams that `where` picks by their angles and ranges read `value`."""
    return lambda s: replace(s, ranges=np.where(where(s.angles, s.ranges), value, s.ranges))


def arrives(drive, goal=GOAL, within=12.0):
    began = drive.now
    assert drive.go_to(goal).status == "arrived"
    assert drive.now - began <= within
    assert min(drive.gaps) >= drive.settings.safety_margin
    drive.assert_within_limits()


@SHAPES
@pytest.mark.parametrize("degrees", [180, 270])
def test_a_lidar_that_covers_a_sector_is_turned_to_the_way(degrees, footprint):
    flaws = {"field_of_view": math.radians(degrees)}
    drive = Drive(
        1, (0, 0, math.pi), ROOM.plus(posts=POST), workspace=HALL, flaws=flaws, footprint=footprint
    )
    arrives(drive, (2.2, 0.0, math.pi), within=25.0)


@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0])
@pytest.mark.parametrize("is_from_the_start", [False, True])
def test_a_plan_that_leads_into_a_blind_sector_stops_and_says_why(is_from_the_start, value):
    drive = Drive(workspace=HALL, patience=2)
    drive.world = hall = World(walls(-5.0, -5.0, 5.0, 5.0))
    drive.run(0.0 if is_from_the_start else 0.3)
    drive.tamper = reading(value, lambda angles, _: abs(angles) > math.pi / 2)
    drive.run(4.6)
    drive.world = hall.plus(posts=[[-0.45, 0.0, 0.05]])
    drive.supervisor.follow([(0, 0, 0), (-1.2, 0, 0)])
    last = drive.finish()
    assert last.state == "blocked"
    assert UNSEEN in last.reason
    assert drive.said(f"moving waiting: {UNSEEN}")
    assert np.min(drive.poses, axis=0)[0] > -0.1
    assert all(cycle.certified for cycle in drive.cycles)


def test_every_tube_of_every_plan_lies_in_what_a_short_sighted_lidar_has_seen():
    drive, sights = Drive(world=World(), workspace=HALL, no_return_range=0.7), []
    drive.supervisor.go_to(GOAL)
    while (cycle := drive.tick()).state == "moving":
        sights.append(drive.robot.pose[:2])
        apart = np.linalg.norm(cycle.predicted[:, None, :2] - sights, axis=2).min(axis=1)
        assert (apart + cycle.tubes + 0.26 <= 0.7).all()
    assert cycle.status == "arrived"
    assert drive.said(f"moving slowed: {UNSEEN}") > 10


def test_if_no_return_shows_nothing_open_floor_is_not_driven_on():
    drive = Drive(world=World(), workspace=HALL, no_return_range=0, patience=1)
    assert UNSEEN in drive.go_to(GOAL).reason
    assert drive.robot.pose[0] < 0.1


@pytest.mark.parametrize("walled", [False, True])
def test_a_post_that_turns_to_inf_is_remembered(walled):
    drive = Drive(world=(ROOM if walled else World()).plus(posts=POST), workspace=HALL)
    drive.run(0.5)
    drive.tamper = reading(math.inf, lambda _, ranges: ranges < 1.2)
    drive.run(1.0)
    drive.tamper = None
    drive.world, scene = (ROOM if walled else World()), drive.world

    def dark(scan):
        offset = complex(*POST[0][:2]) - complex(*drive.robot.pose[:2])
        bearings = np.angle(np.exp(1j * (scan.angles + drive.robot.pose[2])) / offset)
        return reading(math.inf, lambda *_: abs(bearings) <= math.asin(0.05 / abs(offset)))(scan)

    drive.tamper = dark
    arrives(drive, within=15.0)
    assert drive.clearance(scene) >= 0.25


def test_a_dark_post_in_the_only_door_outlasts_the_robots_patience():
    room = ROOM.plus([[1.05, -1.5, 1.15, -0.4], [1.05, 0.4, 1.15, 1.5]])
    drive = Drive(world=room.plus(posts=POST), workspace=HALL)
    drive.run(2.0)
    drive.tamper = reading(math.inf, lambda angles, _: abs(angles - 0.02) < 0.06)
    assert drive.go_to(GOAL).state == "blocked"
    assert min(drive.gaps) >= 0.02


@pytest.mark.parametrize("value", [math.inf, math.nan, 0.0])
def test_a_tenth_of_the_beams_may_fail(value):
    flaws = {"invalid_share": 0.1, "invalid_reads": value, "beams": 360}
    arrives(Drive(2, world=ROOM.plus(posts=POST), workspace=HALL, flaws=flaws), within=9.0)


@pytest.mark.parametrize("world", [ROOM, World()], ids=["room", "open floor"])
@pytest.mark.parametrize("is_path", [False, True])
def test_one_false_hit_ends_nothing(is_path, world):
    drive = Drive(world=world, workspace=HALL)
    order = drive.supervisor.follow if is_path else lambda poses: drive.supervisor.go_to(poses[-1])
    order([(0, 0, 0), GOAL])
    drive.run(1.5)
    drive.tamper = reading(0.8, lambda angles, _: abs(angles) < 1e-3)
    drive.tick()
    drive.tamper = None
    assert drive.finish(limit=10.0).status == "arrived"


@pytest.mark.parametrize("value", [0.0, math.inf])
def test_the_trail_of_a_passer_by_fades_where_there_is_no_return_behind_it(value):
    corridor = World([[-2, 0.7, 4, 0.8], [-2, -0.8, 4, -0.7]])
    floor = (-2, -0.8, 4, -0.8, 4, 0.8, -2, 0.8)
    drive = Drive(world=corridor, workspace=floor, flaws={"no_return_reads": value})
    for y in np.arange(-0.5, 0.55, 0.1):
        drive.world = corridor.plus(posts=[[1.5, y, 0.2]])
        drive.tick()
    drive.world = corridor
    arrives(drive, within=18.0)


@SHAPES
@pytest.mark.parametrize("bearings", [(0.8, 2.4, -2.4, -0.8), (0.0, 1.5), (math.pi,)])
def test_parts_of_the_robot_are_masked(bearings, footprint):
    body = World(posts=[[0.21 * math.cos(a), 0.21 * math.sin(a), 0.015] for a in bearings])
    scene = ROOM.plus(posts=POST)
    drive = Drive(3, world=scene, workspace=HALL, flaws={"body": body}, footprint=footprint)
    arrives(drive, within=20.0)
    assert scene.clearance(drive.supervisor.obstacles.hits.points).max() < 0.06


def test_a_wall_as_near_as_those_parts_is_not_masked():
    scene = ROOM.plus([[0.225, -0.6, 0.3, 0.6]])
    drive = Drive(world=scene, workspace=HALL, flaws={"noise": 0.003}, footprint=FOOTPRINT)
    assert drive.supervisor.obstacles.clearance([[0.0, 0.0]])[0] < 0.225
    arrives(drive, (1.2, 0.0, 0.0), within=30.0)


def slam_map(unknown):
    grid = ROOM.grid()
    rows, columns = np.indices(grid.cells.shape)
    x, y = grid.to_world(np.c_[columns.ravel(), rows.ravel()] + 0.5).T.reshape(2, *rows.shape)
    return Grid(grid.origin, grid.resolution, np.where(unknown(x, y), -1, grid.cells))


@pytest.mark.parametrize("has_lidar", [False, True])
def test_unknown_cells_under_the_robot_do_not_hold_it(has_lidar):
    drive = Drive(world=ROOM if has_lidar else None, workspace=HALL)
    drive.supervisor.set_map(slam_map(lambda x, y: np.hypot(x, y) < 0.25))
    assert drive.go_to(GOAL).status == "arrived"


def test_a_route_runs_through_unknown_cells_only_with_a_lidar():
    half_known = slam_map(lambda x, _: x > 0.7)
    drive = Drive(world=ROOM.plus(posts=POST), workspace=HALL)
    drive.supervisor.set_map(half_known)
    arrives(drive)
    drive = Drive(workspace=HALL)
    drive.supervisor.set_map(half_known)
    assert "unknown" in drive.go_to(GOAL).reason


def test_the_map_shows_the_way_that_the_lidar_cannot_see():
    drive = Drive(world=ROOM, workspace=HALL, flaws={"field_of_view": math.pi})
    drive.supervisor.set_map(ROOM.grid())
    drive.supervisor.follow([(0, 0, 0), (-1.2, 0, 0)])
    assert drive.finish().status == "arrived"


def test_a_robot_on_whom_old_scans_expire_does_not_drive_on_unseen():
    """It reverses on what it saw seconds ago, and then its lidar falls silent."""
    limits = {"max_velocity": (1.0, 1.0, 1.0), "path_speed": 1.0, "lidar_timeout": 60}
    drive = Drive(world=World(walls(-5, -5, 5, 5)), workspace=HALL, patience=1, **limits)
    drive.tamper = reading(math.nan, lambda angles, _: abs(angles) > math.pi / 2)
    drive.run(1.0)
    drive.supervisor.follow([(0, 0, 0), (-4.5, 0, 0)])
    drive.run(0.5)
    drive.world = None
    assert drive.finish().state == "blocked"
    assert -3.1 + 0.26 < drive.robot.pose[0] < -1.0


def test_a_dead_half_is_no_open_floor_although_the_other_half_shows_only_one_wall():
    drive = Drive(workspace=HALL, patience=0.3)
    drive.tamper = reading(math.inf, lambda angles, _: angles > 0)
    drive.world = World([[-20.0, -0.9, 20.0, -0.8], [-20.0, 0.8, 20.0, 0.9]])
    drive.supervisor.follow([(0, 0, 0), (0, 1.5, 0)])
    assert UNSEEN in drive.finish().reason
    assert drive.robot.pose[1] < 0.1


def test_short_hops_do_not_carry_the_robot_into_a_blind_sector():
    drive = Drive(world=ROOM, workspace=HALL, patience=0.3, flaws={"field_of_view": math.pi})
    for _ in range(8):
        x = drive.robot.pose[0]
        drive.supervisor.follow([(x, 0, 0), (x - 0.035, 0, 0)])
        drive.run(1.5)
    assert -0.1 < drive.robot.pose[0] < -0.03


def test_scans_wait_for_odometry_that_is_later_than_the_next_scan():
    drive, late = Drive(workspace=HALL), []
    odometry, drive.world = drive.supervisor.odometry, ROOM

    def delayed(now, *message):
        late.append(message)
        while late and late[0][0] <= now - 0.15:
            odometry(now, *late.pop(0))

    drive.supervisor.odometry = delayed
    assert drive.go_to((0.0, 0.0, 3.0)).status == "arrived"
    assert ROOM.clearance(drive.supervisor.obstacles.hits.points).max() < 0.05


def test_the_first_scan_does_not_take_unknown_cells_for_walls_that_stand_still():
    drive = Drive(workspace=HALL, obstacle_speed=0.5)
    drive.supervisor.set_map(slam_map(lambda x, _: x > 0.7))
    drive.tick()
    drive.world = ROOM.plus(posts=POST)
    drive.tick()
    drive.world = None
    drive.tick()
    movers = drive.supervisor._map.seen.sight.movers
    assert np.abs(movers.points - complex(*POST[0][:2])).min() < 0.1
