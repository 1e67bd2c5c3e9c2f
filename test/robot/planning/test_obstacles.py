"""Paths, maps and scans, in simulated time."""

import numpy as np
import pytest
from support.driving import HALL, Drive
from support.rooms import widest_route

from etmpc_ros.navigation import plane
from etmpc_ros.sim.world import World, cluttered_room

CLEARANCE = 0.26
ROOM = (-2, -2, 4, -2, 4, 2, -2, 2)


def figure_of_eight(facing_ahead):
    t = np.linspace(0, 2 * np.pi, 200)
    yaw = np.arctan2(np.cos(2 * t), np.cos(t)) * facing_ahead
    return np.c_[1.5 * np.sin(t), 0.75 * np.sin(2 * t), yaw]


def distances(drive, line):
    points = np.array(drive.poses)[:, None, :2]
    return plane.length(plane.from_segments(points, line[:-1], line[1:])).min(axis=1)


def speeds(drive):
    return plane.length(np.diff(drive.poses, axis=0)) / (drive.settings.sample_time / 4)


@pytest.mark.parametrize("seed", range(50))
def test_a_cluttered_room_is_crossed_without_contact(seed, record_property):
    room = cluttered_room(seed)
    drive = Drive(seed % 30, room.start, workspace=tuple(room.workspace.ravel()))
    drive.supervisor.set_map(room.world.grid())
    last = drive.go_to(room.goal)
    if widest_route(room) >= 0.24 + 0.15:
        assert last.status == "arrived"
        assert drive.error(room.goal)[0] <= 0.01
        record_property(
            "clearance in a room with a way, mm", float(1e3 * (drive.clearance(room.world) - 0.24))
        )
    else:
        assert last.state == "arrived" or "no route" in last.reason
    assert drive.clearance(room.world) >= CLEARANCE
    drive.assert_within_limits()


@pytest.mark.parametrize(
    ("seed", "has_map", "has_lidar"), [(4, True, False), (9, True, True), (3, False, True)]
)
def test_a_doorway_of_80_cm_is_passed(seed, has_map, has_lidar):
    world = World.doorway()
    drive = Drive(seed, world=world if has_lidar else None, workspace=ROOM)
    if has_map:
        drive.supervisor.set_map(world.grid())
    assert drive.go_to([3.3, 0.0, 1.5]).status == "arrived"
    assert drive.clearance(world) >= CLEARANCE
    drive.assert_within_limits()


@pytest.mark.parametrize(("seed", "facing_ahead"), [(0, True), (3, True), (4, False)])
def test_a_figure_of_eight_is_followed_within_3_cm(seed, facing_ahead, record_property):
    path = figure_of_eight(facing_ahead)
    drive = Drive(seed, path[0], workspace=HALL)
    drive.supervisor.follow(path)
    assert drive.finish().status == "arrived"
    assert distances(drive, path[:, :2]).max() <= 0.03
    assert speeds(drive).sum() * 0.025 == pytest.approx(plane.arc_length(path[:, :2])[-1], rel=0.02)
    # Sideways, the acceleration that feedback leaves cannot stop 0.3 m/s within the horizon.
    assert (0.285 if facing_ahead else 0.2) <= np.median(speeds(drive)) <= 0.315
    assert speeds(drive)[100:-100].min() > 0.1
    record_property("off the figure of eight, mm", float(1e3 * distances(drive, path[:, :2]).max()))
    record_property("speed on the figure of eight, m/s", float(np.median(speeds(drive))))


def test_a_plan_that_is_sent_again_and_again_does_not_slow_the_robot():
    path = np.c_[np.linspace(0, 3, 61), np.zeros((61, 2))]
    drive = Drive(workspace=HALL)
    for _ in range(8):
        drive.supervisor.follow(path[path[:, 0] >= drive.robot.pose[0] - 0.1])
        drive.run(1.0)
    assert speeds(drive)[80:].min() > 0.27
    assert drive.finish().status == "arrived"


@pytest.mark.parametrize(
    "path",
    [
        [[0.5, 0.5, 1.0]],
        [[0, 0, 0], [0.8, 0, 0], [0.8, 0.8, 0]],
        [[0, 0, 0], [0.7, 0, 0], [0.1, 0, 0]],
        [[1, 1, 3], [1, 1, 3], [0, 1, -3]],
        [[0, 0, 0], [0, 0, 2], [0, 0, 4]],
        [[0, 0, 0], [3, 0.2, 0], [0, 0.8, 0]],
    ],
    ids=[
        "one pose",
        "corner",
        "there and back",
        "starts elsewhere",
        "turn only",
        "leaves the room",
    ],
)
def test_odd_plans_are_followed_to_their_end(path):
    drive = Drive()
    drive.supervisor.follow(path)
    assert drive.finish().status == "arrived"
    assert np.less(drive.error(np.array(path[-1])), (0.01, 0.02)).all()
    for pose in np.clip(path, -1.18, 1.18):
        assert plane.length(np.array(drive.poses)[:, :2] - pose[:2]).min() < 0.08
    assert drive.clearance() >= CLEARANCE


def test_an_obstacle_that_appears_is_driven_around():
    drive = Drive(world=World(), workspace=ROOM)
    drive.supervisor.go_to([3.3, 0.0, 0.0])
    drive.run(2.0)
    drive.world = World([[1.8, -0.3, 2.1, 0.2]])
    assert drive.finish().status == "arrived"
    assert drive.clearance(drive.world) >= CLEARANCE
    drive.assert_within_limits()


@pytest.mark.parametrize("is_path", [False, True])
def test_a_wall_that_appears_close_ahead_blocks_the_way(is_path):
    drive = Drive(world=World(), workspace=ROOM, patience=3)
    order = drive.supervisor.follow if is_path else lambda poses: drive.supervisor.go_to(poses[-1])
    order([[0.0, 0.0, 0.0], [3.3, 0.0, 0.0]])
    drive.run(2.0)
    x = drive.robot.pose[0] + 0.75
    drive.world = World([[x, -2.5, x + 0.1, 2.5]])
    last = drive.finish()
    drive.run(2.0)
    assert last.state == "blocked"
    assert ("obstacle" if is_path else "no route") in last.reason
    assert drive.clearance(drive.world) >= CLEARANCE
    drive.assert_within_limits()

    drive.world = World()
    drive.run(15.0)  # With no return from behind it, the wall takes this long to fade.
    assert drive.go_to([3.3, 0.0, 0.0]).status == "arrived"


def test_a_goal_inside_an_obstacle_is_blocked_with_the_reason():
    drive = Drive(workspace=ROOM)
    drive.supervisor.set_map(World.doorway().grid())
    assert drive.go_to([3.0, -0.6, 0.0]).status == "blocked the goal is inside an obstacle"
    assert not np.any(drive.twists)
