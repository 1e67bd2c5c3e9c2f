"""Robots as rough as real ones, each on a model from its own log, judged by the true pose."""

import numpy as np
import pytest
from support.driving import HALL, Drive
from support.targets import ROOM, TARGETS, change_of_floor, robot, timed, tour

from etmpc_ros.robot.model.kinematics import Mecanum


def events(drive):
    return " ".join(cycle.event for cycle in drive.cycles)


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("seed", [0, 2])
def test_a_rough_robot_meets_its_targets(name, seed):
    figures, drive = tour(name, seed)
    assert np.less_equal(figures, TARGETS[name]).all(), figures
    assert "has changed" not in events(drive)
    drive.assert_within_limits()
    if name.endswith("mm"):
        assert all(cycle.certified for cycle in drive.cycles)


def test_motors_that_overshoot_are_driven():
    figures, drive = tour("overshoot", 0)
    assert np.less_equal(figures[1:], TARGETS["1mm"][1:]).all(), figures
    assert all(cycle.certified for cycle in drive.cycles)


@pytest.mark.parametrize(("name", "seed"), [("1mm", 0), ("3mm", 1)])
def test_after_a_change_of_floor_the_bounds_shrink_again(name, seed):
    ratio, drive = change_of_floor(name, seed)
    assert ratio <= 1.15
    assert "has changed" in events(drive)
    to_wheels = Mecanum(0.05, 0.22).twist_to_wheels
    lower, upper = drive.supervisor.model.gain_bounds(to_wheels)
    truth = drive.robot.traits.wheel_to_body @ to_wheels
    assert ((lower <= truth) & (truth <= upper)).all()
    assert (upper - lower).diagonal().max() / 2 < 0.035
    assert drive.clearance() >= 0.26


def test_probes_beside_a_wall_go_to_open_floor_first_and_are_certified():
    drive = Drive(0, (1.15, -1.0, 0.0), workspace=ROOM)
    drive.change(sideways_efficiency=0.7 * drive.robot.traits.sideways_efficiency)
    timed(drive, [1.15, 1.0, 0.0])
    probing = [cycle for cycle in drive.cycles if "has changed" in cycle.reason]
    assert np.mean([cycle.certified for cycle in probing]) > 0.8
    assert min(cycle.pose[0] for cycle in probing) < 0.7
    assert drive.clearance() >= 0.26
    drive.assert_within_limits()


@pytest.mark.parametrize("seconds", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("jump", [(0.0, 0.02, 0.0), (0.05, -0.03, 0.1)])
def test_a_lost_marker_costs_its_samples_and_not_the_goal(seconds, jump):
    drive = Drive(0, workspace=HALL)
    drive.supervisor.go_to([2.0, 0.0, 0.0])
    drive.run(2.0)
    odometry, end = drive.supervisor.odometry, drive.now + 0.1
    drive.supervisor.odometry = lambda now, stamp, pose: odometry(
        now, stamp, pose + np.multiply(jump, end - seconds < stamp - 0.2 <= end)
    )
    assert drive.finish().status == "arrived"
    assert sum(not cycle.certified for cycle in drive.cycles) <= 10 * seconds + 1
    assert np.abs(np.array(drive.poses)[:, 1]).max() < 0.008
    drive.assert_within_limits()


def test_a_robot_that_gets_noisier_widens_its_bounds_and_drives_on():
    drive = Drive(0, traits=robot("1mm", 0), workspace=HALL)
    jitter = drive.supervisor.model.jitter[0]
    drive.change(position_noise=0.005, yaw_noise=0.01)
    timed(drive, [4.0, 0.0, 0.0])
    assert "noisier" in events(drive)
    assert "has changed" not in events(drive)
    assert drive.supervisor.model.jitter[0] > 2 * jitter
    assert np.mean([cycle.certified for cycle in drive.cycles[-40:]]) > 0.9


def test_the_tube_shrinks_when_the_robot_slows_down():
    widths = []
    for speed in (0.4, 0.08):
        drive = Drive(0, traits=robot("3mm", 0), workspace=HALL, path_speed=speed)
        drive.supervisor.follow([[0.0, 0.0, 0.0], [5.0, 0.0, 0.0]])
        widths.append(drive.run(4.0).tubes.max())
    assert widths[1] < widths[0] / 3
