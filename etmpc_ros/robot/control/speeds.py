"""How fast to go along a path, so that plans pass the certificate at the first try.

This is advice, and safety does not rest on it.
"""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.robot.control.dynamics import magnitudes
from etmpc_ros.robot.control.limits import CHANGES
from etmpc_ros.robot.control.planner import Planner

_LEVELS = np.linspace(0.03, 1.0, 24) ** 1.5
#: A plan brakes before its tubes have settled, so they reach only this share of the settled ones.
_UNSETTLED = 0.9
#: The share of an acceleration limit that always stays with the nominal plan.
_LEAST_SPARE = 0.12
#: Of what is spare: the share that a bend may take, and that speeding up and braking may.
_BENDING, _PUSHING = 0.6, 0.95
#: The regions, before and after a point's own, that may hold it.
_NEARBY = np.arange(-7, 3)


def profile(
    planner: Planner, poses: Array, spacing: float, corridor: Corridor, top_speed: float
) -> tuple[Array, Array]:
    """The rate of progress at each of `poses`, ending at rest, and how fast it may change.

    Progress is `spacing` from one pose to the next.
    """
    world = np.gradient(poses, spacing, axis=0)
    heading = world[:, 0] + 1j * world[:, 1]
    body = heading * np.exp(-1j * poses[:, 2])
    motions = np.column_stack([body.real, body.imag, world[:, 2]])
    bends = np.gradient(motions, spacing, axis=0)
    rows, step = planner.limits.on_motion, planner.dynamics.step
    fastest = 1.0 / np.maximum(
        np.abs(motions @ rows[:, :3].T).max(axis=1), np.abs(body) / top_speed
    ).clip(1e-9)
    pushes = np.maximum(np.abs(motions @ rows[CHANGES, 3:].T) * step, 1e-9)
    walls = _Walls(planner, poses, corridor)

    rates, ramps = np.zeros(len(poses)), np.zeros(len(poses))
    allowed = np.ones(len(poses), dtype=bool)
    for level in _LEVELS:
        rate = level * fastest
        moving = motions * rate[:, None]
        bounds = (
            np.c_[np.ones(len(poses)), _UNSETTLED * magnitudes(moving)] @ planner.tubes.steady.T
        )
        left = 1.0 - _UNSETTLED * planner.limits.needs(bounds, np.c_[moving, 0.0 * moving])
        bending = np.abs(bends @ rows[CHANGES, 3:].T) * step * rate[:, None] ** 2
        spare = left[:, CHANGES]
        ramp = (_PUSHING * np.maximum(spare - bending, _LEAST_SPARE / 2) / pushes).min(axis=1)
        if level > _LEVELS[0]:
            allowed &= (np.abs(moving @ rows[:, :3].T) <= 0.3 + 0.7 * left).all(axis=1)
            allowed &= ((spare >= _LEAST_SPARE) & (bending <= _BENDING * spare)).all(axis=1)
            allowed &= rate <= ramp * step * planner.settings.horizon
            allowed &= walls.admit(
                moving, heading * rate, planner.certifier.radii(bounds).max(axis=0)
            )
        rates[allowed], ramps[allowed] = rate[allowed], ramp[allowed]
    rates[-1] = 0.0
    return _reachable(rates, ramps, spacing), ramps


def _reachable(rates: Array, ramps: Array, spacing: float) -> Array:
    """Lower the rates until braking for every later one is in time."""
    gained = np.cumsum(2 * spacing * ramps)
    return np.sqrt((np.minimum.accumulate((rates**2 + gained)[::-1])[::-1] - gained).clip(0.0))


class _Walls:
    """The regions near each pose of a path."""

    def __init__(self, planner: Planner, poses: Array, corridor: Corridor) -> None:
        self._planner, self._turns = planner, np.exp(1j * poses[:, 2])
        arc = np.append(0.0, np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum())
        nearby = _NEARBY if len(corridor) > 1 else _NEARBY[:1]
        near = (np.searchsorted(corridor.arc, arc)[:, None] + nearby).clip(0, len(corridor) - 1)
        self._normals = corridor.normals[near] @ np.array([1.0, -1j])
        places = poses[:, 0] + 1j * poses[:, 1]
        self._rooms = corridor.offsets[near] - (self._normals * places[:, None, None]).real

    def admit(self, motions: Array, velocities: Array, radii: Array) -> Array:
        """Whether some region holds the trailing pose and the end of a stop."""
        dynamics = self._planner.dynamics
        stops, drift = self._planner.limits.stop(motions @ dynamics.inverse.T)
        ahead = (self._normals * (stops[1] * self._turns)[:, None, None]).real
        behind = -(self._normals * velocities[:, None, None]).real * dynamics.pending.sum()
        reach = np.maximum(ahead + drift[:, None, None], behind)
        room = (self._rooms - reach).min(axis=2).max(axis=1)
        # Where the path is too tight even at rest, as at its start, a crawl must still pass.
        at_rest = self._rooms.min(axis=2).max(axis=1)
        return room >= np.minimum(radii, at_rest + radii - self._planner.rest_radius - 0.015)
