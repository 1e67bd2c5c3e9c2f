"""How fast to go along a path, so that plans pass the certificate at the first try.

This is advice, and safety does not rest on it.
"""

from functools import partial

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.corridor import Corridor
from etmpc_ros.robot.mpc.design import Design
from etmpc_ros.robot.mpc.limits import CHANGES
from etmpc_ros.robot.mpc.reach import ReachSets

_LEVELS = np.linspace(0.03, 1.0, 32) ** 1.5
#: A plan has begun to brake before its feedback has built up, so it may count on this much more.
_EAGER = 0.4
#: The share of the acceleration that a plan is expected to use.
_USUAL_PUSH = 0.75
#: Where something holds the speed down, it is not reached or lost in less than this, s.
_GENTLY = 0.7
#: The share of an acceleration limit that always stays with the nominal plan.
_LEAST_SPARE = 0.12
#: Of what is spare: the share that a bend may take, and that speeding up and braking may.
_BENDING, _PUSHING = 0.8, 0.95
#: The regions, before and after a point's own, that may hold it.
_NEARBY = np.arange(-7, 3)
#: The room that a crawl is allowed to take, m.
_CRAWLING = 0.015
_STRIDE = 3


def profile(
    design: Design, corridor: Corridor, top_speed: float, poses: Array, spacing: float
) -> tuple[Array, Array]:
    """The rate of progress at each of `poses`, ending at rest, and how fast it may change.

    Progress is `spacing` from one pose to the next.
    """
    world = np.gradient(poses, spacing, axis=0)
    body = (world[:, 0] + 1j * world[:, 1]) * np.exp(-1j * poses[:, 2])
    motions = np.column_stack([body.real, body.imag, world[:, 2]])
    bends = np.gradient(motions, spacing, axis=0)
    # Among obstacles the work is in the regions, and they change little from pose to pose.
    rows = np.append(
        np.arange(0, len(poses) - 1, _STRIDE if len(corridor) > 1 else 1), len(poses) - 1
    )
    walls = _Walls(design, poses[rows], spacing * rows, corridor)
    allows = partial(_allows, design, motions[rows], bends[rows], walls)
    shares = np.abs(motions @ design.limits.on_motion[:, :3].T).max(axis=1)
    fastest = 1.0 / np.maximum(shares, np.abs(body) / top_speed).clip(1e-9)

    # What a level allows, all lower ones do too. So each pose's level is found by bisection.
    levels = np.zeros(len(rows), dtype=int)
    _, ramps = allows(_LEVELS[0] * fastest[rows])
    for stride in len(_LEVELS) // 2 ** np.arange(1, len(_LEVELS).bit_length()):
        allowed, ramp = allows(_LEVELS[levels + stride] * fastest[rows])
        levels, ramps = levels + stride * allowed, np.where(allowed, ramp, ramps)
    shares, ramps = (
        np.interp(np.arange(len(poses)), rows, each) for each in (_LEVELS[levels], ramps)
    )
    rates = shares * fastest
    rates[-1] = 0.0
    return reachable(rates, ramps, spacing), ramps


def _allows(
    design: Design, motions: Array, bends: Array, walls: "_Walls", rates: Array
) -> tuple[Array, Array]:
    """Whether each pose may be passed at its rate, and how fast that rate may change there.

    `motions` are the body velocities per unit of progress, and `bends` their change with progress.
    """
    step = design.dynamics.step
    rows, longest = design.limits.on_motion, step * design.settings.horizon
    pushes = np.maximum(np.abs(motions @ rows[CHANGES, 3:].T) * step, 1e-9)
    bending = np.abs(bends @ rows[CHANGES, 3:].T) * step * rates[:, None] ** 2
    gentle, moving = rates / min(_GENTLY, longest), motions * rates[:, None]
    changes = motions * np.minimum(gentle, _USUAL_PUSH / pushes.max(axis=1))[:, None] * step
    needs = design.steady.needs(moving, changes)
    left = 1.0 - needs.efforts @ design.limits.reach.T
    spare = left[:, CHANGES]
    ramps = (_PUSHING * np.maximum(spare - bending, _LEAST_SPARE / 2) / pushes).min(axis=1)
    allowed = ((spare >= _LEAST_SPARE) & (bending <= _BENDING * spare)).all(axis=1)
    allowed &= rates <= ramps * longest
    allowed &= (np.abs(moving @ rows[:, :3].T) <= _EAGER + left).all(axis=1)
    allowed &= walls.admit(needs.stop) & walls.admit(needs.tube)
    return allowed, np.minimum(ramps, gentle)


def reachable(rates: Array, ramps: Array, spacing: float) -> Array:
    """Lower the rates until braking for every later one is in time."""
    gained = np.cumsum(2 * spacing * ramps)
    return np.sqrt((np.minimum.accumulate((rates**2 + gained)[::-1])[::-1] - gained).clip(0.0))


class _Walls:
    """The regions near each pose of a path."""

    def __init__(self, design: Design, poses: Array, places: Array, corridor: Corridor) -> None:
        self._yaws, self._body = poses[:, 2], design.body
        nearby = _NEARBY if len(corridor) > 1 else _NEARBY[:1]
        own = np.searchsorted(corridor.arc, places)
        near = (own[:, None] + nearby).clip(0, len(corridor) - 1)
        self._normals = corridor.normals[near].reshape(len(poses), -1, 2)
        self._rooms = corridor.offsets[near].reshape(len(poses), -1)
        self._rooms -= (self._normals @ poses[:, :2, None])[..., 0]
        self._shape = (*near.shape, -1)
        # Where the path is too tight even at rest, as at its start, a crawl must still pass.
        zeros = np.zeros(len(poses))
        at_rest = self._room(ReachSets(np.zeros((4, len(poses))), zeros, zeros, zeros, zeros))
        self._least = np.minimum(0.0, at_rest - design.steady.rest_radius - _CRAWLING)

    def admit(self, stop: ReachSets) -> Array:
        """Whether some region holds the stop, which is given in each pose's own frame."""
        return self._room(stop) >= self._least

    def _room(self, sets: ReachSets) -> Array:
        reaches = plane.along(sets.vectors * np.exp(1j * self._yaws), self._normals)
        rooms = self._rooms - reaches[0] - np.abs(reaches[1:]).sum(axis=0)
        if not self._body.is_disc:
            rooms -= self._body.support(self._normals, self._yaws + sets.yaws, sets.slants)
        return rooms.reshape(self._shape).min(axis=2).max(axis=1) - sets.radii
