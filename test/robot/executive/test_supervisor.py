"""Faults, changes and orders, in simulated time."""

from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pytest
from support.driving import HALL, Drive, identified

from etmpc_ros import EtmpcError, InfeasibleError, InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.learning.probing import Probes
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.sim.world import World


def under_way(seed=0, goal=(4.0, 0.0, 0.0), **settings):
    drive = Drive(seed, **{"workspace": HALL} | settings)
    drive.supervisor.go_to(goal)
    assert drive.run(2.5).state == "moving"
    return drive


def assert_drives_again(drive):
    assert drive.run(1.0).state == "stopped"
    assert drive.go_to([0.5, 0.2, 0.0]).status == "arrived"
    assert drive.cycles[-1].certified


def test_it_waits_for_odometry_and_a_model_and_drops_an_early_goal():
    supervisor = Supervisor(Settings())
    assert supervisor.tick(0.0).status.startswith("waiting for odometry")
    supervisor.go_to([1, 0, 0])
    for now in np.arange(1, 30) / 10:
        supervisor.odometry(now, now, [0, 0, 0])
        assert supervisor.tick(now).status.startswith("waiting for a model")
    supervisor.set_model(identified(0)[1])
    assert supervisor.tick(3.0).status == "idle"
    assert type(supervisor.tick(3.1).state) is str


@pytest.mark.parametrize(("heard_later", "wait"), [(True, 1.0), (False, 2.5)])
def test_a_goal_waits_a_while_for_the_robot_to_listen(heard_later, wait):
    drive = Drive(0, workspace=HALL)
    drive.supervisor.is_heard = False
    drive.supervisor.go_to([2.0, 0.0, 0.0])
    drive.run(3.0)
    assert not np.any(drive.twists)
    drive.supervisor.is_heard = heard_later
    assert drive.run(wait).wheels.any()


@pytest.mark.parametrize("far", [1e10, 1e18, 1e300])
def test_a_first_pose_that_is_absurdly_far_is_refused_and_sets_no_workspace(far):
    supervisor = Supervisor(Settings())
    supervisor.odometry(1.0, 1.0, [far, 0, 0])
    assert "check its units" in supervisor.tick(1.0).reason
    supervisor.odometry(1.1, 1.1, [0, 0, 0])
    assert np.abs(supervisor.workspace).max() == 1.5


def test_a_model_for_another_sample_time_is_refused():
    with pytest.raises(InputError, match="sample_time"):
        Supervisor(Settings(sample_time=0.05)).set_model(identified(0)[1])


@pytest.mark.parametrize("poses", [[], [[0, 0, np.nan]], [[1e12, 0, 0]], [[1, 2]]])
def test_an_unusable_order_is_refused(poses):
    with pytest.raises(InputError, match="the plan"):
        Supervisor(Settings()).follow(poses)


def test_a_robot_outside_the_workspace_is_told_so_and_stays():
    drive = Drive(workspace=(1, 1, 3, 1, 3, 3, 1, 3))
    assert drive.cycles[-1].status.startswith("blocked the robot is outside the workspace")
    assert not drive.cycles[-1].certified
    assert "outside the workspace" in drive.go_to([2, 2, 0]).reason
    assert not np.any(drive.twists)


def test_a_robot_that_is_moved_out_after_it_arrived_is_told_so():
    drive = Drive()
    assert drive.go_to([9, 0, 0]).state == "arrived"
    drive.run(2.0)
    for _ in range(10):
        drive.robot.push([0.02, 0.0, 0.0])
        drive.tick()
    assert drive.cycles[-1].status.startswith("blocked the robot is outside the workspace")
    assert not drive.cycles[-1].certified


def test_a_model_with_another_lag_takes_over_at_full_speed_without_a_false_alarm():
    drive = under_way()
    model = drive.supervisor.model
    drive.supervisor.set_model(replace(model, lag=model.lag + 0.002))
    assert drive.finish().status == "arrived"
    assert all(cycle.certified for cycle in drive.cycles)


@pytest.mark.parametrize("lag", [0.0, 0.4])
def test_a_model_with_a_memory_of_another_length_may_come_at_full_speed(lag):
    drive = under_way()
    drive.supervisor.set_model(replace(drive.supervisor.model, lag=lag))
    assert drive.run(0.5).state == "moving"


@pytest.mark.parametrize("seed", [0, 1])
def test_probing_skips_no_part_of_a_path(seed):
    drive = Drive(seed, workspace=HALL)
    drive.supervisor.follow([[0, 0, 0], [0.85, 0, 0], [1, 0.12, 0], [1.15, 0, 0], [2.5, 0, 0]])
    drive.run(2.5)
    drive.change(wheel_gains=0.85 * np.array(drive.robot.traits.wheel_gains))
    assert drive.finish().status == "arrived"
    assert any("has changed" in cycle.reason for cycle in drive.cycles)
    assert np.hypot(*(np.array(drive.poses)[:, :2] - [1.0, 0.12]).T).min() < 0.05


def test_a_map_with_too_many_edges_blocks_the_robot_until_another_comes():
    drive = under_way()
    speckle = 100 * (np.indices((1200, 1200)).sum(axis=0) % 2)
    drive.supervisor.set_map(Grid((-30.0, -30.0, 0.0), 0.05, speckle))
    assert drive.tick().status.startswith("blocked the map is refused: ")
    assert not drive.run(2.0).wheels.any()
    assert "remove its speckle" in drive.supervisor.warnings[-1]
    assert drive.go_to([0.0, 0.0, 0.0]).state == "blocked"
    drive.supervisor.set_map(Grid((-30.0, -30.0, 0.0), 1.0, np.zeros((60, 60))))
    assert drive.go_to([0.0, 0.0, 0.0]).status == "arrived"
    assert not drive.supervisor.warnings


def test_late_ticks_do_not_lengthen_a_stop():
    prompt, late = under_way(), under_way()
    for drive in prompt, late:
        drive.supervisor.cancel()
    prompt.run(2.0)
    for _ in range(10):
        late.tick()
        late.coast()
    assert late.robot.pose[0] == pytest.approx(prompt.robot.pose[0], abs=0.04)


def test_probing_ends_when_an_obstacle_comes_near():
    design, hall = Design(identified(0)[1], Settings()), np.reshape(HALL, (-1, 2))
    probes = Probes(design, np.zeros(3), Workspace(Obstacles(), hall))
    assert probes.take(Workspace(Obstacles(), hall)).any()
    wall = Obstacles().with_map(World([0.35, -1, 0.5, 1]).grid(around=hall))
    assert probes.take(Workspace(wall, hall)) is None


def test_cancel_brakes_within_the_limits():
    drive = under_way()
    drive.supervisor.cancel()
    assert drive.run(1.0).status == "idle"
    assert not drive.cycles[-1].wheels.any()
    drive.assert_within_limits()


def test_lost_odometry_stops_the_robot_within_0_3_s():
    drive = under_way()
    drive.has_odometry = False
    last = drive.run(0.3)
    assert last.status.startswith("stopped odometry is silent")
    assert not last.wheels.any()
    drive.run(1.0)
    drive.has_odometry = True
    assert_drives_again(drive)


def test_a_hold_drops_the_goal_and_refuses_new_ones():
    drive = under_way()
    drive.supervisor.hold("by test")
    assert not drive.tick().wheels.any()
    drive.supervisor.go_to([1, 1, 1])
    assert drive.run(1.0).status == "stopped by test"
    drive.supervisor.release()
    assert_drives_again(drive)


def test_one_missed_tick_is_absorbed_and_a_freeze_stops_the_robot():
    drive = under_way()
    drive.coast()
    assert drive.run(1.0).state == "moving"
    assert all(cycle.certified for cycle in drive.cycles)
    for _ in range(3):
        drive.coast()
    assert "held up" in drive.tick().reason
    assert_drives_again(drive)


@pytest.mark.parametrize("sample_time", [0.1, 0.02])
def test_one_push_is_reported_and_the_goal_is_still_reached(sample_time):
    drive = under_way(goal=(1.5, 0.0, 0.0), sample_time=sample_time, horizon=30)
    drive.robot.push([0.0, 0.025, 0.03])
    assert not drive.run(0.1).certified
    drive.run(0.1)
    assert any("outside the model" in cycle.event for cycle in drive.cycles)
    assert drive.finish().status == "arrived"
    assert drive.cycles[-1].certified
    drive.assert_within_limits()


@pytest.mark.parametrize(
    ("gains", "learn"), [((1, 0, 1, 1), True), ((0, 0, 0, 0), True), ((0.8,) * 4, False)]
)
def test_a_robot_that_keeps_leaving_its_model_is_stopped(gains, learn):
    drive = under_way(learn=learn)
    healthy = drive.robot.traits.wheel_gains
    drive.change(wheel_gains=np.multiply(healthy, gains))
    last = drive.run(0.7)
    assert last.status.startswith("stopped the robot does not move as its model says")
    assert not last.certified
    drive.change(wheel_gains=healthy)
    assert_drives_again(drive)


@pytest.mark.parametrize("seed", range(4))
def test_wheels_that_lose_15_percent_are_reported_and_learnt_again(seed):
    drive = under_way(seed, goal=(3.0, 0.3, 0.0), workspace=(-1, -1, 3.5, -1, 3.5, 1, -1, 1))
    drive.change(wheel_gains=0.85 * np.array(drive.robot.traits.wheel_gains))
    assert drive.finish().status == "arrived"
    assert any("has changed" in cycle.event for cycle in drive.cycles)
    assert drive.cycles[-1].certified
    assert drive.clearance() >= 0.26
    drive.assert_within_limits()
    to_wheels = drive.supervisor._loop.design.dynamics.to_wheels
    lower, upper = drive.supervisor.model.gain_bounds(to_wheels)
    truth = drive.robot.traits.wheel_to_body @ to_wheels
    assert (lower <= truth).all()
    assert (truth <= upper).all()


def test_lower_limits_take_effect_while_moving():
    drive = under_way()
    drive.supervisor.reconfigure(replace(drive.settings, max_velocity=(0.2, 0.2, 1.0), horizon=25))
    drive.run(1.0)
    slowed = len(drive.twists)
    assert drive.finish().status == "arrived"
    assert np.abs(drive.twists[slowed:])[:, 0].max() <= 0.2
    drive.assert_within_limits()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"max_velocity": (0.5, 0.5, 0.02)}, r"max_velocity\[2\]"),
        ({"workspace": (-1, -1, 1.5, -1, 1.5, 1, -1, 1)}, "would leave the workspace"),
    ],
)
def test_a_change_that_cannot_be_certified_is_refused_with_the_reason(change, reason):
    drive = under_way()
    with pytest.raises(InfeasibleError, match=reason):
        drive.supervisor.reconfigure(replace(drive.settings, **change))
    assert drive.finish().status == "arrived"


def test_a_smaller_workspace_takes_effect_while_moving():
    drive = under_way()
    drive.supervisor.reconfigure(replace(drive.settings, workspace=(-1, -1, 3, -1, 3, 1, -1, 1)))
    assert "nearest safe point" in drive.finish().reason
    assert drive.clearance() >= 0.26


class SlowWorker(Executor):
    """Does nothing until it is told to."""

    def __init__(self):
        self.jobs = []

    def submit(self, job):
        self.jobs.append((job, Future()))
        return self.jobs[-1][1]

    def work(self):
        while self.jobs:
            job, future = self.jobs.pop(0)
            try:
                future.set_result(job())
            except EtmpcError as error:
                future.set_exception(error)


def test_cycles_go_on_while_a_route_is_searched():
    worker = SlowWorker()
    drive = Drive(executor=worker, workspace=HALL)
    drive.supervisor.go_to([3, 0, 0])
    assert not drive.run(0.5).wheels.any()
    worker.work()
    drive.run(2.0)
    drive.supervisor.go_to([3, 1, 0])
    assert drive.run(0.5).wheels.any()
    assert drive.cycles[-1].goal[1] == 0
    worker.work()
    assert drive.finish().status == "arrived"
    assert drive.error(np.array([3, 1, 0]))[0] <= 0.01


def test_a_smaller_workspace_is_refused_while_the_robot_brakes_beyond_it():
    drive = under_way()
    drive.supervisor.cancel()
    drive.tick()
    edge = drive.robot.pose[0] + 0.36
    smaller = replace(drive.settings, workspace=(-1, -1, edge, -1, edge, 1, -1, 1))
    with pytest.raises(InfeasibleError, match="would leave the workspace"):
        drive.supervisor.reconfigure(smaller)


def test_nothing_is_certified_while_something_else_has_the_robot_nor_until_it_has_coasted():
    drive = Drive()
    drive.supervisor.hold("collecting")
    assert not drive.run(3.0).certified
    drive.supervisor.release()
    drive.supervisor.go_to([1.0, 0.0, 0.0])
    assert not drive.run(0.5).certified
    assert not np.any(drive.twists)
    assert drive.finish().certified


def probing():
    drive = under_way()
    drive.change(wheel_gains=0.85 * np.array(drive.robot.traits.wheel_gains))
    drive.run(2.5)
    assert "has changed" in drive.cycles[-1].reason
    return drive


def test_probes_keep_to_limits_that_are_lowered_meanwhile():
    drive, slow = probing(), (0.15, 0.15, 0.3)
    drive.supervisor.reconfigure(replace(drive.settings, max_velocity=slow))
    drive.run(0.8)
    lowered = len(drive.twists)
    assert drive.finish().status == "arrived"
    assert (np.abs(drive.twists[lowered:]) <= slow).all()


def test_a_model_that_is_half_probed_does_not_take_over_while_idle():
    drive = probing()
    model = drive.supervisor.model
    drive.run(3.0)
    drive.supervisor.cancel()
    assert drive.run(3.0).state == "idle"
    assert drive.supervisor.model is model


def test_a_fault_does_not_forget_that_the_robot_has_changed():
    drive = probing()
    refuted, drive.has_odometry = drive.supervisor.model, False
    drive.run(0.5)
    drive.has_odometry = True
    drive.run(2.0)
    drive.supervisor.go_to([3.0, 0.0, 0.0])
    while not len(drive.tick().predicted):
        assert drive.cycles[-1].state == "moving"
    assert drive.supervisor.model is not refuted


@pytest.mark.parametrize(("gap", "is_free"), [(0.1, False), (0.65, True)])
def test_braking_for_a_wall_that_appears_is_certified_only_if_the_stop_is_free(gap, is_free):
    drive = under_way(world=World([(4, 4, 4.2, 4.2)]))
    x = drive.robot.pose[0] + 0.24 + gap
    drive.world = World([(x, -6.0, x + 0.3, 6.0)])
    drive.supervisor.cancel()
    drive.run(0.2)
    assert drive.tick().certified == is_free


def test_a_clock_that_jumps_ahead_does_not_end_the_wait_after_a_halt():
    drive = under_way()
    supervisor = drive.supervisor
    supervisor.hold("by test")
    drive.tick()
    supervisor.release()
    supervisor.go_to([4.0, 0.0, 0.0])
    for now in drive.now + 5.0 + 0.1 * np.arange(5):
        supervisor.odometry(now, now, drive.robot.pose)
        assert not supervisor.tick(now).wheels.any()


def test_a_cycle_that_comes_before_its_time_changes_no_command():
    drive = Drive(workspace=HALL)
    drive.supervisor.go_to([4.0, 0.0, 0.0])
    last = drive.run(0.4)
    assert drive.supervisor.tick(drive.now - 0.04) is last
    assert drive.supervisor.tick(drive.now + 0.02) is last
