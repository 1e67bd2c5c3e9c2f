"""The nominal QP for a wide model set, whose tubes depend too much on the plan to be guessed."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal, Terminal, Tuning, tracking_residuals
from etmpc_ros.control.plan_rows import PlanRows
from etmpc_ros.control.tubes import Tubes
from etmpc_ros.solvers.least_squares import LeastSquares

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
        self._rows, self._lower = rows, np.full(len(rows.watched), -np.inf)

    def solve(self, start: Array, goal: Array, tube: Array | None) -> Nominal | None:
        """The best trajectory from x̄₀ = `start`, around which the state lies in `tube`.

        With no tube, `start` is the measured state.
        """
        data, (stages, columns, _) = np.concatenate([start, goal, [1.0]]), self._rows.pairs.shape
        if (answer := self._program.solve(data, self._lower, self._rows.upper(tube))) is None:
            return None
        pairs, last_spread = np.split(answer[0], [stages * columns])
        return Nominal(pairs.reshape(stages, columns), np.inf, (data, answer[1]), last_spread)

    def cost(self, nominal: Nominal) -> float:
        return np.nan if nominal.solution is None else self._program.cost(*nominal.solution)
