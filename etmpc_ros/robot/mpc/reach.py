"""Sets of positions that the robot can reach, and how well they fit into a corridor."""

from typing import NamedTuple

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.navigation.footprint import Footprint


class ReachSets(NamedTuple):
    """Sets of positions, one per column: a zonotope, widened by a disc.

    Attributes:
        vectors: The centre and three generators, (4, k).
        radii: (k,).
        yaws, slants: The robot's heading is within `yaws` ± `slants`, (k,).
        times: The seconds from now for which each set must stay free, (k,).
    """

    vectors: Array
    radii: Array
    yaws: Array
    slants: Array
    times: Array

    def support(self, normals: Array, body: Footprint | None = None) -> Array:
        """How far each set reaches along each of the unit `normals`, (n, 2): (k, n).

        With a `body`, it is how far the polygon of that reaches.
        """
        count = len(self.radii)
        reaches = self.vectors.view(float).reshape(-1, 2).dot(normals.T)
        np.abs(reaches[count:], out=reaches[count:])
        support = np.add.reduce(reaches.reshape(4, count, len(normals))) + self.radii[:, None]
        if body is not None and not body.is_disc:
            support += body.support(normals, self.yaws, self.slants)
        return support

    def gaps(self, corridor: Corridor) -> Array:
        """How far each set lies inside each facet: (k, regions, facets), negative outside."""
        support = self.support(corridor.normals.reshape(-1, 2), corridor.body)
        if corridor.speeds is not None:
            support += self.times[:, None] * corridor.speeds.ravel()
        return (corridor.offsets.ravel() - support).reshape(len(support), *corridor.offsets.shape)

    def rooms(self, corridor: Corridor) -> Array:
        """How far each set lies inside the region that suits it best."""
        return np.maximum.reduce(np.minimum.reduce(self.gaps(corridor), 2), 1, initial=-np.inf)
