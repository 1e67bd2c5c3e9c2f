"""Plans as Nav2 and other senders make them, in simulated time."""

import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from support.driving import FOOTPRINT, HALL, Drive

from etmpc_ros.navigation import plane
from etmpc_ros.sim.world import World

T = np.linspace(0, 1, 121)
RADIUS = 4 / math.tau
LOOP = np.c_[RADIUS * np.sin(math.tau * T), RADIUS * (1 - np.cos(math.tau * T)), math.tau * T]
PLANS = {
    "closed": LOOP,
    "crossing": np.c_[0.8 * np.sin(math.tau * T), 0.4 * np.sin(2 * math.tau * T), 0 * T],
    "out and back": np.c_[1 - abs(2 * T - 1), 0 * T, 0 * T],
    "twice round": np.vstack([LOOP * [0.5, 0.5, 0], LOOP * [0.5, 0.5, 0]]),
}


def way(poses):
    return plane.arc_length(np.array(poses)[:, :2])[-1]


def turning(drive):
    return np.abs(np.diff(np.array(drive.poses)[::20, 2])).sum()


def keep_sending(drive, plan_of, period, seconds):
    for tick in range(round(10 * seconds)):
        if tick % round(10 * period) == 0:
            drive.supervisor.follow(plan_of())
        last = drive.tick()
    return last


@pytest.mark.parametrize(
    ("name", "period"), [*((name, 1.0) for name in PLANS), ("closed", 0.1), ("closed", 7.0)]
)
def test_a_plan_that_is_sent_again_is_driven_once(name, period):
    drive, plan = Drive(workspace=HALL), PLANS[name]
    assert keep_sending(drive, lambda: plan, period, 30.0).status == "arrived"
    assert way(drive.poses) == pytest.approx(way(plan), rel=0.05)


class OneCycleLate(Executor):
    """A worker that is done with each job when the next plan comes."""

    def __init__(self):
        self.jobs = []

    def submit(self, job):
        self.jobs.append((future := Future(), job))
        return future

    def work(self):
        while self.jobs:
            future, job = self.jobs.pop()
            future.set_result(job())


@pytest.mark.parametrize("period", [0.1, 1.0])
def test_so_is_one_that_a_localiser_shifts_a_little_each_time(period):
    worker, rng = OneCycleLate(), np.random.default_rng(0)
    drive = Drive(executor=worker, workspace=HALL, learn=False)

    def shifted():
        worker.work()
        return LOOP + rng.uniform(-0.004, 0.004, 3)

    last = keep_sending(drive, shifted, period, 24.0)
    assert last.status == "arrived"
    assert way(drive.poses) == pytest.approx(4.0, rel=0.05)


@pytest.mark.parametrize("name", PLANS)
def test_so_is_one_that_is_trimmed_to_what_is_left(name):
    drive, plan = Drive(workspace=HALL), PLANS[name]
    arc = plane.arc_length(plan[:, :2])

    def rest():
        return plan[min(arc.searchsorted(way([(0, 0, 0), *drive.poses]) - 0.1), len(plan) - 2) :]

    assert keep_sending(drive, rest, 1.0, 26.0).status == "arrived"
    assert way(drive.poses) == pytest.approx(way(plan), rel=0.05)


def test_a_finished_plan_is_driven_again_if_it_is_sent_anew():
    drive, plan = Drive(workspace=HALL), PLANS["out and back"] / 2
    for laps in (1, 2):
        drive.supervisor.follow(plan)
        assert drive.finish().status == "arrived"
        assert way(drive.poses) == pytest.approx(laps, rel=0.1)
    keep_sending(drive, lambda: plan, 1.0, 10.0)
    drive.run(3.0)
    drive.supervisor.follow(plan)
    drive.finish()
    assert way(drive.poses) == pytest.approx(4, rel=0.1)


def test_a_cancelled_plan_goes_on_from_where_it_was():
    drive = Drive(workspace=HALL)
    drive.supervisor.follow(PLANS["out and back"])
    drive.run(6.0)
    drive.supervisor.cancel()
    drive.run(2.0)
    drive.supervisor.follow(PLANS["out and back"])
    assert drive.finish().status == "arrived"
    assert way(drive.poses) == pytest.approx(2.0, rel=0.05)


@pytest.mark.parametrize("is_from_the_robot", [False, True])
def test_a_plan_on_every_cycle_keeps_to_path_speed(is_from_the_robot):
    drive = Drive(workspace=HALL, path_speed=0.1)

    def plan():
        return np.linspace(drive.cycles[-1].pose * is_from_the_robot, (2, 0, 0), 2000)

    keep_sending(drive, plan, 0.1, 6.0)
    assert way(drive.poses[-160::40]) / 3 == pytest.approx(0.1, rel=0.1)


def test_a_loop_is_driven_whole_from_just_before_its_end():
    drive = Drive(start=LOOP[-11] - [0, 0, math.tau], workspace=HALL)
    drive.supervisor.follow(LOOP)
    assert drive.finish().status == "arrived"
    assert way(drive.poses) == pytest.approx(4.33, rel=0.05)


def test_an_open_plan_is_joined_where_the_robot_is():
    drive = Drive(start=(1.5, 0.1, 0.0), workspace=HALL)
    drive.supervisor.follow(np.linspace((0, 0, 0), (2.5, 0, 0), 50))
    assert drive.finish().status == "arrived"
    assert way(drive.poses) == pytest.approx(1.0, abs=0.1)


@pytest.mark.parametrize("period", [0.1, 100.0])
@pytest.mark.parametrize("degrees", [270, -270, 360, 720])
def test_a_turn_on_the_spot_is_made_in_full(degrees, period):
    drive, yaws = Drive(), np.linspace(0, math.radians(degrees), 30)
    plan = np.c_[0 * yaws, 0 * yaws, np.angle(np.exp(1j * yaws))]
    assert keep_sending(drive, lambda: plan, period, 4 + abs(yaws[-1]) * 1.2).status == "arrived"
    assert drive.robot.pose[2] == pytest.approx(yaws[-1], abs=0.02)


@pytest.mark.parametrize("frame", [0.0, 0.7])
@pytest.mark.parametrize(
    ("last", "turn"), [(math.pi, 0.0), (2.5, math.pi - 2.5), (-2.0, math.pi - 2)]
)
def test_unset_headings_turn_the_robot_only_to_the_last(last, turn, frame):
    drive = Drive(start=(0.0, 0.0, math.pi + frame), workspace=HALL)
    plan = np.linspace((0, 0, frame), (-1.0, 0.3, frame), 40)
    plan[-1, 2] += last
    assert keep_sending(drive, lambda: plan, 1.0, 7.0).status == "arrived"
    assert turning(drive) == pytest.approx(turn, abs=0.08)


def test_headings_that_are_set_are_kept():
    drive = Drive(workspace=HALL)
    drive.supervisor.follow(np.linspace((0, 0, 1.0), (1.0, 0, 1.0), 20))
    assert drive.finish().status == "arrived"
    assert all(abs(yaw - 1.0) < 0.05 for x, _, yaw in drive.poses if x > 0.3)


@pytest.mark.parametrize("footprint", [(), FOOTPRINT], ids=["disc", "footprint"])
@pytest.mark.parametrize("has_lidar", [False, True], ids=["map", "lidar"])
@pytest.mark.parametrize("gap", [0.30, 0.15, -0.02])
def test_a_plan_that_grazes_a_post_is_bent_aside(gap, has_lidar, footprint):
    world = World([[1.2, gap, 1.3, gap + 0.1]])
    drive = Drive(world=world if has_lidar else None, workspace=HALL, footprint=footprint)
    if not has_lidar:
        drive.supervisor.set_map(world.grid(around=[[-1, -2], [4, 2]]))
    drive.supervisor.follow(np.linspace((0, 0, 0), (2.6, 0, 0), 50))
    assert drive.finish(limit=16.0).status == "arrived"
    x, y, _ = np.transpose(drive.poses)
    assert abs(y).max() <= 0.48 - gap
    assert abs(y[(x < 0.1) | (x > 2.4)]).max() < 0.03
    assert (
        world.gap(drive.poses, np.reshape(footprint, (-1, 2)) if footprint else 0.24).min() >= 0.02
    )


def test_a_plan_through_a_mapped_wall_is_refused():
    drive = Drive(workspace=HALL)
    drive.supervisor.set_map(World([[1.0, -2.0, 1.1, 2.0]]).grid(around=[[-1, 0], [3, 0]]))
    drive.supervisor.follow([(0, 0, 0), (2, 0, 0)])
    assert "blocks the plan" in drive.finish().reason
    assert not np.any(drive.twists)


def test_a_plan_that_ends_beyond_the_workspace_does_not_arrive():
    drive, plan = Drive(), np.linspace((0, 0, 0), (4, 0, 0), 80)
    last = keep_sending(drive, lambda: plan, 1.0, 9.0)
    assert last.status.startswith("blocked the workspace is in the way, 2.78 m before")
    assert not drive.said("arrived")


def test_a_footprint_runs_along_the_edge_where_a_plan_leaves_the_workspace():
    drive = Drive(footprint=FOOTPRINT)
    drive.supervisor.follow([(0.8, 0, 0), (2, 0.2, 0.7), (0.8, 0.4, 0.7)])
    assert drive.finish().status == "arrived"
    gap = World([[1.5, -2, 1.6, 2]]).gap(drive.poses, np.reshape(FOOTPRINT, (-1, 2))).min()
    assert 0.02 <= gap < 0.07
