"""The third tutorial's step for your own robot, on real nodes and the simulated robot."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support import bags
from support.pictures import assert_is_picture

from docs.figures.tutorials import Tutorial
from etmpc_ros.sim.robot import SimRobot
from etmpc_ros.sim.traits import RobotTraits

pytest.importorskip("rclpy", reason="needs rclpy")

from geometry_msgs.msg import PoseStamped
from support.rig import running
from support.stacks import NODES, assert_at, ends_with_arrival

from etmpc_ros.nodes.launching.robot import plan_robot

SHARE = Path(__file__).parents[2]


def record_bag(path):
    """Half a minute of gentle driving on all axes, behind the `jazzy` preset's driver."""
    robot, poses = SimRobot(RobotTraits(wheel_radius=0.049, wheel_separation=0.216)), []
    times = np.arange(0.0, 30.0, 0.02)
    twists = [0.4, 0.3, 0.9] * np.sin(np.outer(times, [1.1, 0.8, 1.7]))
    for now, twist in zip(times, twists, strict=True):
        poses += robot.advance(now)
        robot.command_twist(now, twist)
    odometry = bags.topic(bags.odometry, *zip(*poses, strict=True))
    commands = bags.topic(bags.twist_stamped, times, twists @ bags.TO_WHEELS.T)
    bags.write_bag(path, {"/odometry/filtered": odometry, "/cmd_vel": commands})


def parameter_files(launch):
    """The arguments with which this `ros2 launch` command would start the controller."""
    assert launch[:4] == ["ros2", "launch", "etmpc_ros", "robot.launch.py"]
    values = {"odom_topic": "odom", "rviz": "false", "params_file": "", "namespace": ""}
    plan = plan_robot(values | dict(word.split(":=") for word in launch[4:]), SHARE)
    (controller,) = (each for each in plan.processes if each.name == "controller")
    return [word for path in controller.parameters for word in ("--params-file", str(path))]


def filled(message, fields):
    for name, value in fields.items():
        old = getattr(message, name)
        setattr(message, name, filled(old, value) if isinstance(value, dict) else type(old)(value))
    return message


def test_a_bag_gives_a_model_with_which_the_nodes_reach_the_goal(tmp_path, monkeypatch):
    record_bag(tmp_path / "my_bag")
    tutorial = Tutorial("real-log", tmp_path).follow("bag")
    launch, *calls, publish, echo = (
        command for block in tutorial.needing("robot") for command in block.commands
    )
    assert publish[-2] == "geometry_msgs/msg/PoseStamped"
    goal = filled(PoseStamped(), yaml.safe_load(publish[-1]))

    monkeypatch.setenv("ROS_HOME", str(tmp_path / ".ros"))
    arguments = [*parameter_files(launch), "-r", "autonomous/cmd_vel:=sim/cmd_vel"]
    with running(tmp_path / "nodes", NODES, arguments, data_dir="") as rig:
        rig.enters("idle")
        assert rig.node.count_publishers(echo[-1]) == 1
        for *_, service, kind in calls:
            assert kind == "std_srvs/srv/Trigger"
            rig.call(service)
        rig.publisher(PoseStamped, publish[-3]).publish(goal)
        rig.enters("moving")
        ends_with_arrival(rig)
        assert_at(rig.come_to_rest(), (0.5, 0.0, 0.0))

    tutorial.follow("run")
    assert_is_picture(tmp_path / "robot.png")
