"""The tests that need a sourced ROS 2 skip where one is only installed."""

import os
import subprocess
import sys

import pytest
from support.launches import SOURCE

pytest.importorskip("rclpy", reason="needs rclpy")

FILES = (
    "launch_files/test_launched_gazebo.py",
    "launch_files/test_launched_job.py",
    "launch_files/test_ros2_launch.py",
)


@pytest.mark.parametrize("prefixes", [{}, {"AMENT_PREFIX_PATH": ""}], ids=["unset", "empty"])
def test_without_an_ament_prefix_path_they_skip_and_say_so(tmp_path, monkeypatch, prefixes):
    (tmp_path / "launch_ros.py").touch()
    for tool in ("ros2", "gz"):
        (tmp_path / tool).write_text("#!/bin/sh\necho 8.0.0\n")
        (tmp_path / tool).chmod(0o755)
    for variable in ("PATH", "PYTHONPATH"):
        monkeypatch.setenv(variable, str(tmp_path), prepend=os.pathsep)
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *FILES]
    result = subprocess.run(
        command, cwd=SOURCE / "test", env=os.environ | prefixes, capture_output=True, text=True
    )
    assert result.returncode == pytest.ExitCode.NO_TESTS_COLLECTED, result.stdout
    reasons = [line for line in result.stdout.splitlines() if line.startswith("SKIPPED")]
    assert reasons
    assert all("AMENT_PREFIX_PATH is not set" in reason for reason in reasons)
    assert "passed" not in result.stdout


def test_under_no_skips_a_test_or_a_module_that_would_skip_fails(tmp_path):
    (tmp_path / "conftest.py").write_text((SOURCE / "test/conftest.py").read_text())
    (tmp_path / "test_a.py").write_text("import pytest\npytest.importorskip('no_such_module')\n")
    (tmp_path / "test_b.py").write_text("import pytest\ndef test(): pytest.skip('no Gazebo')\n")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--no-skips",
        "--continue-on-collection-errors",
    ]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert "1 failed, 1 error" in result.stdout
    assert "may not skip here. Skipped: no Gazebo" in result.stdout
