"""Where the robot is and what surrounds it: odometry, the localiser, the map and the workspace."""

import math
from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.estimation.localizer import Correction, Localizer
from etmpc_ros.robot.estimation.odometry import OdometryMonitor, Sample
from etmpc_ros.robot.estimation.smoothing import Smoother
from etmpc_ros.robot.executive.containment import overhang, strands
from etmpc_ros.robot.model.geometry import workspace_vertices
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.planning.obstacle_map import ObstacleMap

_NO_JITTER = np.zeros(2)


class Situation:
    """Passes each trusted pose to all that needs it.

    Attributes:
        sample: The newest pose that is trusted, in the odometry frame.
        workspace: Without its obstacles. None before the first pose.
    """

    def __init__(self, settings: Settings, obstacle_map: ObstacleMap) -> None:
        self.odometry, self.smoother = OdometryMonitor(settings), Smoother(settings.sample_time)
        self.localizer, self._map = Localizer(settings), obstacle_map
        self.sample: Sample | None = None
        self.workspace: Workspace | None = None
        self._stamp, self._first_pose = math.nan, np.zeros(3)

    @property
    def pose(self) -> Array | None:
        """In the global frame, if both are known."""
        sample, anchor = self.sample, self.localizer.anchor
        return None if sample is None or anchor is None else anchor.to_global.poses(sample.pose)

    @property
    def surroundings(self) -> Workspace:
        """The workspace, with its obstacles and with what the lidar has seen of it."""
        assert self.workspace is not None
        return self.workspace.with_obstacles(self._map.obstacles, self._map.seen.sight)

    def add(self, now: float, stamp: float, pose: Array, settings: Settings) -> None:
        """Take one odometry message."""
        self.odometry.add(now, stamp, pose)
        self._stamp = stamp
        self.take_sample(settings)

    def take_sample(self, settings: Settings) -> None:
        """Pass on the newest pose that is trusted. One that was held back may become so later."""
        stamp, sample = self._stamp, self.odometry.latest
        if sample is None or sample is self.sample:
            return
        self.sample = sample
        self._place_workspace(settings)
        self.smoother.add(sample)
        self._map.odometry(stamp, self.localizer.odometry(stamp, sample, settings), settings)

    def anchor(self, now: float, settings: Settings, design: Design | None) -> Correction:
        """Take in the localiser's correction, and say how large it was."""
        jitter, veto = _NO_JITTER if design is None else design.model.noise.jitter, None
        if design is not None and self.workspace is not None:
            veto = partial(strands, self.surroundings, design)
        correction = self.localizer.update(now, settings, jitter, veto)
        is_relocated = correction is not Correction.SMALL
        self._map.anchor(self.localizer.from_spliced, settings, is_relocated=is_relocated)
        self._place_workspace(settings)
        return correction

    def workspace_of(self, settings: Settings) -> Workspace:
        """The workspace that `settings` give this robot."""
        return Workspace(Obstacles(), workspace_vertices(settings, self._first_pose))

    def overhang(self, settings: Settings, jitter: Array = _NO_JITTER) -> float:
        """How far the robot and its margin may stick out of the workspace. Negative inside."""
        if (pose := self.pose) is None or self.workspace is None:
            return -math.inf
        return overhang(self.workspace, Footprint.with_margin(settings), pose, jitter)

    def _place_workspace(self, settings: Settings) -> None:
        if self.workspace is None and (pose := self.pose) is not None:
            self._first_pose = pose
            self.workspace = self.workspace_of(settings)
