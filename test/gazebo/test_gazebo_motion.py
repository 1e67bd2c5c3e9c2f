"""Drive the four joints on a real Gazebo server, through the bridge and under a namespace.

Run with ``-s`` to see the gain and lag of each axis.
"""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from std_msgs.msg import Float64
from support.launches import require_gazebo, stay_on_loopback

from etmpc_ros.nodes.launching.simulation import write_world

SHARE = Path(__file__).parents[2]
NAMESPACE = "/gazebo_test"
BODY_TO_WHEELS = np.array([[1, -1, -0.22], [1, 1, 0.22], [1, 1, -0.22], [1, -1, 0.22]]) / 0.05


class Robot:
    def __init__(self, context):
        simulated = [Parameter("use_sim_time", value=True)]
        self.node = rclpy.create_node(
            "probe", namespace=NAMESPACE, context=context, parameter_overrides=simulated
        )
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.odometry = []
        self.node.create_subscription(Odometry, "sim/odom", self.odometry.append, 100)
        self.joints = [
            self.node.create_publisher(Float64, f"sim/{wheel}_wheel_joint/cmd_vel", 10)
            for wheel in ("fl", "fr", "rl", "rr")
        ]

    def wait_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "Gazebo or the bridge is silent"
            self.executor.spin_once(timeout_sec=0.1)

    def drive(self, twist, samples):
        """Return rows of time since the command, and x, y, yaw relative to the starting pose."""
        first = len(self.odometry) - 1
        start = self.node.get_clock().now().nanoseconds * 1e-9
        for joint, speed in zip(self.joints, BODY_TO_WHEELS @ twist, strict=True):
            joint.publish(Float64(data=float(speed)))
        self.wait_until(lambda: len(self.odometry) > first + samples)
        stamp, x, y, yaw = np.array([row(message) for message in self.odometry[first:]]).T
        moved = (x - x[0] + 1j * (y - y[0])) * np.exp(-1j * yaw[0])
        return np.column_stack([stamp - start, moved.real, moved.imag, np.unwrap(yaw) - yaw[0]])


def row(message):
    stamp, pose = message.header.stamp, message.pose.pose
    yaw = 2 * np.arctan2(pose.orientation.z, pose.orientation.w)
    return stamp.sec + stamp.nanosec * 1e-9, pose.position.x, pose.position.y, yaw


def find_server():
    """Return the command that starts Gazebo, and its major version."""
    for tool, verb in (("gz", "sim"), ("ign", "gazebo")):
        if shutil.which(tool):
            command = [tool, verb, "--versions"]
            result = subprocess.run(
                command, capture_output=True, text=True, timeout=30, check=False
            )
            if result.stdout[:1].isdigit():
                return [tool, verb], int(result.stdout.partition(".")[0])
    return pytest.skip("needs a Gazebo server (`gz sim` or `ign gazebo`)")


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    prefix = require_gazebo()["ros_gz_bridge"]
    server, version = find_server()
    world = write_world(SHARE, tmp_path_factory.mktemp("world"), gazebo_version=version)
    bridge = [f"{prefix}/lib/ros_gz_bridge/parameter_bridge", "--ros-args"]
    bridge += ["-r", f"__ns:={NAMESPACE}", "-p", f"config_file:={SHARE / 'gazebo/bridge.yaml'}"]
    with pytest.MonkeyPatch.context() as patch:
        stay_on_loopback(patch, domain=18)
        context = rclpy.Context()
        context.init()
        processes = [
            subprocess.Popen(command, start_new_session=True)
            for command in ([*server, "-r", "-s", world], bridge)
        ]
    try:
        robot = Robot(context)
        robot.wait_until(lambda: all(joint.get_subscription_count() for joint in robot.joints))
        robot.wait_until(lambda: len(robot.odometry) > 50)
        yield robot
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait(timeout=10)
        context.try_shutdown()


def test_odometry_starts_at_the_origin_at_50_hz_on_the_simulated_clock(robot):
    first = robot.odometry[0]
    assert (first.header.frame_id, first.child_frame_id) == ("odom", "base_link")
    rows = np.array([row(message) for message in robot.odometry[:50]])
    assert np.abs(rows[:, 1:]).max() < 1e-4
    assert np.median(np.diff(rows[:, 0])) == pytest.approx(0.02)
    now = robot.node.get_clock().now().nanoseconds * 1e-9
    assert now == pytest.approx(row(robot.odometry[-1])[0], abs=0.5)


# The turn comes first, so that the other two run at a heading where world and body axes differ.
@pytest.mark.parametrize(("axis", "speed"), [(2, 1.0), (0, 0.3), (1, 0.3)], ids=["yaw", "x", "y"])
def test_each_axis_follows_a_step(robot, axis, speed):
    twist = speed * np.eye(3)[axis]
    # Resting first also clears queued messages, whose stale clock would count as lag.
    robot.drive(np.zeros(3), samples=25)
    steady = robot.drive(twist, samples=60)[-25:]
    slopes, intercepts = np.polyfit(steady[:, 0], steady[:, 1:], 1)
    lag = -intercepts[axis] / slopes[axis]
    print(f"\nresponse per unit command {np.round(slopes / speed, 4)}, lag {lag * 1e3:.0f} ms")
    assert slopes == pytest.approx(twist, abs=0.01 * speed)
    assert -0.01 < lag < 0.3
