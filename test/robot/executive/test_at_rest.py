"""A robot with no order saves the work of scans that show nothing new, and misses nothing by it."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from support.driving import HALL, Drive

from etmpc_ros.navigation.seen import SeenSpace
from etmpc_ros.sim.world import World, walls

ROOM = World(walls(-2.0, -1.5, 3.0, 1.5))


@pytest.fixture
def placed(monkeypatch):
    """The time of each scan that has been taken into seen space."""
    times, add = [], SeenSpace.add

    def noted(seen, time, *arguments, **options):
        times.append(time)
        add(seen, time, *arguments, **options)

    monkeypatch.setattr(SeenSpace, "add", noted)
    return times


def resting(**options):
    drive = Drive(world=ROOM, workspace=HALL, **options)
    drive.run(2.0)
    return drive


def scan_then_tick(drive):
    """A scan waits for odometry of its own time."""
    drive.tick()
    began = drive.now
    drive.coast()
    return began


@pytest.mark.parametrize("flaws", [{}, {"invalid_share": 0.1, "invalid_reads": np.inf}])
def test_a_still_scene_is_placed_twice_a_second(placed, flaws):
    drive = resting(flaws=flaws)
    placed.clear()
    drive.run(5.0)
    assert 10 <= len(placed) <= 12
    assert np.diff(placed).max() < 0.51


@pytest.mark.parametrize("cycles", range(5))
def test_a_thin_post_shows_with_the_first_scan_that_meets_it(cycles):
    drive, post = resting(flaws={"invalid_share": 0.0}), np.array([[1.0, 0.3]])
    drive.run(0.1 * cycles)
    drive.world = ROOM.plus(posts=[[*post[0], 0.006]])
    scan_then_tick(drive)
    assert drive.supervisor.obstacles.clearance(post)[0] < 0.05
    drive.world = ROOM
    drive.run(0.6)
    assert drive.supervisor.obstacles.clearance(post)[0] > 0.5


@pytest.mark.parametrize("radius", [0.004, 0.02])
@pytest.mark.parametrize(("period", "phase"), [(5, 1), (5, 3), (10, 3), (10, 6)])
def test_a_dark_post_that_shows_only_now_and_then_is_remembered(radius, period, phase):
    drive, post, scans = resting(), np.array([[0.5, 0.0]]), count()

    def flickering(scan):
        is_hidden = (scan.ranges < 0.9) & (next(scans) % period != phase)
        return replace(scan, ranges=np.where(is_hidden, np.inf, scan.ranges))

    drive.world, drive.tamper = ROOM.plus(posts=[[*post[0], radius]]), flickering
    drive.run(2.0)
    for _ in range(30):
        drive.tick()
        assert drive.supervisor.obstacles.clearance(post)[0] < 0.05


@pytest.mark.parametrize("cycles", range(5))
def test_an_order_starts_from_the_newest_scan_and_takes_every_later_one(placed, cycles):
    drive = resting()
    drive.run(0.1 * cycles)
    newest = scan_then_tick(drive)
    drive.supervisor.go_to((1.0, 0.0, 0.0))
    drive.supervisor.tick(drive.now)
    assert placed[-1] == pytest.approx(newest)
    placed.clear()
    drive.run(1.0)
    assert np.diff(placed) == pytest.approx(0.1)


@pytest.mark.parametrize("cycles", range(5))
def test_the_last_scan_of_a_lidar_that_falls_silent_is_not_kept_waiting(placed, cycles):
    drive = resting()
    drive.run(0.1 * cycles)
    last, drive.world = drive.now, None
    drive.run(0.7)
    assert placed[-1] == pytest.approx(last)
