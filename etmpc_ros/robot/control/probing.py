"""A short to-and-fro along each axis, from which a robot that has changed is learnt again."""

import math

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.robot.control.planner import Planner

#: How long a pulse speeds up, from the most informative to the smallest that is of use, s.
_RAMPS = (0.8, 0.65, 0.5, 0.4, 0.3, 0.2)


def probes(planner: Planner, room: float) -> list[Array]:
    """Twists, one per cycle, that stay within `room` of the start for any robot of the prior.

    Each pulse goes out and back, so the robot ends about where it began. There are none if even
    the smallest does not fit.
    """
    dynamics, limits, prior = planner.dynamics, planner.limits, planner.model.prior
    spread = prior.radius @ np.abs(dynamics.to_wheels)
    reach = np.hypot(*(np.abs(prior.middle @ dynamics.to_wheels) + spread)[:2])
    top = 1.0 / np.abs(limits.rows[:, :3]).max(axis=0)
    twists: list[Array] = []
    for axis, direction in enumerate(np.eye(3)):
        for ramp in _RAMPS:
            count = math.ceil(min(ramp / dynamics.step, top[axis] / dynamics.max_change[axis]))
            peak = min(0.95 * dynamics.max_change[axis] * count, 0.95 * top[axis])
            # The way out, and then the way on if control is lost at top speed.
            way = peak * (
                count * dynamics.step + limits.blind_time + peak / limits.braking[axis] / 2
            )
            if reach[axis] * way + planner.rest_radius <= room:
                break
        else:
            return []
        phases = np.interp(np.arange(1, 4 * count + 1) / count, [0, 1, 3, 4], [0, 1, -1, 0])
        twists += [*np.outer(peak * phases, direction)]
    return twists + [np.zeros(3)] * len(dynamics.kernel)
