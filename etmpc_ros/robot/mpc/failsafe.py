"""The stop of the last command that was certified. The robot stays in it until it is at rest."""

from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor, intrudes
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.robot.mpc.regions import Regions
from etmpc_ros.robot.mpc.stopping import Stop

_ANGLES = np.linspace(0.0, 2 * np.pi, 16, endpoint=False)
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Cover(NamedTuple):
    """The first of `sets`, which lies in one of `regions`."""

    sets: Stop
    regions: Regions

    def reach(self, normals: Array) -> Array:
        """How far the stop reaches along each of the unit `normals`."""
        return -Regions(normals[:, None], np.zeros((len(normals), 1))).gaps(self.sets)[:, 0, 0]

    def is_clear(self, obstacles: Obstacles, clearance: float) -> bool:
        """Whether obstacles that have been seen since keep off it too."""
        region = self.regions.gaps(self.sets)[:, :, 0].min(axis=0).argmax()
        normals = np.vstack([_AROUND, self.regions.normals[:, region]])
        outline = Corridor(normals[None], self.reach(normals)[None] - 1e-9, np.zeros(1))
        return not intrudes(obstacles, outline, clearance)[0]
