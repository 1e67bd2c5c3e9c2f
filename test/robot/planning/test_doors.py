"""The footprint in narrow places, in simulated time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import FOOTPRINT, HALL, Drive

from etmpc_ros.errors import InfeasibleError
from etmpc_ros.sim.world import World, walls

LONG = (0.45, 0.12, -0.25, 0.12, -0.25, -0.12, 0.45, -0.12)
WEDGE = (0.3, 0.0, -0.15, 0.17, -0.15, -0.17)


def room(door, thickness=0.1):
    sides = [
        [1.2, -1.5, 1.2 + thickness, 0.5 - door / 2],
        [1.2, 0.5 + door / 2, 1.2 + thickness, 1.5],
    ]
    return World(walls(-1.0, -1.5, 3.5, 1.5)).plus(sides)


@pytest.mark.parametrize(
    ("footprint", "door", "thickness", "yaw", "seconds"),
    [
        ((), 0.70, 0.1, 0.0, 11),
        (FOOTPRINT, 0.48, 0.1, 0.0, 14),
        (FOOTPRINT, 0.48, 0.1, math.pi / 4, 16),
        (FOOTPRINT, 0.50, 0.7, 2.5, 20),
        (LONG, 0.45, 0.1, math.pi / 2, 25),
        (WEDGE, 0.55, 0.1, -2.0, 20),
    ],
)
@pytest.mark.parametrize("has_lidar", [False, True], ids=["map", "lidar"])
def test_the_robot_turns_to_fit_a_door(footprint, door, thickness, yaw, seconds, has_lidar):
    world = room(door, thickness)
    scanned = world if has_lidar else None
    drive = Drive(
        1, (0, 0, yaw), scanned, workspace=HALL, footprint=footprint, flaws={"noise": 0.005}
    )
    if not has_lidar:
        drive.supervisor.set_map(world.grid(0.01))
    drive.supervisor.go_to((2.8, 0.0, yaw))
    assert drive.finish(seconds).status == "arrived"
    assert (
        world.gap(drive.poses, np.reshape(footprint, (-1, 2)) if footprint else 0.24).min() >= 0.02
    )
    drive.assert_within_limits()


def test_a_door_that_is_too_narrow_is_given_up():
    drive = Drive(world=room(0.36), workspace=HALL, footprint=FOOTPRINT, patience=3)
    assert "no route" in drive.go_to((2.8, 0.0, 0.0)).reason
    assert min(drive.gaps) >= 0.02


@pytest.mark.parametrize(("yaw", "reach"), [(0.0, 0.17), (math.pi / 2, 0.16), (0.755, 0.2335)])
@pytest.mark.parametrize("is_mapped", [False, True], ids=["workspace", "map"])
def test_the_footprint_gets_as_near_to_a_wall_as_its_heading_allows(yaw, reach, is_mapped):
    drive = Drive(footprint=FOOTPRINT, workspace=HALL if is_mapped else ())
    if is_mapped:
        drive.supervisor.set_map(World(walls(-1.5, -1.5, 1.5, 1.5)).grid())
    assert drive.go_to((1.45, 0.0, yaw)).status.startswith("arrived at the nearest safe point")
    assert 0.02 <= 1.5 - reach - drive.robot.pose[0] <= 0.065
    assert all(cycle.certified for cycle in drive.cycles)


def test_beside_a_wall_the_robot_backs_off_before_it_turns():
    drive = Drive(
        start=(1.28, 0, 0), footprint=FOOTPRINT, workspace=(-1, -1, 1.5, -1, 1.5, 1, -1, 1)
    )
    assert drive.go_to((1.28, 0.0, math.pi / 2)).status == "arrived"
    corners = np.reshape(FOOTPRINT, (-1, 2))
    assert World([[1.5, -1, 1.6, 1]]).gap(drive.poses, corners).min() >= 0.02


def test_a_larger_footprint_is_refused_while_the_plan_has_no_room_for_it():
    drive = Drive(footprint=FOOTPRINT)
    drive.supervisor.go_to((1.25, 0.0, 0.0))
    drive.run(2.5)
    with pytest.raises(InfeasibleError, match="workspace"):
        drive.supervisor.reconfigure(replace(drive.settings, footprint=LONG))
