"""The real nodes collect, identify and drive in Gazebo, judged by Gazebo's true pose."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs rclpy")

from nav_msgs.msg import Odometry
from support import gazebo
from support.launches import FOOTPRINT, GAZEBO_GOALS

from etmpc_ros.nodes import messages
from etmpc_ros.robot.model.geometry import wrap
from etmpc_ros.robot.run_log import read_run
from etmpc_ros.sim import scene
from etmpc_ros.sim.world import World

TOLERANCE = 0.02  # m and rad
CRATE = World(scene.UNMAPPED)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    with gazebo.stepped(folder, ("drive", "identifier", "controller"), namespace="one") as rig:
        odometry = rig.record(Odometry, "sim/odom")
        rig.enters("waiting for a model")
        rig.await_link()
        rig.stack.start("collector")  # It sets off as soon as it can.
        rig.settle("collector")
        rig.enters("idle")
        rig.sleep(1.0)  # Until then, the collector's last move is not accounted for.
        legs = []
        for goal in GAZEBO_GOALS:
            first, state = len(rig.truth), rig.go_to(goal, 120)
            rest, believed = rig.come_to_rest(), messages.read_pose(odometry[-1].pose.pose)
            poses = np.array([pose for _, pose in rig.truth[first:]])
            legs.append(SimpleNamespace(state=state, rest=rest, believed=believed, poses=poses))
    stamps, poses = map(np.array, zip(*rig.truth, strict=True))
    return SimpleNamespace(legs=legs, stamps=stamps, poses=poses, folder=folder)


@pytest.mark.parametrize("number", range(len(GAZEBO_GOALS)))
def test_the_robot_rests_at_its_goal(job, number, record_property):
    leg, goal = job.legs[number], GAZEBO_GOALS[number]
    distance, angle = math.dist(leg.rest[:2], goal[:2]), abs(wrap(leg.rest[2] - goal[2]))
    record_property("Gazebo: distance from a goal, mm", 1e3 * distance)
    record_property("Gazebo: angle from a goal, mrad", 1e3 * angle)
    assert leg.state.startswith("arrived"), leg.state
    assert distance < TOLERANCE
    assert angle < TOLERANCE


def test_it_touches_nothing(job, record_property):
    assert np.diff(job.stamps).max() < 0.021  # No pose was missed.
    gap = World.doorway().gap(job.poses, FOOTPRINT).min()
    record_property("Gazebo: least gap, mm", 1e3 * gap)
    record_property("Gazebo: way, m", np.hypot(*np.diff(job.poses[:, :2], axis=0).T).sum())
    record_property("Gazebo: simulated time, s", job.stamps[-1])
    assert gap > 0


def test_it_goes_round_a_crate_that_is_in_its_way_and_not_on_its_map(job, record_property):
    straight = np.linspace(GAZEBO_GOALS[1][:2], GAZEBO_GOALS[2][:2], 100)
    assert CRATE.clearance(straight).min() == 0
    grid = read_run(job.folder).grid
    assert np.array_equal(grid.cells, World(scene.MAPPED).grid().cells)
    gap = CRATE.gap(job.legs[2].poses, FOOTPRINT).min()
    record_property("Gazebo: gap to the crate, mm", 1e3 * gap)
    assert 0 < gap < 0.5


def test_odometry_alone_would_have_missed_a_goal_by_far(job, record_property):
    drifts = [math.dist(leg.believed[:2], leg.rest[:2]) for leg in job.legs]
    for drift in drifts:
        record_property("Gazebo: odometry's error at a goal, mm", 1e3 * drift)
    assert max(drifts) > 2 * TOLERANCE


def test_the_drive_is_certified(job, record_property):
    run = read_run(job.folder)
    share = run.certified[run.moving].mean()
    record_property("Gazebo: certified cycles in motion, %", 100 * share)
    # The bounds are estimated from 20 s of motion, so a rare sample may exceed them.
    assert share > 0.99
