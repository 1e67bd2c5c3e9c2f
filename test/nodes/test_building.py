"""A robot with a footprint in a corridor that it knows by lidar alone, through the real nodes."""

import array

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan
from support.runs import RECTANGLE
from support.stacks import ready
from visualization_msgs.msg import Marker, MarkerArray

from etmpc_ros.nodes import messages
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
