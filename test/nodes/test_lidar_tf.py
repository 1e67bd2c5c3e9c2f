"""The controller takes the lidar's mount from real tf."""

import contextlib
import math

import numpy as np
import pytest

pytest.importorskip("tf2_ros", reason="needs tf2_ros, from a ROS 2 install")

from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import LaserScan
from support.rig import ODOMETRY_RATE, Rig, Simulation
from support.stacks import NODES, ROOM, arrives, model_of
from tf2_msgs.msg import TFMessage

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.stack import private_network
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.logs.model_files import save_model
from etmpc_ros.sim.world import World

BOX = [0.7, -0.1, 0.9, 0.3]
FORWARDS, BACKWARDS = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 1.0, 0.0)
LEFT_AND_UPSIDE_DOWN = (math.sqrt(0.5), math.sqrt(0.5), 0.0, 0.0)
TILTED = (0.0, math.sin(0.15), 0.0, math.cos(0.15))


@contextlib.contextmanager
def robot(folder, yaw, namespace="", **parameters):
    """The simulated lidar is turned by `yaw`. Its scans reach the controller through `relay`."""
    arguments = ["-r", "controller:map:=no_map", "-r", "controller:scan:=relayed"]
    arguments += ["-r", f"__ns:=/{namespace}"]
    parameters |= {"workspace": ROOM, "sim_obstacles": BOX, "sim_odom_rate": ODOMETRY_RATE}
    mount = folder / "mount.yaml"
    mount.write_text(f"/**/sim: {{ros__parameters: {{lidar_pose: [0.05, 0, {yaw}]}}}}")
    arguments += ["--params-file", str(mount)]
    save_model(model_of(Settings(sim_odom_rate=ODOMETRY_RATE)), folder)
    with private_network(), Simulation(folder, parameters, arguments) as stack:
        stack.start(*NODES.split())
        with Rig(stack, namespace) as rig:
            rig.settle(*NODES.split())
            rig.enters("idle")
            assert list(rig.get("sim", "lidar_pose")) == [0.05, 0, yaw]
            yield rig


def relay(rig, is_upside_down=False):
    publisher = rig.publisher(LaserScan, "relayed", messages.best_effort(1))

    def pass_on(scan):
        if is_upside_down:
            scan.ranges = scan.ranges[:1] + scan.ranges[:0:-1]
        publisher.publish(scan)

    rig.listen(LaserScan, "sim/scan", pass_on)


def broadcast(rig, topic, rotation, frame="laser", x=0.05):
    link = TransformStamped(child_frame_id=frame)
    link.header.frame_id, link.transform.translation.x = "base_link", x
    turn = link.transform.rotation
    turn.x, turn.y, turn.z, turn.w = rotation
    rig.publisher(TFMessage, topic, messages.latched()).publish(TFMessage(transforms=[link]))


def uses(rig, source):
    rig.until(lambda: rig.figures("controller")["lidar_mount"] == source, source)


def goes_round_the_box(rig):
    arrives(rig, (1.6, 0.0, 0.0))
    assert World(BOX).clearance(np.array([pose[:2] for _, pose in rig.truth])).min() > 0.24


def test_a_robots_own_tf_beats_the_global_one_and_the_preset_and_may_be_upside_down(tmp_path):
    with robot(tmp_path, math.pi / 2, "one", default_lidar_pose=[0, 0, math.pi]) as rig:
        broadcast(rig, "/tf_static", FORWARDS)
        broadcast(rig, "tf_static", LEFT_AND_UPSIDE_DOWN)
        relay(rig, is_upside_down=True)
        uses(rig, "tf")
        goes_round_the_box(rig)


def test_a_tf_that_comes_late_replaces_the_default(tmp_path):
    with robot(tmp_path, math.pi) as rig:
        relay(rig)
        uses(rig, "default_lidar_pose")
        broadcast(rig, "/tf_static", BACKWARDS)
        uses(rig, "tf")
        goes_round_the_box(rig)


def test_a_tf_that_gives_no_mount_is_a_warning_and_a_tilted_lidar_stops_the_robot(tmp_path):
    with robot(tmp_path, 0.0) as rig:
        broadcast(rig, "/tf_static", FORWARDS, "camera")
        relay(rig)
        rig.report("controller", "tf does not link frame 'laser' to 'base_link'")
        broadcast(rig, "/tf_static", FORWARDS, x=math.inf)
        rig.report("controller", "the transform is not finite")
        uses(rig, "default_lidar_pose")
        broadcast(rig, "/tf_static", TILTED)
        assert "tilted" in rig.enters("stopped the lidar's scans are refused")


def test_a_lidar_pose_of_zero_wins_with_a_warning(tmp_path):
    with robot(tmp_path, 0.0, **{"controller:lidar_pose": [0, 0, 0]}) as rig:
        broadcast(rig, "/tf_static", BACKWARDS)
        relay(rig)
        warning = "lidar_pose is [0, 0, 0], but tf has the lidar at [0.05, 0, 3.142]"
        rig.report("controller", warning)
        assert warning in rig.stack.output("controller")
        uses(rig, "lidar_pose")
