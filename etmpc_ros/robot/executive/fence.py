"""The workspace, as the robot's centre sees it."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.parameters import Settings
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.model.geometry import polygon, workspace_vertices
from etmpc_ros.robot.mpc.failsafe import Cover


class Fence:
    """The workspace of `settings`. The default one lies around `first_pose`."""

    def __init__(self, settings: Settings, first_pose: Array) -> None:
        self.first_pose = first_pose
        self.vertices = workspace_vertices(settings, first_pose)
        self._inside = inside = polygon(self.vertices)
        self._edges = np.column_stack([inside.normals, inside.offsets]).tolist()
        self._clearance = settings.clearance

    def is_like(self, other: "Fence") -> bool:
        return self._clearance == other._clearance and np.array_equal(self.vertices, other.vertices)

    def gap(self, pose: Array) -> float:
        """How far the robot's disc sticks out. Negative inside."""
        x, y = pose.tolist()[:2]
        return max(a * x + b * y - offset for a, b, offset in self._edges) + self._clearance

    def require_room_for(self, cycle: Cycle, cover: Cover | None = None) -> None:
        """A moving robot must be able to follow its plan, or its stop, to rest inside."""
        gaps = (cycle.tubes + [self.gap(pose) for pose in cycle.predicted]).tolist()
        if cover is not None:
            gaps += (
                cover.reach(self._inside.normals) - self._inside.offsets + self._clearance
            ).tolist()
        gap = max(gaps, default=0.0)
        if gap > 0:
            raise InfeasibleError(
                f"the robot's present plan would leave the workspace by {gap:.2f} m; call "
                "controller/cancel, and wait until the robot is at rest",
                "workspace",
                gap,
            )
