"""Which of lidar_pose, tf and the preset gives the lidar's mount."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.mount import PATIENCE, Mount, MountChooser

STOCK = (-0.01, 0.0, math.pi)
PRESET = Settings(default_lidar_pose=STOCK)
SIDEWAYS = Mount(np.array([0.1, 0.0, 1.57]))


def test_lidar_pose_reads_as_the_default_until_it_is_set_even_to_zero():
    assert Settings().lidar_pose == (0.0, 0.0, 0.0)
    for settings in (PRESET, replace(PRESET, horizon=10), pickle.loads(pickle.dumps(PRESET))):
        assert (settings.lidar_pose, settings.is_lidar_pose_set) == (STOCK, False)
    zero = replace(replace(PRESET, lidar_pose=[0, 0, 0]), horizon=10)
    assert (zero.lidar_pose, zero.is_lidar_pose_set) == ((0.0, 0.0, 0.0), True)


def test_tf_beats_the_preset_without_a_warning():
    chooser = MountChooser(PRESET)
    assert chooser.choose(0.0, SIDEWAYS, may_come=True) is SIDEWAYS
    assert (chooser.source, chooser.warning) == ("tf", "")


def test_the_preset_is_used_at_once_where_tf_cannot_come():
    chooser = MountChooser(PRESET)
    assert tuple(chooser.choose(0.0, None, may_come=False).pose) == STOCK
    assert (chooser.source, chooser.warning) == ("default_lidar_pose", "")


def test_scans_wait_for_tf_and_a_late_tf_still_wins():
    chooser = MountChooser(PRESET)
    assert chooser.choose(10.0, None, may_come=True) is None
    assert chooser.choose(9.9 + PATIENCE, None, may_come=True) is None
    assert chooser.choose(10.1 + PATIENCE, None, may_come=True, doubt="no link").is_assumed
    assert "no link" in chooser.warning
    assert chooser.choose(20.0, SIDEWAYS, may_come=True) is SIDEWAYS
    assert not chooser.warning


@pytest.mark.parametrize(
    ("pose", "on_tf", "warning"),
    [
        ((0, 0, 0), None, ""),
        ((0, 0, -3.14), Mount(np.array(STOCK)), ""),
        ((0, 0, 0), Mount(np.array(STOCK)), "is [0, 0, 0], but tf has the lidar at [-0.01, 0, 3.1"),
        ((0, 0, 0), Mount(np.array([0.05, 0.0, 0.0])), "[0.05, 0, 0]"),
        ((0, 0, 0), Mount(np.zeros(3), math.pi), "upside down"),
        ((0, 0, 0), Mount(np.zeros(3), 0.5), "tilted"),
    ],
)
def test_the_users_pose_wins_at_once_with_a_warning_if_tf_disagrees(pose, on_tf, warning):
    chooser = MountChooser(replace(PRESET, lidar_pose=pose))
    mount = chooser.choose(0.0, on_tf, may_come=True)
    assert (tuple(mount.pose), mount.is_upside_down) == (pose, False)
    assert warning in chooser.warning
    assert bool(chooser.warning) == bool(warning)


@pytest.mark.parametrize("tilt", [0.3, math.pi / 2, math.pi - 0.3])
def test_a_tilted_lidar_is_refused(tilt):
    with pytest.raises(InputError, match="tilted"):
        MountChooser(PRESET).choose(0.0, Mount(np.zeros(3), tilt), may_come=True)


@pytest.mark.parametrize("pose", [(50.0, 0, 0), (0, -20.0, 0), (math.nan, 0, 0)])
def test_a_lidar_that_tf_puts_off_the_robot_is_refused(pose):
    with pytest.raises(InputError, match="off the robot"):
        MountChooser(PRESET).choose(0.0, Mount(np.array(pose)), may_come=True)
