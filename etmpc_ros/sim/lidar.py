"""A planar lidar, with the flaws of real ones."""

import math

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import as_array
from etmpc_ros.errors import InputError
from etmpc_ros.navigation.scan import Scan
from etmpc_ros.sim.rays import cast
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
    invalid_share: float = DROPOUT,
    invalid_reads: float = math.nan,
    no_return_reads: float = math.inf,
    field_of_view: float = math.tau,
    body: World | None = None,
) -> Scan:
    """Return one sweep. The lidar sees from 0.15 to 12 m, and reads −inf for anything nearer.

    Args:
        world: What there is to see.
        sensor_pose: The lidar's x, y and yaw in it, in m and rad.
        rng, noise: The source of the Gaussian noise on each range, and its standard deviation, m.
        beams: How many there are in the full turn.
        invalid_share, invalid_reads: The chance that a beam fails, and what it then reads: NaN, 0,
            or +inf as with the RPLIDAR's driver.
        no_return_reads: What a beam that meets nothing reads: +inf, or 0 as with some drivers.
        field_of_view: The sweep has only the beams of this sector about the lidar's x axis, rad.
        body: The parts of the robot that stand in the beams' way, in the lidar's frame.

    Raises:
        InputError: The pose is not three finite numbers, or an option is out of its range.
    """
    x, y, yaw = as_array(sensor_pose, "the lidar's pose", (3,)).tolist()
    if not (beams >= 1 and noise >= 0 and 0 <= invalid_share <= 1 and field_of_view > 0):
        raise InputError(
            "the lidar needs beams >= 1, noise >= 0, invalid_share from 0 to 1 and "
            f"field_of_view > 0, but has {beams}, {noise}, {invalid_share} and {field_of_view}"
        )
    ranges = cast(world, complex(x, y), yaw - math.pi, beams, RANGE_MAX + 10 * noise)
    if body is not None:
        ranges = np.minimum(ranges, cast(body, 0j, -math.pi, beams, RANGE_MAX))
    ranges += rng.normal(0.0, noise, beams)
    ranges[ranges < RANGE_MIN] = -np.inf
    ranges[ranges > RANGE_MAX] = no_return_reads
    ranges[rng.random(beams) < invalid_share] = invalid_reads
    increment = math.tau / beams
    first = math.ceil(max(0.0, math.pi - field_of_view / 2) / increment - 1e-9)
    ranges = ranges[first : beams + 1 - first]
    return Scan(first * increment - math.pi, increment, ranges, RANGE_MIN, RANGE_MAX)
