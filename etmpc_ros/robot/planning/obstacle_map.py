"""Keeps the obstacles and the seen space up to date from maps and scans."""

from collections import deque
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.grid import Grid
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.navigation.seen import UNDERFOOT, SeenSpace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.dead_sectors import DeadSectors
from etmpc_ros.robot.estimation.lidar import LidarMonitor
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.estimation.self_filter import SelfFilter
from etmpc_ros.robot.model.geometry import rotation
from etmpc_ros.robot.workers import submit

#: A scan whose stamp is farther than this from the odometry's is on another clock, s.
_SAME_CLOCK = 1.0
#: Each scan expires the old ones. Only if none comes for this long does a cycle do so, s.
_EXPIRY_SLACK = 0.5


class _Waiting(NamedTuple):
    arrived: float
    stamp: float
    scan: Scan
    mount: Array


class ObstacleMap:
    """A scan is placed at the pose of its own stamp, so it waits for odometry that new.

    Attributes:
        refusal: Why the last map could not be used.
        is_driven: Whether it is the controller that moves the robot at present.
    """

    def __init__(self, executor: Executor | None) -> None:
        self.obstacles, self.seen = Obstacles.empty(), SeenSpace()
        self.lidar, self.refusal, self.is_driven = LidarMonitor(), "", False
        self._executor, self._self_filter, self._sectors = executor, SelfFilter(), DeadSectors()
        self._grid: Grid | None = None
        self._read_as: bool | None = None  # Whether that was read as one to explore.
        self._map: Future[Obstacles] | None = None
        self._track: deque[tuple[float, ...]] = deque(maxlen=256)  # Stamp, time and pose.
        self._scan: _Waiting | None = None
        self._mount: Mount | None = None
        self._uses_lidar = True

    @property
    def is_ready(self) -> bool:
        """False while a map is still being read, or a lidar has yet to show anything."""
        has_shown = self.lidar.is_ready and (self._scan is None or self.seen.sight is not None)
        return self._map is None and (has_shown or not self._uses_lidar)

    def set_map(self, grid: Grid, settings: Settings) -> None:
        self._grid, self._read_as, self.refusal = grid, None, ""
        self._read_map(settings)

    def set_scan(
        self, now: float, stamp: float, scan: Scan, mount: Mount | None, settings: Settings
    ) -> None:
        """Without a `mount`, the lidar is upright at `lidar_pose`."""
        pose = np.array(self._track[-1][2:]) if self._track else None
        if not (self.lidar.add(now, stamp, scan, pose, settings) and settings.use_lidar):
            return
        mount = mount or Mount(np.array(settings.lidar_pose))
        if (before := self._mount) is None or before.is_assumed:
            self._mount = mount
            if before is not None and not mount.is_like(before):
                self._forget_scans()  # They were placed by a mount that has proved wrong.
        # With stamps that run ahead of the odometry's, each scan would else displace the last.
        self._place_scan(settings, may_wait=False)
        scan = scan.mirrored() if mount.is_upside_down else scan
        self._scan = _Waiting(now, stamp, scan, mount.pose)
        self._place_scan(settings)

    def odometry(self, stamp: float, sample: Sample, settings: Settings) -> None:
        if is_first := not self._track:
            self._read_as = self._read_as or None  # Now it is known where the robot stands.
        elif stamp <= self._track[-1][0]:
            self._track.clear()
        self._track.append((stamp, sample.time, *sample.pose.tolist()))
        self._place_scan(settings)
        if is_first:
            self._read_map(settings)

    def poll(self, now: float, settings: Settings) -> None:
        if self._uses_lidar and not settings.use_lidar:
            self._forget_scans()
        self._uses_lidar = settings.use_lidar
        self._read_map(settings)
        is_stale = self.seen.expire(now, settings, slack=_EXPIRY_SLACK)
        if self._map is not None and self._map.done():
            job, self._map = self._map, None
            if isinstance(error := job.exception(), InputError):
                self.refusal = f"the map is refused: {error}"
            elif (mapped := job.result()).grid is not self.obstacles.grid:
                self.obstacles, is_stale = mapped.with_hits_of(self.obstacles), True
        if is_stale:
            self.seen.update(self.obstacles, settings)

    def _read_map(self, settings: Settings) -> None:
        """With a lidar, unknown cells can be explored. Without, only those under the robot."""
        explores = self.seen.sight is not None
        if (grid := self._grid) is None or explores is self._read_as:
            return
        if self._track and not explores:
            grid = grid.known_around(np.array(self._track[-1][2:4]), settings.clearance + UNDERFOOT)
        job = partial(self.obstacles.with_map, grid, explores=explores)
        self._map, self._read_as = submit(self._executor, job), explores

    def _forget_scans(self) -> None:
        self.obstacles, self._scan = self.obstacles.with_hits_of(Obstacles()), None
        self.seen, self._self_filter = SeenSpace(), SelfFilter()

    def _place_scan(self, settings: Settings, *, may_wait: bool = True) -> None:
        if self._scan is None or not self._track:
            return
        time, stamp, scan, mount = self._scan
        newest, newest_time = self._track[-1][:2]
        if abs(stamp - newest) <= _SAME_CLOCK:
            time = min(time, newest_time + stamp - newest)
        else:
            stamp = newest
        if stamp > newest and may_wait:
            return
        stamps, _, *columns = np.array(self._track).T
        pose = np.array([np.interp(stamp, stamps, column) for column in columns])
        sensor, self._scan = pose + rotation(pose[2]) @ mount, None
        scan = self._self_filter.mask(self._sectors.mask(scan), mount, Footprint.of(settings))
        self.obstacles = self.obstacles.with_scan(scan, sensor, robot_radius=0.0, time=time)
        self.seen.add(
            time, scan, (pose, sensor), self.obstacles, settings, is_driven=self.is_driven
        )
