"""The convex regions near the robot, in which its centre may be."""

from dataclasses import dataclass

from etmpc_ros.arrays import Array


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

    def widened(self, distance: float) -> "Regions":
        return Regions(self.normals, self.offsets + distance)

    def rooms(self, points: Array, radii: Array) -> Array:
        """How far the discs of each stage, (discs, stages), lie inside each region.

        The result is (regions, stages), and negative where a disc sticks out.
        """
        reaches = self.normals.reshape(-1, 2) @ points.view(float).reshape(-1, 2).T + radii.ravel()
        farthest = reaches.reshape(*self.offsets.shape, *points.shape).max(axis=2)
        return (self.offsets[:, :, None] - farthest).min(axis=0)
