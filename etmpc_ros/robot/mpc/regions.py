"""The convex regions near the robot, in which its centre may be."""

from dataclasses import dataclass

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.mpc.stopping import Stop


@dataclass(frozen=True, eq=False)
class Regions:
    """{p : normals[f, r] @ p <= offsets[f, r] for all facets f}, for each region r."""

    normals: Array
    offsets: Array

    @classmethod
    def of(cls, normals: Array, offsets: Array) -> "Regions":
        """From a corridor's arrays, which list regions first."""
        return cls(normals.transpose(1, 0, 2).copy(), offsets.T.copy())

    def __len__(self) -> int:
        return self.offsets.shape[1]

    def gaps(self, stop: Stop) -> Array:
        """How far each stop lies inside each facet: (facets, regions, stops), negative outside."""
        count = len(stop.radii)
        reaches = stop.vectors.view(float).reshape(-1, 2).dot(self.normals.reshape(-1, 2).T)
        np.abs(reaches[count:], out=reaches[count:])
        gaps = self.offsets.ravel() - np.add.reduce(reaches.reshape(4, count, self.offsets.size))
        return (gaps.T - stop.radii).reshape(*self.offsets.shape, count)

    def rooms(self, stop: Stop) -> Array:
        """How far each stop lies inside the region that suits it best."""
        rooms = np.minimum.reduce(self.gaps(stop))
        return rooms[0] if len(rooms) == 1 else rooms.max(axis=0, initial=-np.inf)
