"""The twin's driver and bridge when things go wrong. The test stands in for Gazebo."""

import math

import pytest

pytest.importorskip("rclpy", reason="needs rclpy")

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64
from support.launches import SOURCE
from support.rig import running

from etmpc_ros.errors import InputError
from etmpc_ros.nodes import messages
from etmpc_ros.nodes.gazebo.bridge import read_entries
from etmpc_ros.nodes.stack import Stack, private_network

JOINTS = [f"{wheel}_wheel_joint" for wheel in ("rr", "rl", "fr", "fl")]


def test_the_driver_skips_bad_readings_follows_a_reset_and_brakes_as_it_ends(tmp_path):
    with running(tmp_path, "", ["-p", "use_sim_time:=false"]) as rig:
        rig.stack.start("gazebo.driver")
        encoders = rig.publisher(JointState, "sim/joint_states")
        commands = rig.publisher(TwistStamped, "sim/cmd_vel")
        odometry = rig.record(Odometry, "sim/odom")
        wheel = rig.record(Float64, "sim/fl_wheel_joint/cmd_vel")
        time = 0.0

        def read(angle, names=JOINTS):
            nonlocal time
            time += 0.02
            message = JointState(name=names, position=[angle] * len(names))
            message.header.stamp = messages.stamp_of(time)
            encoders.publish(message)
            rig.clock.hold()

        def ahead():
            return odometry[-1].pose.pose.position.x

        def set_off():
            command = TwistStamped()
            command.twist.linear.x = 0.3
            commands.publish(command)
            read(2.0)
            return odometry and wheel and wheel[-1].data > 0

        rig.meanwhile(set_off, "the wheels to turn")
        read(math.nan)
        read(50.0, JOINTS[:3])
        read(4.0)
        assert ahead() == pytest.approx(0.1)
        time = 0.0
        read(0.0)
        assert (ahead(), wheel[-1].data) == (0, 0)
        rig.meanwhile(set_off, "the wheels to turn again")
        rig.stack.stop("gazebo.driver")
        rig.meanwhile(lambda: wheel[-1].data == 0, "zeros")


@pytest.mark.parametrize(
    ("node", "complaint"),
    [
        ("driver", "output is 'joints', but must be twist or twist_stamped in Gazebo"),
        ("bridge", "are not in /no/python (ETMPC_GZ_PYTHON can name a Python that has them)"),
    ],
)
def test_a_node_that_cannot_work_exits_and_says_why(tmp_path, monkeypatch, node, complaint):
    monkeypatch.setenv("ETMPC_GZ_PYTHON", "/no/python")
    with private_network(), Stack(tmp_path, {"output": "joints"}) as stack:
        stack.start(f"gazebo.{node}")
        assert stack.processes[f"gazebo.{node}"].wait(300) == 2
        assert complaint in stack.output(f"gazebo.{node}")


def test_the_bridge_refuses_a_type_that_only_ros_gz_carries(tmp_path):
    text = (SOURCE / "gazebo/bridge.yaml").read_text().replace("msgs.LaserScan", "msgs.Image")
    (tmp_path / "bridge.yaml").write_text(text)
    with pytest.raises(InputError, match=r"gz\.msgs\.Image.* Install ros_gz, or remove the entry"):
        read_entries(tmp_path / "bridge.yaml")
