"""Planning with no plan to fall back on: at the first call, and after the plant left the model."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.alternation import HEADROOM, first_plan
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.filtering import Wanted, problem_for
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal
from etmpc_ros.control.planner import LinearProblem, Planner
from etmpc_ros.errors import InfeasibleError, SolverError
from etmpc_ros.solvers.highs import LinearProgram


def start(planner: Planner, state: Array, goal: Array | Wanted) -> tuple[LinearProblem, Plan]:
    """A certified plan from `state`, or `InfeasibleError`.

    If no steady state is within N steps, the plan looks farther ahead.
    """
    problem, plan = attempt(planner, state, goal)
    if plan is not None and plan.excess <= 0:
        return problem, plan
    reserve = _least_reserve(planner) if plan is None else HEADROOM * plan.needs
    longest = planner
    if (_overflows(planner, reserve) <= 0).all() and _outside(planner, state)[1] <= 0:
        for longest in planner.farther:
            problem, plan = attempt(longest, state, goal)
            if plan is not None and plan.excess <= 0:
                return problem, plan
    if plan is None or longest is not planner:
        reserve = _least_reserve(longest) if plan is None else HEADROOM * plan.needs
    raise _explain(longest, state, reserve)


def attempt(
    planner: Planner, state: Array, goal: Array | Wanted
) -> tuple[LinearProblem, Plan | None]:
    """A certified plan if one is found, or else the one that came nearest, if any.

    A bold plan has wider tubes than a gentle one, so easier goals are tried for this one cycle
    if the real one fails.
    """
    reserve, best = _least_reserve(planner), None
    for target in (goal, state, planner.limits.middle[: len(state)]):
        problem = problem_for(planner, state, target, None)
        plan = first_plan(problem, reserve)
        if plan is not None and plan.excess <= 0:
            return problem, plan
        if plan is not None and (best is None or _miss(planner, plan) < _miss(planner, best)):
            best = plan
    return problem, best


def require_inside(planner: Planner, state: Array) -> None:
    row, excess = _outside(planner, state)
    if excess > 0:
        name = planner.limits.name(row)
        raise InfeasibleError(
            f"the state breaks {name} by {excess:.3g}; start inside state_set", name, excess
        )


def best_effort(planner: Planner, state: Array, steady: Array) -> tuple[LinearProblem, Plan]:
    """A plan without a certificate: back towards the `steady` pair, with an input inside U."""
    limits, size = planner.limits, len(state)
    problem = planner.problem(state, steady[:size], None)
    reserve = np.zeros((planner.tuning.horizon + 1, len(limits.rows)))
    reserve[:-1, : limits.state_rows] = -np.inf
    nominal = problem.nominal(reserve, None)
    if nominal is None:
        nominal = Nominal(np.tile(steady, (len(reserve), 1)))
        nominal.pairs[0, :size] = state
        nominal.pairs[0, size:] += planner.tubes.gain @ (state - steady[:size])
    applied, rates = nominal.pairs[0, size:], len(limits.rows) - limits.rate_rows
    applied[:] = _towards(limits, slice(limits.state_rows, rates), state, steady[size:], applied)
    if limits.rate_rows:  # U is convex, so the way from the previous input stays in it.
        applied[:] = _towards(limits, slice(rates, None), state, state[-len(applied) :], applied)
    return problem, problem.certify(nominal, None)


def _towards(limits: Limits, rows: slice, state: Array, origin: Array, target: Array) -> Array:
    """The input farthest from `origin` to `target` that meets these rows of the limits."""
    values = limits.rows[rows] @ np.concatenate([state, origin])
    rates = limits.rows[rows, len(state) :] @ (target - origin)
    room = np.where(rates > 0, limits.upper[rows] - values, values - limits.lower[rows])
    over = np.abs(rates) > room
    share = (1 - 1e-9) * (room[over] / np.abs(rates[over])).min(initial=1.0)
    return origin + share * (target - origin)


def _outside(planner: Planner, state: Array) -> tuple[int, float]:
    return planner.limits.state_excess(state, planner.tubes.noise)


def _miss(planner: Planner, plan: Plan) -> float:
    return float((plan.excesses / planner.limits.widths).max())


def _least_reserve(planner: Planner) -> Array:
    """The reserve for W alone, which every plan needs."""
    tubes, horizon = planner.tubes, planner.tuning.horizon
    widths = tubes.accumulate(np.vstack([tubes.first_floor, *[tubes.floor] * (horizon - 1)]))
    return np.vstack([np.zeros(len(tubes.reach)), widths @ tubes.reach.T + tubes.margins])


def _overflows(planner: Planner, reserve: Array) -> Array:
    """By how much the tube is too wide for each limit, wherever the plan goes."""
    return reserve.max(axis=0) - (planner.limits.upper - planner.limits.lower) / 2


def _explain(planner: Planner, state: Array, reserve: Array) -> InfeasibleError:
    """Name the limit that leaves no room for the tube, or else the one that blocks the way."""
    limits, overflow = planner.limits, _overflows(planner, reserve)
    row = int(np.argmax(overflow / limits.widths))
    if overflow[row] > 0:
        return too_narrow(limits, row, reserve[:, row].max(), float(overflow[row]))
    stage, row, excess = _bottleneck(planner, state, reserve)
    if not excess > 0:
        return InfeasibleError(
            "no plan passed the certificate, although the limits leave room for one: the solver "
            "failed, or the tubes widen too fast. Try again, try the other solver, or record more "
            "data",
            "the solver's answer",
            0.0,
        )
    when = f"at step {stage}" if stage < planner.tuning.horizon else "at the horizon's end"
    problem = f"from this state, {when} the best plan and its tube still break"
    advice = "Start farther inside the limits, lengthen the horizon, widen the limits"
    return _refusal(problem, limits.name(row), excess, advice)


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


def _bottleneck(planner: Planner, state: Array, reserve: Array) -> tuple[int, int, float]:
    """The stage and limit that most resist a common relaxation of all, and by how much."""
    rows, lower, upper, places = planner.nominal_program.constraints(state, reserve)
    relaxed, free = (places >= 0).astype(float), np.full(len(rows), np.inf)
    matrix = np.block([[rows, -relaxed[:, None]], [rows, relaxed[:, None]]])
    matrix = np.vstack([matrix, np.eye(matrix.shape[1])[-1]])
    program = LinearProgram(matrix, np.r_[-free, lower, 0.0], np.r_[upper, free, np.inf])
    try:
        optimum = program.maximize(-matrix[-1])
    except SolverError:
        return 0, 0, np.nan
    resistance = np.abs(optimum.multipliers[:-1]).reshape(2, -1).sum(axis=0) * relaxed
    stage, row = divmod(int(places[np.argmax(resistance)]), len(planner.limits.rows))
    return stage, row, -optimum.value * planner.limits.widths[row]
