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

        |coordinates [x̄ₖ; ūₖ]| <= tₖ,   hₖ₊₁ = M hₖ + radii tₖ + y,
        every tube meets the limits, and the last lies in an invariant one.

    The data are [x̄₀; aim; 1]. The aim, such as a goal, is for the cost alone.

    Attributes:
        pairs: [x̄; ū] at each stage, and then the steady pair.
        stages, offset: Stages 1 to N − 1 less the steady pair, and x̄_N less the steady state.
        later: The columns of the corrections and of the steady state.
        slack: Residuals that make t and c unique.
        watched: The inequalities are watched <= `upper`. Those of the limits come first.
        places: The stage and the row of the limits that each of these is for.
        ceilings: For each side, stage and limit, how far a tube may reach, in the limit's widths.
        outputs: The pairs, flattened, and then the spread of the last tube.
    """

    def __init__(
        self, tubes: Tubes, limits: Limits, terminal: Terminal, horizon: int, aim_size: int
    ) -> None:
        size, inputs = limits.state_size, len(tubes.gain)
        coordinates, radii = _doubts(tubes, limits)
        groups = _groups(horizon, len(coordinates))
        counts = [size, aim_size, 1, inputs, (horizon - 1) * inputs]
        counts += [terminal.directions.shape[1], (groups[-1] + 1) * len(coordinates), 1]
        self.data_size, self.later = sum(counts[:3]), slice(sum(counts[:4]), sum(counts[:6]))
        self.state, self.aim, one, self.first, corrections, chosen, bounds, c = np.vsplit(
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
        t, floor = (
            bounds.reshape(groups[-1] + 1, len(coordinates), columns)[groups],
            tubes.floor[:, None] * one,
        )
        last_spread = radii @ t[-1] + floor
        last, ends = tubes.settling @ last_spread + shape * c, tubes.facets @ self.offset
        needs, width = [np.zeros((len(limits.rows), columns))], radii @ t[0]
        used = np.vstack([bounds, one]).any(axis=0)
        for bound in t[1:-1]:
            needs.append(tubes.reach @ width)
            width[:, used] = tubes.growth @ width[:, used]
            width += radii @ bound + floor
        needs.append(tubes.reach @ last)

        # An ever larger last t would reshape the terminal set, for gains too small to matter.
        peaks, self.ceilings = _peaks(coordinates, limits), _ceilings(tubes, limits, horizon)
        kept, sides = np.isfinite(self.ceilings), np.array([1.0, -1.0])[:, None, None, None]
        self.watched = np.vstack(
            [
                ((sides * (limits.rows @ pairs) + np.array(needs)) / limits.widths[:, None])[kept],
                (width + ends - last) / shape,
                (width - ends - last) / shape,
                (sides * (coordinates @ pairs) - t).reshape(-1, columns),
                -c,
                t[-1][np.isfinite(peaks)] - peaks[np.isfinite(peaks), None] * one,
            ]
        )
        self._tubes, self._widths, self._kept = tubes, limits.widths, kept
        self.places = np.nonzero(kept)[1:]
        self.outputs = np.vstack([*pairs, last_spread])
        # Each t is drawn to its largest value, where its constraints are not active. The last is
        # drawn to its least, since the certificate takes it as it is.
        middle = np.abs(coordinates @ limits.middle)
        drawn_to = np.concatenate([np.tile(middle + 1, groups[-1]), np.maximum(middle - 1, 0.0)])
        self.slack = np.vstack([bounds - drawn_to[:, None] * one, c])

    def upper(self, tube: Array | None = None) -> Array:
        """The bounds if the state lies in `tube` around x̄₀, or else if x̄₀ is the measured state."""
        tubes, needs = self._tubes, np.zeros(self.ceilings.shape[1:])
        carried = np.zeros((len(needs) - 1, len(tubes.facets)))
        carried[0] = tubes.first_floor
        if tube is not None:
            carried[0] = tubes.growth @ tubes.round_up(tube) + tubes.floor
            needs[0] = tubes.reach @ tube + tubes.margins
        carried = tubes.accumulate(carried)
        needs[1:-1], last = carried[:-1] @ tubes.reach.T, -carried[-1] / self.shape[:, 0]
        upper = np.concatenate([(self.ceilings - needs / self._widths)[self._kept], last, last])
        return np.concatenate([upper, np.zeros(len(self.watched) - len(upper))])


def _doubts(tubes: Tubes, limits: Limits) -> tuple[Array, Array]:
    """The coordinates in which the model is in doubt, each of about size one, and their radii.

    A doubt that is mere rounding is left to the solver's margin.
    """
    sizes = np.abs(tubes.mismatch.coordinates) @ (limits.extents + np.abs(limits.middle))
    shares = tubes.reach @ tubes.settling @ tubes.radii * sizes / limits.widths[:, None]
    kept = shares.max(axis=0, initial=0.0) > 1e-3 * TOLERANCE
    sizes = np.abs(tubes.mismatch.coordinates) @ limits.extents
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
