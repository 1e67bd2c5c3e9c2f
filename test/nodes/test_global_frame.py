"""The real nodes with a localiser, on odometry that drifts in a frame far from the global one."""

import contextlib
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import Header
from support.rig import ODOMETRY_RATE, Rig, Simulation
from support.stacks import NODES, assert_at, model_of

from etmpc_ros.nodes import messages
from etmpc_ros.nodes.frames import placed
from etmpc_ros.nodes.stack import private_network
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.logs.model_files import save_model
from etmpc_ros.sim.world import World

#: Where the simulator's floor lies in the global frame.
ORIGIN = np.array([10.0, 20.0, math.pi / 2])
ROOM = [8, 19.3, 12, 19.3, 12, 23, 8, 23]
BOX = [9.8, 20.9, 10.1, 21.1]


@contextlib.contextmanager
def robot(folder, nodes=NODES, namespace=""):
    """The simulator knows of no global frame, so the test is the only localiser."""
    frame = folder / "frame.yaml"
    frame.write_text("/**/sim: {ros__parameters: {global_frame: ''}}")
    parameters = {"global_frame": "map"}
    parameters |= {"workspace": ROOM, "sim_odom_rate": ODOMETRY_RATE, "use_lidar": False}
    parameters |= {"sim_odometry_error": [0.02, 0.025], "collect_duration": 3.0}
    save_model(model_of(Settings(sim_odom_rate=ODOMETRY_RATE)), folder)
    arguments = ["-r", f"__ns:=/{namespace}", "--params-file", str(frame)]
    with private_network(), Simulation(folder, parameters, arguments) as stack:
        stack.start(*nodes.split())
        with Rig(stack, namespace) as rig:
            rig.settle(*nodes.split())
            rig.await_link()
            yield rig


@contextlib.contextmanager
def on_topic(rig, kind, frame="map", origin=ORIGIN):
    """Each pose is 0.2 s old."""
    publisher = rig.node.create_publisher(kind, "global_pose", 1)
    rig.until(lambda: len(rig.truth) > 6 and publisher.get_subscription_count(), "a subscriber")

    def publish():
        stamp, pose = rig.truth[-6]
        message = kind(header=Header(frame_id=frame, stamp=messages.stamp_of(stamp)))
        messages.write_pose(getattr(message.pose, "pose", message.pose), placed(origin, pose))
        publisher.publish(message)

    with rig.every(0.3, publish):
        rig.sleep(2.1)  # No earlier pose counts any more.
        yield
    rig.node.destroy_publisher(publisher)


def arrives(rig, goal, frame="map", sent=None):
    assert rig.go_to(sent or goal, 40.0, frame) == "arrived"
    assert_at(placed(ORIGIN, rig.come_to_rest()), goal)


def test_global_pose_of_either_type_keeps_goals_and_the_map_in_place(tmp_path):
    with robot(tmp_path) as rig:
        assert "'map'" in rig.enters("waiting for the localiser")
        with on_topic(rig, PoseStamped, "world"):
            rig.until(lambda: "global_pose is in frame 'world'" in rig.state)
        grid = World(BOX).grid(0.05, around=np.reshape(ROOM, (-1, 2)))
        message = messages.map_message("map", messages.stamp_of(0.0), grid)
        rig.publisher(OccupancyGrid, "sim/map", messages.latched()).publish(message)
        paths = rig.record(Path, "controller/predicted_path")
        with on_topic(rig, PoseWithCovarianceStamped):
            rig.enters("idle")
            arrives(rig, (10.0, 22.0, 1.0))
            assert rig.figures("controller")["localizer"] == "global_pose"
        poses = placed(ORIGIN, np.array([pose for _, pose in rig.truth]))
        assert World(BOX).clearance(poses[:, :2]).min() > 0.24
        assert {path.header.frame_id for path in paths} == {"map"}

        rig.enters("stopped the localiser is silent")
        with on_topic(rig, PoseStamped):
            rig.enters("arrived")
            odometry = rig.record(Odometry, "sim/odom", messages.best_effort(1))
            rig.until(lambda: odometry)
            here = messages.read_pose(odometry[-1].pose.pose)
            assert math.dist(here[:2], rig.pose[:2]) > 0.04
            step = np.array([0.2, 0.0, 0.0])
            goal = placed(placed(ORIGIN, rig.pose), step)
            arrives(rig, goal, "odom", placed(here, step).tolist())
            arrives(rig, (10.0, 22.0, 1.0), "")


def test_the_collector_needs_the_localiser_to_place_its_workspace(tmp_path):
    with robot(tmp_path, "sim drive collector") as rig:
        # Until DDS has connected the nodes, the collector names that instead.
        rig.until(lambda: "the workspace cannot be placed" in rig.refusal("collector/collect"))
        with on_topic(rig, PoseStamped, origin=ORIGIN - [0.0, 0.6, 0.0]):
            assert "starts outside the workspace, by 0.16 m" in rig.refusal("collector/collect")
        with on_topic(rig, PoseStamped):
            assert rig.call("collector/collect").startswith("Saved")


def link(parent, child, stamp, pose):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, messages.stamp_of(stamp)
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y, turn.z, turn.w = *pose[:2], math.sin(pose[2] / 2), math.cos(pose[2] / 2)
    return message


@pytest.mark.parametrize(("namespace", "has_base"), [("one", True), ("", False)])
def test_corrections_come_from_tf_dated_ahead_as_amcl_does(tmp_path, namespace, has_base):
    pytest.importorskip("tf2_ros", reason="needs tf2_ros, from a ROS 2 install")
    from tf2_msgs.msg import TFMessage

    with robot(tmp_path, namespace=namespace) as rig:
        publisher, reckoned = rig.publisher(TFMessage, "tf", 100), {}

        def on_odometry(message):
            stamp, pose = (
                messages.seconds(message.header.stamp),
                messages.read_pose(message.pose.pose),
            )
            reckoned[round(stamp, 2)] = pose
            if has_base:
                publisher.publish(TFMessage(transforms=[link("odom", "base_link", stamp, pose)]))

        def correct():
            stamp, truth = rig.truth[-3]
            seen = reckoned[min(reckoned, key=lambda each: abs(each - stamp))]
            back = placed(np.array([0.0, 0.0, -seen[2]]), -seen * [1, 1, 0])
            origin = placed(placed(ORIGIN, truth), back)
            publisher.publish(TFMessage(transforms=[link("map", "odom", stamp + 1.0, origin)]))

        rig.listen(Odometry, "sim/odom", on_odometry, messages.best_effort(20))
        rig.until(lambda: len(reckoned) > 5 and len(rig.truth) > 5)
        with rig.every(0.2, correct):
            rig.enters("idle")
            arrives(rig, (11.0, 22.0, 1.0))
            assert rig.figures("controller")["localizer"] == "tf"
            if has_base:
                goal = placed(placed(ORIGIN, rig.pose), np.array([-0.2, 0.0, 0.0]))
                arrives(rig, goal, "base_link", (-0.2, 0.0, 0.0))
        rig.enters("stopped the localiser is silent")
        rig.sleep(12.0)  # By now tf has forgotten where the robot was at the last correction.
        assert rig.state.startswith("stopped the localiser is silent")
