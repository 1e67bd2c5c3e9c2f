"""A map, walkers and a flawed lidar, as they show on the topics of a real `sim` node."""

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan
from support.maps import two_rooms
from support.rig import running

from etmpc_ros.nodes import messages
from etmpc_ros.parameters import Settings
from etmpc_ros.sim import lidar
from etmpc_ros.sim.itinerary import open_map


def test_the_lidar_sees_walls_and_walkers_and_the_map_shows_only_walls(tmp_path):
    path = two_rooms(tmp_path)
    world, itinerary = open_map(path, Settings())
    clean = {"sim_range_noise": 0.0, "sim_invalid_share": 0.0, "sim_invalid_reads": "inf"}
    with running(tmp_path, "sim", sim_map=str(path), sim_walkers=3, **clean) as rig:
        maps = rig.record(OccupancyGrid, "sim/map", messages.latched())
        scans = rig.record(LaserScan, "sim/scan", messages.best_effort(10))
        rig.until(lambda: maps and len(scans) >= 10, "the map and scans")
        ranges = np.array([scan.ranges for scan in scans])
        assert rig.pose == pytest.approx(itinerary.start)
        flaws = {"sim_invalid_share": 0.3, "sim_field_of_view": np.pi}
        assert rig.set("sim", **flaws, sim_lidar_body=[0.19, -0.05, 0.21, 0.05]) == ""
        rig.until(lambda: len(scans[-1].ranges) == 361, "half a sweep")
    assert list(maps[0].data) == world.grid().cells.ravel().tolist()
    assert messages.read_pose(maps[0].info.origin) == pytest.approx([10, -5, 0.6])
    still = lidar.scan(world, itinerary.start, np.random.default_rng(0), noise=0, invalid_share=0)
    is_hidden = ranges < still.ranges - 1e-3
    assert ranges[~is_hidden] == pytest.approx(
        np.broadcast_to(still.ranges, ranges.shape)[~is_hidden], abs=1e-3
    )
    assert (is_hidden.any(axis=0) & ~is_hidden.all(axis=0)).any()
    flawed = np.array(scans[-1].ranges)
    assert 0.2 < np.isposinf(flawed).mean() < 0.4
    assert flawed[170:190].min() == pytest.approx(0.19, abs=1e-3)
