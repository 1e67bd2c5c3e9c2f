"""Both launch files under the real ``ros2 launch``.

The executables in the test's install prefix only record their arguments; the nodes have their own
tests.
"""

import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
ROS2 = shutil.which("ros2")
pytestmark = pytest.mark.skipif(not ROS2, reason="needs the ros2 command")

SOURCE = Path(__file__).parents[2]
NODES = ("collector", "identifier", "controller", "drive")


@pytest.fixture
def environment(tmp_path):
    """Install the package in a prefix of its own, and return the environment that selects it."""
    prefix, started = tmp_path / "a prefix", tmp_path / "started"
    started.mkdir()

    def add(package, *executables):
        index = prefix / "share/ament_index/resource_index/packages"
        for folder in (index, prefix / "lib" / package, prefix / "share" / package):
            folder.mkdir(parents=True, exist_ok=True)
        (index / package).touch()
        for name in executables:
            script = prefix / "lib" / package / name
            script.write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" > "{started / name}"\n')
            script.chmod(0o755)

    add("etmpc_ros", *(f"{name}_node" for name in (*NODES, "sim")))
    add("rviz2", "rviz2")
    for folder in ("launch", "config", "gazebo"):
        shutil.copytree(SOURCE / folder, prefix / "share/etmpc_ros" / folder)
    return os.environ | {
        "AMENT_PREFIX_PATH": str(prefix),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(SOURCE), os.environ.get("PYTHONPATH")])),
        "ROS_HOME": str(tmp_path / "ros"),
        "ROS_DOMAIN_ID": "16",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    }


@pytest.fixture
def launch(environment, tmp_path):
    """Return a function that runs a launch file, and gives its result and each node's arguments."""
    started = tmp_path / "started"

    def run(*arguments):
        result = subprocess.run(
            [ROS2, "launch", "etmpc_ros", *arguments],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=60,
            check=False,
        )
        return result, {path.name: path.read_text().splitlines() for path in started.iterdir()}

    return run


def test_sim_launch_falls_back_to_the_embedded_simulator(launch):
    result, started = launch("sim.launch.py", "namespace:=one")
    assert result.returncode == 0, result.stdout
    assert "the embedded simulator runs instead" in result.stdout
    assert set(started) == {f"{name}_node" for name in (*NODES, "sim")}
    for arguments in started.values():
        assert {"__ns:=/one", "cmd_vel:=sim/cmd_vel", "odom:=sim/odom"} <= set(arguments)


def test_robot_launch_starts_the_nodes_and_rviz(launch):
    result, started = launch("robot.launch.py", "preset:=humble", "rviz:=true")
    assert result.returncode == 0, result.stdout
    assert set(started) == {"rviz2", *(f"{name}_node" for name in NODES)}
    drive = started["drive_node"]
    assert {"__node:=drive", "odom:=odometry/filtered"} <= set(drive)
    files = [Path(word).name for word in drive if word.endswith(".yaml")]
    assert files == ["etmpc.yaml", "humble.yaml"]


@pytest.mark.parametrize(
    ("file", "argument"),
    [("sim.launch.py", "simulator:=gazebo"), ("robot.launch.py", "preset:=foxy")],
)
def test_a_bad_argument_starts_nothing_and_is_named(launch, file, argument):
    result, started = launch(file, argument)
    assert result.returncode != 0
    assert argument in result.stdout
    assert started == {}


def test_gazebo_starts_publishes_and_ends_with_the_launch(environment):
    from ament_index_python.packages import get_packages_with_prefixes

    if not {"ros_gz_sim", "ros_gz_bridge"} <= set(get_packages_with_prefixes()):
        pytest.skip("needs ros_gz_sim and ros_gz_bridge")
    environment["AMENT_PREFIX_PATH"] += os.pathsep + os.environ["AMENT_PREFIX_PATH"]
    environment |= {"GZ_IP": "127.0.0.1", "IGN_IP": "127.0.0.1"}
    command = [ROS2, "launch", "-n", "etmpc_ros", "sim.launch.py", "headless:=1", "namespace:=one"]
    echo = [
        ROS2,
        "topic",
        "echo",
        "--no-daemon",
        "--once",
        "/one/sim/odom",
        "nav_msgs/msg/Odometry",
    ]
    process = subprocess.Popen(command, env=environment, start_new_session=True)
    try:
        odometry = subprocess.check_output(echo, env=environment, text=True, timeout=60)
        assert "child_frame_id: base_link" in odometry
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 0
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait(timeout=10)
