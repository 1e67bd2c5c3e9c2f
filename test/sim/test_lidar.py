import numpy as np
import pytest

from etmpc_ros.sim import lidar
from etmpc_ros.sim.world import World, cluttered_room


def test_ranges_agree_with_stepping_along_each_beam():
    room = cluttered_room(0)
    scan = lidar.scan(room.world, room.start, np.random.default_rng(0), beams=90, noise=0.0)
    angles = room.start[2] + scan.angle_min + scan.angle_increment * np.arange(90)
    directions, travelled = np.column_stack([np.cos(angles), np.sin(angles)]), np.zeros(90)
    for _ in range(600):
        travelled += room.world.clearance(room.start[:2] + travelled[:, None] * directions)
    answered = ~np.isnan(scan.ranges)
    assert answered.sum() > 85
    assert scan.ranges[answered] == pytest.approx(travelled[answered], abs=1e-3)


def test_too_far_too_near_and_lost_beams_read_as_ros_asks():
    scan = lidar.scan(World([0.1, -1, 0.2, 1]), (0, 0, 0), np.random.default_rng(0))
    assert scan.ranges[0] == np.inf
    assert scan.ranges[360] == -np.inf
    assert 0 < np.isnan(scan.ranges).sum() < 15
