"""A planar lidar that sees all around."""

import math

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import as_array
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.sim.world import World

RANGE_MIN = 0.15
RANGE_MAX = 12.0
DROPOUT = 0.005


def scan(
    world: World,
    sensor_pose: ArrayLike,
    rng: np.random.Generator,
    *,
    beams: int = 720,
    noise: float = 0.01,
) -> Scan:
    """Return one sweep. A beam gives +inf for no echo, −inf for a close one, and now and then NaN.

    Args:
        world: What there is to see.
        sensor_pose: The lidar's x, y and yaw in it, in m and rad. Others raise `InputError`.
        rng, noise: The source of the Gaussian noise on each range, and its standard deviation, m.
        beams: How many there are in the full turn.
    """
    pose = as_array(sensor_pose, "the lidar's pose", (3,))
    increment = math.tau / beams
    angles = pose[2] - math.pi + increment * np.arange(beams)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    directions[directions == 0.0] = 1e-30
    # A ray is inside a box while it is between both pairs of its sides.
    crossings = (world.boxes.reshape(-1, 2, 2) - pose[:2]) / directions[:, None, None]
    enters, leaves = crossings.min(axis=2).max(axis=2), crossings.max(axis=2).min(axis=2)
    ranges = np.where((enters <= leaves) & (leaves > 0), enters, np.inf).min(axis=1, initial=np.inf)
    ranges += rng.normal(0.0, noise, beams)
    ranges[ranges > RANGE_MAX] = np.inf
    ranges[ranges < RANGE_MIN] = -np.inf
    ranges[rng.random(beams) < DROPOUT] = np.nan
    return Scan(-math.pi, increment, ranges, RANGE_MIN, RANGE_MAX)
