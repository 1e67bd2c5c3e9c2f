"""The world, the robot in it and the bridge configuration, read without a server."""

import math
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree as ET

import pytest
import yaml

from etmpc_ros.sim.world import World

SHARE = Path(__file__).parents[2]
WORLD_FILE = SHARE / "gazebo/world.sdf"
WORLD = ET.parse(WORLD_FILE).find("world")
ROBOT = WORLD.find("model[@name='rosbot_xl']")
BRIDGE = {
    entry["ros_topic_name"]: entry
    for entry in yaml.safe_load((SHARE / "gazebo/bridge.yaml").read_text())
}
# The sign of each wheel's speed in a move to the left, and in a turn to the left.
SIGNS = {"fl": (-1, -1), "fr": (1, 1), "rl": (1, -1), "rr": (-1, 1)}


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def plugins(element, system):
    return element.findall(f"plugin[@name='gz::sim::systems::{system}']")


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)


@pytest.fixture(scope="module")
def sdformat():
    for tool in filter(None, map(shutil.which, ("gz", "ign"))):
        if run(tool, "sdf", "--versions").stdout[:1].isdigit():
            return tool
    return pytest.skip("needs `gz sdf` or `ign sdf` (Debian: ignition-tools libsdformat-dev)")


def test_sdformat_accepts_the_world_without_a_warning(sdformat):
    result = run(sdformat, "sdf", "-k", WORLD_FILE)
    assert result.stdout.strip() == "Valid.", result.stderr
    assert "Warning" not in result.stderr


def test_sdformat_would_notice_a_broken_world(sdformat, tmp_path):
    broken = tmp_path / "broken.sdf"
    broken.write_text(WORLD_FILE.read_text().replace("<child>fl_", "<child>no_"))
    assert "no_wheel_link" in run(sdformat, "sdf", "-k", broken).stderr


def test_nothing_is_downloaded():
    assert WORLD.findall(".//uri") == []


def test_physics_is_listed_and_its_step_divides_the_odometry_period():
    assert len(plugins(WORLD, "Physics")) == 1
    (odometry,) = plugins(ROBOT, "OdometryPublisher")
    assert numbers(odometry, "odom_publish_frequency") == [50]
    steps = 0.02 / float(WORLD.findtext("physics/max_step_size"))
    assert steps == pytest.approx(round(steps))


def test_the_scene_has_the_boxes_that_its_map_shows():
    boxes = set()
    for link in WORLD.findall("model[@name='obstacles']/link"):
        x, y, z, *rotation = numbers(link, "pose")
        size = numbers(link, "collision/geometry/box/size")
        assert (z, size[2], rotation) == (0.25, 0.5, [0, 0, 0])
        assert numbers(link, "visual/geometry/box/size") == size
        edges = (x - size[0] / 2, y - size[1] / 2, x + size[0] / 2, y + size[1] / 2)
        boxes.add(tuple(round(edge, 6) for edge in edges))
    assert boxes == set(map(tuple, World.doorway().boxes.round(6)))


def test_the_robot_starts_at_the_origin_with_its_real_mass():
    assert numbers(ROBOT, "pose") == [0] * 6
    masses = [float(mass.text) for mass in ROBOT.findall("link/inertial/mass")]
    assert masses == [3.5, 0.4, 0.4, 0.4, 0.4]


def test_the_body_fits_in_the_default_robot_radius():
    x, y, *_ = numbers(ROBOT, "link[@name='base_link']/collision/pose")
    length, width, _ = numbers(ROBOT, "link[@name='base_link']/collision/geometry/box/size")
    assert math.hypot(abs(x) + length / 2, abs(y) + width / 2) < 0.24


@pytest.mark.parametrize("wheel", SIGNS)
def test_wheel_geometry_gives_the_mecanum_kinematics(wheel):
    link = ROBOT.find(f"link[@name='{wheel}_wheel_link']")
    x, y, z, *rotation = numbers(link, "pose")
    assert (abs(x), abs(y), rotation) == (0.085, 0.135, [0, 0, 0])
    assert numbers(link, "collision/geometry/sphere/radius") == [z] == [0.05]
    joint = ROBOT.find(f"joint[@name='{wheel}_wheel_joint']")
    assert joint.findtext("child") == link.get("name")
    assert numbers(joint, "axis/xyz") == [0, 1, 0]

    # Along the direction of grip, the rim moves as fast as the hub does.
    grip_x, grip_y, _ = numbers(link, ".//fdir1")
    sideways, turning = SIGNS[wheel]
    assert grip_y / grip_x == sideways
    assert (x * grip_y - y * grip_x) / grip_x == pytest.approx(turning * 0.22)


@pytest.mark.parametrize("wheel", SIGNS)
@pytest.mark.parametrize("schema", ["gazebosim.org", "ignitionrobotics.org"])
def test_roller_friction_is_tied_to_the_body_in_both_dialects(wheel, schema):
    friction = ROBOT.find(f"link[@name='{wheel}_wheel_link']/collision/surface/friction/ode")
    assert (numbers(friction, "mu"), numbers(friction, "mu2")) == ([1], [0])
    frame = friction.find("fdir1").get(f"{{http://{schema}/schema}}expressed_in")
    assert ROBOT.find(f"link[@name='{frame}']") is not None
    assert frame == "base_link"


def test_the_bridge_carries_exactly_the_worlds_topics():
    (odometry,) = plugins(ROBOT, "OdometryPublisher")
    assert odometry.findtext("odom_frame") == "odom"
    assert odometry.findtext("robot_base_frame") == "base_link"
    clock = f"/world/{WORLD.get('name')}/clock"
    expected = {
        "/clock": (clock, "rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"),
        "sim/odom": (
            odometry.findtext("odom_topic"),
            "nav_msgs/msg/Odometry",
            "gz.msgs.Odometry",
            "GZ_TO_ROS",
        ),
    }
    expected["sim/ground_truth"] = expected["sim/odom"]
    controllers = {each.findtext("joint_name"): each for each in plugins(ROBOT, "JointController")}
    for wheel in SIGNS:
        topic = controllers[f"{wheel}_wheel_joint"].findtext("topic")
        command = (topic, "std_msgs/msg/Float64", "gz.msgs.Double", "ROS_TO_GZ")
        expected[f"sim/{wheel}_wheel_joint/cmd_vel"] = command
    fields = ("gz_topic_name", "ros_type_name", "gz_type_name", "direction")
    assert {name: tuple(map(entry.get, fields)) for name, entry in BRIDGE.items()} == expected
    assert len({each.findtext("topic") for each in controllers.values()}) == 4
