"""A robot with a footprint in a corridor that it knows by lidar alone, through the real nodes."""

import array
import math

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan
from support.runs import RECTANGLE
from support.stacks import assert_at, ends_with_arrival, ready
from support.twists import driver, holding
from visualization_msgs.msg import Marker, MarkerArray

from etmpc_ros.nodes import messages
from etmpc_ros.robot.run_log import read_run
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World, walls

CORRIDOR = World(walls(-1.0, -0.55, 3.0, 0.55))
WORKSPACE = [-1.1, -0.6, 3.1, -0.6, 3.1, 0.6, -1.1, 0.6]
ARGUMENTS = ["-r", "controller:map:=no_map", "-r", "controller:scan:=relayed"]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The lidar sees `rig.world`, so that a test can put a person there."""
    folder, rng = tmp_path_factory.mktemp("building"), np.random.default_rng(0)
    with ready(folder, ARGUMENTS, workspace=WORKSPACE, footprint=list(RECTANGLE)) as rig:
        relay, rig.world = rig.publisher(LaserScan, "relayed", messages.best_effort(1)), CORRIDOR

        def pass_on(message):
            stamp = messages.seconds(message.header.stamp)
            _, pose = min(rig.truth[-10:], key=lambda truth: abs(truth[0] - stamp))
            scan = lidar.scan(rig.world, pose, rng, noise=0.005)
            message.ranges = array.array("f", scan.ranges)
            relay.publish(message)

        rig.come_to_rest()
        rig.listen(LaserScan, "sim/scan", pass_on)
        rig.until(lambda: rig.figures("controller")["lidar_mount"] != "none")
        yield rig


def test_the_markers_show_what_was_seen_and_the_shape_of_the_moment(rig):
    pictures = rig.record(MarkerArray, "controller/markers")

    def layer(name):
        def drawn():
            markers = (marker for picture in pictures for marker in picture.markers)
            return [each for each in markers if (each.ns, each.action) == (name, Marker.ADD)]

        pictures.clear()
        rig.until(drawn, f"the layer {name}")
        return np.array([(point.x, point.y) for point in drawn()[-1].points])

    seen = layer("seen")
    assert seen.min(axis=0) == pytest.approx([-1.0, -0.55], abs=0.05)
    assert seen.max(axis=0) == pytest.approx([2.3, 0.55], abs=0.7)
    assert CORRIDOR.clearance(layer("hits")).max() < 0.03
    assert rig.set("controller", footprint=[]) == ""
    assert np.ptp(layer("robot"), axis=0) == pytest.approx([0.48, 0.48], abs=0.01)
    assert rig.set("controller", footprint=str(list(RECTANGLE))) == ""
    assert np.ptp(layer("robot"), axis=0) == pytest.approx([0.34, 0.32], abs=0.01)
    (topic,) = (each for each in rig.node.subscriptions if each.msg_type is MarkerArray)
    rig.node.destroy_subscription(topic)


def test_a_closed_plan_that_is_sent_again_and_again_is_driven_once(rig):
    start, angles = rig.come_to_rest(), np.linspace(0.0, math.tau, 2000)
    loop = start + np.column_stack([0.3 - 0.3 * np.cos(angles), 0.15 * np.sin(angles), 0 * angles])
    plan = serialize_message(messages.path_message("odom", messages.stamp_of(0), loop))
    plans, seen = rig.publisher(Path, "plan"), len(rig.truth)
    with rig.every(0.1, lambda: plans.publish(plan)):
        rig.enters("moving")
        ends_with_arrival(rig)
        rig.sleep(1.5)
        assert rig.state.startswith("arrived")
    places = np.array([pose - start for _, pose in rig.truth[seen:]]) @ [1, 1j, 0]
    assert np.unwrap(np.angle(places - 0.3))[[0, -1]] @ [1, -1] == pytest.approx(math.tau, abs=0.1)
    assert_at(rig.pose, start)


def test_the_robot_waits_for_a_person_in_its_way_and_then_goes_on(rig):
    goal, seen = (1.6, 0.0, 0.0), len(rig.truth)
    rig.send_goal(goal)
    rig.moves_faster_than(0.1)
    rig.world = crowded = CORRIDOR.plus(posts=[1.1, 0.0, 0.25])
    states = len(rig.states)
    assert rig.enters(("moving waiting:", "blocked", "stopped", "arrived")).startswith("moving")
    rig.sleep(2.0)
    poses = [pose for _, pose in rig.truth[seen:]]
    assert crowded.gap(poses, np.reshape(RECTANGLE, (4, 2))).min() > 0.01
    assert all(state.startswith("moving") for state in rig.states[states:])
    rig.world = CORRIDOR
    ends_with_arrival(rig)
    assert_at(rig.come_to_rest(), goal)

    run = read_run(rig.stack.folder)
    assert any(reason.startswith("waiting:") for reason in run.reason)
    assert run.seen.at(len(run) - 1)


def test_a_hostile_driver_who_sees_the_truth_touches_nothing(rig):
    """It rams what is nearest, spins against that, reverses, rams again, and falls silent."""
    x, y, _ = rig.come_to_rest()
    rig.world = world = CORRIDOR.plus(posts=[x + 0.5, y, 0.08])
    outline, seen, states = np.reshape(RECTANGLE, (4, 2)), len(rig.truth), len(rig.states)

    def gap():
        return world.gap([rig.pose], outline)[0]

    def at_the_nearest(turning):
        ways = np.exp(1j * np.linspace(0.0, math.tau, 72))
        probes = rig.pose[:2] + 0.05 * np.column_stack([ways.real, ways.imag])
        way = 2.0 * ways[world.clearance(probes).argmin()] * np.exp(-1j * rig.pose[2])
        return way.real, way.imag, turning

    with driver(rig) as send:
        with rig.every(0.05, lambda: send(at_the_nearest(0.0))):
            rig.enters("blocked assisted")
        assert gap() < 0.15
        with rig.every(0.05, lambda: send(at_the_nearest(5.0))):
            rig.sleep(1.5)
        held = rig.pose
        with holding(rig, send, (-2.0, 0.0, 0.0)):
            rig.until(lambda: math.dist(rig.pose[:2], held[:2]) > 0.25, "the robot to back away")
        with rig.every(0.05, lambda: send(at_the_nearest(-5.0))):
            rig.sleep(1.5)
        rig.enters("idle")
    rig.come_to_rest()
    rig.world = CORRIDOR
    assert world.gap([pose for _, pose in rig.truth[seen:]], outline).min() > 0.01
    assert any("the filter holds back" in state for state in rig.states[states:])
    assert not any(state.startswith("stopped") for state in rig.states[states:])
