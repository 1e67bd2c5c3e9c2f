"""Decides when the robot is at its goal, although each pose that it reports is a little off."""

import numpy as np

from etmpc_ros.robot.mpc.design import Planner
from etmpc_ros.robot.mpc.situation import Start
from etmpc_ros.robot.planning.global_plan import Course

#: Shares of the tolerance: within which braking begins, beyond which it is called off, and the
#: motion that a robot which has settled has yet to make.
_NEAR, _FAR, _SETTLED = 0.6, 1.3, 0.3
#: In so many seconds at the end of a course, the tolerance widens to what the noise allows.
_PATIENCE = 3.0
#: The least weight of a new pose in the estimate of the rest point.
_LEAST_WEIGHT = 0.25


class Arrival:
    """Averages the rest point, as far as the jitter makes that necessary.

    Attributes:
        is_settling: The robot brakes for its goal.
        has_settled: It has arrived.
    """

    def __init__(self) -> None:
        self.is_settling = self.has_settled = False
        self._rest, self._yaw, self._waited = 0j, 0.0, 0.0

    def leave(self) -> None:
        self.is_settling = self.has_settled = False
        self._waited = 0.0

    def update(self, state: Start, course: Course, planner: Planner) -> None:
        """Once braking for the goal has begun, noise alone does not call it off."""
        if not course.reference.is_near_end:
            self.leave()
            return
        dynamics, asked = planner.dynamics, planner.settings.goal_tolerance
        weight = max(min(asked[0] / (2 * dynamics.jitter[0] + 1e-9), 1.0), _LEAST_WEIGHT)
        weight = max(weight, dynamics.step / (self._waited + dynamics.step))
        self._rest += dynamics.step * state.velocity
        self._yaw += dynamics.step * state.spin
        jumps = abs(state.rest - self._rest), abs(state.yaw - self._yaw)
        if (jumps > 2 * dynamics.jitter).any():  # Jitter alone cannot have done that.
            weight = 1.0
        self._rest += weight * (state.rest - self._rest)
        self._yaw += weight * (state.yaw - self._yaw)
        self._waited += dynamics.step

        distance, angle = np.maximum(asked, self._waited_for() * planner.steady.rest_errors)
        x, y, yaw = course.route[-1].tolist()
        miss = max(abs(self._rest - complex(x, y)) / distance, abs(self._yaw - yaw) / angle)
        is_still = not state.command.any()
        if self.is_settling and is_still:
            self.is_settling = miss <= _FAR
        else:
            self.is_settling = (
                miss <= _NEAR and (np.abs(state.command) <= dynamics.max_change).all()
            )
        motions = np.abs(state.sent[-len(dynamics.pending) :] @ dynamics.gain.T)
        ahead, left, turn = (np.abs(dynamics.pending) @ motions).tolist()
        has_died_away = ahead + left <= _SETTLED * distance and turn <= _SETTLED * angle
        self.has_settled = bool(self.is_settling and is_still and has_died_away)

    def _waited_for(self) -> float:
        return min(self._waited / _PATIENCE, 2.0)
