"""The gains that both the prior and a log allow, as the paper's constrained matrix zonotope."""

from functools import cached_property

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.identification.ranges import finish, measure
from etmpc_ros.identification.slabs import Slabs
from etmpc_ros.robot.fitting.gain_set import compacted
from etmpc_ros.robot.model.kinematics import PATTERN_NAMES, PATTERNS
from etmpc_ros.robot.model.robot_model import Prior
from etmpc_ros.sets.matrix_zonotope import ConstrainedMatrixZonotope

#: Gains that the log allows to be this many times the prior's largest are unbounded by it.
_UNBOUNDED = 100.0
#: The row of `wheel_to_body` in which each wheel pattern's gain is reported.
_ROWS = (0, 1, 2, 2)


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
        directions = np.eye(3)[list(_ROWS), :, None] * PATTERNS.T[:, None]
        both = [(self.zonotope.support(d) + self.zonotope.support(-d)) / 2 for d in directions]
        return {
            "prior": _half_widths(self._prior.slabs),
            "data": np.where(data < reach[list(_ROWS)] / 2, data, np.inf),
            "both": np.array(both),
        }

    @property
    def removed(self) -> dict[str, Array]:
        """Per pattern, the share of the other's range that the `prior` and the `data` removed."""
        prior, data, both = (self.half_widths[name] for name in ("prior", "data", "both"))
        return {
            name: (1.0 - both / np.maximum(other, 1e-300)).clip(0.0, 1.0) * (other > 0)
            for name, other in (("prior", data), ("data", prior))
        }

    def summary(self) -> list[str]:
        zonotope, widths, removed = self.zonotope, self.half_widths, self.removed
        lines = [
            f"Constrained matrix zonotope: {len(zonotope.generators)} generators, "
            f"{len(zonotope.targets)} constraints",
            f"{'Range of gain':<14}{'prior':>10}{'data':>10}{'both':>10}"
            "  the data removed  the prior removed",
        ]
        for i, name in enumerate(PATTERN_NAMES):
            ranges = (widths[part][i] for part in ("prior", "data", "both"))
            shown = "".join(f"{f'±{r:.4f}' if r < np.inf else 'unbounded':>10}" for r in ranges)
            lines.append(
                f"  {name:<12}{shown}{removed['data'][i]:18.0%}{removed['prior'][i]:19.0%}"
            )
        return lines


def _half_widths(slabs: Slabs) -> Array:
    ranges = finish(measure(slabs, np.eye(3), PATTERNS.T))
    return ((ranges.upper - ranges.lower) / 2)[list(_ROWS), range(4)]
