"""What `etmpc doctor` makes of its arguments, before it listens."""

import argparse
import subprocess
import sys

import pytest

from etmpc_ros.cli import doctor
from etmpc_ros.cli.main import main
from etmpc_ros.doctor.evidence import Request


def request(*words):
    doctor.add_arguments(parser := argparse.ArgumentParser())
    return doctor.read_request(parser.parse_args(words))


def parameter_file(folder, block):
    (path := folder / "mine.yaml").write_text(f"/**:\n  ros__parameters: {{{block}}}")
    return str(path)


@pytest.mark.parametrize(("typed", "meant"), [("/", ""), ("", ""), ("a/b", "/a/b"), ("/a/", "/a")])
def test_a_namespace_may_be_typed_in_any_usual_way(typed, meant):
    assert request("--namespace", typed) == Request(meant)


def test_a_parameter_file_is_read_and_its_typos_are_named(tmp_path, capsys):
    path = parameter_file(tmp_path, "output: twist, use_sim_time: true, odom_timout: 1")
    assert request("--params-file", path) == Request(None, "", "", {"output": "twist"}, True)
    assert "did you mean odom_timeout?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--namespace", "2nd"], "--namespace 2nd is not a ROS name"),
        (["--odom-topic", "a b"], "--odom-topic a b is not a ROS name"),
        (["--duration", "0"], "must be from 1 to 600 seconds"),
        (["--duration", "nan"], "must be from 1 to 600 seconds"),
        (["--params-file", "missing.yaml"], "cannot read missing.yaml"),
        (["--params-file", "mine.yaml"], "mine.yaml: parameter odom_timeout is -1"),
    ],
)
def test_bad_input_is_named(words, cause, tmp_path, monkeypatch, capsys):
    parameter_file(tmp_path, "odom_timeout: -1")
    monkeypatch.chdir(tmp_path)
    assert main(["doctor", *words]) == 2
    assert cause in capsys.readouterr().err


def test_without_ros_it_says_how_to_get_that():
    program = (
        "import sys; sys.modules['rclpy'] = None; "
        "from etmpc_ros.cli.main import main; sys.exit(main(['doctor']))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert "rclpy is not installed: source ROS 2" in done.stderr
