"""A stock robot's lidar, backwards and failing, through the real nodes."""

import array
import math

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan
from support.stacks import arrives, drives_again, ready, set_off

from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.plane import resample
from etmpc_ros.nodes import messages
from etmpc_ros.parameters import Settings
from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.sim.world import World

BOX = [0.7, -0.1, 0.9, 0.3]
ARGUMENTS = [
    *("-r", "controller:map:=no_map", "-r", "controller:scan:=relayed"),
    *("--params-file", str(config_dir() / "presets/jazzy_early.yaml")),
    *("-p", "sim:lidar_pose:=[-0.01, 0, 3.1416]"),
]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """`rig.spoil` changes each scan on its way to the controller, or drops it by returning None."""
    with ready(tmp_path_factory.mktemp("lidar"), ARGUMENTS, sim_obstacles=BOX) as rig:
        relay, rig.spoil = rig.publisher(LaserScan, "relayed", messages.best_effort(1)), intact

        def pass_on(scan):
            if (scan := rig.spoil(scan)) is not None:
                relay.publish(scan)

        rig.listen(LaserScan, "sim/scan", pass_on)
        rig.until(lambda: rig.figures("controller")["lidar_mount"] == "default_lidar_pose")
        yield rig


def intact(scan):
    return scan


def silence(_scan):
    return None


def blinded(scan):
    scan.ranges = array.array("f", [math.nan] * len(scan.ranges))
    return scan


def malformed(scan):
    scan.range_max = 0.0
    return scan


def test_with_a_preset_and_no_tf_the_robot_goes_round_a_box(rig):
    arrives(rig, (1.6, 0.0, 0.0))
    footprint = Footprint.of(Settings(footprint=list(rig.get("controller", "footprint"))))
    outlines = [footprint.outline(pose)[[0, 1, 2, 3, 0]] for _, pose in rig.truth]
    assert World(BOX).clearance(np.vstack([resample(each, 0.01) for each in outlines])).min() > 0.01


def test_a_radius_that_the_presets_footprint_overrides_is_warned_of(rig):
    assert rig.set("controller", robot_radius=0.4) == ""
    rig.report("controller", "robot_radius is 0.4 m, but footprint replaces it")
    assert rig.set("controller", robot_radius=0.24) == ""
    assert "footprint" not in rig.report("controller").message


@pytest.mark.parametrize(
    ("spoil", "cause"), [(silence, "is silent"), (blinded, "is blind"), (malformed, "range_max")]
)
def test_a_lidar_that_fails_stops_the_robot_until_it_is_back(rig, spoil, cause):
    set_off(rig)
    rig.spoil = spoil
    state = rig.enters(("stopped", "blocked", "arrived"))
    assert state.startswith("stopped the lidar")
    assert cause in state
    rig.report("controller", cause)
    rig.spoil = intact
    drives_again(rig)


def test_use_lidar_lets_the_robot_drive_on_with_a_warning(rig):
    rig.spoil = silence
    rig.enters("stopped the lidar is silent")
    assert rig.set("controller", use_lidar=False) == ""
    rig.report("controller", "use_lidar is false")
    drives_again(rig)
