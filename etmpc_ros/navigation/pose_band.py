"""An elastic band of poses: it shifts and turns a footprint until that sits well in each gap.

The energy is that of `band`, with the room measured from the footprint's outline, and with two more
terms. They keep the heading near the one that was chosen, and its changes smooth.
"""

import numpy as np
from scipy.linalg import solveh_banded

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import band, plane
from etmpc_ros.navigation.demand import Demand
from etmpc_ros.navigation.footprint import Footprint
from etmpc_ros.navigation.workspace import Workspace

#: A gap is felt by about so many of the points around the outline.
_FEELERS = 3
#: The weights of the heading's error and of its change per metre.
_HEADING, _TWIST = 30.0, 5.0
_ROUNDS, _MOST_SHIFT, _MOST_TURN = 6, 0.03, 0.1


def settle(space: Workspace, demand: Demand, poses: Array, body: Footprint, kept: int) -> Array:
    """Poses with the same end and the same first `kept`. `demand` is for the room of `body`."""
    if len(poses) < kept + 4:
        return poses
    line, chosen, yaws = poses[:, :2], poses[:, 2], poses[:, 2]
    rim = np.concatenate([body.corners, (body.corners + np.roll(body.corners, 1)) / 2])
    rim = plane.thin(rim[np.argsort(np.angle(rim))], 12)
    limit = demand.most + body.radius + 0.05
    for _ in range(_ROUNDS):
        normals, centers = band.left_normals(line), plane.places(line)[:, None]
        turns = np.exp(1j * yaws)[:, None]
        nearest, radii = space.nearest(plane.pairs((centers + turns * rim).ravel()), limit)
        local = (plane.places(nearest).reshape(len(line), -1) - centers) / turns
        away = body.away(local).conj()
        rooms = body.distance(local) - radii.reshape(local.shape) - body.radius
        rates = np.array(
            [-(away * plane.places(normals)[:, None] / turns).real, (away * local).imag]
        )
        shifts, swings = _step(line, normals, yaws - chosen, demand, rooms, rates, kept)
        line = line + shifts.clip(-_MOST_SHIFT, _MOST_SHIFT)[:, None] * normals
        yaws, arc = yaws + swings.clip(-_MOST_TURN, _MOST_TURN), plane.arc_length(line)
        even = np.linspace(0.0, arc[-1], len(arc))
        line, yaws = plane.points_at(line, arc, even), np.interp(even, arc, yaws)
        if np.abs(shifts).max() < 0.002 and np.abs(swings).max() < 0.01:
            break
    return np.column_stack([line, yaws])


def _step(
    line: Array,
    normals: Array,
    errors: Array,
    demand: Demand,
    rooms: Array,
    rates: Array,
    kept: int,
) -> Array:
    """The shifts and the turns that minimise the energy, with the rooms taken as linear in them."""
    count, step = len(line), plane.arc_length(line)[-1] / (len(line) - 1)
    bands, gradient = np.zeros((5, count, 2)), np.zeros((count, 2))
    bands[::2, :, 0], gradient[:, 0] = band.elasticity(line, normals)
    twist = _TWIST / step**2
    bands[0, :, 1], bands[2, :, 1] = _HEADING + 2 * twist, -twist
    gradient[:, 1] = _HEADING * errors
    gradient[1:-1, 1] -= twist * np.diff(errors, 2)
    lacking = band.levels(demand, line)[..., None] - rooms
    moves, pressing, free = np.zeros((count, 2)), lacking > 0, slice(2 * kept, -2)
    for _ in range(6):
        weights, system = band.WEIGHTS[:, None, None] / _FEELERS * pressing, bands.copy()
        stiffness = weights.sum(axis=0)
        system[0] += (stiffness * rates**2).sum(axis=2).T
        system[1, :, 0] += (stiffness * rates[0] * rates[1]).sum(axis=1)
        push = ((weights * lacking).sum(axis=0) * rates).sum(axis=2).T - gradient
        moves.ravel()[free] = solveh_banded(
            system.reshape(5, -1)[:, free], push.ravel()[free], lower=True, check_finite=False
        )
        before, pressing = pressing, lacking > (rates * moves.T[..., None]).sum(axis=0)
        if np.array_equal(before, pressing):
            break
        pressing[-2:] |= before[-2:]  # Letting go of a stiff term at once makes the steps cycle.
    return moves.T
