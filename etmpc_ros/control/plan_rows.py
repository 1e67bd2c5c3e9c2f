"""The certificate as linear inequalities, for a QP whose unknowns include the tubes."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import LEEWAY, Terminal, roll_out
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.solvers.qp import TOLERANCE

#: The most unknowns for the bounds t. In a longer plan, neighbouring stages share theirs.
_MAX_BOUNDS = 320


class PlanRows:
    """Each quantity of a plan, as a matrix that acts on [data; ū₀; corrections; steady; t; c].

        |coordinates [x̄ₖ; ūₖ]| <= tₖ,   h₁ = carried + radii t₀,   hₖ₊₁ = M hₖ + radii tₖ + y,
        every tube meets the limits, and the last lies in an invariant one.

    The data are [x̄₀; aim; carried; 1]. The aim, such as a goal, is for the cost alone.

    Attributes:
        pairs: [x̄; ū] at each stage, and then the steady pair.
        stages, offset: Stages 1 to N − 1 less the steady pair, and x̄_N less the steady state.
        later: The columns of the corrections and of the steady state.
        slack: Residuals that make t and c unique.
        watched, upper: The inequalities are watched <= upper.
        ceilings: For each side, stage and limit, how far a tube may reach, in the limit's widths.
        outputs: The pairs, flattened, and then the spread of the last tube.
    """

    def __init__(
        self, tubes: Tubes, limits: Limits, terminal: Terminal, horizon: int, aim_size: int
    ) -> None:
        size, inputs = limits.state_size, len(tubes.gain)
        coordinates, radii = _doubts(tubes, limits.extents)
        groups = _groups(horizon, len(coordinates))
        counts = [size, aim_size, len(tubes.facets), 1, inputs, (horizon - 1) * inputs]
        counts += [terminal.directions.shape[1], (groups[-1] + 1) * len(coordinates), 1]
        self.data_size, self.later = sum(counts[:4]), slice(sum(counts[:5]), sum(counts[:7]))
        self.state, self.aim, carried, one, self.first, corrections, chosen, bounds, c = np.vsplit(
            np.eye(columns := sum(counts)), np.cumsum(counts)[:-1]
        )
        self.one, self.steady = one, terminal.origin[:, None] * one + terminal.directions @ chosen
        now = np.vstack([self.state, self.first])
        second = tubes.mismatch.nominal @ now + tubes.drift[:, None] * one
        self.stages, self.offset = roll_out(tubes, second - self.steady[:size], corrections)
        self.pairs = pairs = np.concatenate([[now], self.stages + self.steady, [self.steady]])

        # The terminal set is the tube at which the last spread settles, plus c times the `shape`.
        taken = (tubes.reach @ terminal.shape / limits.widths).max()
        self.shape = shape = terminal.shape[:, None] / taken
        t, floor = bounds.reshape(groups[-1] + 1, -1, columns)[groups], tubes.floor[:, None] * one
        last_spread = radii @ t[-1] + floor
        last, ends = tubes.settling @ last_spread + shape * c, tubes.facets @ self.offset
        needs, width = [np.zeros((len(limits.rows), columns))], carried + radii @ t[0]
        for bound in t[1:-1]:
            needs.append(tubes.reach @ width)
            width = tubes.growth @ width + radii @ bound + floor
        needs.append(tubes.reach @ last)

        # An ever larger last t would reshape the terminal set, for gains too small to matter.
        peaks, self.ceilings = _peaks(coordinates, limits), _ceilings(tubes, limits, horizon)
        kept, sides = np.isfinite(self.ceilings), np.array([1.0, -1.0])[:, None, None, None]
        self.watched = np.vstack(
            [
                ((sides * (limits.rows @ pairs) + np.array(needs)) / limits.widths[:, None])[kept],
                (sides * (coordinates @ pairs) - t).reshape(-1, columns),
                (width + ends - last) / shape,
                (width - ends - last) / shape,
                -c,
                t[-1][np.isfinite(peaks)] - peaks[np.isfinite(peaks), None] * one,
            ]
        )
        self.upper = np.pad(self.ceilings[kept], (0, len(self.watched) - kept.sum()))
        self.outputs = np.vstack([*pairs, last_spread])
        # Each t is drawn to its largest value, where its constraints are not active. The last is
        # drawn to its least, since the certificate takes it as it is.
        middle = np.abs(coordinates @ limits.middle)
        drawn_to = np.concatenate([np.tile(middle + 1, groups[-1]), np.maximum(middle - 1, 0.0)])
        self.slack = np.vstack([bounds - drawn_to[:, None] * one, c])


def _doubts(tubes: Tubes, units: Array) -> tuple[Array, Array]:
    """The coordinates in which the model is in doubt, each of about size one, and their radii."""
    sizes = np.abs(tubes.mismatch.coordinates) @ units
    kept = tubes.radii.any(axis=0) & (sizes > 0)
    return tubes.mismatch.coordinates[kept] / sizes[kept, None], tubes.radii[:, kept] * sizes[kept]


def _peaks(coordinates: Array, limits: Limits) -> Array:
    """The most that each coordinate can be within the limits: infinite, if a side is open."""
    farthest = np.abs(np.hstack([limits.state_box, limits.input_box]) - limits.middle).max(axis=0)
    is_open = farthest > 1.001 * limits.extents
    peaks = np.abs(coordinates) @ limits.extents + np.abs(coordinates @ limits.middle)
    return np.where(coordinates[:, is_open].any(axis=1), np.inf, peaks)


def _groups(horizon: int, per_stage: int) -> Array:
    """For each stage, which bounds t it has. The first and the last share theirs with no other."""
    most = max(_MAX_BOUNDS // max(per_stage, 1), 3)
    if horizon < most:
        return np.arange(horizon + 1)
    return np.r_[0, 1 + np.arange(horizon - 1) * (most - 2) // (horizon - 1), most - 1]


def _ceilings(tubes: Tubes, limits: Limits, horizon: int) -> Array:
    """The margin for the solver grows with the stage, so the rest of a plan has some to spare."""
    margins = (1.2 + 4 * np.arange(horizon + 1))[:, None] * TOLERANCE
    ceilings = np.array([limits.upper, -limits.lower])[:, None] / limits.widths - margins
    ceilings[:, 0, : limits.state_rows] = np.inf  # The present state is past changing.
    ceilings[:, 1:] -= tubes.margins / limits.widths
    ceilings[:, -1, limits.state_rows :] -= LEEWAY
    return ceilings
