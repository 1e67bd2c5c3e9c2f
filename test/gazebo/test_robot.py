"""Gazebo's robot has what the stock robot has. No controller takes part."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs rclpy")

from geometry_msgs.msg import Pose, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan
from support import gazebo

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.frames import placed
from etmpc_ros.nodes.gazebo.broadcaster import HAS_TF, TFMessage
from etmpc_ros.nodes.gazebo.localizer import TRANSFORM_TOLERANCE
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.model.geometry import body_step, wrap
from etmpc_ros.sim import lidar, scene, stand_in
from etmpc_ros.sim.world import World

SETTINGS = Settings()
#: The wheels are larger than the driver believes: 50 mm against 49, and 220 mm against 216.
GAINS = np.array([50 / 49, 50 / 49, (50 / 49) / (220 / 216)])


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with gazebo.stepped(tmp_path_factory.mktemp("robot")) as rig:
        rig.driver = rig.publisher(TwistStamped, "sim/cmd_vel")
        rig.odometry = rig.record(Odometry, "sim/odom")
        rig.scans = rig.record(LaserScan, "sim/scan")
        rig.fixes = rig.record(PoseWithCovarianceStamped, "sim/global_pose")
        if HAS_TF:
            rig.listen(TFMessage, "sim/tf", lambda message: read_correction(rig, message))
        rig.until(lambda: rig.odometry and rig.scans and rig.fixes and rig.truth)
        yield rig


def read_correction(rig, message):
    """Turn a correction on tf into the pose that would have come on `global_pose`."""
    (link,) = message.transforms
    if link.child_frame_id != "odom":
        assert (link.header.frame_id, link.child_frame_id) == ("odom", "base_link")
        return
    origin = Pose(orientation=link.transform.rotation)
    origin.position.x, origin.position.y = (
        link.transform.translation.x,
        link.transform.translation.y,
    )
    stamp = messages.seconds(link.header.stamp) - TRANSFORM_TOLERANCE
    track = [
        (messages.seconds(m.header.stamp), messages.read_pose(m.pose.pose))
        for m in rig.odometry[-20:]
    ]
    if track and track[0][0] <= stamp:
        fix = PoseWithCovarianceStamped(header=link.header)
        fix.header.stamp = messages.stamp_of(stamp)
        messages.write_pose(
            fix.pose.pose, placed(messages.read_pose(origin), pose_at(track, stamp))
        )
        rig.fixes.append(fix)


@pytest.fixture
def rig(started):
    """Each test finds the robot at rest, and leaves it near where it was."""
    yield started
    started.come_to_rest()


def send(rig, twist, age=0.0):
    message = TwistStamped()
    message.header.stamp = messages.stamp_of(rig.now - age)
    message.twist.linear.x, message.twist.linear.y, message.twist.angular.z = map(float, twist)
    rig.driver.publish(message)


def drive(rig, twist, seconds):
    """Return the time since the first command and the true twist, until the robot rests again."""
    first, start = len(rig.truth), rig.now
    with rig.every(0.04, lambda: send(rig, twist)):
        rig.sleep(seconds)
    rig.sleep(0.3)
    rig.come_to_rest()
    stamps, poses = map(np.array, zip(*rig.truth[first:], strict=True))
    twists = body_step(poses[:-1], poses[1:]) / np.diff(stamps)[:, None]
    return (stamps[:-1] + stamps[1:]) / 2 - start, twists


def believed(rig):
    return messages.read_pose(rig.odometry[-1].pose.pose)


def pose_at(track, stamp):
    stamps, poses = map(np.array, zip(*track, strict=True))
    return np.array([np.interp(stamp, stamps, row) for row in np.unwrap(poses, axis=0).T])


def test_each_stream_has_its_frames_and_its_rate(rig):
    rig.sleep(2.5)
    assert rig.odometry[-1].child_frame_id == "base_link"
    streams = [(rig.odometry, "odom", 0.02), (rig.scans, "laser", 0.1), (rig.fixes, "map", 0.2)]
    for stream, frame, period in streams:
        stamps = [messages.seconds(message.header.stamp) for message in stream[-10:]]
        assert stream[-1].header.frame_id == frame
        assert np.diff(stamps) == pytest.approx(period)
        assert rig.now - stamps[-1] == pytest.approx(0, abs=period + stand_in.LATENCY + 0.021)


@pytest.mark.parametrize(("axis", "speed"), [(0, 0.5), (1, 0.4), (2, 2.0)], ids=["x", "y", "yaw"])
def test_a_step_is_ramped_by_the_limiter_and_silence_brakes(rig, axis, speed, record_property):
    twist, held = speed * np.eye(3)[axis], 1.6
    accel, braking = SETTINGS.sim_driver_accel[axis], SETTINGS.sim_driver_braking[axis]
    for sign in (1, -1):
        times, twists = drive(rig, sign * twist, held)
        commanded = sign * twists / GAINS
        assert commanded[np.searchsorted(times, held)] == pytest.approx(twist, abs=0.02 * speed)
        speeds = commanded[:, axis]
        ramp = (0.5 * speed < speeds) & (speeds < 0.9 * speed) & (times < held)
        slope, offset = np.polyfit(times[ramp], speeds[ramp], 1)
        assert slope == pytest.approx(accel, rel=0.03)
        lag = -offset / slope
        record_property("Gazebo: lag behind the limiter, ms", 1e3 * lag)
        assert lag == pytest.approx(SETTINGS.sim_delay + SETTINGS.sim_lag + 0.03, abs=0.03)
        half_way = times[speeds > speed / 2].max() - lag - speed / 2 / braking
        assert half_way == pytest.approx(held + SETTINGS.sim_driver_timeout - 0.04, abs=0.05)


@pytest.mark.parametrize(("age", "moves"), [(0.1, True), (0.3, False), (-0.3, False)])
def test_a_command_whose_stamp_is_off_is_dropped(rig, age, moves):
    before = rig.pose
    send(rig, (0.0, 0.0, 1.0), age)
    rig.sleep(1.0)
    assert (abs(rig.pose[2] - before[2]) > 0.01) == moves


def test_the_odometry_drifts_and_the_stand_in_does_not(rig, record_property):
    truth, odometry, first = rig.pose, believed(rig), len(rig.fixes)
    drive(rig, (-0.4, 0.0, 0.0), 3.0)
    way, reckoned = body_step(truth, rig.pose), body_step(odometry, believed(rig))
    short, veer = 1 - reckoned[0] / way[0], math.degrees((way[2] - reckoned[2]) / way[0])
    record_property("Gazebo: odometry falls short by, %", 100 * short)
    record_property("Gazebo: odometry veers by, degrees per m", veer)
    assert short == pytest.approx(0.02, abs=0.002)
    assert 0.6 < veer < 1.0
    drive(rig, (0.4, 0.0, 0.0), 3.0)
    fixes = rig.fixes[first:]
    truths = [pose_at(rig.truth, messages.seconds(fix.header.stamp)) for fix in fixes]
    errors = np.abs(wrap(np.array([messages.read_pose(fix.pose.pose) for fix in fixes]) - truths))
    assert (errors.max(axis=0) <= stand_in.NOISE + 1e-6).all()
    assert (errors.max(axis=0) > stand_in.NOISE / 2).all()


def test_the_lidar_faces_backwards_and_sees_the_scene(rig, record_property):
    drive(rig, (0.0, 0.0, 0.5), 0.8)
    rig.sleep(0.2)
    scan = rig.scans[-1]
    step = math.tau / 720
    assert (scan.angle_min, scan.angle_increment) == pytest.approx((step / 2 - math.pi, step))

    def exact(yaw):
        sensor = placed(rig.pose, np.array([-0.01, 0.0, yaw + step / 2]))
        rng = np.random.default_rng(0)
        return lidar.scan(World.doorway(), sensor, rng, noise=0.0, invalid_share=0.0).ranges

    ranges = np.array(scan.ranges)
    error = np.median(np.abs(ranges - exact(math.pi)))
    record_property("Gazebo: median error of a range, mm", 1e3 * error)
    assert 0.004 < error < 0.01
    # A beam that grazes an edge may fall on either side of it, but none reads what is not there.
    beside = np.array([exact(math.pi + turn) for turn in np.linspace(-step, step, 9)])
    assert (beside.min(axis=0) - 0.07 < ranges).all()
    assert (ranges < beside.max(axis=0) + 0.07).all()
    assert np.abs(ranges - exact(0.0)).max() > 1.0


def test_the_map_leaves_the_crate_out(rig):
    maps = rig.record(OccupancyGrid, "sim/map", messages.latched())
    rig.meanwhile(lambda: maps, "the map")
    assert maps[0].header.frame_id == "map"
    assert list(maps[0].data) == World(scene.MAPPED).grid().cells.ravel().tolist()
    assert list(maps[0].data) != World.doorway().grid().cells.ravel().tolist()
