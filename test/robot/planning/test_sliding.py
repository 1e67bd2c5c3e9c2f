"""A driver pushes the robot at walls, posts and doors, in simulated time."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import FOOTPRINT, HALL, Drive
from support.pushing import among, gaps, hold, push

from etmpc_ros.sim.rough import rough_robot
from etmpc_ros.sim.world import World, walls

ROOM = World(walls(-2.0, -4.0, 1.0, 4.0))
THINGS = {
    "wall": ROOM,
    "box": ROOM.plus([[0.5, -0.2, 0.9, 0.2]]),
    "post": ROOM.plus(posts=[[0.55, 0.0, 0.05]]),
}
SHAPES = pytest.mark.parametrize("footprint", [(), FOOTPRINT], ids=["disc", "footprint"])


def rests_and_gets_away(drive, world, why):
    cycle = push(drive, 0.5, 5.0)
    assert cycle.status.startswith("blocked assisted: the filter holds the robot at rest")
    assert why in cycle.reason
    assert (cycle.intervention, cycle.certified) == (1.0, True)
    assert not np.any(drive.twists[-5:])
    rest, there = gaps(drive, world)[-1], drive.robot.pose[0]
    assert 0.02 < rest < 0.15
    assert push(drive, -0.3, 1.5).status == "moving assisted"
    assert drive.robot.pose[0] < there - 0.25
    drive.assert_within_limits()
    return rest


@SHAPES
@pytest.mark.parametrize(("thing", "has_lidar"), [("wall", False), ("box", False), ("post", True)])
def test_pushed_straight_at_something_it_rests_near_it(
    thing, has_lidar, footprint, record_property
):
    drive = among(THINGS[thing], start=(-0.2, 0, 0), has_lidar=has_lidar, footprint=footprint)
    rest = rests_and_gets_away(drive, THINGS[thing], "an obstacle is in the way")
    record_property("gap at rest, m", float(rest))
    shares = [cycle.intervention for cycle in drive.cycles if cycle.state == "moving"]
    assert 0.3 < np.median([share for share in shares if share]) < 1
    assert drive.said("the filter holds back 50% of the wanted twist")


def test_a_rough_robot_rests_at_the_edge_of_its_workspace_and_says_so():
    drive = Drive(
        1, (0.5, 0, 0), traits=rough_robot("5mm", 1), workspace=(-2, -2, 1, -2, 1, 2, -2, 2)
    )
    rests_and_gets_away(drive, ROOM, "the edge of `workspace`")


@pytest.mark.parametrize("view", [math.tau, math.pi], ids=["no returns behind", "half a view"])
def test_it_backs_out_the_way_that_it_came_although_its_lidar_shows_nothing_there(view):
    wall = World([[0.8, -5.0, 1.0, 5.0]], [[0.4, 1.0, 0.1]])
    drive = among(wall, has_lidar=True, flaws={"field_of_view": view, "beams": 360})
    push(drive, 0.5, 7.0)
    assert "neither the lidar nor the map" in push(drive, -0.3, 4.5).reason
    assert -0.1 < drive.robot.pose[0] < 0.05
    push(drive, 0.3, 2.5)
    drive.run(4.5)
    there = drive.robot.pose[0]
    drive.supervisor.follow([(there, 0, 0), (0, 0, 0)])
    drive.run(2.5)
    assert drive.robot.pose[0] > there - 0.1


@SHAPES
@pytest.mark.parametrize(
    ("degrees", "yaw", "has_lidar"),
    [
        (15, 0, False),
        (30, 30, False),
        (45, 0, True),
        (45, 45, False),
        (60, -20, False),
        (80, 80, False),
    ],
)
def test_pushed_on_a_slant_it_slides(degrees, yaw, has_lidar, footprint, record_property):
    """The angles are from the wall's normal."""
    wanted = cmath.rect(0.4, math.radians(degrees))
    start = 0.7 - 1.5 * wanted.real, -3.0, math.radians(yaw)
    drive = among(ROOM, start=start, has_lidar=has_lidar, footprint=footprint)
    push(drive, wanted, 3.0)
    before = drive.robot.pose
    assert "holds back" in push(drive, wanted, 2.0).reason
    towards, along, turn = (drive.robot.pose - before) / 2.0
    record_property("share of the speed along the wall", float(along / wanted.imag))
    assert 0.85 * wanted.imag < along <= abs(wanted)
    assert abs(towards) < 0.04
    assert abs(turn) < 0.02
    assert 0.02 < gaps(drive, ROOM).min() < 0.3


def test_from_rest_at_a_wall_it_makes_the_room_that_its_speed_needs():
    drive = among(ROOM, start=(0.5, -3, 0.7), footprint=FOOTPRINT)
    push(drive, 0.5, 3.0)
    near = gaps(drive, ROOM)[-1]
    push(drive, 0.28 + 0.28j, 2.5)
    before = drive.robot.pose[1]
    push(drive, 0.28 + 0.28j, 1.0)
    assert drive.robot.pose[1] - before > 0.8 * 0.28
    assert gaps(drive, ROOM)[-1] > near + 0.03


def test_beside_a_wall_that_leaves_room_the_twist_is_left_alone():
    drive = among(ROOM, start=(0.58, -3, math.pi / 2))
    hold(drive, (0.4, 0, 0), 3.0)
    assert max(cycle.intervention for cycle in drive.cycles) == 0


def test_it_slides_into_a_corner_and_rests_there():
    drive = among(ROOM, start=(0.5, 2.8, 0))
    assert push(drive, 0.3 + 0.2j, 7.0).state == "blocked"
    assert drive.robot.pose[:2] == pytest.approx((1 - 0.24 - 0.09, 4 - 0.24 - 0.09), abs=0.06)
    assert push(drive, -0.3, 1.5).status == "moving assisted"


def test_a_corner_that_would_swing_into_a_wall_stops_the_turn_and_can_be_driven_away():
    drive = among(ROOM, start=(0.76, 0, 0), footprint=FOOTPRINT)
    assert hold(drive, (0, 0, 1.0), 5.0).state == "blocked"
    hold(drive, (0, 0, 1.0), 3.0)
    assert not np.any(drive.twists[-30:])
    assert gaps(drive, ROOM).min() > 0.025
    assert drive.robot.pose[:2] == pytest.approx((0.76, 0), abs=0.01)
    push(drive, -0.2, 2.0)
    assert hold(drive, (0, 0, 1.0), 1.0).status == "moving assisted"


def test_braking_from_a_high_speed_does_not_turn_the_robot():
    limits = {"max_velocity": (1.0, 0.9, 2.0), "max_wheel_speed": 40.0}
    room = World(walls(-3.0, -2.0, 1.0, 2.0))
    drive = among(room, start=(-2.4, 0, 0), footprint=FOOTPRINT, **limits)
    assert hold(drive, (1, 0, 0), 8.0).state == "blocked"
    assert np.abs(drive.twists).max(axis=0)[0] > 0.9
    assert np.abs(drive.poses).max(axis=0)[1:] == pytest.approx(0.0, abs=0.06)
    assert 0.02 < gaps(drive, room)[-1] < 0.15


@pytest.mark.parametrize(
    ("footprint", "door", "thickness", "aside", "has_lidar"),
    [
        ((), 0.62, 0.1, 0.12, False),
        (FOOTPRINT, 0.44, 0.1, 0.05, False),
        (FOOTPRINT, 0.50, 0.7, 0.12, False),
        (FOOTPRINT, 0.48, 0.1, 0.05, True),
    ],
)
def test_it_passes_the_doors_that_a_goal_passes_although_the_driver_aims_badly(
    footprint, door, thickness, aside, has_lidar
):
    jambs = [[0.0, -1.0, thickness, -door / 2], [0.0, door / 2, thickness, 1.0]]
    world = World(walls(-1.5, -1.0, 2.5, 1.0)).plus(jambs)
    options = {"footprint": footprint, "resolution": 0.01, "flaws": {"noise": 0.005}}
    drive = among(world, start=(-0.6, aside, 0), has_lidar=has_lidar, **options)
    while drive.robot.pose[0] < thickness + 0.3:
        hold(drive, (0.3, 0, 0), 0.5)
        assert drive.now < 110
    assert gaps(drive, world).min() > 0.02


def test_a_door_that_is_too_narrow_holds_it():
    world = World(walls(-1.5, -1.0, 2.5, 1.0)).plus([[0, -1, 0.1, -0.24], [0, 0.24, 0.1, 1]])
    drive = among(world, start=(-0.6, 0.03, 0))
    assert hold(drive, (0.3, 0, 0), 5.0).state == "blocked"
    assert gaps(drive, world).min() > 0.02


@pytest.mark.parametrize("x", [0.75, 2.5], ids=["inside the margin", "inside a wall"])
def test_where_no_stop_is_free_it_stays_and_says_what_to_do(x):
    drive = among(World(walls(-2, -4, 4.5, 4)).plus([[1.0, -3.0, 4.0, 3.0]]), start=(x, 0, 0))
    assert "too near something to move at all; carry it clear" in push(drive, -0.3, 0.5).status
    assert not np.any(drive.twists)


def test_a_map_that_is_refused_blocks_twists_too(monkeypatch):
    monkeypatch.setattr("etmpc_ros.navigation.grid.MAX_OUTLINE_POINTS", 10)
    drive = among(ROOM)
    assert push(drive, 0.3, 0.5).status.startswith("blocked the map is refused")
    assert not np.any(drive.twists)


@pytest.mark.parametrize("change", ["map", "workspace", "margin"])
def test_regions_do_not_outlast_what_they_were_carved_from(change):
    hall = World(walls(-3.0, -3.0, 3.0, 3.0))
    drive = among(hall)
    push(drive, 0.01, 0.5)
    if change == "map":
        drive.supervisor.set_map(hall.plus([[0.3, -1, 0.5, 1]]).grid())
    else:
        narrow = {"workspace": (-1, -1, 0.3, -1, 0.3, 1, -1, 1)}
        wide = {"safety_margin": 2.72, "workspace": HALL}
        drive.supervisor.reconfigure(
            replace(drive.settings, **(narrow if change == "workspace" else wide))
        )
    push(drive, 0.05, 3.0)
    assert drive.robot.pose[0] < 0.04


def test_it_keeps_its_distance_from_what_may_move_and_can_be_driven_away():
    room = World(walls(-2.0, -2.0, 1.0, 2.0))
    drive = among(room, has_lidar=True, obstacle_speed=0.3)
    assert "obstacle_speed" in push(drive, 0.5, 3.0).reason
    assert gaps(drive, room)[-1] > 0.3 * 0.46 + 0.2
    push(drive, -0.3, 2.0)
    assert drive.robot.pose[0] < 0.05


def test_reversing_over_floor_that_lapses_from_seen_space_does_not_strand_it():
    room = World(walls(-3.0, -2.0, 3.0, 2.0))
    drive = among(room, start=(2, 0, 0), has_lidar=True, flaws={"beams": 360})
    drive.flaws["field_of_view"] = math.pi
    hold(drive, (0, 0, 0), 1.5)
    cycle = push(drive, -0.5, 7.0)
    assert cycle.state == "blocked"
    assert "neither the lidar nor the map" in cycle.reason
    there = drive.robot.pose[0]
    push(drive, 0.3, 2.0)
    assert drive.robot.pose[0] > there + 0.15


def test_with_obstacle_speed_and_no_scan_it_stays_and_says_why():
    drive = among(ROOM, obstacle_speed=0.3)
    assert "obstacle_speed" in push(drive, 0.3, 0.5).reason
    assert not np.any(drive.twists)
