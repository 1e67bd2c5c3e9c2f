"""A short to-and-fro along each axis, from which a robot that has changed is learnt again."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.workspace import Workspace
from etmpc_ros.robot.estimation.observer import Estimate
from etmpc_ros.robot.model.geometry import rotation
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.failsafe import Proposal

#: How long a pulse speeds up, from the most informative to the smallest that is of use, s.
_RAMPS = (0.8, 0.65, 0.5, 0.4, 0.3, 0.2)
#: Turning takes no room, so it goes on for this long, s.
_SPIN = 1.5
#: The room that the largest pulses need, and how far the robot goes for more room, m.
_AMPLE, _DETOURS = 0.8, np.array([0.0, 0.2, 0.4, 0.6, 0.8, 1.0])
#: On that way: the top speed, that per metre left, how near is there, and the most seconds.
_SPEED, _GAIN, _THERE, _LONGEST_DETOUR = 0.25, 1.2, 0.06, 12.0


class Probes:
    """A way to open floor, and there pulses that are sized for the free disc around the robot."""

    def __init__(self, design: Design, start: Array, space: Workspace) -> None:
        self._design, self._clearance = design, design.settings.clearance
        self._start = _open_floor(start[:2], space, self._clearance)[None]
        self._detour = round(_LONGEST_DETOUR / design.dynamics.step)
        twists, self._radius = _pulses(design, self._room(space))
        self._twists = deque(twists)
        self._stops = design.stops_of_prior

    def take(self, space: Workspace, pose: Array | None = None) -> Array | None:
        """The next twist, or None if the pulses are over or something is in their way."""
        if self._room(space) < self._radius:
            self._twists.clear()
        if self._detour and self._twists and pose is not None:
            way = np.append(self._start[0] - pose[:2], 0.0) @ rotation(pose[2])
            if (distance := math.hypot(*way)) > _THERE:
                self._detour -= 1
                return way * min(_GAIN, _SPEED / distance)
            self._detour = 0
        return self._twists.popleft() if self._twists else None

    def towards(self, wanted: Array, braked: Array, estimate: Estimate) -> Iterator[Proposal]:
        """The twist nearest to `wanted` that can be reached, and then one halfway to `braked`."""
        last, change = estimate.sent[-1], 0.999 * self._design.dynamics.max_change
        wanted = last + np.clip(wanted - last, -change, change)
        for share in (1.0, 0.5):
            yield Proposal(braked + share * (wanted - braked), self._stops, self._design.limits)

    def _room(self, space: Workspace) -> float:
        return float(space.room(self._start, 10.0)[0]) - self._clearance


def _open_floor(start: Array, space: Workspace, clearance: float) -> Array:
    """The nearby point with the most room, of those to which a straight way gets no tighter."""
    angles = np.linspace(0.0, math.tau, 16, endpoint=False)
    points = start + _DETOURS[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    rooms = space.room(points.reshape(-1, 2), clearance + _AMPLE).reshape(len(_DETOURS), -1)
    is_open = np.logical_and.accumulate(np.diff(rooms, axis=0, prepend=0.0) >= 0)
    worth = np.where(is_open, rooms - _DETOURS[:, None] / 3, -np.inf)
    return points.reshape(-1, 2)[worth.argmax()]


def _pulses(design: Design, room: float) -> tuple[list[Array], float]:
    """Twists, one per cycle, and how much of `room` any robot of the prior needs for them.

    Each pulse goes out and back, so the robot ends about where it began. There are none if even
    the smallest does not fit.
    """
    dynamics, limits, prior = design.dynamics, design.limits, design.model.prior
    spread = prior.radius @ np.abs(dynamics.to_wheels)
    reach = np.hypot(*(np.abs(prior.middle @ dynamics.to_wheels) + spread)[:2])
    top = 1.0 / np.abs(limits.rows[:, :3]).max(axis=0)
    twists: list[Array] = []
    radius = 0.0
    for axis, direction in enumerate(np.eye(3)):
        for ramp in _RAMPS:
            count = math.ceil(min(ramp / dynamics.step, top[axis] / dynamics.max_change[axis]))
            peak = min(0.95 * dynamics.max_change[axis] * count, 0.95 * top[axis])
            # The way out, and then the way on if control is lost at top speed.
            way = peak * (
                count * dynamics.step + design.stops.hold + peak / design.stops.braking[axis] / 2
            )
            if (needed := reach[axis] * way + design.steady.rest_radius) <= room:
                break
        else:
            return [], 0.0
        radius = max(radius, needed)
        rise, level = np.arange(1, count + 1) / count, round(_SPIN / dynamics.step) * (axis == 2)
        out = peak * np.concatenate([rise, np.ones(level), 1.0 - rise])
        twists += [*np.outer(np.append(out, -out), direction)]
    return twists + [np.zeros(3)] * len(dynamics.kernel), radius
