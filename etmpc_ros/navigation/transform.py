"""Rigid motions of the plane, such as the one from the odometry frame to the global frame."""

from __future__ import annotations

import cmath
from typing import NamedTuple, TypeVar

import numpy as np

from etmpc_ros.arrays import Array

Places = TypeVar("Places", complex, Array)


class Transform(NamedTuple):
    """A turn by `yaw` about the origin, and then a `shift`. Places are complex numbers."""

    shift: complex = 0j
    yaw: float = 0.0

    @classmethod
    def taking(cls, pose: Array, to: Array) -> Transform:
        """The one that takes `pose` to the pose `to`."""
        yaw = float(to[2] - pose[2])
        return cls(complex(*to[:2]) - cmath.exp(1j * yaw) * complex(*pose[:2]), yaw)

    @property
    def turn(self) -> complex:
        return cmath.exp(1j * self.yaw)

    @property
    def inverse(self) -> Transform:
        return Transform(-self.shift / self.turn, -self.yaw)

    def after(self, first: Transform) -> Transform:
        return Transform(self.places(first.shift), self.yaw + first.yaw)

    def places(self, places: Places) -> Places:
        return self.turn * places + self.shift

    def poses(self, poses: Array) -> Array:
        """Move `poses`, (..., 3). Yaw stays continuous."""
        if self == IDENTITY:
            return poses
        places = self.places(poses[..., 0] + 1j * poses[..., 1])
        return np.stack([places.real, places.imag, poses[..., 2] + self.yaw], axis=-1)


IDENTITY = Transform()
