"""Keeps the obstacles and the seen space up to date from maps and scans."""

import math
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
from etmpc_ros.navigation.seen import RECENT, UNDERFOOT, SeenSpace
from etmpc_ros.navigation.transform import IDENTITY, Transform
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.dead_sectors import DeadSectors
from etmpc_ros.robot.estimation.history import PoseHistory
from etmpc_ros.robot.estimation.lidar import LidarMonitor
from etmpc_ros.robot.estimation.mount import Mount
from etmpc_ros.robot.estimation.odometry import Sample
from etmpc_ros.robot.estimation.self_filter import SelfFilter
from etmpc_ros.robot.estimation.still_scene import StillScene
from etmpc_ros.robot.model.geometry import rotation
from etmpc_ros.robot.workers import submit

#: A scan whose stamp is farther than this from the odometry's is on another clock, s.
_SAME_CLOCK = 1.0
#: With `obstacle_speed`, one that is up to this much older is taken to be late instead, s.
_LATE_WITH_MOVERS = 60.0
#: A robot that has moved this far without being driven has been put down anew, m.
_CARRIED = 0.08
_MOST_WAITING = 16
#: While the map is not needed, scans that show nothing new are placed only this often, s.
_IDLE_PERIOD = 0.5


class _Waiting(NamedTuple):
    time: float
    scan: Scan
    mount: Array


class ObstacleMap:
    """A scan is placed at the pose of its own stamp, so it waits for odometry that new.

    All is kept in the global frame, if there is one. While the robot rests with no order, a scan
    that repeats the last is only put by, in case an order comes before the next.

    Attributes:
        refusal: Why the last map could not be used.
        is_driven: Whether it is the controller that moves the robot at present.
        is_shifting: Whether the last cycle brought a correction, so that the next may well do so.
    """

    def __init__(self, executor: Executor | None) -> None:
        self.obstacles, self.seen = Obstacles.empty(), SeenSpace()
        self.lidar, self.refusal, self.is_driven = LidarMonitor(), "", False
        self.is_shifting = False
        self._executor, self._self_filter, self._sectors = executor, SelfFilter(), DeadSectors()
        self._grid: Grid | None = None
        self._read_as: bool | None = None  # Whether that was read as one to explore.
        self._map: Future[Obstacles] | None = None
        self._track, self._to_global = PoseHistory(), IDENTITY
        self._scans: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._left_at = np.zeros(2)  # Where odometry had the robot when last driven or put down.
        self._mount: Mount | None = None
        self._uses_lidar = self._is_needed = True
        self._scene, self._taken_at = StillScene(), -math.inf
        self._put_by: _Waiting | None = None

    @property
    def is_ready(self) -> bool:
        """False while a map is still being read, or a lidar has yet to show anything."""
        has_shown = self.lidar.is_ready and (not self._scans or self.seen.sight is not None)
        return self._map is None and (has_shown or not self._uses_lidar)

    def set_map(self, grid: Grid, settings: Settings) -> None:
        self._grid, self._read_as, self.refusal = grid, None, ""
        self._read_map(settings)

    def set_scan(
        self, now: float, stamp: float, scan: Scan, mount: Mount | None, settings: Settings
    ) -> None:
        """Without a `mount`, the lidar is upright at `lidar_pose`."""
        pose = self._track.newest.pose if self._track else None
        if not (self.lidar.add(now, stamp, scan, pose, settings) and settings.use_lidar):
            return
        mount = mount or Mount(np.array(settings.lidar_pose))
        if (before := self._mount) is None or before.is_assumed:
            self._mount = mount
            if before is not None and not mount.is_like(before):
                self._forget_scans()  # They were placed by a mount that has proved wrong.
        time = now  # No scan is made after it has arrived, whatever its stamp says.
        latest = _LATE_WITH_MOVERS if settings.obstacle_speed else _SAME_CLOCK
        if self._track and -latest <= (ahead := self._track.lead(stamp)) <= _SAME_CLOCK:
            time = min(now, self._track.newest.time + ahead)
        waiting = _Waiting(time, scan.mirrored() if mount.is_upside_down else scan, mount.pose)
        if self._can_do_without(waiting):
            self._put_by = waiting
        else:
            self._take(waiting, settings)

    def set_needed(self, is_needed: bool, now: float, settings: Settings) -> None:
        """Say on each cycle whether the robot has an order, or may be moving."""
        self._is_needed = is_needed
        if (waiting := self._put_by) and (is_needed or abs(now - waiting.time) > _IDLE_PERIOD):
            self._take(waiting, settings)

    def odometry(self, stamp: float, sample: Sample, settings: Settings) -> None:
        if is_first := not self._track:
            self._read_as = self._read_as or None  # Now it is known where the robot stands.
        if self.is_driven:
            self._left_at = sample.pose[:2]
        self._track.add(stamp, sample)
        self._place_scans(settings)
        if is_first:
            self._read_map(settings)

    def anchor(self, to_global: Transform, settings: Settings, *, is_relocated: bool) -> None:
        """Take a correction. What the lidar saw a moment ago stays right relative to the robot.

        Older hits are better left where they are, unless the robot `is_relocated`. It may then
        have been carried, so the floor is not free until a scan shows that again.
        """
        self.is_shifting = to_global != self._to_global
        if not self.is_shifting:
            return
        by, self._to_global = to_global.after(self._to_global.inverse), to_global
        if not self._track:
            return
        since = -math.inf if is_relocated else self._track.newest.time - RECENT
        self.obstacles = self.obstacles.with_hits_moved(by, since)
        self.seen.move(by, is_doubted=is_relocated)
        self.seen.update(self.obstacles, settings)
        if is_relocated:
            self._read_as, self._put_by, self._taken_at = self._read_as or None, None, -math.inf

    def keep_trail(self, is_wanted: bool, settings: Settings) -> None:
        """A driver may back out the way that the robot came. A goal has it turn round and look."""
        if is_wanted != self.seen.keeps_trail:
            self.seen.keeps_trail = is_wanted
            self.seen.update(self.obstacles, settings)

    def poll(self, now: float, settings: Settings) -> None:
        if self._uses_lidar and not settings.use_lidar:
            self._forget_scans()
        self._uses_lidar = settings.use_lidar
        self._read_map(settings)
        if self._track:
            self.seen.wait(now, self._pose, self.obstacles, settings)
        if not self.is_driven:
            self.seen.rest()
        if self._map is not None and self._map.done():
            job, self._map = self._map, None
            if isinstance(error := job.exception(), InputError):
                self.refusal = f"the map is refused: {error}"
            elif (mapped := job.result()).grid is not self.obstacles.grid:
                self.obstacles = mapped.with_hits_of(self.obstacles)
                self.seen.update(self.obstacles, settings)

    @property
    def _pose(self) -> Array:
        return self._to_global.poses(self._track.newest.pose)

    def _read_map(self, settings: Settings) -> None:
        """With a lidar, unknown cells can be explored. Without, only those under the robot."""
        explores = self.seen.sight is not None
        if (grid := self._grid) is None or explores is self._read_as:
            return
        if self._track and not explores:
            grid = grid.known_around(self._pose[:2], settings.clearance + UNDERFOOT)
        job = partial(self.obstacles.with_map, grid, explores=explores)
        self._map, self._read_as = submit(self._executor, job), explores

    def _forget_scans(self) -> None:
        self.obstacles = self.obstacles.with_hits_of(Obstacles())
        self._scans.clear()
        self.seen, self._self_filter, self._put_by = SeenSpace(), SelfFilter(), None

    def _can_do_without(self, waiting: _Waiting) -> bool:
        """Things that were seen to move are forgotten after some scans, so those count too."""
        if self._is_needed or (sight := self.seen.sight) is None or len(sight.newcomers.points):
            return False
        is_soon = abs(waiting.time - self._taken_at) < _IDLE_PERIOD - 1e-6
        return is_soon and self._scene.explains(waiting.scan)

    def _take(self, waiting: _Waiting, settings: Settings) -> None:
        self._put_by, self._taken_at = None, -math.inf
        if not self._is_needed:
            self._scene.note(waiting.scan)
            self._taken_at = waiting.time
        self._scans.append(waiting)
        self._place_scans(settings)

    def _place_scans(self, settings: Settings) -> None:
        while self._scans and self._track:
            early = self._scans[0].time - self._track.newest.time
            if 1e-6 < early <= _SAME_CLOCK:
                return
            time, scan, mount = self._scans.popleft()
            if early <= 1e-6:  # Otherwise the clock was set back, or odometry has been silent.
                self._place(time, scan, mount, settings)

    def _place(self, time: float, scan: Scan, mount: Array, settings: Settings) -> None:
        reckoned = self._track.pose_at(time)
        pose = self._to_global.poses(reckoned)
        sensor = pose + rotation(pose[2]) @ mount
        scan = self._self_filter.mask(self._sectors.mask(scan), mount, Footprint.of(settings))
        self.obstacles = self.obstacles.with_scan(scan, sensor, robot_radius=0.0, time=time)
        # A late scan may be from before the robot was left.
        moves = [math.dist(each[:2], self._left_at) for each in (reckoned, self._track.newest.pose)]
        if is_put_down := not self.is_driven and min(moves) > _CARRIED:
            self._left_at = reckoned[:2]
        poses = pose, sensor
        self.seen.add(time, scan, poses, self.obstacles, settings, is_put_down=is_put_down)
