"""The nominal QP for a wide model set, whose tubes depend too much on the plan to be guessed."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal, Terminal, Tuning, tracking_residuals
from etmpc_ros.control.plan_rows import PlanRows
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.solvers.qp import LeastSquares

#: The weight of the tubes' unknowns, over that of a move of the steady state across its range.
_SLACK_WEIGHT = 1e-3


class JointProgram:
    """Minimises the cost of `NominalProgram` over the trajectory and its tubes together.

    The rest of the committed plan meets its constraints, so it does not run out of answers. It is
    several times larger, and nearly linear in the tubes, so DAQP always solves it.
    """

    def __init__(self, tubes: Tubes, limits: Limits, terminal: Terminal, tuning: Tuning) -> None:
        size = limits.state_size
        rows = PlanRows(tubes, limits, terminal, tuning.horizon, size)
        stages = rows.pairs[:-1] - rows.steady
        tracking = tracking_residuals(terminal, tuning, stages, rows.offset, rows.steady, rows.aim)
        scale = np.linalg.norm(tracking[:, rows.later][:, -terminal.directions.shape[1] :], 2)
        self._program = LeastSquares(
            np.vstack([tracking, _SLACK_WEIGHT * scale * rows.slack]),
            rows.watched,
            rows.outputs,
            rows.data_size,
            "daqp",
            tuning.time_limit,
            longest_row=1 / _SLACK_WEIGHT,
        )
        self._tubes, self._widths, self._table = tubes, limits.widths, rows.pairs.shape[:2]
        self._lower, self._upper = np.full(len(rows.upper), -np.inf), rows.upper
        _, stage, limit = np.nonzero(np.isfinite(rows.ceilings))
        self._first_rows, self._first_limits = np.flatnonzero(stage == 0), limit[stage == 0]

    def solve(self, start: Array, goal: Array, tube: Array | None) -> Nominal | None:
        """The best trajectory from x̄₀ = `start`, around which the state lies in `tube`.

        With no tube, `start` is the measured state.
        """
        tubes, upper, carried = self._tubes, self._upper.copy(), self._tubes.first_floor
        if tube is not None:
            carried = tubes.growth @ tubes.round_up(tube) + tubes.floor
            feedback = (tubes.reach @ tube + tubes.margins) / self._widths
            upper[self._first_rows] -= feedback[self._first_limits]
        data = np.concatenate([start, goal, carried, [1.0]])
        if (answer := self._program.solve(data, self._lower, upper)) is None:
            return None
        pairs, last_spread = np.split(answer[0], [-len(carried)])
        return Nominal(pairs.reshape(self._table), np.inf, (data, answer[1]), last_spread)

    def cost(self, nominal: Nominal) -> float:
        return np.nan if nominal.solution is None else self._program.cost(*nominal.solution)
