"""The world that Gazebo loads, the robot in it and the bridge's topics, read without a server."""

import math
from pathlib import Path
from xml.etree import ElementTree as ET

import numpy as np
import pytest
import yaml

from etmpc_ros.sim import scene
from etmpc_ros.sim.sdf import ROBOT_FILE, lidar_mount, write_world
from etmpc_ros.sim.world import World

SHARE = Path(__file__).parents[2]
ROBOT = ET.parse(SHARE / ROBOT_FILE).getroot()
(PRESET,) = yaml.safe_load((SHARE / "config/presets/jazzy.yaml").read_text())["/**"].values()
# The sign of each wheel's speed in a move to the left, and in a turn to the left.
SIGNS = {"fl": (-1, -1), "fr": (1, 1), "rl": (1, -1), "rr": (-1, 1)}


def numbers(element, path, attribute=None):
    found = element.find(path)
    return np.array((found.get(attribute) if attribute else found.text).split(), dtype=float)


def plugins(system):
    return ROBOT.findall(f"gazebo/plugin[@name='gz::sim::systems::{system}']")


def load(folder, version=8):
    world = ET.parse(write_world(SHARE, folder, gazebo_version=version)).find("world")
    (robot,) = world.findall(".//uri")  # so nothing is downloaded
    return world, ET.parse(robot.text).getroot()


def test_the_world_has_the_boxes_of_the_scene_and_follows_a_change(tmp_path, monkeypatch):
    monkeypatch.setattr(scene, "UNMAPPED", (*scene.UNMAPPED, [-1.0, 0.5, -0.7, 1.25]))
    boxes = []
    for link in load(tmp_path)[0].findall("model/link[pose]"):
        centre, size = numbers(link, "pose"), numbers(link, "collision/geometry/box/size")
        assert numbers(link, "visual/geometry/box/size") == pytest.approx(size)
        assert centre[2] == size[2] / 2 > lidar_mount(SHARE)[1] / 2
        boxes.append([*(centre[:2] - size[:2] / 2), *(centre[:2] + size[:2] / 2)])
    assert boxes == pytest.approx(World.doorway().boxes)
    assert len(boxes) == 8


@pytest.mark.parametrize(
    ("version", "library", "system", "frame"),
    [
        (6, "ignition-gazebo-", "ignition::gazebo::systems::", "ignition_frame_id"),
        (8, "gz-sim-", "gz::sim::systems::", "gz_frame_id"),
    ],
)
def test_every_name_is_the_one_that_its_gazebo_loads(tmp_path, version, library, system, frame):
    world, robot = load(tmp_path, version)
    found = [*world.iter("plugin"), *robot.iter("plugin")]
    assert len(found) == 10
    assert all(plugin.get("filename").startswith(library) for plugin in found)
    assert all(plugin.get("name").startswith(system) for plugin in found)
    assert robot.findtext(f"gazebo/sensor/{frame}") == "laser"


def test_the_preset_describes_the_lidars_mount_and_holds_the_body():
    assert lidar_mount(SHARE)[0] == PRESET["default_lidar_pose"] == [-0.01, 0.0, math.pi]
    corner = np.reshape(PRESET["footprint"], (-1, 2)).max(axis=0)
    body = ROBOT.find("link[@name='body_link']/collision")
    reach = np.abs(numbers(body, "origin", "xyz")) + numbers(body, "geometry/box", "size") / 2
    assert (reach[:2] < corner).all()
    assert sum(float(mass.get("value")) for mass in ROBOT.iter("mass")) == pytest.approx(5.1)


@pytest.mark.parametrize("wheel", SIGNS)
def test_wheel_geometry_gives_the_mecanum_kinematics(wheel):
    link, joint = f"{wheel}_wheel_link", ROBOT.find(f"joint[@name='{wheel}_wheel_joint']")
    x, y, z = numbers(joint, "origin", "xyz")
    assert (abs(x), abs(y), joint.find("child").get("link")) == (0.085, 0.135, link)
    assert numbers(ROBOT, f"link[@name='{link}']/collision/geometry/sphere", "radius") == z
    assert z == pytest.approx(0.05, rel=0.005)
    assert numbers(joint, "axis", "xyz").tolist() == [0, 1, 0]

    # Along the direction of grip, the rim moves as fast as the hub does.
    friction = ROBOT.find(f"gazebo[@reference='{link}']/collision/surface/friction/ode")
    grip_x, grip_y, _ = numbers(friction, "fdir1")
    sideways, turning = SIGNS[wheel]
    assert grip_y / grip_x == sideways
    assert (x * grip_y - y * grip_x) / grip_x == pytest.approx(turning * 0.22)
    assert (numbers(friction, "mu"), numbers(friction, "mu2")) == (1, 0)
    for schema in ("gazebosim.org", "ignitionrobotics.org"):
        assert friction.find("fdir1").get(f"{{http://{schema}/schema}}expressed_in") == "base_link"


def test_the_bridge_carries_exactly_the_worlds_topics(tmp_path):
    (truth,), (encoders,) = plugins("OdometryPublisher"), plugins("JointStatePublisher")
    expected = {
        "/clock": (f"/world/{load(tmp_path)[0].get('name')}/clock", "GZ_TO_ROS"),
        "sim/ground_truth": (truth.findtext("odom_topic"), "GZ_TO_ROS"),
        "sim/joint_states": (encoders.findtext("topic"), "GZ_TO_ROS"),
        "sim/scan": (ROBOT.findtext("gazebo/sensor/topic"), "GZ_TO_ROS"),
    }
    for each in plugins("JointController"):
        joint = each.findtext("joint_name")
        expected[f"sim/{joint}/cmd_vel"] = (each.findtext("topic"), "ROS_TO_GZ")
    entries = yaml.safe_load((SHARE / "gazebo/bridge.yaml").read_text())
    assert {e["ros_topic_name"]: (e["gz_topic_name"], e["direction"]) for e in entries} == expected
    assert len(set(expected.values())) == 8
