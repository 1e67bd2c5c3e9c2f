"""Sets of positions that the robot can reach, and how well they fit into a corridor."""

from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor


class ReachSets(NamedTuple):
    """Sets of positions, one per column: a zonotope, widened by a disc.

    Attributes:
        vectors: The centre and three generators, (4, k).
        radii: (k,).
    """

    vectors: Array
    radii: Array

    def support(self, normals: Array) -> Array:
        """How far each set reaches along each of the unit `normals`, (n, 2): (k, n)."""
        count = len(self.radii)
        reaches = self.vectors.view(float).reshape(-1, 2).dot(normals.T)
        np.abs(reaches[count:], out=reaches[count:])
        return np.add.reduce(reaches.reshape(4, count, len(normals))) + self.radii[:, None]

    def gaps(self, corridor: Corridor) -> Array:
        """How far each set lies inside each facet: (k, regions, facets), negative outside."""
        gaps = corridor.offsets.ravel() - self.support(corridor.normals.reshape(-1, 2))
        return gaps.reshape(len(gaps), *corridor.offsets.shape)

    def rooms(self, corridor: Corridor) -> Array:
        """How far each set lies inside the region that suits it best."""
        return np.maximum.reduce(np.minimum.reduce(self.gaps(corridor), 2), 1, initial=-np.inf)
