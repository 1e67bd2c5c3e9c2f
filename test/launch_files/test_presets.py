"""Each preset matches its generation of the ROSbot XL driver."""

import math
from pathlib import Path

import pytest
import yaml

CONFIG = Path(__file__).parents[2] / "config"
NAMES = ("output", "command_topic", "wheel_radius", "wheel_separation", "driver_timeout")
DRIVERS = {
    "humble": ("twist", "cmd_vel", 0.05, 0.22, 0.5),
    "jazzy_early": ("twist_stamped", "cmd_vel", 0.04935, 0.209, 0.5),
    "jazzy": ("twist_stamped", "autonomous/cmd_vel", 0.049, 0.216, 0.2),
}
LIDAR_X = {"humble": 0.02, "jazzy_early": -0.01, "jazzy": -0.01}
FOOTPRINT = [0.17, 0.16, -0.17, 0.16, -0.17, -0.16, 0.17, -0.16]
LIMITS = {
    "humble": {"max_velocity": [0.8, 0.8, 3.14], "max_accel": [1.0, 1.0, 4.0]},
    "jazzy_early": {"max_velocity": [1.0, 1.0, 3.14], "max_accel": [0.75, 0.75, 3.0]},
    "jazzy": {"max_velocity": [1.1, 1.0, 3.14], "max_accel": [0.6, 0.4, 3.0]},
}


def parameters(name):
    return yaml.safe_load((CONFIG / f"{name}.yaml").read_text())["/**"]["ros__parameters"]


def test_there_is_one_preset_for_each_driver():
    assert {path.stem for path in (CONFIG / "presets").iterdir()} == set(DRIVERS)


@pytest.mark.parametrize("preset", DRIVERS)
def test_a_preset_has_its_drivers_figures(preset):
    figures = dict(zip(NAMES, DRIVERS[preset], strict=True))
    mount = {"default_lidar_pose": [LIDAR_X[preset], 0.0, math.pi]}
    assert parameters(f"presets/{preset}") == figures | mount | {"footprint": FOOTPRINT}


@pytest.mark.parametrize("preset", DRIVERS)
@pytest.mark.parametrize("name", ["max_velocity", "max_accel"])
def test_no_driver_clips_what_the_controller_may_command(preset, name):
    ours = (parameters("etmpc") | parameters(f"presets/{preset}"))[name]
    assert all(limit <= theirs for limit, theirs in zip(ours, LIMITS[preset][name], strict=True))
