"""The nominal kinematics of a mecanum base. Wheels are in the order FL, FR, RL, RR."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array

#: Four orthogonal wheel patterns, one per column. The first three move the base along its x, y
#: and yaw axes. In the last the front wheels fight the rear ones, and no twist commands it.
PATTERNS: Array = np.array(
    [
        [1.0, -1.0, -1.0, 1.0],
        [1.0, 1.0, 1.0, 1.0],
        [1.0, 1.0, -1.0, -1.0],
        [1.0, -1.0, 1.0, -1.0],
    ]
)
PATTERN_NAMES = ("forward", "sideways", "spin", "FL+FR-RL-RR")


@dataclass(frozen=True)
class Mecanum:
    """A driver's conversion between a body twist (vx, vy, yaw rate) and wheel speeds.

    Attributes:
        wheel_separation: Half the wheelbase plus half the track.
    """

    wheel_radius: float
    wheel_separation: float

    @cached_property
    def twist_to_wheels(self) -> Array:
        return PATTERNS[:, :3] * np.array([1.0, 1.0, self.wheel_separation]) / self.wheel_radius

    @cached_property
    def wheels_to_twist(self) -> Array:
        scales = self.wheel_radius / 4 / np.array([1.0, 1.0, self.wheel_separation])
        return (PATTERNS[:, :3] * scales).T
