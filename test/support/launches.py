"""The package in an install prefix of a test's own, for the real `ros2 launch` to find."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.isolated import is_isolated

SOURCE = Path(__file__).parents[2]
NODES = ("collector", "identifier", "controller", "drive", "sim", "room")
#: The module of each executable, in `etmpc_ros.nodes`.
MODULES = {f"{name}_node": name for name in NODES}
MODULES |= {f"gazebo_{name}_node": f"gazebo.{name}" for name in ("bridge", "driver", "localizer")}
#: Open floor, through the doorway, round the crate and across ±π, and back through the doorway.
GAZEBO_GOALS = [(1.0, -0.8, 1.57), (3.1, 0.8, 2.8), (3.0, -1.4, -2.8), (0.0, 0.0, 0.0)]
#: It holds the body and the wheels of Gazebo's robot.
FOOTPRINT = [(0.17, 0.16), (-0.17, 0.16), (-0.17, -0.16), (0.17, -0.16)]


def require_launch():
    """Skip the module, unless a ROS 2 with its launch system is installed and sourced."""
    pytest.importorskip("launch_ros", reason="needs launch_ros, from a ROS 2 install")
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command", allow_module_level=True)
    if not os.environ.get("AMENT_PREFIX_PATH"):
        pytest.skip("needs a sourced ROS 2: AMENT_PREFIX_PATH is not set", allow_module_level=True)


def require_isolation():
    if not is_isolated():
        pytest.skip("Gazebo needs a network namespace: run this through test/support/isolated.py")


def require_gazebo():
    """Skip unless the launch file would find a Gazebo, and that cannot reach the network."""
    from etmpc_ros.errors import EtmpcError
    from etmpc_ros.nodes.launching import gazebo

    require_isolation()
    try:
        if gazebo.missing_packages():
            gazebo.version_without_ros_gz()
    except EtmpcError as error:
        pytest.skip(f"needs Gazebo: there is no ros_gz, and {error}")


def ros_arguments(process):
    """What `launch_ros` would put after `--ros-args` for one process of a plan."""
    arguments = ["-r", f"__node:={process.name}", "-r", f"__ns:=/{process.namespace.strip('/')}"]
    for layer in process.parameters:
        if isinstance(layer, Path):
            arguments += ["--params-file", str(layer)]
        else:
            arguments += [word for k, v in layer.items() for word in ("-p", f"{k}:={v}")]
    return arguments + [word for a, b in process.remappings for word in ("-r", f"{a}:={b}")]


def stay_on_loopback(patch, domain):
    patch.setenv("ROS_DOMAIN_ID", str(domain))
    patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        patch.setenv("ROS_LOCALHOST_ONLY", "1")
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        patch.delenv(name, raising=False)
    for dialect in ("GZ", "IGN"):
        patch.setenv(f"{dialect}_IP", "127.0.0.1")
        patch.setenv(f"{dialect}_PARTITION", f"etmpc_test_{os.getpid()}")


def add_package(prefix, package, scripts):
    """Register a package whose executables are these lines of shell."""
    index = prefix / "share/ament_index/resource_index/packages"
    for folder in (index, prefix / "lib" / package):
        folder.mkdir(parents=True, exist_ok=True)
    (index / package).touch()
    for name, line in scripts.items():
        script = prefix / "lib" / package / name
        script.write_text(f"#!/bin/sh\n{line}\n")
        script.chmod(0o755)


def install(patch, folder):
    """Make this checkout the `etmpc_ros` that ROS finds, with a new ROS_HOME. Return its prefix."""
    prefix, python = folder / "a prefix", shlex.quote(sys.executable)
    scripts = {
        name: f'exec {python} -m etmpc_ros.nodes.{path} "$@"' for name, path in MODULES.items()
    }
    add_package(prefix, "etmpc_ros", scripts)
    for part in ("launch", "config", "gazebo", "urdf"):
        shutil.copytree(SOURCE / part, prefix / "share/etmpc_ros" / part)
    patch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    patch.setenv("PYTHONPATH", str(SOURCE), prepend=os.pathsep)
    patch.setenv("ROS_HOME", str(folder / "ros"))
    return prefix


def launched(*arguments):
    """Run a launch file for the length of a block, as `running` does."""
    return running("ros2", "launch", "--noninteractive", "etmpc_ros", *arguments)


@contextlib.contextmanager
def running(*command):
    """Yield a check that the command still runs. Ctrl-C must then end all that it started."""
    process = subprocess.Popen(command, start_new_session=True)

    def check():
        assert process.poll() is None, f"ended early: {command}"

    try:
        yield check
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=30) == 0
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait(timeout=10)
