"""Keeps the obstacles up to date from maps and scans."""

from collections import deque
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.control.workers import submit
from etmpc_ros.robot.geometry import rotation

#: A scan whose stamp is farther than this from the odometry's is on another clock, s.
_SAME_CLOCK = 1.0


class Surroundings:
    """A scan is placed at the pose of its own stamp, so it waits for odometry that new."""

    def __init__(self, executor: Executor | None) -> None:
        self.obstacles = Obstacles.empty()
        self._executor = executor
        self._map: Future[Obstacles] | None = None
        self._track: deque[tuple[float, ...]] = deque(maxlen=256)
        self._scan: tuple[float, Scan] | None = None

    @property
    def is_ready(self) -> bool:
        """False while a map is still being read."""
        return self._map is None

    def set_map(self, grid: Grid) -> None:
        self._map = submit(self._executor, partial(self.obstacles.with_map, grid))

    def set_scan(self, stamp: float, scan: Scan, settings: Settings) -> None:
        self._scan = stamp, scan
        self._place_scan(settings)

    def odometry(self, stamp: float, pose: Array, settings: Settings) -> None:
        if self._track and stamp <= self._track[-1][0]:
            self._track.clear()
        self._track.append((stamp, *pose.tolist()))
        self._place_scan(settings)

    def poll(self) -> None:
        if self._map is not None and self._map.done():
            mapped, self._map = self._map.result(), None
            if mapped.grid is not self.obstacles.grid:
                self.obstacles = replace(mapped, hits=self.obstacles.hits)

    def _place_scan(self, settings: Settings) -> None:
        if self._scan is None or not self._track:
            return
        stamp, scan = self._scan
        newest = self._track[-1][0]
        if not abs(stamp - newest) <= _SAME_CLOCK:
            stamp = newest
        if stamp <= newest:
            stamps, *columns = np.array(self._track).T
            pose = np.array([np.interp(stamp, stamps, column) for column in columns])
            sensor = pose + rotation(pose[2]) @ settings.lidar_pose
            self._scan = None
            self.obstacles = self.obstacles.with_scan(
                scan, sensor, robot_center=pose[:2], robot_radius=0.85 * settings.robot_radius
            )
