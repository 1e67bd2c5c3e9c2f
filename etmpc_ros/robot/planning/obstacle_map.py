"""Keeps the obstacles up to date from maps and scans."""

from collections import deque
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.lidar import OWN_BODY, LidarMonitor
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.model.geometry import rotation
from etmpc_ros.robot.workers import submit

#: A scan whose stamp is farther than this from the odometry's is on another clock, s.
_SAME_CLOCK = 1.0


class ObstacleMap:
    """A scan is placed at the pose of its own stamp, so it waits for odometry that new."""

    def __init__(self, executor: Executor | None) -> None:
        self.obstacles = Obstacles.empty()
        self.lidar, self.refusal = LidarMonitor(), ""  # Why the last map could not be used.
        self._executor = executor
        self._map: Future[Obstacles] | None = None
        self._track: deque[tuple[float, ...]] = deque(maxlen=256)
        self._scan: tuple[float, Scan, Array] | None = None
        self._mount: Mount | None = None
        self._uses_lidar = True

    @property
    def is_ready(self) -> bool:
        """False while a map is still being read, or a lidar has yet to show anything."""
        return self._map is None and (self.lidar.is_ready or not self._uses_lidar)

    def set_map(self, grid: Grid) -> None:
        self._map, self.refusal = submit(self._executor, partial(self.obstacles.with_map, grid)), ""

    def set_scan(
        self, now: float, stamp: float, scan: Scan, mount: Mount | None, settings: Settings
    ) -> None:
        """Without a `mount`, the lidar is upright at `lidar_pose`."""
        pose = np.array(self._track[-1][1:]) if self._track else None
        if not (self.lidar.add(now, stamp, scan, pose, settings) and settings.use_lidar):
            return
        mount = mount or Mount(np.array(settings.lidar_pose))
        if (before := self._mount) is None or before.is_assumed:
            self._mount = mount
            if before is not None and not mount.is_like(before):
                self._forget_scans()  # They were placed by a mount that has proved wrong.
        # With stamps that run ahead of the odometry's, each scan would else displace the last.
        self._place_scan(settings, may_wait=False)
        self._scan = stamp, scan.mirrored() if mount.is_upside_down else scan, mount.pose
        self._place_scan(settings)

    def odometry(self, stamp: float, pose: Array, settings: Settings) -> None:
        if self._track and stamp <= self._track[-1][0]:
            self._track.clear()
        self._track.append((stamp, *pose.tolist()))
        self._place_scan(settings)

    def poll(self, settings: Settings) -> None:
        if self._uses_lidar and not settings.use_lidar:
            self._forget_scans()
        self._uses_lidar = settings.use_lidar
        if self._map is not None and self._map.done():
            job, self._map = self._map, None
            if isinstance(error := job.exception(), InputError):
                self.refusal = f"the map is refused: {error}"
            elif (mapped := job.result()).grid is not self.obstacles.grid:
                self.obstacles = replace(mapped, hits=self.obstacles.hits)

    def _forget_scans(self) -> None:
        self.obstacles, self._scan = replace(self.obstacles, hits=Obstacles.empty().hits), None

    def _place_scan(self, settings: Settings, *, may_wait: bool = True) -> None:
        if self._scan is None or not self._track:
            return
        stamp, scan, mount = self._scan
        newest = self._track[-1][0]
        if not abs(stamp - newest) <= _SAME_CLOCK:
            stamp = newest
        if stamp <= newest or not may_wait:
            stamps, *columns = np.array(self._track).T
            pose = np.array([np.interp(stamp, stamps, column) for column in columns])
            sensor = pose + rotation(pose[2]) @ mount
            self._scan = None
            self.obstacles = self.obstacles.with_scan(
                scan, sensor, robot_center=pose[:2], robot_radius=OWN_BODY * settings.robot_radius
            )
