"""What the robot has been asked to do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array, as_array
from etmpc_ros.errors import InputError
from etmpc_ros.robot.planning.reference import progress_along


@dataclass(frozen=True, eq=False)
class Task:
    """Poses to pass through, (k, 3). Without `is_path`, the way to the only one is free."""

    poses: Array
    is_path: bool

    @cached_property
    def places(self) -> Array:
        """The progress from the first pose to each."""
        return progress_along(self.poses)

    def at(self, places: Array) -> Array:
        return np.column_stack([np.interp(places, self.places, each) for each in self.poses.T])

    @classmethod
    def goal(cls, pose: ArrayLike) -> "Task":
        return cls(_nearby(as_array(pose, "the goal", (3,))[None], "the goal"), is_path=False)

    @classmethod
    def path(cls, poses: ArrayLike) -> "Task":
        if not np.size(poses):
            raise InputError("the plan has no poses")
        path = _nearby(as_array(poses, "the plan", (None, 3)), "the plan")
        return cls(np.column_stack([path[:, :2], np.unwrap(path[:, 2])]), is_path=True)


def _nearby(poses: Array, name: str) -> Array:
    if np.abs(poses).max() > 1e9:
        raise InputError(f"{name} is over a million kilometres away; check its units and frame")
    return poses
