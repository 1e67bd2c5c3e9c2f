"""A blocked way is a wait, in simulated time."""

import numpy as np
import pytest
from support.driving import FOOTPRINT, HALL, Drive

from etmpc_ros.sim.world import World, walls

CORRIDOR = World(walls(-0.8, -0.7, 4.0, 0.7))
NARROW = World(walls(-0.8, -0.45, 4.0, 0.45))
GOAL = (3.0, 0.0, 0.0)
ORDERS = pytest.mark.parametrize("is_path", [False, True], ids=["goal", "plan"])
MAPS = pytest.mark.parametrize("has_map", [False, True], ids=["lidar", "map too"])


def set_off(world, is_path, has_map=False, **settings):
    drive = Drive(world=world, workspace=HALL, **settings)
    if has_map:
        drive.supervisor.set_map(world.grid())
    order = drive.supervisor.follow if is_path else lambda poses: drive.supervisor.go_to(poses[-1])
    order([(0, 0, 0), GOAL])
    return drive


def arrives(drive, limit):
    assert drive.finish(limit).status == "arrived"
    assert drive.error(np.array(GOAL))[0] < 0.015
    assert min(drive.gaps) >= 0.02
    drive.assert_within_limits()


@ORDERS
@MAPS
def test_a_person_crosses_the_corridor(is_path, has_map):
    drive = set_off(CORRIDOR, is_path, has_map)
    began = drive.run(0.5).time
    drive.world = lambda now: CORRIDOR.plus(posts=[[2.0, 0.4 * (now - began) - 0.9, 0.25]])
    arrives(drive, 15.0)


@MAPS
@pytest.mark.parametrize("speed", [0.0, 0.5])
def test_the_robot_slows_down_beside_a_person_only_if_they_move(speed, has_map):
    room = World(walls(-1.0, -1.5, 4.0, 1.5))
    drive = set_off(room, False, has_map, learn=False)
    drive.world = lambda now: room.plus(posts=[[1.5 + speed * np.sin(2 * now) / 2, 0.85, 0.2]])
    drive.run(4.0)
    assert bool(drive.said("slowed: something moves nearby") > 10) == bool(speed)
    assert (np.mean(drive.twists[-20:], axis=0)[0] < 0.35) == bool(speed)


@ORDERS
@MAPS
@pytest.mark.parametrize("is_there_first", [False, True])
def test_the_robot_waits_for_a_person_and_goes_on(is_path, has_map, is_there_first):
    drive = set_off(NARROW, is_path, has_map)
    drive.run(0.0 if is_there_first else 1.0)
    drive.world = NARROW.plus(posts=[[1.6, 0.0, 0.25]])
    last = drive.run(7.0)
    assert last.status.startswith("moving waiting: ")
    assert not last.wheels.any()
    assert drive.supervisor.has_order
    drive.world = NARROW
    arrives(drive, 12.0)


@ORDERS
@pytest.mark.parametrize("patience", [0.0, 4.0])
def test_the_robot_gives_up_after_its_patience(is_path, patience):
    drive = set_off(NARROW, is_path, patience=patience)
    drive.run(1.0)
    drive.world = NARROW.plus(posts=[[1.6, 0.0, 0.25]])
    last = drive.finish()
    assert last.state == "blocked"
    assert "patience" in last.reason
    assert drive.said("waiting") == pytest.approx(10 * patience, abs=7)


@ORDERS
def test_the_robot_goes_round_a_person_who_stays(is_path):
    room = World(walls(-1.0, -1.5, 4.0, 1.5))
    drive = set_off(room, is_path, footprint=FOOTPRINT)
    drive.run(1.0)
    drive.world = room.plus(posts=[[1.6, 0.0, 0.25]])
    arrives(drive, 16.0)
    assert not drive.said("waiting")


@ORDERS
@MAPS
def test_a_person_on_the_goal_is_waited_for(is_path, has_map):
    drive = set_off(CORRIDOR, is_path, has_map)
    drive.world = CORRIDOR.plus(posts=[[3.1, 0.1, 0.2]])
    assert drive.run(12.0).status.startswith("moving waiting: ")
    assert min(drive.gaps) > 0.4
    drive.world = CORRIDOR
    arrives(drive, 8.0)


@ORDERS
@pytest.mark.parametrize("width", [0.4, 1.4], ids=["crate", "wall"])
def test_something_that_stays_on_the_goal_ends_the_task_beside_it(is_path, width):
    drive = set_off(CORRIDOR, is_path, patience=10)
    drive.world = CORRIDOR.plus([[3.1, -width / 2, 3.3, width / 2]])
    expected = "blocked an obstacle is in the way" if is_path else "arrived at the nearest safe"
    assert drive.finish().status.startswith(expected)
    assert bool(drive.said("waiting")) == (width < 0.9)


def test_a_robot_that_is_shut_in_gives_up_although_some_walls_are_out_of_sight():
    drive = Drive(world=CORRIDOR.plus([[1.0, -0.7, 1.1, 0.0]]), workspace=HALL, patience=4)
    drive.supervisor.go_to((5.0, 0.0, 0.0))
    assert drive.finish(limit=30.0).state == "blocked"


def test_a_person_who_was_seen_and_is_now_out_of_sight_does_not_shut_the_way():
    """The person stood in the only door, and has left while a screen hid it."""
    flat = World(walls(-1.0, -1.5, 4.0, 1.5)).plus([[2, -1.5, 2.1, -0.4], [2, 0.4, 2.1, 1.5]])
    drive = Drive(world=flat.plus(posts=[[2.0, 0.0, 0.25]]), workspace=HALL)
    drive.supervisor.set_map(flat.grid())
    drive.run(1.0)
    drive.world = flat.plus([[0.7, -0.3, 0.8, 0.3]])
    drive.run(3.0)
    drive.supervisor.go_to(GOAL)
    arrives(drive, 25.0)


def test_a_door_that_the_map_shuts_for_a_while_is_waited_for():
    drive = Drive(workspace=HALL)
    drive.supervisor.set_map(NARROW.grid())
    drive.supervisor.go_to(GOAL)
    drive.run(1.0)
    drive.supervisor.set_map(NARROW.plus([[1.6, -0.45, 1.7, 0.45]]).grid())
    assert drive.run(5.0).status.startswith("moving waiting: ")
    drive.supervisor.set_map(NARROW.grid())
    assert drive.finish().status == "arrived"
