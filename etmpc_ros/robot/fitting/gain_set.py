"""The set of gains that explain every sample, with a bounded number of constraints."""

import daqp
import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import keep_nearest
from etmpc_ros.identification.ranges import finish, measure
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.windows import Windows
from etmpc_ros.robot.model.kinematics import PATTERNS
from etmpc_ros.robot.model.noise import Noise

MAX_CONSTRAINTS = 150
#: Released names, for programs that import them. The fit uses windows of all lengths.
LONG_STEP, LONG_STEP_SLACK = 4, 0.4
#: How finely directions are told apart when samples compete for a place.
_CELLS = 3
_SPARED = 1.1


def sample_slabs(turned: Array, steps: Array, bound: Array, gains: Array) -> Slabs:
    """|steps − B turned| <= bound, for the samples or windows that come nearest to `gains`.

    Samples are grouped by the direction in which they confine a row of B, and the tightest of
    each group stays. Leaving constraints out only widens the set.
    """
    lengths = np.linalg.norm(turned, axis=1)
    informative = lengths > 1e-3 * lengths.max(initial=0.0)
    bound = np.broadcast_to(bound, steps.shape)[informative]
    turned, steps, lengths = turned[informative], steps[informative], lengths[informative]
    cells = (_CELLS * turned / lengths[:, None]).round() @ (2 * _CELLS + 1.0) ** np.arange(4)
    residuals = steps - turned @ gains.T
    axes: list[int] = []
    rows: list[int] = []
    for axis, residual in enumerate(residuals.T):
        sides = np.concatenate([cells, -cells])
        distances = np.concatenate([bound[:, axis] + residual, bound[:, axis] - residual])
        order = np.lexsort((distances / np.tile(lengths, 2), sides))
        tightest = order[np.unique(sides[order], return_index=True)[1]]
        chosen = np.unique(tightest % max(len(turned), 1)).tolist()
        axes, rows = axes + [axis] * len(chosen), rows + chosen
    middle, radius = steps[rows, axes], bound[rows, axes]
    return Slabs(np.eye(3)[axes], turned[rows], middle - radius, middle + radius)


def window_slabs(windows: Windows, noise: Noise, estimates: Array) -> Slabs:
    """The gains that explain each window, given that the true ones slip no more than `noise`.

    No window is trusted to cut off one of the `estimates`, so the set is never empty.
    """
    misses = np.abs(windows.steps.T - estimates @ windows.turned.T).max(axis=0).T
    bounds = np.maximum(windows.bounds(noise), _SPARED * misses)
    return sample_slabs(windows.turned, windows.steps, bounds, estimates[0])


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
