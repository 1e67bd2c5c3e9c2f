"""Smooth a rough route as an elastic band.

Each round moves the points sideways to minimise, per metre of route,

    STIFFNESS · curvature² + stretch + SOFT · (wanted − room)₊² + HARD · (least − room)₊²,

with the room on the left and on the right each linearised at its nearest obstacle. Both sides
push, and the harder the less room is left, so the band settles in the middle of a gap.
"""

import numpy as np
from scipy.linalg import solveh_banded

from etmpc_ros.arrays import Array
from etmpc_ros.navigation import plane
from etmpc_ros.navigation.demand import Demand
from etmpc_ros.navigation.workspace import Workspace

SPACING = 0.04
STIFFNESS = 0.2
SOFT = 25.0
HARD = 1e5
DAMPING = 0.3
# The hard term starts this far above the least room, since it gives a little.
HARD_MARGIN = 0.01
# Firm terms between those two keep the band in the middle of a narrow gap.
WEIGHTS, _LEVELS = np.array([SOFT, 300.0, 3e3, HARD]), np.array([np.inf, 0.18, 0.08, HARD_MARGIN])
MAX_ROUNDS = 12
MAX_SHIFT = 0.1


def smooth(space: Workspace, demand: Demand, corners: Array, *, keeps_lead: bool = False) -> Array:
    """A route with the same ends as `corners` that passes each obstacle on the same side.

    With `keeps_lead`, it also sets off in the same direction.
    """
    line = plane.resample(corners, SPACING)
    if len(line) < 5:
        return line
    largest = min(MAX_SHIFT, demand.need / 2)
    for _ in range(MAX_ROUNDS):
        normals = left_normals(line)
        shifts = _shifts(
            line, normals, demand, *_sides(space, line, normals, demand.most + 0.2), 1 + keeps_lead
        )
        line = line + np.clip(shifts, -largest, largest)[:, None] * normals
        line = plane.resample(line, SPACING)
        if abs(shifts).max() < 0.002 or len(line) < 5:
            break
    return line


def left_normals(line: Array) -> Array:
    """Unit vectors to the left, from chords long enough that those at a corner do not cross."""
    index = np.arange(len(line))
    chords = line[np.minimum(index + 4, index[-1])] - line[np.maximum(index - 4, 0)]
    return chords[:, ::-1] * [-1.0, 1.0] / np.maximum(plane.length(chords), 1e-12)[:, None]


def _sides(space: Workspace, line: Array, normals: Array, limit: float) -> tuple[Array, Array]:
    """The room to each side of each point, (2, k), and its rate of change with a shift."""
    rooms = [space.offsets[:, None] - space.normals @ line.T]
    rates = [-space.normals @ normals.T]
    probes = line + np.array([-0.15, 0.0, 0.15])[:, None, None] * normals
    for cloud in space.obstacles.clouds:
        away = line - cloud.nearest(probes.reshape(-1, 2), limit).reshape(probes.shape)
        distances = np.maximum(plane.length(away), 1e-12)
        rooms.append(distances - (cloud.standoff(0.3) - 0.3))
        rates.append((away * normals).sum(axis=2) / distances)
    room, rate = np.concatenate(rooms), np.concatenate(rates)
    nearest = np.array([np.where(side * rate > 0, room, np.inf).argmin(axis=0) for side in (1, -1)])
    return np.take_along_axis(room, nearest, 0), np.take_along_axis(rate, nearest, 0)


def _shifts(
    line: Array, normals: Array, demand: Demand, room: Array, rate: Array, first: int
) -> Array:
    """Minimise the energy over sideways shifts, by Newton's method, from point `first` on."""
    bands, gradient = elasticity(line, normals)
    lacking = levels(demand, line)[:, None] - room  # by level, by side, by point
    weights = WEIGHTS[:, None, None]
    shifts, pressing = np.zeros(len(line)), lacking > 0
    for _ in range(8):
        system = bands.copy()
        system[0] += (weights * pressing * rate**2).sum(axis=(0, 1))
        push = (weights * pressing * rate * lacking).sum(axis=(0, 1)) - gradient
        free = slice(first, -1)
        shifts[free] = solveh_banded(system[:, free], push[free], lower=True, check_finite=False)
        before, pressing = pressing, lacking > rate * shifts
        if np.array_equal(before, pressing):
            break
        pressing[-2:] |= before[-2:]  # letting go of a hard limit at once makes the steps cycle
    return shifts


def levels(demand: Demand, line: Array) -> Array:
    """The rooms below which each term of `WEIGHTS` pushes, at each point."""
    return np.minimum(demand.least(line) + _LEVELS[:, None], demand.wanted(line))


def elasticity(line: Array, normals: Array) -> tuple[Array, Array]:
    """The Hessian, as lower bands, and the gradient of bending and stretching in the shifts."""
    step = plane.arc_length(line)[-1] / (len(line) - 1)
    bands, force = np.zeros((3, len(line))), np.zeros_like(line)
    bands[0] = DAMPING
    for stencil, weight in (((-1, 1), 1 / step**2), ((1, -2, 1), STIFFNESS / step**4)):
        count = len(line) - len(stencil) + 1
        differences = np.diff(line, len(stencil) - 1, axis=0)
        for first, factor in enumerate(stencil):
            force[first : first + count] += weight * factor * differences
            for band, other in enumerate(stencil[first:]):
                bands[band, first : first + count] += weight * factor * other
    return bands, (force * normals).sum(axis=1)
