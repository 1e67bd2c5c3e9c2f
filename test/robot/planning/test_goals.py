"""Collect, identify and drive, on robots that differ from the prior, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from support.driving import FOOTPRINT, HALL, Drive, identified

from etmpc_ros.robot.model.geometry import wrap

CLEARANCE = 0.26
#: 2 m at 0.5 m/s and 0.6 m/s², from rest to rest.
LEAST_TIME = 2 / 0.5 + 0.5 / 0.6


def assert_arrives(drive, goal):
    assert drive.go_to(goal).status == "arrived"
    drive.run(0.5)
    distance, angle = drive.error(np.array(goal))
    assert distance <= 0.01
    assert angle <= 0.02
    assert np.abs(drive.robot.velocity).max() < 1e-3
    return distance, angle


@pytest.mark.parametrize("seed", range(30))
def test_a_robot_reaches_its_goals_inside_the_default_workspace(seed, record_property):
    assert np.abs(identified(seed)[2][:, :2]).max() <= 0.5
    drive = Drive(seed)
    errors = [assert_arrives(drive, [-1.0, 0.1, 0.0])]

    drive.supervisor.go_to([1.0, 0.1, 0.0])
    began = drive.now
    assert drive.finish().status == "arrived"
    assert drive.now - began <= 1.4 * LEAST_TIME
    record_property("2 m ahead, over the least time", float((drive.now - began) / LEAST_TIME))

    errors.append(assert_arrives(drive, [0.8, -0.4, 3.0]))
    before = drive.robot.pose[2]
    errors.append(assert_arrives(drive, [0.8, -0.4, -3.0]))
    assert drive.robot.pose[2] - before == pytest.approx(wrap(-6.0), abs=0.03)

    assert drive.go_to([2.0, -3.0, -3.0]).status.startswith("arrived at the nearest safe point")
    assert drive.robot.pose[:2] == pytest.approx([1.24, -1.24], abs=0.1)
    assert drive.clearance() >= CLEARANCE
    drive.assert_within_limits()
    widest = max(cycle.tubes.max(initial=0) for cycle in drive.cycles)
    assert widest < 0.05
    assert all(cycle.certified for cycle in drive.cycles)
    assert np.mean([cycle.used_fallback for cycle in drive.cycles]) < 0.01
    distance, angle = 1e3 * np.max(errors, axis=0)
    record_property("goal error, mm", float(distance))
    record_property("goal error, mrad", float(angle))
    record_property("widest tube, mm", float(1e3 * widest))
    record_property(
        "room left beyond safety_margin, mm", float(1e3 * (drive.clearance() - CLEARANCE))
    )


def test_far_from_the_origin_and_after_many_turns_nothing_changes():
    here, there = Drive(1), Drive(1, start=(4e4, -7e4, 40 * np.pi + 2.0))
    assert_arrives(here, [0.7, 0.0, 0.0])
    assert_arrives(there, [4e4 + 0.7 * np.cos(2.0), -7e4 + 0.7 * np.sin(2.0), 2.0])
    assert abs(len(here.cycles) - len(there.cycles)) <= 3


@pytest.mark.parametrize("footprint", [(), FOOTPRINT])
def test_between_two_corners_the_robot_leaves_the_wall_and_does_not_crawl(footprint):
    drive = Drive(
        start=(2.5, 1.5, 0.0), workspace=(-3, -2, 3, -2, 3, 2, -3, 2), footprint=footprint
    )
    drive.go_to((4.0, 3.0, 0.0))
    started, first = drive.now, len(drive.poses)
    assert drive.go_to((-4.0, 3.0, 0.0)).state == "arrived"
    assert drive.now - started < 20.0
    assert 1.3 < np.array(drive.poses)[first:, 1].min() < 1.6


def test_over_open_floor_a_route_with_room_is_straight():
    drive = Drive(start=(-1.0, 1.0, 0.0), workspace=(-2, 0, 2, 0, 2, 1.45, -2, 1.45))
    assert drive.go_to((1.0, 1.0, 0.0)).status == "arrived"
    assert np.abs(np.array(drive.poses)[:, 1] - 1.0).max() < 0.01


def test_the_goal_where_the_robot_stands_is_reached_without_moving():
    drive = Drive()
    assert drive.go_to([0.0, 0.0, 0.0]).status == "arrived"
    assert np.abs(drive.poses).max() < 0.005


@pytest.mark.parametrize("seed", range(4))
def test_goals_that_jump_at_full_speed_break_no_limit(seed):
    drive, rng = Drive(seed, workspace=(-1.5, -1, 2, -1, 0, 2)), np.random.default_rng(seed)
    for _ in range(12):
        drive.supervisor.go_to(rng.uniform(-4, 4, 3))
        drive.run(rng.uniform(0.1, 3.0))
    assert drive.finish().state == "arrived"
    assert drive.clearance() >= CLEARANCE
    drive.assert_within_limits()
    assert all(cycle.certified for cycle in drive.cycles)
    assert np.mean([cycle.used_fallback for cycle in drive.cycles]) < 0.02


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "paper"},
        {"solver": "osqp"},
        {"learn": False},
        {"horizon": 5},
        {"horizon": 60},
        {"max_wheel_speed": 5.0},
        {"max_velocity": (0.15, 0.15, 0.3)},
        {"max_accel": (0.2, 0.2, 1.0)},
        {"sample_time": 0.05, "horizon": 40},
        {"sample_time": 0.02},
        {"sample_time": 0.2},
        {"state_weight": (50, 50, 50), "input_weight": (1e-4,) * 3},
        {"input_weight": (0.1,) * 3},
    ],
    ids=str,
)
def test_other_settings_work(settings):
    drive = Drive(2, workspace=HALL, **settings)
    assert_arrives(drive, [0.6, 0.2, -0.8])
    drive.assert_within_limits()
    assert all(cycle.certified for cycle in drive.cycles)


def test_a_robot_too_near_a_wall_for_a_tube_backs_away_under_a_certificate():
    drive = Drive(workspace=(-0.265, -1, 2, -1, 2, 1, -0.265, 1))
    assert_arrives(drive, [1.0, 0.0, 1.0])
    assert 0 < sum("backing away" in cycle.reason for cycle in drive.cycles) < 15
    assert all(cycle.certified for cycle in drive.cycles)
    assert drive.clearance() >= CLEARANCE


def test_where_no_motion_can_be_certified_the_robot_stays_and_says_why():
    drive = Drive(workspace=(-0.275, -1, 2, -1, 2, 1, -0.275, 1))
    drive.supervisor.set_model(replace(drive.supervisor.model, split=None))
    last = drive.go_to([1.0, 0.0, 0.0])
    assert last.state == "blocked"
    assert "move the robot away from walls" in last.reason
    assert not np.any(drive.twists)


@pytest.mark.parametrize("seed", range(3))
def test_a_version_1_model_still_drives(seed):
    drive = Drive(seed)
    drive.supervisor.set_model(replace(drive.supervisor.model, split=None))
    assert_arrives(drive, [1.0, 0.3, 1.0])
    assert drive.go_to([2.0, -3.0, 1.0]).state == "arrived"
    assert drive.robot.pose[:2] == pytest.approx([1.24, -1.24], abs=0.15)
    assert all(cycle.certified for cycle in drive.cycles)
