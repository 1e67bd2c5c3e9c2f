"""Decides when the robot is at its goal, although each pose that it reports is a little off."""

from enum import Enum

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.model.dynamics import RobotState
from etmpc_ros.robot.mpc.design import Design

#: Shares of the tolerance: within which braking begins, beyond which it is called off, and the
#: motion that a robot which has settled has yet to make.
_NEAR, _FAR, _SETTLED = 0.6, 1.3, 0.3
#: In so many seconds at the end of a route, the tolerance widens to what the noise allows.
_PATIENCE = 3.0
#: The least weight of a new pose in the estimate of the rest point.
_LEAST_WEIGHT = 0.25

#: While it is SETTLING, the robot brakes for its goal.
Approach = Enum("Approach", "DRIVING SETTLING SETTLED")


class GoalChecker:
    """Averages the rest point, as far as the jitter makes that necessary."""

    def __init__(self) -> None:
        self._rest, self._yaw = 0j, 0.0
        self.restart()

    def restart(self) -> None:
        self._approach, self._waited = Approach.DRIVING, 0.0

    def update(self, state: RobotState, goal: Array, design: Design) -> Approach:
        """Once braking for the goal has begun, noise alone does not call it off."""
        dynamics, asked = design.dynamics, design.settings.goal_tolerance
        weight = max(min(asked[0] / (2 * dynamics.jitter[0] + 1e-9), 1.0), _LEAST_WEIGHT)
        weight = max(weight, dynamics.step / (self._waited + dynamics.step))
        self._rest += dynamics.step * state.velocity
        self._yaw += dynamics.step * state.spin
        jumps = abs(state.rest - self._rest), abs(state.rest_heading - self._yaw)
        if (jumps > 2 * dynamics.jitter).any():  # Jitter alone cannot have done that.
            weight = 1.0
        self._rest += weight * (state.rest - self._rest)
        self._yaw += weight * (state.rest_heading - self._yaw)
        self._waited += dynamics.step

        allowed = min(self._waited / _PATIENCE, 2.0) * design.steady.rest_errors
        (distance, angle), (x, y, yaw) = np.maximum(asked, allowed), goal.tolist()
        miss = max(abs(self._rest - complex(x, y)) / distance, abs(self._yaw - yaw) / angle)
        motions = np.abs(state.sent[-len(dynamics.pending) :] @ dynamics.gain.T)
        ahead, left, turn = (np.abs(dynamics.pending) @ motions).tolist()
        has_died_away = ahead + left <= _SETTLED * distance and turn <= _SETTLED * angle
        is_still = not state.command.any()
        is_slow = (abs(state.command) <= dynamics.max_change).all()
        reach = _FAR if is_still and self._approach is not Approach.DRIVING else _NEAR
        if not (miss <= reach and is_slow):
            self._approach = Approach.DRIVING
        else:
            self._approach = Approach.SETTLED if is_still and has_died_away else Approach.SETTLING
        return self._approach
