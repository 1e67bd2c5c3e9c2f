import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import count, groupby

import numpy as np
import pytest
from support.commissioning import collected_by
from support.logs import PRIOR, SETTINGS
from support.optiodom import NAMES, optiodom

from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.collection import Collection, Phase
from etmpc_ros.robot.collection.guard import Geofence
from etmpc_ros.robot.model.geometry import polygon, workspace_vertices
from etmpc_ros.robot.model.kinematics import PATTERNS, Mecanum
from etmpc_ros.sim.robot import RobotTraits, SimRobot
from etmpc_ros.sim.rough import ROUGH, replaying_robot, rough_robot
from etmpc_ros.sim.twin import replay_of

CORRIDOR = Settings(workspace=(-0.4, -0.6, 0.9, -0.6, 0.9, 0.45, -0.4, 0.45), collect_radius=2.0)


@dataclass
class Run:
    collection: Collection
    robot: SimRobot
    times: np.ndarray
    twists: np.ndarray
    wheels: np.ndarray
    path: np.ndarray  # goes on after the end, until the robot stands


def run(
    traits,
    settings=SETTINGS,
    *,
    prior=PRIOR,
    start=(0.0, 0.0, 0.0),
    wiring=lambda twist: twist,
    sensor=lambda stamp, pose: (stamp, pose),
    latency=0.0,
    jitter=0.0,
    killed_at=np.inf,
    seed=1,
):
    robot, rng = SimRobot(traits, seed, start), np.random.default_rng(0)
    collection = Collection(settings, prior, workspace_vertices(settings, start))
    to_twist = Mecanum(settings.wheel_radius, settings.wheel_separation).wheels_to_twist
    now, queue, times, wheels, path = 100.0, [], [], [], []
    while not collection.finished and not collection.failure and now < 100 + killed_at:
        queue += robot.advance(now)
        while queue and queue[0][0] + latency <= now:
            stamp, pose = queue.pop(0)
            if message := sensor(stamp, pose):
                collection.odometry(stamp + latency, *message)
        wheels.append(collection.tick(now))
        robot.command_twist(now, wiring(to_twist @ wheels[-1]))
        times.append(now - 100)
        path.append(robot.pose)
        now += settings.sample_time + rng.uniform(-jitter, jitter)
    for later in now + 0.1 * np.arange(20):
        robot.advance(later)
        path.append(robot.pose)
    wheels = np.array(wheels)
    return Run(collection, robot, np.array(times), wheels @ to_twist.T, wheels, np.array(path))


def clearance(result, settings):
    corners = workspace_vertices(settings, result.path[0])
    points = result.path[:, :2]
    to_walls = np.minimum(points - corners.min(axis=0), corners.max(axis=0) - points).min()
    return to_walls - settings.robot_radius - settings.safety_margin


def radius(result):
    return np.hypot(*(result.path - result.path[0]).T[:2]).max()


@pytest.mark.parametrize("seed", range(30))
def test_seeded_robots_stay_near_reach_the_limits_and_take_the_time_given(seed):
    result = collected_by(RobotTraits.random(seed), seed)
    assert np.hypot(*result.true_poses[:, :2].T).max() < SETTINGS.collect_radius
    assert result.end_time == pytest.approx(SETTINGS.collect_duration, abs=0.11)
    assert np.abs(result.true_poses[-1] - result.true_poses[-2]).max() < 2e-3
    twists = result.log.wheels @ Mecanum(0.05, 0.22).wheels_to_twist.T
    assert (np.abs(twists).max(axis=0) > 0.9 * np.array(SETTINGS.max_velocity)).all()


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        (SETTINGS, {"start": (250.0, -40.0, 3.1), "jitter": 0.02, "latency": 0.08}),
        (SETTINGS, {"prior": None}),
        (CORRIDOR, {"start": (0.0, 0.0, 0.7)}),
        (CORRIDOR, {"start": (-0.08, 0.13, 2.0)}),
        (Settings(collect_radius=0.05, collect_duration=10), {}),
        (Settings(collect_radius=0.15, collect_duration=10), {}),
        (Settings(collect_radius=3.0, max_velocity=(1.0, 0.9, 3.0), max_wheel_speed=30), {}),
        (Settings(max_wheel_speed=4, max_accel=(0.1, 0.2, 0.3), collect_duration=30), {}),
        (Settings(max_velocity=(0.05, 0.05, 0.1)), {}),
        (Settings(sample_time=0.02, collect_duration=8), {}),
        (Settings(sample_time=0.25), {}),
        (Settings(sample_time=0.5), {}),
    ],
)
@pytest.mark.parametrize("seed", [2, 5])
def test_every_limit_holds(settings, options, seed):
    traits = replace(RobotTraits.random(seed), driver_timeout=settings.command_timeout)
    result = run(traits, settings, **options)
    assert result.collection.failure is None
    assert clearance(result, settings) > 0
    assert radius(result) < settings.collect_radius
    assert np.abs(result.wheels).max() <= settings.max_wheel_speed + 1e-9
    assert (np.abs(result.twists) <= np.add(settings.max_velocity, 1e-9)).all()
    accel = np.diff(result.twists, axis=0) / np.diff(result.times)[:, None]
    assert (np.abs(accel) <= np.add(settings.max_accel, 1e-9)).all()
    assert np.abs(result.wheels @ PATTERNS[:, 3]).max() < 1e-12
    assert not result.wheels[-2:].any()
    assert result.times[-1] == pytest.approx(
        settings.collect_duration, abs=1.3 * settings.sample_time
    )


@pytest.mark.parametrize(
    "traits",
    [
        RobotTraits(lag=0.0, delay=0.0, position_noise=0.0, yaw_noise=0.0),
        RobotTraits(lag=0.25, delay=0.2, odom_rate=10.0),
        RobotTraits(position_noise=0.003, yaw_noise=0.01),
    ],
    ids=["instant", "sluggish", "noisy"],
)
def test_unusual_robots_finish(traits):
    result = run(traits)
    assert result.collection.failure is None
    assert radius(result) < SETTINGS.collect_radius


@cache
def real_residuals(name):
    return replay_of(optiodom(name))


def rough(name, seed):
    if name in NAMES:
        return replaying_robot(real_residuals(name), seed)
    return rough_robot(name, seed)


@pytest.mark.parametrize("name", [*ROUGH, *NAMES])
@pytest.mark.parametrize("seed", range(4))
def test_rough_robots_finish_and_drive_each_axis_fast_both_ways(name, seed):
    result = run(rough(name, seed), seed=seed)
    assert result.collection.failure is None
    assert radius(result) < SETTINGS.collect_radius
    shares = result.twists / SETTINGS.max_velocity
    assert 0.8 < np.abs(shares).max(axis=0).min() <= np.abs(shares).max() <= 1 + 1e-9
    assert np.minimum(shares.max(axis=0), -shares.min(axis=0)).min() > 0.45
    accel = np.diff(result.twists, axis=0) / SETTINGS.sample_time
    assert (np.abs(accel) <= np.add(SETTINGS.max_accel, 1e-9)).all()


@pytest.mark.parametrize("name", ["1mm", "10mm"])
@pytest.mark.parametrize("time", [1.5, 7.0, 14.0])
def test_one_glitch_does_not_end_the_collection(name, time):
    def sensor(stamp, pose):
        return stamp, pose + (0 <= stamp - 100 - time < 0.3) * np.array([0.04, -0.04, 0.1])

    assert run(rough_robot(name, 2), sensor=sensor).collection.failure is None


def test_the_log_has_a_rest_and_slow_ramps_that_show_a_dead_band():
    result = run(rough_robot("dead_band", 0))
    assert not result.wheels[result.times < 0.95].any()
    speeds, moves = np.abs(result.twists), np.abs(np.diff(result.path, axis=0))
    for axis, (band, top) in enumerate([(0.02, 0.06), (0.02, 0.06), (0.1, 0.25)]):
        first = np.flatnonzero(speeds[:, axis] > 1e-9)[0]
        ramp = slice(first, first + 11)
        np.testing.assert_allclose(speeds[ramp, axis], top * np.arange(1, 12) / 11, rtol=0.05)
        ignored = moves[ramp, axis][speeds[ramp, axis] < band]
        assert len(ignored) >= 3
        assert ignored.max() < 1e-4 < moves[ramp, axis][-1]


@pytest.mark.parametrize("name", ["1mm", "10mm", "glitchy"])
@pytest.mark.parametrize(
    "fault",
    [lambda twist: 0 * twist, lambda twist: -twist, lambda twist: twist + np.array([0.3, 0, 0])],
    ids=["blocked", "reversed", "runs away"],
)
def test_a_rough_robot_that_stops_obeying_is_stopped(name, fault):
    for time in (0.0, 3.0, 8.0, 10.0, 12.5, 15.0):
        ticks = count()

        def wiring(twist, first=time / SETTINGS.sample_time, ticks=ticks):
            return fault(twist) if next(ticks) >= first else twist

        result = run(rough_robot(name, 1), wiring=wiring)
        assert result.collection.failure is not None
        # Until 8 s the robot rests and probes, and a probe that fails is tried again.
        assert result.times[-1] - time < (2.0 if time >= 8 else 4.5)


@pytest.mark.parametrize(
    ("sign", "last"), [(1, [Phase.EXCITING, Phase.FINISHED]), (-1, [Phase.FAILED])]
)
def test_the_phases_come_in_turn(sign, last):
    settings, robot, phases = Settings(collect_duration=8), SimRobot(RobotTraits()), []
    collection = Collection(settings, PRIOR, workspace_vertices(settings, robot.pose))
    for now in 0.1 * np.arange(100):
        for stamp, pose in robot.advance(now):
            collection.odometry(stamp, stamp, pose)
        robot.command_wheels(now, sign * collection.tick(now))
        phases.append(collection.phase)
    assert [phase for phase, _ in groupby(phases)] == [Phase.RESTING, Phase.PROBING, *last]
    assert collection.finished == (collection.failure is None) == (sign > 0)


def test_a_geofence_takes_the_workspace_in_either_form():
    corners = workspace_vertices(CORRIDOR, np.zeros(3))
    for workspace in (Workspace(Obstacles.empty(), corners), polygon(corners)):
        fence = Geofence(CORRIDOR, workspace, np.zeros(3))
        assert fence.left(np.array([0.5, 0.0, 1.0]), 0.1) == pytest.approx(0.3 - CORRIDOR.clearance)


def test_a_duration_too_short_for_the_probes_still_ends_at_rest():
    result = run(RobotTraits(), Settings(collect_duration=1))
    assert result.collection.finished
    assert result.times[-1] < 5
    assert not result.wheels[-2:].any()


@pytest.mark.parametrize(
    ("wiring", "cause"),
    [
        (lambda twist: 0 * twist, "no motion on the forward.*TwistStamped.*command_topic"),
        (lambda twist: twist * [1, 0, 1], "no motion on the sideways.*mecanum"),
        (lambda twist: -twist, "wrong sign: the forward"),
        (lambda twist: twist * [1, -1, 1], "wrong sign: the sideways"),
        (lambda twist: twist * [1, 1, -1], "wrong sign: the spin"),
        (lambda twist: twist[[1, 0, 2]], "swapped axes: the forward.*along sideways"),
        (lambda twist: 0.4 * twist, "wrong scale.* 0.(39|4).*wheel_radius"),
        (lambda twist: 3 * twist, "wrong scale.*wheel_radius"),
        (lambda twist: twist * [1, 1, 2], "wrong scale: the spin"),
    ],
)
@pytest.mark.parametrize("prior", [PRIOR, None], ids=["prior", "no prior"])
def test_a_miswired_robot_is_named_after_a_few_centimetres(wiring, cause, prior):
    result = run(RobotTraits(), wiring=wiring, prior=prior)
    assert re.search(cause, result.collection.failure)
    assert radius(result) < 0.2
    assert not result.collection.tick(200.0).any()


@pytest.mark.parametrize(("x", "cause"), [(-0.2, "outside the workspace"), (-0.12, "middle")])
def test_a_robot_without_room_does_not_move(x, cause):
    result = run(RobotTraits(), CORRIDOR, start=(x, 0.0, 0.0))
    assert cause in result.collection.failure
    assert not result.wheels.any()


def test_without_odometry_nothing_moves():
    result = run(RobotTraits(), sensor=lambda *_: None)
    assert "no odometry" in result.collection.failure
    assert not result.wheels.any()
    assert len(result.collection.log()) == 0


def broken_from(time, fault):
    last = []

    def sensor(stamp, pose):
        if stamp >= 100 + time:
            return fault(stamp, pose, last[0])
        last[:] = [pose]
        return stamp, pose

    return sensor


@pytest.mark.parametrize(
    ("fault", "cause", "within"),
    [
        (lambda *_: None, "silent", 0.3),
        (lambda stamp, pose, _: (stamp, pose * np.nan), "NaN", 0.15),
        (lambda stamp, pose, _: (stamp, pose + 0.3), "jumped", 0.15),
        (lambda stamp, _, last: (stamp, last), "frozen", 2.0),
    ],
)
def test_a_fault_at_any_moment_stops_the_robot_inside_the_workspace(fault, cause, within):
    for time in np.arange(4.5, 12, 0.7):
        result = run(RobotTraits.random(4), CORRIDOR, sensor=broken_from(time, fault))
        assert cause in result.collection.failure
        assert result.times[-1] <= time + within + 1e-6
        assert not result.wheels[-1].any()
        assert clearance(result, CORRIDOR) > 0


def test_a_collector_that_dies_leaves_the_robot_inside_the_workspace():
    weak_brakes = replace(RobotTraits.random(4), driver_braking=SETTINGS.max_accel)
    for time in np.arange(4.5, 12, 0.5):
        assert clearance(run(weak_brakes, CORRIDOR, killed_at=time), CORRIDOR) > 0


def test_the_log_pairs_by_time_however_late_odometry_arrives():
    result = run(RobotTraits(odom_rate=23.0), latency=0.09)
    log = result.collection.log()
    logged = np.cumsum(log.wheels[:-1] * np.diff(log.time)[:, None], axis=0)
    sent = np.cumsum(result.wheels[:-1] * np.diff(result.times)[:, None], axis=0)
    for wheel in range(4):
        expected = np.interp(log.time[1:], result.times[1:], sent[:, wheel])
        np.testing.assert_allclose(logged[:, wheel], expected, atol=1e-6)
