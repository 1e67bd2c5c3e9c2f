"""The files and the command with which the launch starts Gazebo. Nothing here depends on pace."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from support import gazebo
from support.launches import SOURCE

from etmpc_ros.nodes.client import Client
from etmpc_ros.nodes.stack import private_network
from etmpc_ros.sim.sdf import ROBOT_FILE, write_world

PATIENCE = 300.0  # s; only a failing test waits this long


@pytest.fixture(autouse=True, scope="module")
def _harmonic():
    gazebo.require_harmonic()


def run(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, check=False)


def test_sdformat_accepts_the_world_and_would_notice_a_broken_robot(tmp_path):
    world = write_world(SOURCE, tmp_path, gazebo_version=8)
    result = run("gz", "sdf", "-k", world)
    assert result.stdout.strip() == "Valid.", result.stderr
    # sdformat does not know this element, but passes it on to the sensor, which does.
    assert [line for line in result.stderr.splitlines() if "gz_frame_id" not in line] == []
    robot = tmp_path / Path(ROBOT_FILE).name
    robot.write_text(robot.read_text().replace('<child link="fl_', '<child link="no_'))
    assert "no_wheel_link" in run("gz", "sdf", "-k", world).stderr


def test_the_parser_that_rviz_uses_accepts_the_robot():
    if not shutil.which("check_urdf"):
        pytest.skip("needs check_urdf, from urdfdom")
    result = run("check_urdf", SOURCE / ROBOT_FILE)
    assert "root Link: base_link has 6 child(ren)" in result.stdout
    assert (result.returncode, result.stderr) == (0, "")


def test_the_launchs_own_command_serves_every_topic_and_a_lost_relay_is_reported(tmp_path):
    said = set()
    with private_network(), gazebo.Launch(tmp_path) as launch:
        os.environ["GZ_PARTITION"] = f"etmpc_test_{os.getpid()}"
        launch.start("gazebo_bridge")
        with Client(check=launch.check) as client:
            client.listen(DiagnosticArray, "/diagnostics", lambda m: said.add(m.status[0].message))
            client.wait(lambda: "waiting for Gazebo" in said, PATIENCE, "the bridge")
            with launch.server("gz", "sim", *launch.plan.gazebo_flags, launch.world):
                client.wait(lambda: "bridging" in said, PATIENCE, "every topic")
                client.wait(lambda: client.truth, PATIENCE, "the true pose")
            assert client.truth[0][1] == pytest.approx([0, 0, 0], abs=1e-3)
            os.kill(launch.relay, signal.SIGKILL)
            complaint = "not bridging; the relay to Gazebo ended with -9: launch again"
            client.wait(lambda: complaint in said, PATIENCE, "the bridge to complain")
