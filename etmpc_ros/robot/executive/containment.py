"""Whether the robot, its plan and its stop are inside a workspace."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InfeasibleError
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.obstacles import Obstacles
from etmpc_ros.navigation.transform import Transform
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.executive.cycle import Cycle
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import SafeCommand

#: The room that a robot needs to set off, beyond that of standing still, m.
_TO_MOVE = 0.015


def overhang(workspace: Workspace, body: Footprint, pose: Array, jitter: Array) -> float:
    """How far `body` may stick out of the workspace. Negative inside."""
    out = body.outer + jitter[0] - workspace.depth_at(*pose.tolist()[:2])
    if out > 0 and not body.is_disc:
        out = jitter @ [1.0, body.reach] - workspace.edge_gap(pose[None], body)[0]
    return float(out)


def strands(space: Workspace, design: Design, before: Array, after: Array) -> bool:
    """Whether a correction of the pose would leave the robot clear, but with no room to move.

    The lidar's hits do not count, since they move along.
    """
    mapped = space.with_obstacles(space.obstacles.with_hits_of(Obstacles()))
    old, new = mapped.gap(np.array([before, after]), design.body, 1.0).tolist()
    return -design.settings.safety_margin < new < min(old, design.steady.rest_radius + _TO_MOVE)


def require_room(
    workspace: Workspace,
    body: Footprint,
    last: Cycle | None,
    sent: SafeCommand | None,
    to_global: Transform,
) -> None:
    """A moving robot must be able to follow the `last` plan, or its stop, to rest inside."""
    depths = [np.inf]
    if last is not None:
        depths += list(workspace.edge_gap(last.predicted, body) - last.tubes)
    if sent is not None:
        depths += list(sent.stop.rooms(workspace.region(body).moved(to_global.inverse)))
    if (gap := -float(min(depths))) > 0:
        raise InfeasibleError(
            f"the robot's present plan would leave the workspace by {gap:.2f} m; call "
            "controller/cancel, and wait until the robot is at rest",
            "workspace",
            gap,
        )
