"""What each parameter accepts, and what a refusal says."""

import array
import math

import numpy as np
import pytest

from etmpc_ros.parameters import ParameterError, Settings, locations

SQUARE = [0, 0, 2, 0, 2, 2, 0, 2]


def test_integers_and_any_sequence_give_the_same_settings():
    loose = Settings(max_wheel_speed=16, max_velocity=array.array("q", [1, 1, 2]), horizon=20.0)
    assert loose == Settings(max_velocity=np.array([1.0, 1.0, 2.0]))
    assert (type(loose.max_wheel_speed), type(loose.horizon)) == (float, int)
    assert [type(part) for part in loose.max_velocity] == [float] * 3


@pytest.mark.parametrize(
    ("name", "value", "allowed"),
    [
        ("sample_time", -0.1, "from 0.01 to 0.5"),
        ("sample_time", "0,1", "a number"),
        ("robot_radius", math.nan, "from 0 to 5"),
        ("robot_radius", True, "a number"),
        ("horizon", 2.5, "a whole number from 2 to 200"),
        ("max_velocity", [0.5, 0.5], "3 numbers"),
        ("max_velocity", 0.5, "3 numbers"),
        ("max_accel", [0.5, 0.0, 1.0], "each from 0.01"),
        ("method", "best", "one of exact, paper"),
        ("learn", 1, "true or false"),
        ("command_topic", "cmd vel", "a topic name"),
        ("command_timeout", 0.1, "more than sample_time"),
        ("sim_obstacles", [1, 0, 0, 1], "x_min"),
        ("workspace", SQUARE[:-1], "convex polygon"),
        ("workspace", [0, 0, 2, 2, 2, 0, 0, 2], "convex polygon"),
        ("workspace", [0, 0, 4, 0, 1, 1, 0, 4], "convex polygon"),
        ("workspace", [0, 0, 1, 1, 2, 2], "convex polygon"),
        ("workspace", SQUARE * 2, "convex polygon"),
        ("workspace", [0, 10, 6, -8, -9, 3, 9, 3, -6, -8], "convex polygon"),
        ("workspace", [0, 0, 0.5, 0, 0.5, 0.5, 0, 0.5], "wide enough"),
    ],
)
def test_a_refusal_gives_name_value_and_range(name, value, allowed):
    with pytest.raises(ParameterError) as refusal:
        Settings(**{name: value})
    message = str(refusal.value)
    assert name in message
    assert repr(value)[:2] in message
    assert allowed in message


@pytest.mark.parametrize(
    ("workspace", "corners"),
    [
        (SQUARE, 4),
        (SQUARE[::-1], 4),
        (SQUARE + SQUARE[:2], 4),
        ([0, 0, 1, 0, 2, 0, 2, 2, 0, 2], 5),
        (np.add(SQUARE, 5e6), 4),
    ],
)
def test_a_workspace_may_wind_either_way_be_closed_or_lie_far_off(workspace, corners):
    assert len(Settings(workspace=workspace).workspace) == 2 * corners


def test_the_default_command_timeout_follows_a_slow_cycle():
    assert Settings(sample_time=0.02).command_timeout == 0.2
    assert Settings(sample_time=0.25).command_timeout == 0.5


def test_each_namespace_has_its_own_data_dir_unless_one_is_chosen(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    assert locations.data_dir("", "/") == tmp_path / "etmpc"
    assert locations.data_dir("", "/lab/one") == tmp_path / "etmpc/lab/one"
    assert locations.data_dir("$ROS_HOME/mine", "/one") == tmp_path / "mine"
    monkeypatch.delenv("ROS_HOME")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert locations.data_dir("") == tmp_path / ".ros/etmpc"
