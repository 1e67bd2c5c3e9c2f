"""What the robot has been asked to do."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class Task:
    """Poses to pass through, (k, 3). Without `is_path`, the way to the only one is free."""

    poses: Array
    is_path: bool

    @classmethod
    def goal(cls, pose: ArrayLike) -> "Task":
        return cls(_as_poses(as_array(pose, "the goal", (3,))[None], "the goal"), is_path=False)

    @classmethod
    def path(cls, poses: ArrayLike) -> "Task":
        return cls(_as_poses(poses, "the plan"), is_path=True)


def _as_poses(poses: ArrayLike, name: str) -> Array:
    array = as_array(poses, name, (None, 3)) if np.size(poses) else np.zeros((0, 3))
    if not len(array):
        raise InputError(f"{name} has no poses")
    if np.abs(array).max() > 1e9:
        raise InputError(f"{name} is over a million kilometres away; check its units and frame")
    return array
