"""What one control cycle decided, for the node, the markers and the run log."""

import math
from dataclasses import dataclass, field

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.executive.states import State

#: The filter counts as stepping in when it holds back more than this share.
LEAST_INTERVENTION = 0.05
#: The states whose reason does not say why they are not certified, and what to say then.
RESTING = (State.WAITING, State.IDLE, State.ARRIVED)
UNCERTIFIED_AT_REST = (
    "not certified: the robot rests outside its workspace or at its very edge, has just "
    "missed its model, or is not where its localiser had it"
)


@dataclass(frozen=True, slots=True, eq=False)
class Cycle:
    """One tick of the controller. Poses are (x, y, yaw), in m and rad.

    They are in `global_frame` if that is set, and else in the odometry frame.

    Attributes:
        time: Seconds on the controller's clock.
        state: `waiting`, `idle`, `moving`, `arrived`, `blocked` or `stopped`. See `State`.
        wheels: The command, (4,): FL, FR, RL, RR in rad/s.
        reason: Why the controller is in this state, or "".
        pose: Where the robot is, if that is known.
        goal: Where the robot is going, if anywhere.
        certified: The robot is inside, fits its model, and is at rest or in a certified stop.
        used_fallback: This cycle followed the previous plan.
        gain_solved: The tube-gain LP had a solution.
        contraction: λ, the factor by which the tube changes in one step; NaN when not moving.
        predicted: The planned poses, (k, 3); k is 0 when not moving.
        tubes: The position half-width of the tube around each planned pose, (k,), in metres.
        residual: What the model left unexplained of the last step, (3,), in m and rad.
        disturbance: The half-widths of W, (3,), in m and rad.
        cycle_time: Seconds that this cycle took to compute.
        event: Something that happened once, such as "the robot has changed", or "".
        slip, jitter: A likely split of the last residual, and under each the model's bound,
            (2, 2). The columns are the position and the heading.
        wanted: The driver's body twist, (3,), in m/s and rad/s, while the safety filter follows
            one. It is scaled down to the speed limits.
        allowed: What the filter lets through of that, (3,). It is `wanted` itself where that is
            safe, even while the robot is still speeding up to it.
        intervention: How far `allowed` is from `wanted`, as a share of it, from 0 to 1.
    """

    time: float
    state: str
    wheels: Array
    reason: str = ""
    pose: Array | None = None
    goal: Array | None = None
    certified: bool = True
    used_fallback: bool = False
    gain_solved: bool = True
    contraction: float = math.nan
    predicted: Array = field(default_factory=lambda: np.zeros((0, 3)))
    tubes: Array = field(default_factory=lambda: np.zeros(0))
    residual: Array | None = None
    disturbance: Array | None = None
    cycle_time: float = 0.0
    event: str = ""
    slip: Array | None = None
    jitter: Array | None = None
    wanted: Array | None = None
    allowed: Array | None = None
    intervention: float = 0.0

    @property
    def status(self) -> str:
        """The state, followed by its reason if there is one."""
        return f"{self.state} {self.reason}" if self.reason else self.state
