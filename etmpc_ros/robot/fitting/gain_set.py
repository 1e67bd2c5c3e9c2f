"""The set of gains that explain every sample, with a bounded number of constraints."""

import daqp
import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import keep_nearest
from etmpc_ros.identification.ranges import finish, measure
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.kinematics import PATTERNS

MAX_CONSTRAINTS = 150
#: A long step is the sum of this many samples in a row. Pose noise does not add up as the motion
#: does, so long steps confine the gains more closely. They have a bound of their own.
LONG_STEP = 4
#: A share of W that this bound gets on top. The ramp of a driver's limiter is not linear, so the
#: best fit leaves smaller residuals than the true gains do.
LONG_STEP_SLACK = 0.4
#: How finely directions are told apart when samples compete for a place.
_CELLS = 3


def sample_slabs(turned: Array, steps: Array, bound: Array, gains: Array) -> Slabs:
    """|steps − B turned| <= bound, for the samples that come nearest to `gains`.

    Samples are grouped by the direction in which they confine a row of B, and the tightest of
    each group stays. Leaving constraints out only widens the set.
    """
    lengths = np.linalg.norm(turned, axis=1)
    informative = lengths > 1e-3 * lengths.max(initial=0.0)
    turned, steps, lengths = turned[informative], steps[informative], lengths[informative]
    cells = (_CELLS * turned / lengths[:, None]).round() @ (2 * _CELLS + 1.0) ** np.arange(4)
    residuals = steps - turned @ gains.T
    axes: list[int] = []
    rows: list[int] = []
    for axis, residual in enumerate(residuals.T):
        sides = np.concatenate([cells, -cells])
        distances = np.concatenate([bound[axis] + residual, bound[axis] - residual])
        order = np.lexsort((distances / np.tile(lengths, 2), sides))
        tightest = order[np.unique(sides[order], return_index=True)[1]]
        chosen = np.unique(tightest % max(len(turned), 1)).tolist()
        axes, rows = axes + [axis] * len(chosen), rows + chosen
    middle, radius = steps[rows, axes], bound[axes]
    return Slabs(np.eye(3)[axes], turned[rows], middle - radius, middle + radius)


def compacted(slabs: Slabs, gains: Array) -> Slabs:
    """An outer set around `gains` in which the gain of each wheel pattern has the same range."""
    binding = finish(measure(slabs, np.eye(3), PATTERNS.T)).binding
    return keep_nearest(slabs, binding, gains, MAX_CONSTRAINTS)


def best_within(
    slabs: Slabs, turned: Array, steps: Array, noise: Array, *, guess: Array, doubt: Array
) -> Array:
    """The gains in `slabs` that fit best.

    Where the samples say little they stay near `guess`, whose rows may be off by about `doubt`.
    """
    middle, spread = guess.ravel(), np.repeat(np.maximum(doubt, 1e-9), 4)
    information = np.kron(np.diag(noise**-2), turned.T @ turned)
    slope = ((steps / noise**2).T @ turned).ravel() - information @ middle
    hessian = information * np.outer(spread, spread) + np.eye(12)
    # In the coordinates z of gains = free + root z, the cost is |z|².
    root = spread[:, None] * np.linalg.inv(np.linalg.cholesky(hessian)).T
    free = middle + root @ (root.T @ slope)
    rows, values = slabs.rows() @ root, slabs.rows() @ free
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    inset = 1e-4 * (slabs.upper - slabs.lower)
    upper, lower = (slabs.upper - inset - values) / norms, (slabs.lower + inset - values) / norms
    shift, _, status, _ = daqp.solve(
        np.eye(12), np.zeros(12), rows / norms[:, None], upper, lower, primal_tol=1e-9
    )
    if status < 1:
        raise InputError("no gains meet all constraints of the prior; use another prior")
    return (free + root @ shift).reshape(3, 4)
