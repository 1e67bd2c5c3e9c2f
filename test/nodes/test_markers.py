from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import Point
from nav_msgs.msg import Path as PathMessage
from numpy.testing import assert_allclose
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA, Header
from support.routes import CLEARANCE, doorway_room, plan
from support.runs import RECTANGLE, assisted, fan, moving, resting
from visualization_msgs.msg import Marker, MarkerArray

from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.regions import cover
from etmpc_ros.nodes.display import Display, is_trouble
from etmpc_ros.nodes.markers import MAX_HITS, lidar_layers, markers
from etmpc_ros.nodes.messages import path_message, stamp_of
from etmpc_ros.nodes.serial_pictures import Layer, write_markers, write_path
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.supervisor import Supervisor

TWISTS = ("wanted_twist", "allowed_twist")


def sent(*scene):
    data = serialize_message(markers("odom", stamp_of(1.5), *scene, 0.24))
    return {marker.ns: marker for marker in deserialize_message(data, MarkerArray).markers}


def lidar_markers(*seen):
    data = write_markers("odom", stamp_of(0), lidar_layers(*seen))
    return deserialize_message(data, MarkerArray).markers


def points(marker):
    return np.array([[point.x, point.y] for point in marker.points])


@pytest.mark.parametrize("frame", ["", "a", "map", "odom", "robot1/odom", "räder"])
def test_pictures_are_written_as_rclpy_would_build_them(frame):
    stamp, poses = stamp_of(1.5), np.random.default_rng(0).uniform(-3, 3, (5, 3))
    layers, expected = [], []
    for count in range(6):
        name, line = "n" * count, poses[:count, :2]
        layers.append(Layer(name, Marker.LINE_STRIP, line, (0.25, 0.5, 0.75), 0.01, 0.02))
        marker = Marker(header=Header(frame_id=frame, stamp=stamp), ns=name, frame_locked=True)
        marker.type, marker.action = Marker.LINE_STRIP, Marker.ADD if count > 1 else Marker.DELETE
        marker.color, marker.scale.x = ColorRGBA(r=0.25, g=0.5, b=0.75, a=1.0), 0.01
        marker.points = [Point(x=x, y=y, z=0.02) for x, y in line.tolist() if count > 1]
        expected.append(marker)
    data = write_markers(frame, stamp, layers)
    assert deserialize_message(data, MarkerArray) == MarkerArray(markers=expected)
    for some in (poses[:0], poses):
        path = deserialize_message(write_path(frame, stamp, some), PathMessage)
        built = path_message(frame, stamp, some)
        for ours, theirs in zip(path.poses, built.poses, strict=True):
            turn, other = ours.pose.orientation, theirs.pose.orientation
            assert_allclose([turn.z, turn.w], [other.z, other.w])
            turn.z, turn.w = other.z, other.w
        assert path == built


def test_each_layer_is_drawn_where_it_is():
    room, cycle = doorway_room(), moving(0.0)
    obstacles, route = plan(room)
    corridor = cover(obstacles, room.workspace, route, CLEARANCE)
    layers = sent(cycle, room.workspace, corridor, route)
    assert {layers.pop(name).action for name in TWISTS} == {Marker.DELETE}
    assert {(each.action, each.header.frame_id) for each in layers.values()} == {
        (Marker.ADD, "odom")
    }
    assert_allclose(points(layers["workspace"]), room.workspace[[0, 1, 2, 3, 0]])
    assert_allclose(points(layers["route"])[[0, -1]], route[[0, -1]])
    assert_allclose(points(layers["predicted_path"]), cycle.predicted[:, :2])
    assert_allclose(points(layers["robot"])[:2], [[1, 0], [1.24, 0]])
    rings = points(layers["tubes"]).reshape(5, -1, 2) - cycle.predicted[:, None, :2]
    assert_allclose(np.linalg.norm(rings, axis=2).T - cycle.tubes, 0, atol=1e-12)
    assert abs(corridor.room(points(layers["corridor"]))).min(axis=1).max() < 1e-6


@pytest.mark.parametrize("pose", [None, np.full(3, np.nan)])
def test_a_layer_with_nothing_to_show_is_deleted(pose):
    layers = sent(resting(0.0, pose=pose), None, None, None)
    assert [marker.action for marker in layers.values()] == [Marker.DELETE] * 9


def test_a_twist_is_an_arrow_of_one_second_and_an_arc_for_its_turn():
    cycle = assisted(0.0, 0.5, (0.4, 0.2, -1.0), pose=np.array([1.0, 2.0, np.pi / 2]))
    layers = sent(cycle, None, None, None)
    for name, share, radius in zip(TWISTS, (1.0, 0.5), (0.34, 0.29), strict=True):
        strokes = (points(layers[name]) - (1, 2)).reshape(-1, 2, 2)
        assert_allclose(strokes[0], [[0, 0], [-0.2 * share, 0.4 * share]], atol=1e-12)
        assert_allclose(strokes[3, 0], [0, radius], atol=1e-12)
        assert_allclose(strokes[-3, 1], radius * np.array([np.sin(share), np.cos(share)]))


def test_the_allowed_twist_shows_an_intervention_and_the_robot_that_it_holds_is_not_red():
    free, slowed, held = (sent(assisted(0.0, share), None, None, None) for share in (0.04, 0.3, 1))
    colours = [each["allowed_twist"].color for each in (free, slowed, held)]
    assert [colour.g > colour.r for colour in colours] == [True, False, False]
    assert colours[2].g < colours[1].g
    cross = points(held["allowed_twist"]) - (1, 0)
    assert_allclose(abs(cross), np.full((4, 2), 0.05))
    blocked = sent(resting(0.0, "blocked", pose=np.zeros(3)), None, None, None)
    assert held["robot"].color == free["robot"].color != blocked["robot"].color


def test_the_robot_and_the_goal_have_the_footprints_shape():
    shape = Footprint.of(Settings(footprint=RECTANGLE))
    drawn = markers("odom", stamp_of(0), moving(0.0), None, None, None, shape.outer, shape)
    layers = {marker.ns: points(marker) for marker in drawn.markers}
    assert_allclose(layers["robot"][2:6] - (1, 0), np.reshape(RECTANGLE, (4, 2)))
    assert_allclose(layers["goal"][2:6] - (0, 1), np.reshape(RECTANGLE, (4, 2)))


def test_what_the_lidar_saw_is_thinned_but_for_the_nearest_hits():
    hits = np.vstack([np.random.default_rng(0).uniform(2, 20, (20_000, 2)), [[0.5, 0], [0.6, 0]]])
    seen, dots = lidar_markers(np.zeros(3), (fan(0.0), fan(0.01)), hits)
    assert 20 < len(seen.points) < 60
    assert np.hypot(*(points(seen) - (0.01, 0)).T).max() == pytest.approx(1.5)
    assert (len(dots.points), dots.scale.y) == (MAX_HITS, dots.scale.x)
    assert points(dots)[:2].tolist() == [[0.5, 0], [0.6, 0]]
    assert points(dots).max() > 19
    one, none = (lidar_markers(None, (), hits[:count]) for count in (1, 0))
    assert [each.action for each in (*one, *none)] == [Marker.DELETE, Marker.ADD] + [
        Marker.DELETE
    ] * 2


def test_rviz_uses_the_controllers_topics_inside_its_namespace():
    config = yaml.safe_load((Path(__file__).parents[2] / "config/etmpc.rviz").read_text())
    manager = config["Visualization Manager"]
    topics = {
        each["Class"].partition("/")[2]: each["Topic"]["Value"]
        for each in manager["Displays"] + manager["Tools"]
        if "Topic" in each
    }
    assert topics == {
        "Map": "map",
        "MarkerArray": "controller/markers",
        "Odometry": "odom",
        "LaserScan": "scan",
        "SetGoal": "goal_pose",
    }


def test_each_status_is_published_but_a_changing_share_is_logged_once(tmp_path):
    node = mock.MagicMock(data_dir=tmp_path, settings=Settings())
    node.create_subscription().qos_profile.depth = 0
    display = Display(node, Supervisor(node.settings))
    cycles = [assisted(k / 10, share) for k, share in enumerate([0, 0.2, 0.6, 1, 1])]
    cycles.append(resting(0.5, "blocked", reason="no route"))
    for cycle in cycles:
        display.show(cycle, "")
    display.log.close()
    published = [call.args[0].data for call in node.create_publisher().publish.call_args_list]
    assert published == list(dict.fromkeys(cycle.status for cycle in cycles))
    logged = [call.args[0] for call in node.get_logger().info.call_args_list]
    assert logged == ["moving assisted", cycles[3].status]
    assert [is_trouble(cycle) for cycle in cycles] == [False] * 5 + [True]
