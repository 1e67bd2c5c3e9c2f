"""A lidar that faces backwards, or that fails on the way, in simulated time."""

import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support.driving import HALL, Drive

from etmpc_ros.parameters.locations import config_dir
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.executive.supervisor import Supervisor
from etmpc_ros.robot.model.geometry import rotation
from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World

CLEARANCE = 0.26
GOAL = (3.0, 0.0, 0.0)
BOX = [1.2, -0.1, 1.5, 0.5]
WALLS = [[-2, -2.1, 5, -2], [-2, 2, 5, 2.1], [-2.1, -2, -2, 2], [5, -2, 5.1, 2]]
BACKWARDS = np.array([-0.01, 0.0, math.pi])


class Scanning(Drive):
    """`tamper` maps a stamp and a scan to those that the supervisor gets, or to None."""

    def __init__(self, boxes=WALLS, true_mount=(0, 0, 0), **settings):
        self.scene, self.true_mount, self.mount = World(boxes), np.array(true_mount), None
        self.tamper, self.last = None, None
        super().__init__(workspace=HALL, **settings)

    def coast(self):
        super().coast()
        pose = self.robot.pose
        sensor = pose + rotation(pose[2]) @ self.true_mount
        message = self.now, lidar.scan(self.scene, sensor, self._rng)
        if self.tamper is None:
            self.last = message
        elif (message := self.tamper(self, *message)) is None:
            return
        self.supervisor.set_scan(self.now, *message, self.mount)

    def set_off(self):
        self.supervisor.go_to((4.4, 0.0, 0.0))
        assert self.run(1.5).state == "moving"
        return self

    def goes_round_the_box(self):
        assert self.go_to(GOAL).status == "arrived"
        assert self.clearance(self.scene) >= CLEARANCE


def filled(value, spared=0):
    """All beams read `value`, but for one in every `spared`."""

    def tamper(_drive, stamp, scan):
        ranges = np.full(len(scan.ranges), float(value))
        if spared:
            ranges[::spared] = scan.ranges[::spared]
        return stamp, replace(scan, ranges=ranges)

    return tamper


def silence(*_):
    return None


FAULTS = {
    "silence": (silence, "silent"),
    "frozen stamps": (lambda drive, _, scan: (drive.last[0], scan), "stamps do not advance"),
    "one scan again and again": (lambda drive, stamp, _: (stamp, drive.last[1]), "is the same"),
    "malformed": (lambda drive, *_: drive.supervisor.lidar.refuse(drive.now, "torn"), "torn"),
    "no beams": (lambda _, stamp, scan: (stamp, replace(scan, ranges=[])), "blind"),
    "NaN": (filled(math.nan), "blind"),
    "mostly NaN": (filled(math.nan, spared=10), "blind"),
    "zero": (filled(0.0), "blind"),
    "below range_min": (filled(0.1), "blind"),
    "covered": (filled(0.17), "blind"),
    "-inf": (filled(-math.inf), "blind"),
    "+inf": (filled(math.inf), "+inf"),
    "mostly +inf": (filled(math.inf, spared=20), "+inf"),
    "range_max": (filled(lidar.RANGE_MAX), "+inf"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lidar_that_fails_brakes_the_robot_until_it_is_back(fault, record_property):
    drive = Scanning().set_off()
    (drive.tamper, cause), x = FAULTS[fault], drive.robot.pose[0]
    drive.scene = World([*WALLS, [x + 2.0, -0.05, x + 2.1, 0.05]])
    assert drive.finish(limit=1.0).state == "stopped"
    last = drive.run(2.0)
    assert (last.state, last.certified, last.wheels.any()) == ("stopped", True, False)
    assert all(word in last.reason for word in ("lidar", cause, "use_lidar"))
    assert drive.robot.pose[0] - x < 0.8
    record_property("travel after the lidar fails, m", float(drive.robot.pose[0] - x))

    where = drive.robot.pose
    drive.supervisor.go_to(GOAL)
    assert cause in drive.run(0.6).reason
    drive.tamper = None
    assert drive.run(0.5).state == "stopped"
    assert drive.robot.pose == pytest.approx(where, abs=1e-3)
    assert drive.go_to((where[0] + 0.3, 0.0, 0.0)).status == "arrived"
    drive.assert_within_limits()


@pytest.mark.parametrize("fault", ["silence", "NaN", "+inf"])
def test_a_lidar_that_fails_at_rest_keeps_the_robot_there_and_its_obstacles_known(fault):
    drive = Scanning()
    drive.tamper = FAULTS[fault][0]
    assert drive.run(1.0).state == "stopped"
    assert "lidar" in drive.go_to(GOAL).reason
    assert not np.any(drive.twists)
    assert drive.supervisor.obstacles.clearance([[0.0, 0.0]]) == pytest.approx(2.0, abs=0.06)
    drive.tamper = None  # The goal has overtaken the first good scan.
    assert drive.finish().status == "arrived"


def test_a_wall_that_turns_to_inf_on_the_way_is_a_fault():
    drive = Scanning([[-2, 0.8, 5, 0.9]]).set_off()
    drive.tamper = filled(math.inf)
    drive.finish(limit=1.0)
    assert "+inf" in drive.run(3.0).reason


def test_a_lidar_that_is_blind_from_the_start_never_lets_the_robot_set_off():
    drive = Drive()
    drive.supervisor.go_to(GOAL)
    for _ in range(15):
        scan = lidar.scan(World(), (0, 0, 0), np.random.default_rng(0))
        drive.supervisor.set_scan(drive.now, *filled(math.nan)(drive, drive.now, scan))
        last = drive.tick()
    assert last.status.startswith("stopped the lidar is blind")
    assert not np.any(drive.twists)


def half_dropped(_drive, stamp, scan):
    return stamp, replace(scan, ranges=np.where(np.arange(720) % 2, scan.ranges, np.nan))


HARMLESS = {
    "2 Hz": lambda drive, *message: None if len(drive.cycles) % 5 else message,
    "zero stamps": lambda _, __, scan: (0.0, scan),
    "another clock": lambda _, stamp, scan: (stamp + 1e6, scan),
    "stamps that run ahead": lambda _, stamp, scan: (stamp + 0.3, scan),
    "half the beams lost": half_dropped,
}


@pytest.mark.parametrize("oddity", HARMLESS)
def test_an_odd_but_working_lidar_still_shows_the_box(oddity):
    drive = Scanning([])
    drive.tamper, drive.scene = HARMLESS[oddity], World([BOX])
    drive.goes_round_the_box()


def test_equal_scans_are_no_fault_at_rest_or_on_open_floor():
    drive = Scanning()
    drive.tamper = FAULTS["one scan again and again"][0]
    assert drive.run(2.0).state == "idle"
    drive = Scanning([])
    drive.tamper = filled(math.inf)
    assert drive.go_to((1.0, 0.0, 0.0)).status == "arrived"


def test_one_stray_message_does_not_make_a_lidar():
    drive = Drive()
    drive.supervisor.lidar.refuse(drive.now, "torn")
    assert drive.go_to((1.0, 0.0, 0.0)).status == "arrived"


@pytest.mark.parametrize("sight", [1.5, 12.0])
def test_however_long_the_time_out_the_robot_stops_within_what_it_saw(sight):
    drive = Scanning([], lidar_timeout=60, patience=1)
    drive.tamper = lambda _, stamp, scan: (stamp, replace(scan, range_max=sight))
    drive.run(4.1)
    drive.supervisor.go_to((5.5, 0.0, 0.0))
    drive.run(1.0)
    drive.tamper, x = silence, drive.robot.pose[0]
    assert "shows that the way ahead is free" in drive.finish().reason
    drive.run(2.0)
    assert drive.robot.pose[0] - x + CLEARANCE < min(sight, 4.0)
    for _ in range(3):  # Nor do new goals take it farther, bit by bit.
        drive.go_to((5.5, 0.0, 0.0))
        drive.run(1.0)
    assert drive.robot.pose[0] - x + CLEARANCE < min(sight, 4.0)


def test_use_lidar_lets_the_robot_drive_on_without_it():
    drive = Scanning([[0.5, -0.2, 0.7, 0.2]])
    drive.tamper = silence
    assert drive.run(1.0).state == "stopped"
    drive.supervisor.reconfigure(replace(drive.settings, use_lidar=False))
    assert drive.go_to((0.6, 0.0, 0.0)).status == "arrived"
    drive.supervisor.reconfigure(drive.settings)
    assert "lidar is silent" in drive.tick().reason


@pytest.mark.parametrize("preset", ["humble", "jazzy_early", "jazzy"])
def test_with_a_preset_the_stock_robot_goes_round_a_box(preset):
    text = (config_dir() / f"presets/{preset}.yaml").read_text()
    values = yaml.safe_load(text)["/**"]["ros__parameters"]
    Scanning([BOX], BACKWARDS, **values).goes_round_the_box()


def test_an_upside_down_lidar_is_mirrored():
    drive = Scanning([], (0.1, 0.05, 1.0))
    drive.tamper = lambda _, stamp, scan: (
        stamp,
        replace(scan, ranges=np.roll(scan.ranges[::-1], 1)),
    )
    drive.mount, drive.scene = Mount(drive.true_mount, math.pi), World([BOX])
    drive.goes_round_the_box()
    assert drive.scene.clearance(drive.supervisor.obstacles.hits.points).max() < 0.06


def test_hits_that_an_assumed_mount_misplaced_go_once_the_true_one_is_known():
    drive = Scanning([], BACKWARDS)
    drive.supervisor = Supervisor(drive.settings)
    drive.mount, drive.scene = Mount(np.zeros(3), is_assumed=True), World([*WALLS, BOX])
    drive.run(0.3)
    assert drive.scene.clearance(drive.supervisor.obstacles.hits.points).max() > 0.5
    drive.mount = Mount(BACKWARDS)
    drive.run(0.2)
    assert drive.scene.clearance(drive.supervisor.obstacles.hits.points).max() < 0.06


def test_while_the_mount_is_unknown_a_goal_waits_and_a_moving_robot_stops():
    def wait_for_tf(drive, seconds):
        for _ in range(round(10 * seconds)):
            drive.supervisor.lidar.postpone(drive.now, "no mount for the lidar")
            last = drive.tick()
        return last

    drive = Drive(workspace=HALL)
    drive.supervisor.go_to(GOAL)
    wait_for_tf(drive, 3.0)
    assert not np.any(drive.twists)
    drive.world = World()
    assert drive.finish().status == "arrived"

    drive = Drive(workspace=HALL)
    drive.supervisor.go_to(GOAL)
    drive.run(1.0)
    assert wait_for_tf(drive, 1.0).status.startswith("stopped no mount for the lidar")
