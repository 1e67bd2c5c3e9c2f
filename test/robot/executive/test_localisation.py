"""With a global frame, judged by the true pose while the odometry drifts."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.driving import FOOTPRINT, Drive, identified
from support.targets import roam

from etmpc_ros.errors import InfeasibleError, InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.parameters import ParameterError, Settings
from etmpc_ros.robot.executive.states import Event
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.sim.world import World

ROOM = (-2.0, -2.0, 4.0, -2.0, 4.0, 2.0, -2.0, 2.0)
DRIFT = (0.02, math.radians(1.0))


def localised(seed=0, *, world=None, **settings):
    """The odometry frame starts far from the global one, and turned."""
    settings = {"workspace": ROOM, "safety_margin": 0.04, **settings}
    drive = Drive(seed, (7.0, -3.0, 2.5), global_frame="map", fix_period=math.inf, **settings)
    drive.change(odometry_error=DRIFT)
    drive.robot.push(-drive.robot.pose)
    drive.fix_period = 0.5
    drive.run(0.7)
    drive.world = world
    drive.run(0.3)
    drive.poses.clear()
    drive.cycles.clear()
    return drive


def test_over_50_m_every_goal_is_reached_and_the_disc_stays_inside():
    trip = roam(0, 50.0)
    assert trip.goal_error < 0.05
    assert trip.gap > 0
    assert trip.troubles == 0
    assert trip.odometry_error > 0.3


def test_without_a_global_frame_the_same_drift_leaves_the_workspace():
    assert roam(0, 15.0, global_frame="").gap < 0


@pytest.mark.parametrize("has_lidar", [False, True])
def test_the_map_stays_put_and_the_robot_passes_its_doorway(has_lidar):
    world = World.doorway()
    drive = localised(1, world=world if has_lidar else None, footprint=FOOTPRINT)
    drive.supervisor.set_map(world.grid(0.05, around=np.reshape(ROOM, (-1, 2))))
    drive.run(0.3)
    grid = drive.supervisor.obstacles.grid
    for goal in [(3.4, -1.4, 3.0), (0.0, -1.0, -1.0)] * 2:
        assert drive.go_to(goal).status == "arrived"
        assert drive.error(goal)[0] < 0.02
    assert world.gap(drive.poses, np.reshape(FOOTPRINT, (-1, 2))).min() > 0.02
    assert drive.supervisor.obstacles.grid is grid
    drive.assert_within_limits()


def test_a_plan_stays_put_and_the_cycle_tells_the_global_pose():
    drive, angles = localised(2), np.linspace(-math.pi / 2, 3.5 * math.pi, 300)
    drive.supervisor.follow(0.8 * np.c_[np.cos(angles), 1.0 + np.sin(angles), 0 * angles])
    assert drive.finish().status == "arrived"
    radii = np.hypot(*(np.array(drive.poses)[:, :2] - [0.0, 0.8]).T)
    assert np.abs(radii - 0.8).max() < 0.025
    for cycle, truth in zip(drive.cycles, drive.poses[3::4], strict=True):
        assert math.dist(cycle.pose[:2], truth[:2]) < 0.03
        assert not len(cycle.predicted) or math.dist(cycle.predicted[0, :2], truth[:2]) < 0.03


def test_corrections_are_no_fault_and_no_sample_of_the_model():
    drive = localised(3, safety_margin=0.08)
    drive.fix_error = (0.035, 0.035, 0.02)
    for goal in [(3.0, 1.0, 0.0), (0.0, -1.0, 2.0)]:
        assert drive.go_to(goal).status == "arrived"
    assert all(cycle.certified and not cycle.event for cycle in drive.cycles)
    residuals = [cycle.residual[:2] for cycle in drive.cycles if cycle.residual is not None]
    assert np.abs(residuals).max() < 0.006
    assert not drive.supervisor.warnings


@pytest.mark.parametrize("has_lidar", [False, True])
def test_a_kidnapped_robot_plans_anew(has_lidar):
    world, goal = World.doorway(), (3.4, 1.0, 0.0)
    drive = localised(4, world=world if has_lidar else None)
    drive.supervisor.set_map(world.grid(0.05, around=np.reshape(ROOM, (-1, 2))))
    drive.supervisor.go_to(goal)
    drive.run(2.0)
    drive.robot.push((-0.3, -1.4, -1.0))
    drive.run(1.1)
    assert drive.said("moving uncertified: the localiser and the odometry disagree by 1.")
    assert math.dist(drive.supervisor.route[0, :2], drive.robot.pose[:2]) < 0.4
    assert "the localiser moved the robot by 1." in drive.supervisor.warnings[0]
    assert drive.finish().status == "arrived"
    assert drive.error(goal)[0] < 0.02
    assert world.clearance(np.array(drive.poses)[:, :2]).min() > 0.24
    drive.assert_within_limits()


def test_a_robot_that_is_carried_out_of_its_workspace_stops_and_says_so():
    drive = localised()
    drive.supervisor.go_to((3.0, 0.0, 0.0))
    drive.run(2.0)
    drive.robot.push((0.0, 3.0, 0.0))
    cycle = drive.run(3.0)
    assert cycle.status.startswith("blocked the robot is outside the workspace")
    assert not cycle.certified
    assert not cycle.wheels.any()


def test_a_stop_that_was_certified_before_a_relocation_counts_no_longer():
    drive = localised()
    drive.supervisor.go_to((3.0, 0.0, 0.0))
    drive.run(2.0)
    drive.supervisor.cancel()
    assert drive.tick().certified
    drive.fix_period = 0.1
    drive.robot.push((0.0, 0.5, 0.0))
    assert not drive.run(0.2).certified
    assert drive.run(3.0).certified


def test_what_the_lidar_just_saw_moves_with_the_robot_and_older_hits_stay():
    drive = localised(world=World([1.0, -0.2, 1.2, 0.2]))
    drive.fix_error = (0.0, 0.0, 0.0)
    drive.run(6.0)
    drive.world, drive.fix_period, supervisor = None, math.inf, drive.supervisor

    def shift_of_hits(correction):
        before = supervisor.obstacles.hits.points
        pose = supervisor.pose + np.array([correction, 0, 0])
        for _ in range(2):
            supervisor.localize(drive.now, drive.now, pose)
            drive.tick()
        return np.median((supervisor.obstacles.hits.points - before)[:, 0])

    seen = supervisor.seen[-1].min(axis=0)
    assert shift_of_hits(0.06) == pytest.approx(0.06, abs=0.003)
    assert supervisor.seen[-1].min(axis=0) - seen == pytest.approx([0.06, 0.0], abs=0.006)
    assert shift_of_hits(0.5) == pytest.approx(0.5, abs=0.003)
    assert not supervisor.seen
    drive.run(5.0)
    assert shift_of_hits(0.07) == 0.0
    assert shift_of_hits(0.5) == pytest.approx(0.5, abs=0.003)


def test_seen_space_and_what_may_move_turn_and_shift_with_a_correction():
    drive = localised(world=World([1.0, -0.2, 1.2, 0.2]), obstacle_speed=0.1)
    drive.fix_error = (0.0, 0.0, 0.0)
    drive.run(3.0)
    drive.world, drive.fix_period, supervisor = None, math.inf, drive.supervisor

    def around_the_robot(*correction):
        supervisor.localize(drive.now, drive.now, supervisor.pose + correction)
        drive.tick()
        sight, (x, y, yaw) = supervisor._map.seen.sight, supervisor.pose
        clouds = [sight.frontier.points @ [1, 1j], supervisor.seen[-1] @ [1, 1j]]
        clouds += [sight.movers.points, supervisor._map.seen._underfoot.outline @ [1, 1j]]
        return [(each - complex(x, y)) * np.exp(-1j * yaw) for each in clouds]

    before, after = around_the_robot(0.0, 0.0, 0.0), around_the_robot(0.04, -0.04, 0.1)
    assert supervisor.pose == pytest.approx([0.04, -0.04, 0.1], abs=0.01)
    for old, new in zip(before, after, strict=True):
        assert np.abs(old[::7, None] - new).min(axis=1).max() < 0.025
    drive.robot.push((0.5, 0.0, 0.0))
    drive.fix_period = 0.1
    drive.run(0.3)
    assert supervisor._map.seen.sight.movers is None


def test_a_jump_of_the_odometry_moves_nothing_that_the_lidar_has_seen():
    world = World([1.0, -0.2, 1.2, 0.2])
    drive = localised(world=world)
    drive.robot._reckoned = np.add(drive.robot._reckoned, [0.6, 0.6, 0.5]).tolist()
    drive.run(2.0)
    assert drive.said("stopped odometry jumped")
    assert world.clearance(drive.supervisor.obstacles.hits.points).max() < 0.1
    assert drive.go_to((2.0, 0.0, 0.0)).status == "arrived"


def test_an_obstacle_that_turns_up_in_the_stop_ends_its_certificate():
    drive = localised(world=World([3.9, -2.0, 4.0, 2.0]))
    drive.supervisor.go_to((3.0, 0.0, 0.0))
    drive.run(2.0)
    drive.supervisor.cancel()
    assert drive.tick().certified
    x, y, _ = drive.robot.pose
    drive.world = World([x + 0.45, y - 0.3, x + 0.6, y + 0.3])
    assert not drive.run(0.2).certified


def test_a_robot_that_has_changed_is_probed_inside_the_global_workspace():
    drive = localised(workspace=(-0.6, -1.5, 3.0, -1.5, 3.0, 1.5, -0.6, 1.5))
    drive.change(sideways_efficiency=0.55, wheel_gains=(0.8, 0.8, 0.8, 0.8))
    goal = (0.0, 1.0, 0.0)
    assert drive.go_to(goal).status == "arrived"
    probes = [cycle for cycle in drive.cycles if "changed" in cycle.status and cycle.wheels.any()]
    assert np.ptp([cycle.pose[2] for cycle in probes]) > 1.0
    assert len(probes) < 200
    assert drive.error(goal)[0] < 0.02
    assert drive.clearance() > 0.24


def test_unknown_cells_are_freed_under_the_robot_where_the_localiser_has_it():
    supervisor = Supervisor(Settings(global_frame="map"))
    supervisor.set_map(Grid((-1.0, -1.0, 0.0), 0.1, np.full((20, 60), -1)))
    for now in (10.0, 10.1, 10.2):
        supervisor.odometry(now, now, (0.0, 0.0, 0.0))
        supervisor.localize(now, now, (3.0, 0.0, 0.0))
        supervisor.tick(now)
    is_free = supervisor.obstacles.grid.is_free(np.array([[0.0, 0.0], [3.0, 0.0]]))
    assert is_free.tolist() == [False, True]


def test_the_jitter_of_the_model_is_part_of_the_anchors_error():
    supervisor = localised().supervisor
    jitter = supervisor.model.noise.jitter
    assert supervisor.localizer.anchor.error == pytest.approx(
        jitter + np.array([0, 0.02]), abs=2e-4
    )


@pytest.mark.parametrize(("noise", "words"), [(0.0, "is frozen"), (0.002, "keeps contradicting")])
@pytest.mark.parametrize("speed", [0.1, 0.5])
def test_a_localiser_that_no_longer_follows_the_robot_stops_it(noise, words, speed):
    drive, rng = localised(), np.random.default_rng(0)
    drive.fix_period, start = math.inf, drive.robot.pose
    drive.supervisor.limit_speed(speed)
    drive.supervisor.go_to((3.0, 0.0, 0.0))
    for _ in range(100):
        drive.supervisor.localize(drive.now, drive.now, start + noise * rng.uniform(-1, 1, 3))
        cycle = drive.tick()
    assert cycle.state == "stopped"
    assert words in cycle.reason
    assert drive.robot.pose[0] < 1.2


def test_one_wild_fix_costs_a_moment_and_not_the_goal():
    drive = localised()
    drive.supervisor.go_to((3.0, 0.0, 0.0))
    drive.run(2.2)
    drive.supervisor.localize(drive.now, drive.now, (0.0, 5.0, 0.0))
    assert not drive.tick().certified
    assert drive.finish().status == "arrived"
    assert np.abs(np.array(drive.poses)[:, 1]).max() < 0.04


def test_a_correction_within_the_margin_does_not_strand_a_robot_by_a_wall():
    drive = localised()
    drive.fix_period = math.inf

    def run(bias, goal):
        drive.supervisor.go_to(goal)
        for _ in range(90):
            drive.supervisor.localize(
                drive.now, drive.now, drive.robot.pose + np.array([0, bias, 0])
            )
            cycle = drive.tick()
        return cycle

    assert run(-0.025, (0.0, 3.0, 0.0)).state == "arrived"
    assert run(0.025, drive.robot.pose).state == "arrived"
    assert run(0.025, (0.0, 0.0, 0.0)).status == "arrived"
    assert drive.clearance() > 0.24
    assert all(cycle.certified for cycle in drive.cycles)


def test_a_silent_localiser_stops_the_robot_under_control_and_the_state_says_why():
    drive = localised()
    drive.supervisor.go_to((3.5, 0.0, 0.0))
    drive.run(1.0)
    drive.fix_period = math.inf
    cycle = drive.run(3.5)
    assert cycle.status.startswith("stopped the localiser is silent for longer than localizer_")
    assert drive.supervisor.cause is Event.LOSS
    assert not cycle.wheels.any()
    assert all(cycle.certified for cycle in drive.cycles)
    drive.assert_within_limits()
    drive.fix_period = 0.5
    assert not drive.run(1.0).wheels.any()
    assert drive.go_to((3.5, 0.0, 0.0)).status == "arrived"


@pytest.mark.parametrize("drift", [(0.03, 0.03, 0.03), (0.0, 0.0, 0.0)])
def test_with_a_long_time_out_only_the_bound_on_drift_keeps_the_robot_inside(drift):
    errors = {"odometry_drift": drift, "localizer_yaw_error": drift[0] / 2, "safety_margin": 0.02}
    drive = localised(localizer_timeout=600.0, **errors)
    drive.change(odometry_error=(-0.028, 0.0))
    drive.fix_period = math.inf
    cycle = drive.go_to((9.0, 0.0, 0.0))
    assert (drive.clearance() > 0.24) == any(drift)
    if any(drift):
        assert drive.said("moving slowed: the localiser is late")
        assert cycle.state == "blocked"
        assert "the localiser is late" in cycle.reason


def test_a_robot_at_rest_is_certified_only_if_all_that_may_have_drifted_is_inside():
    drive = localised(localizer_timeout=600.0, odometry_drift=(0.2, 0.0, 0.0))
    drive.fix_period = math.inf
    for _ in range(55):  # As with a gamepad.
        drive.tick()
        drive.robot.command_twist(drive.now, (0.0, 0.3, 0.0))
    cycle = drive.run(1.0)
    assert 1.45 < cycle.pose[1] < 1.7
    assert (cycle.state, cycle.certified) == ("idle", False)
    drive.fix_period = 0.5
    assert drive.run(0.3).certified


def test_nothing_moves_before_the_first_fix_and_the_default_workspace_is_around_that():
    supervisor, now = Supervisor(Settings(global_frame="/map")), 10.0
    supervisor.set_model(identified(0)[1])
    supervisor.go_to((5.5, 5.0, 0.0))
    for now in np.arange(10.0, 12.0, 0.1).tolist():
        supervisor.odometry(now, now, (0.0, 0.0, 0.0))
        cycle = supervisor.tick(now)
        assert cycle.status.startswith("waiting for the localiser: no pose in global_frame 'map'")
        assert not cycle.wheels.any()
    assert supervisor.workspace is None
    assert supervisor.cause is Event.LOSS
    supervisor.localize(now, now, (5.0, 5.0, 1.0))
    assert supervisor.tick(now + 0.1).state == "stopped"
    assert supervisor.workspace.mean(axis=0) == pytest.approx([5.0, 5.0])


def test_a_new_workspace_is_checked_against_the_stop_in_the_global_frame():
    drive = localised()
    drive.supervisor.go_to((3.5, 0.0, 0.0))
    drive.run(2.0)
    drive.supervisor.cancel()
    drive.tick()
    x = drive.robot.pose[0]

    def reaching_to(edge):
        corners = (-2, -2, edge, -2, edge, 2, -2, 2)
        return Settings(global_frame="map", safety_margin=0.04, workspace=corners)

    with pytest.raises(InfeasibleError, match="would leave the workspace"):
        drive.supervisor.reconfigure(reaching_to(x + 0.4))
    drive.supervisor.reconfigure(reaching_to(x + 1.2))


def test_without_a_global_frame_a_localiser_changes_nothing():
    drive = Drive()
    drive.supervisor.localize(drive.now, drive.now, (5.0, 5.0, 1.0))
    assert np.abs(drive.run(0.3).pose).max() < 0.01


def test_bad_input_is_named():
    with pytest.raises(InputError, match="must be x, y and yaw"):
        Supervisor(Settings()).localize(0.0, 0.0, (1.0, 2.0))
    with pytest.raises(InputError, match="global_frame is read once"):
        Supervisor(Settings()).reconfigure(replace(Settings(), global_frame="map"))
    with pytest.raises(ParameterError, match="must be a frame's name"):
        Settings(global_frame="my map")
