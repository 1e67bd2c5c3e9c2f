"""Poses (x, y, yaw) in the plane, and the workspace polygon."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.parameters import Settings
from etmpc_ros.sets.polytope import Polytope

Angle = TypeVar("Angle", float, Array)
Pose = tuple[float, float, float]

_DEFAULT_WORKSPACE = 1.5 * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


def wrap(angle: Angle) -> Angle:
    """The same direction in [−π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def rotation(yaw: float) -> Array:
    """The 3×3 matrix that takes a step from the body frame at `yaw` to the world frame."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])


def separation(pose: Array, other: Array) -> Array:
    """The distance between two poses, and the angle between them the short way."""
    x, y, yaw = (pose - other).tolist()
    return np.array([math.hypot(x, y), abs(wrap(yaw))])


def body_step(pose_before: ArrayLike, pose_after: ArrayLike) -> Array:
    """The displacement in the body frame at mid-step, turning the short way.

    Takes two poses, or two arrays with one pose per row.
    """
    before = np.asarray(pose_before, dtype=float)
    x, y, turn = (np.asarray(pose_after, dtype=float) - before).T
    turn = wrap(turn)
    heading = before.T[2] + turn / 2
    cos, sin = np.cos(heading), np.sin(heading)
    return np.array([cos * x + sin * y, cos * y - sin * x, turn]).T


def moved(pose: Array, step: Array) -> Array:
    """The pose after a body step: the inverse of `body_step`, with continuous yaw."""
    return pose + rotation(pose[2] + step[2] / 2) @ step


def workspace_vertices(settings: Settings, first_pose: ArrayLike) -> Array:
    """The workspace's corners, counter-clockwise: by default a square around the first pose."""
    if not settings.workspace:
        return _DEFAULT_WORKSPACE + np.asarray(first_pose, dtype=float)[:2]
    return plane.convex_polygon(np.reshape(settings.workspace, (-1, 2)), "workspace")


def polygon(vertices: ArrayLike) -> Polytope:
    """The convex polygon with these corners, in either winding, with unit normals."""
    return Polytope(*plane.facets(plane.convex_polygon(vertices, "the polygon")))
