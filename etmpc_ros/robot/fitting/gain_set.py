"""The set of gains that both the prior and the samples allow, in few enough constraints."""

from functools import cached_property

import daqp
import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.errors import InputError
from etmpc_ros.identification.model_set import keep_nearest
from etmpc_ros.identification.ranges import finish, measure
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.windows import Windows
from etmpc_ros.robot.model.kinematics import PATTERN_NAMES, PATTERNS
from etmpc_ros.robot.model.noise import Noise
from etmpc_ros.robot.model.robot_model import Prior
from etmpc_ros.sets.matrix_zonotope import ConstrainedMatrixZonotope

MAX_CONSTRAINTS = 150
#: Released names, for programs that import them. The fit uses windows of all lengths.
LONG_STEP, LONG_STEP_SLACK = 4, 0.4
#: How finely directions are told apart when samples compete for a place.
_CELLS = 3
_SPARED = 1.1
#: Gains that the log allows to be this many times the prior's largest are unbounded by it.
_UNBOUNDED = 100.0
#: The row of `wheel_to_body` in which each wheel pattern's gain is reported.
_ROWS = [0, 1, 2, 2]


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


class Intersection:
    """A prior, cut by the windows of a log.

    Attributes:
        slabs: The set in half-space form, which the model stores and the controller computes on.
    """

    def __init__(self, prior: Prior, data: Slabs, gains: Array) -> None:
        self._prior, self._data = prior, data
        self.slabs = compacted(prior.slabs & data, gains)

    @cached_property
    def zonotope(self) -> ConstrainedMatrixZonotope:
        """The same set of `wheel_to_body`, with one factor per gain and per window that is kept.

        The first twelve factors pick B from the prior's box. Each other one picks the summed slip
        and jitter of a window, and a constraint makes B and that sum add up to the window's step.
        """
        prior, cuts = self._prior, self.slabs
        rows, radii = cuts.rows(), prior.radius.ravel()
        middle, width = (cuts.upper + cuts.lower) / 2, (cuts.upper - cuts.lower) / 2
        return ConstrainedMatrixZonotope(
            prior.middle,
            np.vstack([np.diag(radii), np.zeros((len(cuts), len(radii)))]).reshape(-1, 3, 4),
            np.hstack([rows * radii, -np.diag(width)]),
            middle - rows @ prior.middle.ravel(),
        )

    @cached_property
    def half_widths(self) -> dict[str, Array]:
        """The range of each wheel pattern's gain under the `prior`, the `data`, and `both`.

        A pattern's gain is its own axis's, and for the last pattern that of the yaw.
        """
        reach = _UNBOUNDED * np.abs([self._prior.lower, self._prior.upper]).max(axis=(0, 2))
        everything = np.outer(reach, np.ones(4))
        data = _half_widths(self._data & Slabs.of_interval(-everything, everything))
        directions = np.eye(3)[_ROWS, :, None] * PATTERNS.T[:, None]
        both = [(self.zonotope.support(d) + self.zonotope.support(-d)) / 2 for d in directions]
        return {
            "prior": _half_widths(self._prior.slabs),
            "data": np.where(data < reach[_ROWS] / 2, data, np.inf),
            "both": np.array(both),
        }

    @property
    def removed(self) -> dict[str, Array]:
        """Per pattern, the share of the other's range that the `prior` and the `data` removed."""
        prior, data, both = self.half_widths.values()
        return {
            name: (1.0 - both / np.maximum(other, 1e-300)).clip(0.0, 1.0) * (other > 0)
            for name, other in (("prior", data), ("data", prior))
        }

    def summary(self) -> list[str]:
        zonotope, widths = self.zonotope, self.half_widths
        by_prior, by_data = self.removed.values()
        lines = [
            f"Constrained matrix zonotope: {len(zonotope.generators)} generators, "
            f"{len(zonotope.targets)} constraints",
            f"{'Range of gain':<14}{'prior':>10}{'data':>10}{'both':>10}"
            "  the data removed  the prior removed",
        ]
        for i, name in enumerate(PATTERN_NAMES):
            ranges = (each[i] for each in widths.values())
            shown = "".join(f"{f'±{r:.4f}' if r < np.inf else 'unbounded':>10}" for r in ranges)
            lines.append(f"  {name:<12}{shown}{by_data[i]:18.0%}{by_prior[i]:19.0%}")
        return lines


def _half_widths(slabs: Slabs) -> Array:
    ranges = finish(measure(slabs, np.eye(3), PATTERNS.T))
    return ((ranges.upper - ranges.lower) / 2)[_ROWS, range(4)]
