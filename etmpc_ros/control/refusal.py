"""Why no plan from a state can be certified, and the error that says so."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.plan_rows import PlanRows
from etmpc_ros.control.planner import Planner
from etmpc_ros.errors import InfeasibleError, SolverError
from etmpc_ros.solvers.highs import LinearProgram

#: How many stages are looked at to tell that no horizon would help.
_EARLY = 10


def no_room(planner: Planner) -> InfeasibleError | None:
    """The refusal if the tube of W alone is too wide for a limit, wherever the plan goes."""
    tubes, limits = planner.tubes, planner.limits
    needs = tubes.reach @ tubes.settling @ tubes.floor + tubes.margins
    overflows = needs - (limits.upper - limits.lower) / 2
    if len(needs) and overflows[row := int(np.argmax(overflows / limits.widths))] > 0:
        return too_narrow(limits, row, needs[row], float(overflows[row]))
    return None


def no_way_out(planner: Planner, state: Array) -> InfeasibleError | None:
    """The refusal if the first stages break a limit, however the plan goes on."""
    return _by_certificate(planner, state, _EARLY + 1, _EARLY)


def explain(planner: Planner, state: Array, reserve: Array) -> InfeasibleError:
    """Name the limit that blocks the way to rest. `reserve` is the least that any plan needs."""
    rows, lower, upper, places = planner.nominal_program.constraints(state, reserve)
    places = np.where(places < 0, -1, np.divmod(places, len(planner.limits.rows)))
    both_sides = np.vstack([rows, -rows]), np.concatenate([upper, -lower]), np.tile(places, 2)
    usual = planner.usual or planner
    return (
        _bottleneck(planner, *both_sides)
        or _by_certificate(usual, state, usual.tuning.horizon, np.inf)
        or InfeasibleError(
            "no plan passed the certificate, although the limits leave room for one: the solver "
            "failed, or the tubes widen too fast. Try again, try the other solver, or record more "
            "data",
            "the solver's answer",
            0.0,
        )
    )


def _by_certificate(
    planner: Planner, state: Array, horizon: int, last_stage: float
) -> InfeasibleError | None:
    """The bottleneck of the certificate itself, with the limits up to `last_stage` only."""
    rows = PlanRows(planner.tubes, planner.limits, planner.terminal, horizon, 0)
    given, unknown = np.hsplit(rows.watched, [rows.data_size])
    places = np.pad(
        rows.places, ((0, 0), (0, len(given) - len(rows.places[0]))), constant_values=-1
    )
    upper = np.where(places[0] <= last_stage, rows.upper() - given @ np.append(state, 1.0), np.inf)
    return _bottleneck(planner, unknown, upper, places)


def _bottleneck(
    planner: Planner, rows: Array, upper: Array, places: Array
) -> InfeasibleError | None:
    """The limit that most resists a common widening of all, if `rows` z <= `upper` needs one.

    `places` holds the stage and the limit of each row, or −1 for a row that is no limit.
    """
    kept = np.isfinite(upper)
    (stages, limits), share = places[:, kept], np.eye(1, rows.shape[1] + 1, rows.shape[1])
    matrix = np.vstack([np.column_stack([rows[kept], -1.0 * (limits >= 0)]), -share])
    program = LinearProgram(matrix, np.full(len(matrix), -np.inf), np.append(upper[kept], 0.0))
    try:
        optimum = program.maximize(-share[0])
    except SolverError:
        return None
    if not 0 < -optimum.value < np.inf:
        return None
    resistance = optimum.multipliers[:-1] * (limits >= 0)
    row = int(np.bincount(np.maximum(limits, 0), resistance).argmax())
    stage = stages[np.argmax(resistance * (limits == row))]
    when = f"at step {stage}" if stage < max(stages.max(), _EARLY + 1) else "at the horizon's end"
    return _refusal(
        f"from this state, {when} the best plan and its tube still break",
        planner.limits.name(row),
        -optimum.value * planner.limits.widths[row],
        "Start farther inside the limits, lengthen the horizon, widen the limits",
    )


def too_narrow(limits: Limits, row: int, need: float, excess: float) -> InfeasibleError:
    """The refusal for a row of the limits that has no room for the tube."""
    user = "the tube" if row < limits.state_rows else "the feedback that holds the tube"
    problem = f"{user} needs {need:.3g} on either side, which breaks"
    return _refusal(problem, limits.name(row), excess, "Widen that limit")


def _refusal(problem: str, limit: str, excess: float, advice: str) -> InfeasibleError:
    return InfeasibleError(
        f"no plan can be certified: {problem} {limit} by {excess:.3g}. {advice}, or narrow the "
        "tube with more data, a tighter prior or a smaller disturbance set",
        limit,
        excess,
    )
