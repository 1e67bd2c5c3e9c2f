"""Both launch files under the real ``ros2 launch``, with executables that record arguments."""

import os
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from support import launches

launches.require_launch()

NODES = ("collector", "identifier", "controller", "drive")


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Return a function that runs a launch file, and gives its result and each node's arguments."""
    launches.stay_on_loopback(monkeypatch, domain=16)
    prefix, started = launches.install(monkeypatch, tmp_path), tmp_path / "started"
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix))  # hides any Gazebo
    monkeypatch.setenv("ETMPC_GZ_PYTHON", "false")
    started.mkdir()
    record = f'printf "%s\\n" "$@" > "{started}/${{0##*/}}"'
    launches.add_package(prefix, "etmpc_ros", dict.fromkeys(launches.MODULES, record))
    launches.add_package(prefix, "rviz2", {"rviz2": record})

    def run(*arguments):
        result = subprocess.run(
            ["ros2", "launch", "etmpc_ros", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=60,
            check=False,
        )
        return result, {path.name: path.read_text().splitlines() for path in started.iterdir()}

    return run


def test_sim_launch_falls_back_to_the_embedded_simulator(launch):
    result, started = launch("sim.launch.py", "namespace:=one", "assist:=pad")
    assert result.returncode == 0, result.stdout
    assert "the embedded simulator runs instead" in result.stdout
    assert set(started) == {f"{name}_node" for name in (*NODES, "sim")}
    for arguments in started.values():
        assert {"__ns:=/one", "cmd_vel:=sim/cmd_vel", "odom:=sim/odom"} <= set(arguments)
    assert "desired_cmd_vel:=pad" in started["controller_node"]


def test_sim_launch_starts_gazebo_itself_where_there_is_no_ros_gz(launch, tmp_path, monkeypatch):
    prefix, kept = tmp_path / "a prefix", tmp_path / "robot.yaml"
    server = f'echo "$@" > "{tmp_path}/started/gz"; until [ -e "{kept}" ]; do sleep 0.1; done'
    gz = f'if [ "$2" = --versions ]; then echo 8.0.0; else {server}; fi'
    keep = (
        f'until [ "$1" = --params-file ]; do shift; done; cp "$2" "{kept}~"; mv "{kept}~" "{kept}"'
    )
    launches.add_package(prefix, "gazebo", {"gz": gz})
    launches.add_package(prefix, "robot_state_publisher", {"robot_state_publisher": keep})
    monkeypatch.setenv("PATH", str(prefix / "lib/gazebo"), prepend=os.pathsep)
    monkeypatch.setenv("ETMPC_GZ_PYTHON", "true")
    result, started = launch("sim.launch.py", "headless:=true")
    assert result.returncode == 0, result.stdout
    assert re.fullmatch(r"sim -r -s .*world\.sdf", started["gz"][0])
    (block,) = yaml.safe_load(kept.read_text()).values()
    robot = (launches.SOURCE / "urdf/rosbot_xl.urdf").read_text()
    assert block["ros__parameters"]["robot_description"] == robot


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
    [
        ("sim.launch.py", "simulator:=gazebo"),
        ("robot.launch.py", "preset:=foxy"),
        ("robot.launch.py", "assist:=cmd_vel"),
    ],
)
def test_a_bad_argument_starts_nothing_and_is_named(launch, file, argument):
    result, started = launch(file, argument)
    assert result.returncode != 0
    assert argument in result.stdout
    assert started == {}
