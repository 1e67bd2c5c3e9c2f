"""Planning with no plan to fall back on: at the first call, and after the plant left the model."""

import numpy as np

from etmpc_ros.arrays import Array
from etmpc_ros.control.alternation import first_plan
from etmpc_ros.control.certificate import Plan
from etmpc_ros.control.filtering import Wanted, problem_for
from etmpc_ros.control.limits import Limits
from etmpc_ros.control.nominal_program import Nominal
from etmpc_ros.control.planner import JointProblem, LinearProblem, Planner
from etmpc_ros.control.refusal import explain, no_room, no_way_out
from etmpc_ros.errors import InfeasibleError


def start(planner: Planner, state: Array, goal: Array | Wanted) -> tuple[LinearProblem, Plan]:
    """A certified plan from `state`, or `InfeasibleError`."""
    if (found := look_for_plan(planner, state, goal)) is None:
        raise why_not(planner, state)
    return found


def look_for_plan(
    planner: Planner, state: Array, goal: Array | Wanted
) -> tuple[LinearProblem, Plan] | None:
    """A certified plan, if there is one. It looks farther ahead if rest is not within N steps."""
    problem, plan = attempt(planner, state, goal)
    if plan is not None and plan.excess <= 0:
        return problem, plan
    if _outside(planner, state)[1] > 0 or no_room(planner) or no_way_out(planner, state):
        return None
    for farther in planner.farther:
        problem, plan = attempt(farther, state, goal)
        if plan is not None and plan.excess <= 0:
            return problem, plan
    return None


def why_not(planner: Planner, state: Array) -> InfeasibleError:
    """The reason why `look_for_plan` has found none."""
    if error := no_room(planner) or no_way_out(planner, state):
        return error
    longest = [planner, *planner.farther][-1]
    return explain(longest, state, _least_reserve(longest))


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
        if plan is None and isinstance(problem, JointProblem):  # No goal changes what is feasible.
            break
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
